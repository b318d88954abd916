"""Sampling on Aer: in this process, or spread over an executor's workers."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from functools import partial
from itertools import islice
from typing import Any

from rbsc.errors import RbscError
from rbsc.readout.outcomes import Outcomes
from rbsc.running.engines.base import Engine, Work
from rbsc.running.jobs import Counts, Job, Limits
from rbsc.simulation.sampling import Simulator
from rbsc.targets.build import Build

# Jobs handed to an executor at once: enough for a cluster, and a bound on memory.
_IN_FLIGHT = 256


class LocalEngine(Engine):
    def __init__(self, build: Build, noise: bool, executor: Any = None) -> None:
        self.name, self.is_noisy = "Aer with noise" if noise else "Aer", noise
        # A Dask client is not an executor itself, but has one.
        self._executor = executor.get_executor() if hasattr(executor, "get_executor") else executor
        if self._executor is not None and not hasattr(self._executor, "submit"):
            raise RbscError(f"a {type(executor).__name__} is no executor and no Dask client")
        target = build.machine.target if noise else None
        self._simulators = [Simulator(circuit, target) for circuit in build.circuits]
        self.limits = Limits(rows=min(simulator.rows_per_job for simulator in self._simulators))

    def sample(self, work: Work, jobs: Sequence[Job]) -> Iterator[tuple[Job, Counts]]:
        if self._executor is not None:
            return self._spread(work, iter(jobs))
        return ((job, Counts(self._task(work, job)(), work.build)) for job in jobs)

    def _task(self, work: Work, job: Job) -> Callable[..., Outcomes]:
        simulator = self._simulators[job.circuit]
        return partial(simulator.sample, work.angles(job), job.shots, work.seed_of(job))

    def _spread(self, work: Work, waiting: Iterator[Job]) -> Iterator[tuple[Job, Counts]]:
        running: dict[Future[Outcomes], Job] = {}
        try:
            while True:
                for job in islice(waiting, _IN_FLIGHT - len(running)):
                    # One thread each: the executor is what keeps the cores busy.
                    running[self._executor.submit(self._task(work, job), threads=1)] = job
                if not running:
                    return
                done = wait(running, return_when=FIRST_COMPLETED).done
                # Finished jobs come first, so that a failure beside them loses none.
                for future in sorted(done, key=lambda future: future.exception() is not None):
                    yield running.pop(future), Counts(future.result(), work.build)
        except BrokenExecutor as error:
            raise RbscError(f"the executor lost a worker: {error}") from error
        finally:
            for future in running:
                future.cancel()
