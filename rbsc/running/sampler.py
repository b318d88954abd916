"""Sampling on a SamplerV2 that the caller made, unless that is on a real device."""

from collections.abc import Iterator, Sequence
from typing import Any

from rbsc.errors import RbscError
from rbsc.running import notes
from rbsc.running.counts import Counts
from rbsc.running.engine import Engine, Work
from rbsc.running.jobs import Job, Limits
from rbsc.running.pubs import outcomes_from, pub_of, runtime_pub_of
from rbsc.running.timing import rows_per_job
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

    def limits(self, build: Build) -> Limits:
        return limits_of(build, self._backend)

    def sample(self, work: Work, jobs: Sequence[Job]) -> Iterator[tuple[Job, Counts]]:
        source, said = as_run_on(work.build, self._backend)
        for job in jobs:
            if is_runtimes(self._sampler):
                pub, shots = runtime_pub_of(work, job)
            else:
                pub, shots = pub_of(work, job), job.shots
            result = self._sampler.run([pub], shots=shots).result()
            yield job, Counts(outcomes_from(result, source, job), source, said)


def name_of(sampler: Any) -> str:
    return f"sampler {type(sampler).__name__}"


def backend_of(sampler: Any) -> Any:
    backend = getattr(sampler, "backend", None)
    return backend() if callable(backend) else backend


def is_runtimes(sampler: Any) -> bool:
    """Told by the names of its classes, since Runtime takes seconds to import."""
    return any(kind.__module__.startswith("qiskit_ibm_runtime.") for kind in type(sampler).__mro__)


def limits_of(build: Build, backend: Any) -> Limits:
    return Limits(rows_per_job(build), configured(backend, "max_shots") or Limits().shots)


def as_run_on(build: Build, backend: Any) -> tuple[Build, tuple[str, ...]]:
    """A fake backend misreads bits by its own calibration, whatever the build was made for."""
    if not is_fake(backend):
        return build, ()
    machine = resolve(backend)
    return build.on(machine), notes.other_device(build, machine.device.name)
