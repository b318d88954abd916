"""What the runner asks of anything that can sample jobs."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rbsc.executor.inputs import Batch
from rbsc.running.folder import Manifest, RunFolder
from rbsc.running.jobs import Counts, Job, Limits
from rbsc.targets.build import Build

# Refuses a build whose circuits are wrong for the batch.
Verify = Callable[[Build, Batch], None]


class Work(NamedTuple):
    """One run. Angles are bound job by job, so a long batch never has them all in memory."""

    manifest: Manifest
    build: Build
    batch: Batch
    probes: Batch | None
    folder: RunFolder | None
    verify: Verify | None

    def angles(self, job: Job) -> np.ndarray:
        """A row for each of the job's rows."""
        size, angles = self.batch.size, []
        if job.start < size:
            own = self.build.angles(job.circuit, self.batch.part(job.start, job.stop))
            angles.append(own.repeat(job.copies, axis=0))
        if self.probes and (rows := job.inputs[job.inputs >= size]).size:
            angles.append(self.build.angles(job.circuit, self.probes)[rows - size])
        return np.concatenate(angles)

    def seed_of(self, job: Job) -> int:
        """Depends on the job alone, not on who samples it or when."""
        return int(np.random.default_rng([self.manifest.seed, job.number]).integers(2**31))


class Engine(ABC):
    """Samples the jobs of one build."""

    name: str  # as a run folder records it
    limits: Limits
    is_noisy: bool
    # A real device is paid for, and is calibrated anew, so compiling again gives other circuits.
    is_real = False
    backend_name: str | None = None

    @abstractmethod
    def sample(self, work: Work, jobs: Sequence[Job]) -> Iterator[tuple[Job, Counts]]:
        """Each job with its counts, in any order."""
