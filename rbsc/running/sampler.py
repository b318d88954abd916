"""Sampling on a SamplerV2 that the caller made."""

from collections.abc import Iterator, Sequence
from typing import Any

from rbsc.build import Build
from rbsc.errors import RbscError
from rbsc.readout.outcomes import Outcomes
from rbsc.running.engine import Work
from rbsc.running.jobs import Job, Limits
from rbsc.targets.catalog import max_shots_of, short_name
from rbsc.targets.results import measured_bits, outcomes_of

# Angles in one job, which bounds its size in memory and on the wire.
_ANGLES = 2_000_000


class SamplerEngine:
    drifts = False

    def __init__(self, build: Build, sampler: Any, noise: bool) -> None:
        if not callable(getattr(sampler, "run", None)):
            raise RbscError(f"a {type(sampler).__name__} is no SamplerV2")
        self._sampler, self.name = sampler, f"sampler {type(sampler).__name__}"
        backend = getattr(sampler, "backend", None)
        self._backend = backend() if callable(backend) else backend
        on_device = short_name(getattr(self._backend, "name", "")) == build.machine.device.name
        self.is_noisy = noise or on_device

    def limits(self, build: Build) -> Limits:
        return limits_of(build, max_shots_of(self._backend))

    def sample(self, work: Work, jobs: Sequence[Job]) -> Iterator[tuple[Job, Outcomes]]:
        for job in jobs:
            sent = self._sampler.run([pub_of(work, job)], shots=job.shots)
            yield job, outcomes_from(sent.result(), work, job)


def limits_of(build: Build, max_shots: int | None) -> Limits:
    angles = max(circuit.num_parameters for circuit in build.circuits)
    rows = min(Limits().rows, max(1, _ANGLES // max(angles, 1)))
    return Limits(rows, max_shots or Limits().shots)


def pub_of(work: Work, job: Job) -> tuple[Any, Any]:
    return work.build.circuits[job.circuit], work.angles(job)


def outcomes_from(result: Any, work: Work, job: Job) -> Outcomes:
    (bits,) = measured_bits(result, [work.build.parts[job.circuit].events.bits])
    if (bits.size, bits.num_shots) != (job.stop - job.start, job.shots):
        raise RbscError(
            f"job {job.number} returned {bits.size} rows of {bits.num_shots} shots, "
            f"not {job.stop - job.start} of {job.shots}"
        )
    return outcomes_of(bits)
