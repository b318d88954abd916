"""Handing jobs to a real device: through the caller's Runtime sampler, or through rbsc's own."""

from collections.abc import Generator, Sequence
from copy import copy, deepcopy
from typing import Any

from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.executor.calculate_twirling_shots import calculate_twirling_shots

from rbsc.errors import RbscError
from rbsc.running.jobs import Job
from rbsc.running.service import Service
from rbsc.running.timing import shot_seconds
from rbsc.targets.build import Build
from rbsc.targets.catalog import configured, rep_delay_of

# A Batch's clock also runs while jobs are loaded and while the device serves others.
_BATCH_FILL = 0.5


class Submitter:
    """The caller's sampler keeps its options and its mode, and is never changed."""

    def __init__(self, service: Service, sampler: Any = None) -> None:
        self._service, self._sampler = service, sampler
        if (kind := self._option("execution", "meas_type")) not in (None, "classified"):
            raise RbscError(f"rbsc needs bits, but the sampler's meas_type is {kind!r}")

    @property
    def session(self) -> Any:
        """The caller's own Batch or Session, if any."""
        return self._sampler and self._sampler.mode

    def seconds_a_shot(self, build: Build) -> float:
        delay = self._option("execution", "rep_delay")
        if delay is None:
            delay = configured(self._service.backend, "default_rep_delay")
        return shot_seconds(build, rep_delay_of(build.machine) if delay is None else delay)

    def instances(self) -> tuple[str, ...]:
        return self._service.instances(isinstance(self._sampler, SamplerV2) and not self.session)

    def shots_taken(self, shots: int) -> int:
        """What a row that asks for `shots` gets, after twirling."""
        if not any(self._option("twirling", name) for name in ("enable_gates", "enable_measure")):
            return shots
        names = "num_randomizations", "shots_per_randomization"
        settings = (self._option("twirling", name) or "auto" for name in names)
        randomisations, each = calculate_twirling_shots(shots, *settings)
        return randomisations * each

    def samplers(
        self, jobs: Sequence[Job], seconds: dict[Job, float]
    ) -> Generator[tuple[Job, Any], None, None]:
        """A sampler for each job. rbsc opens as many Batches as it takes for none to expire."""
        if self._sampler is not None:
            yield from ((job, _twin(self._sampler)) for job in jobs)
            return
        waiting = list(reversed(jobs))
        while waiting:
            with self._service.batch() as (batch, lifetime):
                room = _BATCH_FILL * lifetime
                while True:
                    room -= seconds[waiting[-1]]
                    yield waiting.pop(), SamplerV2(mode=batch)
                    if not waiting or seconds[waiting[-1]] > room:
                        break

    def _option(self, group: str, name: str) -> Any:
        """None unless the caller has set it. The server-side sampler has a marker for that."""
        value = self._sampler and getattr(getattr(self._sampler.options, group), name)
        return value if isinstance(value, str | int | float) else None


def submit(sampler: Any, pub: Any, shots: int, tag: str, time_limit: int | None) -> Any:
    """The tag joins any that the sampler has. Its own time limit stands."""
    options = sampler.options
    options.environment.job_tags = [*(options.environment.job_tags or ()), tag]
    is_limited = options.max_execution_time or getattr(options.environment, "max_execution_time", 0)
    if time_limit and not is_limited:
        options.max_execution_time = time_limit
    return sampler.run([pub], shots=shots)


def _twin(sampler: Any) -> Any:
    """A sampler of the same class and mode, with options of its own."""
    twin = copy(sampler)
    # The server-side sampler's `options` is a read-only property.
    setattr(twin, "options" if "options" in vars(twin) else "_options", deepcopy(sampler.options))
    return twin
