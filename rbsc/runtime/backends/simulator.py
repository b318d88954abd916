"""Backends that simulate: on Aer, or under rbsc's noise model."""

import json
import math
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from copy import deepcopy
from functools import partial
from importlib import import_module
from itertools import chain, islice
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from rbsc.compiler.executable import Executable
from rbsc.devices.circuits import width_of
from rbsc.devices.digests import digest
from rbsc.devices.saving import effects_to_data
from rbsc.errors import RbscError, warn
from rbsc.measurement.events import Outcomes
from rbsc.runtime.backends.base import Backend, Demand, Work
from rbsc.runtime.jobs import (
    Counts,
    Job,
    Limits,
    Sampled,
    both_errors,
    device_limits,
    mean_errors,
    rows_per_job,
)
from rbsc.simulation.aer import MAX_NOISY_QUBITS, Aer
from rbsc.simulation.ideal.derive import valid_inputs
from rbsc.simulation.ideal.inputs import checked
from rbsc.simulation.noisy.choice import Choice
from rbsc.simulation.noisy.model import NoiseModel
from rbsc.simulation.noisy.noise import GATE_NOISE, Noise, noise_to_data
from rbsc.simulation.noisy.simulator import Simulator
from rbsc.simulation.noisy.timeline import Unsupported
from rbsc.simulation.noisy.wide.frames import Source

# Jobs handed to an executor at once: enough for a cluster, and a bound on memory.
_IN_FLIGHT = 256
# Seconds of work in a simulated job, so that progress shows; but at least this many times the work
# of setting it up.
_JOB_WORK, _SETUPS_PER_JOB = 3.0, 10
_HOUR = 3600
# What `noise=True` ran on in run folders of version 1, which resume there.
_AER_WITH_NOISE = "Aer with noise"
_NO_CROSSTALK = "each copy was simulated alone: crosstalk between their gates is not simulated"
_TOUCHING = "some copies touch, and the ZZ between them is not simulated"
# For each circuit, a simulator of each copy.
Simulators = Sequence[Sequence[Aer | Simulator]]
_LAST_CHOICES = WeakKeyDictionary[Executable, tuple[Noise, list[list[Choice]]]]()


def simulator_backend(demand: Demand, noise: Noise | None, workers: Any) -> Backend:
    """Aer without noise, and rbsc's own simulators with it, unless only Aer takes the circuits."""
    executable, is_preset = demand.executable, noise in (Noise(), GATE_NOISE)
    if noise is None or (is_preset and demand.begun_on == _AER_WITH_NOISE):
        return AerBackend(demand, noise is not None, workers)
    try:
        return NoisyBackend(demand, noise, workers)
    except Unsupported as error:
        # Aer also takes measurements in mid-circuit, and control flow.
        circuits = (circuit for copy in executable.as_edited() for circuit in copy.circuits)
        if not is_preset or max(map(width_of, circuits)) > MAX_NOISY_QUBITS:
            raise
        if noise != GATE_NOISE:
            warn(f"{error}; Aer simulates its gate and readout errors alone")
        return AerBackend(demand, True, workers)


class AerBackend(Backend):
    def __init__(self, demand: Demand, gate_noise: bool, workers: Any = None) -> None:
        self.name, self.noise = (_AER_WITH_NOISE, Noise()) if gate_noise else ("Aer", None)
        target = demand.executable.device.target if gate_noise else None
        circuits = zip(*(copy.circuits for copy in demand.executable.as_edited()), strict=True)
        self._simulators = [[Aer(circuit, target) for circuit in own] for own in circuits]
        self._workers, self.prices = workers, demand.prices
        self.limits = Limits(rows=min(each.rows_per_job for each in chain(*self._simulators)))

    def sample(self, work: Work, jobs: Sequence[Job]) -> Sampled:
        errors = mean_errors if self.noise else partial(both_errors, rates={})
        for job, outcomes in _simulated(self._simulators, self._workers, work, jobs):
            yield job, Counts(outcomes, errors(work.executable, job))


class NoisyBackend(Backend):
    name = "simulated noise"

    def __init__(self, demand: Demand, noise: Noise, workers: Any = None, runs: int = 1) -> None:
        """The quickest simulator depends on an input's shots, and on the rows that share them."""
        executable, self.prices, copies = demand.executable, demand.prices, demand.prices.copies
        device, circuits = executable.device, range(len(executable.circuits))
        each, turns = demand.shots // len(circuits), max(demand.permutations(noise), copies)
        each, turns = each * demand.rows_each, turns * demand.rows_each
        self.noise, self._model, self._workers = noise, NoiseModel(device, noise), workers
        choices = _choices_for(executable, self._model)
        self._simulators = [[choice.best(each, turns, runs) for choice in own] for own in choices]
        simulators = list(chain(*self._simulators))
        notes = [note for each in simulators for note in each.notes]
        notes += [_NO_CROSSTALK] * (copies > 1) + [_TOUCHING] * _touch(executable, self._model)
        self.notes = tuple(dict.fromkeys(notes))
        calibration = digest(json.dumps(effects_to_data(device)))
        self.noise_settings = noise_to_data(noise) | {"calibration": calibration}
        self.row_seconds = max(simulator.row_seconds for simulator in simulators)
        self.shot_seconds = max(simulator.shot_seconds for simulator in simulators)
        # Drift is from job to job, so then the jobs must be those that the device would get.
        by_time = device_limits(executable, self.prices.shot)
        self.limits = by_time if noise.drift else self._limits_by_work(executable)

    def _limits_by_work(self, executable: Executable) -> Limits:
        rows = min(rows_per_job(executable), math.ceil(_JOB_WORK / self.row_seconds))
        if not self.shot_seconds:
            return Limits(rows)
        seconds = max(_JOB_WORK, _SETUPS_PER_JOB * self.row_seconds)
        return Limits(rows, executions=math.ceil(seconds / self.shot_seconds), permutations=1)

    def work_of(self, jobs: Sequence[Job]) -> float:
        """Seconds on one core."""
        rows, samples = sum(j.circuits * j.rows for j in jobs), sum(j.executions for j in jobs)
        return rows * self.row_seconds + samples * self.shot_seconds

    def sample(self, work: Work, jobs: Sequence[Job]) -> Sampled:
        if (seconds := self.work_of(jobs)) > _HOUR:
            hours = f"{seconds / _HOUR:,.1f} hours of one core"
            warn(f"simulating this noise will take at least {hours}")
        rates = {q: self._model.assignment_errors(q) for q in range(self._model.device.size)}
        for job, outcomes in _simulated(self._simulators, self._workers, work, jobs):
            yield job, Counts(outcomes, both_errors(work.executable, job, rates), self.notes)


def _choices_for(executable: Executable, model: NoiseModel) -> list[list[Choice]]:
    """By circuit and copy. Plans, pilots and a model's layers ask for the same ones many times."""
    is_edited = executable.has_other_gates
    noise, found = _LAST_CHOICES.get(executable, (None, []))
    if is_edited or noise != model.noise:
        parts, circuits = executable.as_edited(), range(len(executable.circuits))
        found = [[Choice(p.circuits[n], model, source_of(p, n)) for p in parts] for n in circuits]
    if not is_edited:
        _LAST_CHOICES[executable] = deepcopy(model.noise), found
    return found


def _touch(executable: Executable, model: NoiseModel) -> bool:
    """Whether ZZ joins two copies."""
    for circuit in zip(*(copy.compiled for copy in executable.packed), strict=True):
        owner = {qubit: copy for copy in circuit for qubit in copy.program.active}
        if any(a in owner and owner.get(b, owner[a]) is not owner[a] for a, b in model.zz):
            return True
    return False


def _outcomes(
    simulators: Simulators, angles: Sequence[np.ndarray], job: Job, seed: int, threads: int = 0
) -> Outcomes:
    """Of one job, whose circuits have these simulators and sets of angles."""
    parts, places = list[Outcomes](), []
    for circuit, (copies, sets) in enumerate(zip(simulators, angles, strict=True)):
        columns = np.split(sets, np.cumsum([copy.parameters for copy in copies]), axis=1)
        for number, copy in enumerate(copies[: job.rows]):
            places.append(circuit * job.rows + np.arange(number, job.rows, len(copies)))
            own = columns[number][: len(places[-1])]
            parts.append(copy.sample(own, job.shots, seed, threads, part=len(parts)))
    return Outcomes.joined(parts, places, job.circuits * job.rows)


def _simulated(
    simulators: Simulators, workers: Any, work: Work, jobs: Sequence[Job]
) -> Iterator[tuple[Job, Outcomes]]:
    """Each job in this process, or on the workers."""

    def task(job: Job) -> Callable[..., Outcomes]:
        angles = [work.angles(work.executable, pub) for pub in job.pubs]
        own = [simulators[pub.circuit] for pub in job.pubs]
        return partial(_outcomes, own, angles, job, work.seed_of(job))

    if workers is None:
        yield from ((job, task(job)()) for job in jobs)
        return
    submit, wait = workers.submit, futures.wait
    if hasattr(workers, "get_executor"):
        # A Dask client's own futures outlive a worker that dies as its result is fetched.
        submit, wait = partial(submit, pure=False), import_module("distributed").wait
    running, waiting = dict[futures.Future[Outcomes], Job](), iter(jobs)
    try:
        while True:
            for job in islice(waiting, _IN_FLIGHT - len(running)):
                # One thread each: the pool is what keeps the cores busy.
                running[submit(task(job), threads=1)] = job
            if not running:
                return
            done = wait(list(running), return_when=futures.FIRST_COMPLETED).done
            # Finished jobs come first, so that a failure beside them loses none.
            for future in sorted(done, key=lambda future: future.exception() is not None):
                yield running.pop(future), future.result()
    except futures.BrokenExecutor as error:
        raise RbscError(f"the executor lost a worker: {error}") from error
    finally:
        for future in running:
            future.cancel()


def source_of(executable: Executable, circuit: int) -> Source:
    """Two inputs are enough to tell what is the same for all."""
    batch = checked(
        executable.program.inputs, valid_inputs(executable.program, 2, np.random.default_rng(0))
    )
    return Source(
        executable.compiled[circuit].mapped, batch.arrays, executable.angles(circuit, batch)
    )
