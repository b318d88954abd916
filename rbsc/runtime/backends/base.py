"""What a run asks of the place where its circuits run."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from rbsc.compiler.executable import Executable
from rbsc.runtime.backends.suppression import Suppression
from rbsc.runtime.billing import Overheads, Prices
from rbsc.runtime.jobs import Job, Limits, Sampled
from rbsc.runtime.store import RunFolder
from rbsc.simulation.noisy.noise import Noise


class Work(NamedTuple):
    """What a backend needs besides the jobs. A wrapper may hand on other circuits and angles."""

    executable: Executable
    # The sets of angles for one of a job's pubs. A long batch thus never has all in memory.
    angles: Callable[[Executable, Job], np.ndarray]
    seed: int
    folder: RunFolder | None  # a paid run always has one, for the ids of its jobs
    verify: Callable[[Executable], object]  # for a paid backend to call before it sends anything
    seconds_after: float = 0.0  # that the user's call will still need once these jobs are done

    def seed_of(self, job: Job) -> int:
        """Depends on the job alone, not on who samples it or when."""
        return int(np.random.default_rng([self.seed, job.number]).integers(2**31))


class Backend(ABC):
    """Samples the jobs of one executable."""

    name: str  # a run folder resumes only on a backend with the same name and the next three
    device_name: str | None = None
    noise_settings: dict[str, Any] | None = None
    suppression = Suppression()  # what its sampler does, whoever asked for it
    prices: Prices
    limits = Limits()
    noise: Noise | None = Noise()  # what to expect, if any
    is_paid = False  # then a run is verified by default, and always has a folder
    # Whether a run may resume with other circuits. `sample` must then add those to the folder,
    # and give each job's counts their `version`.
    can_move = False

    def as_taken(self, job: Job) -> Job:
        """With the shots that are billed."""
        return job

    @abstractmethod
    def sample(self, work: Work, jobs: Sequence[Job]) -> Sampled:
        """Each job with its counts, in any order."""


class Demand(NamedTuple):
    """What a run is about to ask for, so that a place can choose a backend that suits it."""

    executable: Executable
    shots: int
    prices: Prices  # by the place's overheads
    permutations: Callable[[Noise], int]  # how many each input would take under this noise
    has_folder: bool
    begun_on: str | None  # the backend's name, if the run resumes
    rows_each: int = 1  # that stand for one of the user's inputs


class Place(ABC):
    """What `on=` takes: the user's description of a backend, which serves any program."""

    overheads: Overheads | None = None

    @abstractmethod
    def _backend(self, demand: Demand) -> Backend: ...
