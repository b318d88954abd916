"""Engines that simulate: on Aer, or under rbsc's noise model."""

import json
import math
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import closing
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from rbsc.compiler.executable import Executable, effects_to_data
from rbsc.devices.catalog import rep_delay_of
from rbsc.errors import RbscError
from rbsc.measurement.events import Outcomes
from rbsc.runtime.backends.sampler import Engine, Work
from rbsc.runtime.jobs import Counts, Job, Limits, device_limits, rows_per_job, shot_seconds
from rbsc.runtime.store import digest
from rbsc.simulation.aer import Aer
from rbsc.simulation.ideal.derive import valid_inputs
from rbsc.simulation.ideal.inputs import checked
from rbsc.simulation.noisy.choice import simulator_for
from rbsc.simulation.noisy.model import NoiseModel
from rbsc.simulation.noisy.noise import Noise, noise_to_data
from rbsc.simulation.noisy.simulator import Simulator
from rbsc.simulation.noisy.wide.frames import Source

# Jobs handed to an executor at once: enough for a cluster, and a bound on memory.
_IN_FLIGHT = 256
# Seconds of work in a simulated job, so that progress shows; but at least this many times the work
# of setting it up.
_JOB_WORK, _SETUPS_PER_JOB = 3.0, 10
_HOUR = 3600
# The name of the engine that `noise=True` meant, in run folders of version 1.
AER_WITH_NOISE = "Aer with noise"


class LocalEngine(Engine):
    """Simulates each circuit in this process, or on an executor."""

    notes: tuple[str, ...] = ()

    def __init__(self, simulators: Sequence[Aer | Simulator], executor: Any) -> None:
        self._simulators = simulators
        # A Dask client is not an executor itself, but has one.
        self._executor = executor.get_executor() if hasattr(executor, "get_executor") else executor
        if self._executor is not None and not hasattr(self._executor, "submit"):
            raise RbscError(f"a {type(executor).__name__} is no executor and no Dask client")

    def sample(self, work: Work, jobs: Sequence[Job]) -> Iterator[tuple[Job, Counts]]:
        source, local = (
            self._source(work.executable),
            ((job, self._task(work, job)()) for job in jobs),
        )
        found = local if self._executor is None else self._spread(work, iter(jobs))
        with closing(found):
            yield from ((job, Counts(outcomes, source, self.notes)) for job, outcomes in found)

    def _source(self, executable: Executable) -> Executable:
        """With the readout errors that are simulated."""
        return executable

    def _task(self, work: Work, job: Job) -> Callable[..., Outcomes]:
        simulator = self._simulators[job.circuit]
        return partial(simulator.sample, work.angles(job), job.shots, work.seed_of(job))

    def _spread(self, work: Work, waiting: Iterator[Job]) -> Generator[tuple[Job, Outcomes]]:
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
                    yield running.pop(future), future.result()
        except BrokenExecutor as error:
            raise RbscError(f"the executor lost a worker: {error}") from error
        finally:
            for future in running:
                future.cancel()


class AerEngine(LocalEngine):
    def __init__(self, executable: Executable, gate_noise: bool, executor: Any = None) -> None:
        self.name, self.is_noisy = AER_WITH_NOISE if gate_noise else "Aer", gate_noise
        target = executable.device.target if gate_noise else None
        simulators = [Aer(circuit, target) for circuit in executable.circuits]
        super().__init__(simulators, executor)
        self.limits = Limits(rows=min(simulator.rows_per_job for simulator in simulators))

    def _source(self, executable: Executable) -> Executable:
        return executable if self.is_noisy else executable.misreading(lambda _: (0.0, 0.0))


class NoiseEngine(LocalEngine):
    name, is_noisy = "simulated noise", True

    def __init__(
        self,
        executable: Executable,
        noise: Noise,
        shots: int,
        permutations: int = 0,
        executor: Any = None,
    ) -> None:
        model, each = NoiseModel(executable.device, noise), shots // len(executable.circuits)
        simulators = [
            simulator_for(circuit, model, each, source_of(executable, number), max(permutations, 1))
            for number, circuit in enumerate(executable.circuits)
        ]
        super().__init__(simulators, executor)
        self._model = model
        self.notes = tuple(dict.fromkeys(note for each in simulators for note in each.notes))
        calibration = digest(json.dumps(effects_to_data(executable.device)))
        self.noise = noise_to_data(noise) | {"calibration": calibration}
        self.row_seconds = max(simulator.row_seconds for simulator in simulators)
        self.shot_seconds = max(simulator.shot_seconds for simulator in simulators)
        # Drift is from job to job, so then the jobs must be those that the device would get.
        pace = shot_seconds(executable, rep_delay_of(executable.device)) if noise.drift else None
        self.limits = device_limits(executable, pace) if pace else self._limits_by_work(executable)

    @property
    def expected_noise(self) -> Noise:
        return self._model.noise

    def _source(self, executable: Executable) -> Executable:
        return executable.misreading(self._model.assignment_errors)

    def _limits_by_work(self, executable: Executable) -> Limits:
        rows = min(rows_per_job(executable), math.ceil(_JOB_WORK / self.row_seconds))
        if not self.shot_seconds:
            return Limits(rows)
        seconds = max(_JOB_WORK, _SETUPS_PER_JOB * self.row_seconds)
        return Limits(rows, executions=math.ceil(seconds / self.shot_seconds), permutations=1)

    def sample(self, work: Work, jobs: Sequence[Job]) -> Iterator[tuple[Job, Counts]]:
        seconds = sum(
            job.rows * self.row_seconds + job.executions * self.shot_seconds for job in jobs
        )
        if seconds > _HOUR:
            hours = f"{seconds / _HOUR:,.1f} hours of one core"
            warnings.warn(f"simulating this noise will take at least {hours}", stacklevel=7)
        return super().sample(work, jobs)


def source_of(executable: Executable, circuit: int) -> Source:
    """Two inputs are enough to tell what is the same for all."""
    batch = checked(
        executable.program.inputs, valid_inputs(executable.program, 2, np.random.default_rng(0))
    )
    return Source(
        executable.compiled[circuit].mapped, batch.arrays, executable.angles(circuit, batch)
    )
