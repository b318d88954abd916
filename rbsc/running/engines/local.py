"""What the runner asks of an engine; and those that need no service: simulators, and any SamplerV2.

The others need qiskit-ibm-runtime, which takes seconds to import.
"""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from rbsc.errors import RbscError
from rbsc.executor.inputs import Batch
from rbsc.readout.events import Outcomes
from rbsc.running.decoding import measured_bits, outcomes_of
from rbsc.running.folder import Manifest, RunFolder, digest
from rbsc.running.jobs import (
    MAX_EXECUTIONS,
    Counts,
    Job,
    Limits,
    device_limits,
    rows_per_job,
    shot_seconds,
)
from rbsc.simulation.aer import Aer
from rbsc.simulation.choice import simulator_for, source_of
from rbsc.simulation.model import NoiseModel
from rbsc.simulation.noise import Noise, noise_to_data
from rbsc.simulation.sampler import NoisySampler
from rbsc.simulation.simulator import Simulator
from rbsc.targets.build import Build, effects_to_data
from rbsc.targets.catalog import configured, is_fake, rep_delay_of, resolve, short_name

# Refuses a build whose circuits are wrong for the batch.
Verify = Callable[[Build, Batch], None]

# Jobs handed to an executor at once: enough for a cluster, and a bound on memory.
_IN_FLIGHT = 256
# Seconds of work in a simulated job, so that progress shows; but at least this many times the work
# of setting it up.
_JOB_WORK, _SETUPS_PER_JOB = 3.0, 10
# The name of the engine that `noise=True` meant, in run folders of version 1.
AER_WITH_NOISE = "Aer with noise"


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
    noise: dict[str, Any] | None = None  # what it simulates, as a run folder records it

    @abstractmethod
    def sample(self, work: Work, jobs: Sequence[Job]) -> Iterator[tuple[Job, Counts]]:
        """Each job with its counts, in any order."""


class LocalEngine(Engine):
    """Simulates each circuit in this process, or on an executor."""

    def __init__(self, simulators: Sequence[Aer | Simulator], executor: Any) -> None:
        self._simulators = simulators
        self._notes: tuple[str, ...] = ()
        # A Dask client is not an executor itself, but has one.
        self._executor = executor.get_executor() if hasattr(executor, "get_executor") else executor
        if self._executor is not None and not hasattr(self._executor, "submit"):
            raise RbscError(f"a {type(executor).__name__} is no executor and no Dask client")

    def sample(self, work: Work, jobs: Sequence[Job]) -> Iterator[tuple[Job, Counts]]:
        if self._executor is not None:
            return self._spread(work, iter(jobs))
        return ((job, Counts(self._task(work, job)(), work.build, self._notes)) for job in jobs)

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
                    yield running.pop(future), Counts(future.result(), work.build, self._notes)
        except BrokenExecutor as error:
            raise RbscError(f"the executor lost a worker: {error}") from error
        finally:
            for future in running:
                future.cancel()


class AerEngine(LocalEngine):
    def __init__(self, build: Build, gate_noise: bool, executor: Any = None) -> None:
        self.name, self.is_noisy = AER_WITH_NOISE if gate_noise else "Aer", gate_noise
        target = build.machine.target if gate_noise else None
        simulators = [Aer(circuit, target) for circuit in build.circuits]
        super().__init__(simulators, executor)
        self.limits = Limits(rows=min(simulator.rows_per_job for simulator in simulators))


class NoiseEngine(LocalEngine):
    name, is_noisy = "simulated noise", True

    def __init__(self, build: Build, noise: Noise, shots: int, executor: Any = None) -> None:
        model, each = NoiseModel(build.machine, noise), shots // len(build.circuits)
        simulators = [
            simulator_for(circuit, model, each, source_of(build, number))
            for number, circuit in enumerate(build.circuits)
        ]
        super().__init__(simulators, executor)
        self._notes = tuple(note for simulator in simulators for note in simulator.notes)
        calibration = digest(json.dumps(effects_to_data(build.machine)))
        self.noise = noise_to_data(noise) | {"calibration": calibration}
        self.row_seconds = max(simulator.row_seconds for simulator in simulators)
        self.shot_seconds = max(simulator.shot_seconds for simulator in simulators)
        if noise.drift:
            # Drift is from job to job, so the jobs must be those that the device would get.
            self.limits = device_limits(build, shot_seconds(build, rep_delay_of(build.machine)))
        else:
            seconds = max(_JOB_WORK, _SETUPS_PER_JOB * self.row_seconds * bool(self.shot_seconds))
            rows = min(rows_per_job(build), max(1, int(_JOB_WORK / self.row_seconds)))
            executions = int(seconds / max(self.shot_seconds, seconds / MAX_EXECUTIONS))
            self.limits = Limits(rows, executions=max(1, executions))


class SamplerEngine(Engine):
    def __init__(self, build: Build, sampler: Any, noise: bool) -> None:
        if not callable(getattr(sampler, "run", None)):
            raise RbscError(f"a {type(sampler).__name__} is no SamplerV2")
        self._sampler, self.name = sampler, name_of(sampler)
        self._backend = backend_of(sampler)
        self.backend_name = getattr(self._backend, "name", None)
        is_on_device = short_name(self.backend_name or "") == build.machine.device.name
        self.is_noisy = (
            noise or is_on_device or (isinstance(sampler, NoisySampler) and sampler.is_noisy)
        )
        shots = configured(self._backend, "max_shots") or MAX_EXECUTIONS
        self.limits = Limits(rows_per_job(build), shots)

    def sample(self, work: Work, jobs: Sequence[Job]) -> Iterator[tuple[Job, Counts]]:
        source, notes = work.build, []
        if is_fake(self._backend):
            # It misreads bits by its own calibration, whatever the build was made for.
            source = source.on(resolve(self._backend))
            notes = notes_on_device(work.build, source.machine.device.name)
        for job, result in zip(jobs, self._results(work, jobs), strict=True):
            yield job, Counts(outcomes_from(result, source, job), source, tuple(notes))

    def _results(self, work: Work, jobs: Sequence[Job]) -> Iterator[Any]:
        for job in jobs:
            pub, shots = pub_for(self._sampler, work, job)
            yield self._sampler.run([pub], shots=shots).result()


def pub_for(sampler: Any, work: Work, job: Job) -> tuple[Any, int]:
    """The job as the sampler takes it: a pub, and its shots."""
    circuit = work.build.circuits[job.circuit]
    # Runtime drops the rows of a circuit without parameters, so they go as one.
    if is_from_runtime(sampler) and not circuit.num_parameters:
        return circuit, job.executions
    return (circuit, work.angles(job)), job.shots


def outcomes_from(result: Any, build: Build, job: Job) -> Outcomes:
    """Twirling gives more shots than were asked for. All of them count."""
    (bits,) = measured_bits(result, [build.parts[job.circuit].events.bits])
    if bits.size == job.rows and bits.num_shots >= job.shots:
        return outcomes_of(bits)
    is_constant = not build.circuits[job.circuit].num_parameters
    if is_constant and bits.size == 1 and bits.num_shots >= job.executions:
        shots = Outcomes.of_shots(bits.array.reshape(bits.num_shots, 1, -1))
        return shots._replace(rows=job.rows, row=np.mod(shots.row, job.rows))
    raise RbscError(
        f"job {job.number} returned {bits.size} rows of {bits.num_shots} shots, "
        f"not {job.rows} of {job.shots}"
    )


def notes_on_device(build: Build, device: str) -> list[str]:
    """A note if the circuits were not compiled for `device`."""
    name = build.machine.device.name
    note = f"the circuits were compiled for {name} but run on {device}; compile for {device}"
    return [] if name == device else [note]


def name_of(sampler: Any) -> str:
    return f"sampler {type(sampler).__name__}"


def backend_of(sampler: Any) -> Any:
    backend = getattr(sampler, "backend", None)
    return backend() if callable(backend) else backend


def is_from_runtime(sampler: Any) -> bool:
    """Judged by the modules of its classes, since importing Runtime would take seconds."""
    return any(kind.__module__.startswith("qiskit_ibm_runtime.") for kind in type(sampler).__mro__)
