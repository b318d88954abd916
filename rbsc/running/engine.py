"""What the runner asks of anything that can sample jobs."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rbsc.executor.inputs import Batch
from rbsc.running.counts import Counts
from rbsc.running.folder import RunFolder
from rbsc.running.jobs import Job, Limits
from rbsc.targets.build import Build

# Refuses a build whose circuits are wrong for the batch.
Verify = Callable[[Build, Batch], None]


class Work(NamedTuple):
    """One run. Angles are bound job by job, so a long batch never has them all in memory."""

    name: str
    build: Build
    batch: Batch
    probes: Batch | None
    seed: int
    folder: RunFolder | None
    verify: Verify | None

    def angles(self, job: Job) -> np.ndarray:
        """A row for each of the job's rows."""
        angles = self._angles(job.circuit, job.start, job.stop).repeat(job.copies, axis=0)
        if not job.probes:
            return angles
        first = min(job.probes)
        carried = self._angles(job.circuit, first, max(job.probes) + 1)
        return np.concatenate([angles, carried[np.array(job.probes) - first]])

    def _angles(self, circuit: int, start: int, stop: int) -> np.ndarray:
        source, first = self.batch, 0
        if self.probes is not None and start >= self.batch.size:
            source, first = self.probes, self.batch.size
        return self.build.angles(circuit, source.part(start - first, stop - first))

    def seed_of(self, job: Job) -> int:
        """Depends on the job alone, not on who samples it or when."""
        return int(np.random.default_rng([self.seed, job.number]).integers(2**31))


class Engine(ABC):
    name: str
    is_noisy: bool
    # A real device is paid for, and is calibrated anew, so compiling again gives other circuits.
    is_real = False
    backend_name: str | None = None

    @abstractmethod
    def limits(self, build: Build) -> Limits: ...

    @abstractmethod
    def sample(self, work: Work, jobs: Sequence[Job]) -> Iterator[tuple[Job, Counts]]:
        """Each job with its counts, in any order."""
