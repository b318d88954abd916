"""What the two noisy simulators share: a job's rows, its seeds and its threads."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from itertools import chain

import numpy as np

from rbsc.measurement.events import Outcomes
from rbsc.simulation.noisy.products import Products
from rbsc.simulation.noisy.timeline import Timeline
from rbsc.simulation.threads import blas_on_one_thread, cores

# Samples some of a job's shots. The outcomes' `row` is an index into the whole job.
Task = Callable[[np.random.Generator], list[Outcomes]]


class Simulator(ABC):
    """Samples one circuit under one noise model."""

    # Estimated seconds on one core, for an input and for a shot. They count work, not time.
    row_seconds = 0.0
    shot_seconds = 0.0

    def __init__(self, timeline: Timeline) -> None:
        self.timeline, self.parameters = timeline, len(timeline.parameters)
        self._last_channels: tuple[bytes, Products] | None = None

    @property
    def notes(self) -> tuple[str, ...]:
        """What a result must say of how it was simulated."""
        return self.timeline.model.notes

    def seconds(self, shots: int) -> float:
        """The work for one input."""
        return self.row_seconds + shots * self.shot_seconds

    def sample(
        self, angles: np.ndarray, shots: int, seed: int, threads: int = 0, part: int = 0
    ) -> Outcomes:
        """One `part` of a job, with a row of `angles` for each input. By default it uses all cores.

        The parts of a job share its `seed`, and so its drift, but not their shots.
        """
        random = np.random.default_rng(seed)
        detunings = self.timeline.model.detunings_of_a_job(random)
        random = np.random.default_rng([seed, part]) if part else random
        return self.sample_at(detunings, angles, shots, random, threads)

    def sample_at(
        self,
        detunings: np.ndarray,
        angles: np.ndarray,
        shots: int,
        random: np.random.Generator,
        threads: int = 0,
    ) -> Outcomes:
        """Each task has a seed of its own, so the outcomes do not depend on `threads`."""
        # A job that is cut as for a real device repeats its inputs.
        rows_of: dict[bytes, list[int]] = {}
        for number, row in enumerate(angles):
            rows_of.setdefault(row.tobytes(), []).append(number)
        copies = [np.array(rows) for rows in rows_of.values()]
        found: list[Outcomes] = []
        with ThreadPoolExecutor(threads or cores()) as pool:
            for tasks in self._tasks(angles[[c[0] for c in copies]], copies, shots, detunings):
                seeds = random.spawn(len(tasks))
                with blas_on_one_thread() if len(tasks) > 1 else nullcontext():
                    found += chain(*pool.map(lambda task, own: task(own), tasks, seeds))
        _, *columns = zip(*found, strict=True)
        return Outcomes(len(angles), *map(np.concatenate, columns))

    def channels(self, detunings: np.ndarray) -> Products:
        """Those of each step. Only drift changes them from job to job."""
        known = self._last_channels
        if known is None or known[0] != detunings.tobytes():
            known = self._last_channels = detunings.tobytes(), self._channels(detunings)
        return known[1]

    @abstractmethod
    def _channels(self, detunings: np.ndarray) -> Products: ...

    @abstractmethod
    def _tasks(
        self, angles: np.ndarray, copies: Sequence[np.ndarray], shots: int, detunings: np.ndarray
    ) -> Iterator[list[Task]]:
        """Tasks in rounds, to bound the memory. `copies` has the job's rows for each input."""
