"""Sampling on any SamplerV2 but a real device's, and what all engines with a sampler share."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rbsc.errors import RbscError
from rbsc.readout.outcomes import Outcomes
from rbsc.running.decoding import measured_bits, outcomes_of
from rbsc.running.engines.base import Engine, Work
from rbsc.running.jobs import MAX_EXECUTIONS, Counts, Job, Limits, rows_per_job
from rbsc.targets.build import Build
from rbsc.targets.catalog import configured, is_fake, resolve, short_name


class SamplerEngine(Engine):
    def __init__(self, build: Build, sampler: Any, noise: bool) -> None:
        if not callable(getattr(sampler, "run", None)):
            raise RbscError(f"a {type(sampler).__name__} is no SamplerV2")
        self._sampler, self.name = sampler, name_of(sampler)
        self._backend = backend_of(sampler)
        self.backend_name = getattr(self._backend, "name", None)
        self.is_noisy = noise or short_name(self.backend_name or "") == build.machine.device.name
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
    """Told by the names of its classes, since Runtime takes seconds to import."""
    return any(kind.__module__.startswith("qiskit_ibm_runtime.") for kind in type(sampler).__mro__)
