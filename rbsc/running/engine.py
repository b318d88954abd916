"""What the runner asks of anything that can sample jobs."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from rbsc.build import Build
from rbsc.executor.inputs import Batch
from rbsc.readout.outcomes import Outcomes
from rbsc.running.folder import RunFolder
from rbsc.running.jobs import Job, Limits


class Work(NamedTuple):
    """One run. Angles are bound job by job, so a long batch never has them all in memory."""

    name: str
    build: Build
    batch: Batch
    probes: Batch | None
    seed: int
    folder: RunFolder | None

    def angles(self, job: Job) -> np.ndarray:
        source, first = self.batch, 0
        if self.probes is not None and job.start >= self.batch.size:
            source, first = self.probes, self.batch.size
        return self.build.angles(job.circuit, source.part(job.start - first, job.stop - first))

    def seed_of(self, job: Job) -> int:
        """Depends on the job alone, not on who samples it or when."""
        return int(np.random.default_rng([self.seed, job.number]).integers(2**31))


class Engine(Protocol):
    name: str
    is_noisy: bool
    # Whether its device is calibrated anew over time, so that compiling again gives other circuits.
    drifts: bool

    def limits(self, build: Build) -> Limits: ...

    def sample(self, work: Work, jobs: Sequence[Job]) -> Iterator[tuple[Job, Outcomes]]:
        """Each job with its outcomes, in any order."""
