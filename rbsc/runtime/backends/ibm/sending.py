"""Sending jobs to a real device: the samplers that take them, and all that is checked first."""

from collections.abc import Generator, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any, NamedTuple

from qiskit_ibm_runtime import SamplerOptions, SamplerV2
from qiskit_ibm_runtime.executor.calculate_twirling_shots import calculate_twirling_shots

from rbsc.compiler.executable import Executable, packed_together
from rbsc.devices.catalog import configured, faults_on, rep_delay_range_of
from rbsc.devices.device import Device
from rbsc.errors import RbscError, warn
from rbsc.runtime.backends.base import Work
from rbsc.runtime.backends.ibm.service import Service
from rbsc.runtime.backends.sampler import notes_on_device, under_calibration
from rbsc.runtime.backends.suppression import Suppression, option, suppression_in, with_options
from rbsc.runtime.billing import Overheads, Prices, overheads_of, prices_of
from rbsc.runtime.jobs import Job
from rbsc.runtime.manifest import digest_of_edits
from rbsc.runtime.store import RunFolder

# The share of a Batch's lifetime to fill. Its clock also runs while the device serves others.
_BATCH_FILL = 0.5
# Twirling may add this share to the shots before it is worth a warning.
_TOLERATED_EXCESS = 0.1
# Resource units have no fixed rate to time. This is IBM's example, so it may warn, but not refuse.
_UNITS_A_SECOND = 0.25 / 15
LIMIT_REACHED = "the instance has reached its usage limit"


class Submitter:
    """Makes samplers: copies of the caller's, with its options and mode, or else rbsc's own."""

    def __init__(
        self, service: Service, sampler: Any, asked: Suppression, overheads: Overheads | None
    ) -> None:
        self.service, self._sampler, self._overheads = service, sampler, overheads_of(overheads)
        if sampler is None:
            self._options = asked.or_off().set_in(SamplerOptions())
        else:
            self._options = asked.set_in(sampler.options)
        if self._overheads.rep_delay is not None:
            self._options.execution.rep_delay = self._overheads.rep_delay
        self.suppression = suppression_in(self._options)
        if (kind := self._option("execution", "meas_type")) not in (None, "classified"):
            raise RbscError(f"rbsc needs bits, but the sampler's meas_type is {kind!r}")

    @property
    def session(self) -> Any:
        """The caller's own Batch or Session, if any."""
        return self._sampler and self._sampler.mode

    def prices(self, executable: Executable) -> Prices:
        backend, device = self.service.backend, executable.device
        delay = configured(backend, "default_rep_delay") or device.rep_delay
        device = replace(device, rep_delay=delay, rep_delay_range=rep_delay_range_of(backend))
        overheads = replace(self._overheads, rep_delay=self._option("execution", "rep_delay"))
        return prices_of(executable, overheads, device)

    def instances(self) -> tuple[str, ...]:
        return self.service.instances(isinstance(self._sampler, SamplerV2) and not self.session)

    def shots_taken(self, shots: int) -> int:
        """What a row that asks for `shots` gets, after twirling."""
        if not self.suppression.twirling:
            return shots
        names = "num_randomizations", "shots_per_randomization"
        settings = (self._option("twirling", name) or "auto" for name in names)
        randomisations, each = calculate_twirling_shots(shots, *settings)
        return randomisations * each

    def as_taken(self, job: Job) -> Job:
        return job._replace(shots=self.shots_taken(job.shots))

    def samplers(
        self, jobs: Sequence[Job], seconds: dict[Job, float]
    ) -> Generator[tuple[Job, Any], None, None]:
        """A sampler for each job. rbsc opens as many Batches as it takes for none to expire."""
        if self._sampler is not None:
            yield from ((job, with_options(self._sampler, self._options)) for job in jobs)
            return
        waiting = list(reversed(jobs))
        while waiting:
            with self.service.batch() as (batch, lifetime):
                room = _BATCH_FILL * lifetime
                while True:
                    room -= seconds[waiting[-1]]
                    yield waiting.pop(), SamplerV2(batch, deepcopy(self._options))
                    if not waiting or seconds[waiting[-1]] > room:
                        break

    def _option(self, group: str, name: str) -> Any:
        return option(self._options, group, name)


def label(sampler: Any, tag: str, time_limit: int | None) -> None:
    """Add the tag to any that the sampler has, and set the time limit unless it has one."""
    options = sampler.options
    options.environment.job_tags = [*(options.environment.job_tags or ()), tag]
    is_limited = options.max_execution_time or getattr(options.environment, "max_execution_time", 0)
    if time_limit and not is_limited:
        options.max_execution_time = time_limit


class Clearance(NamedTuple):
    """What the checks found out, and sending needs."""

    executable: Executable  # whose circuits are to be sent, under the live calibration
    seconds: dict[Job, float]
    instances: tuple[str, ...]


def preflight(
    work: Work, folder: RunFolder, jobs: Sequence[Job], submitter: Submitter
) -> Clearance:
    """Called once before the first of `jobs` is sent, and never if there is nothing to send."""
    service = submitter.service
    live = service.live_device()
    executable = _working_executable(work.executable, folder, jobs, live)
    work.verify(executable)
    to_send = under_calibration(executable, live)
    prices = submitter.prices(to_send)
    seconds = {
        job: prices.usage([taken]).seconds for job, taken in _as_taken(jobs, submitter).items()
    }
    instances = submitter.instances()
    if not service.backend.is_mock:
        _check_time_left(sum(seconds.values()) + work.seconds_after, service, instances[0])
        _check_session(sum(seconds.values()), submitter)
    for note in service.notes or notes_on_device(executable, service.name):
        _warn(note)
    folder.keep(executable)
    return Clearance(to_send, seconds, instances)


def faults_of(executable: Executable, circuits: set[int], device: Device) -> list[str]:
    """Why those circuits of the executable cannot run on the device."""
    found = []
    for circuit in (executable.circuits[number] for number in sorted(circuits)):
        found += faults_on(device, circuit)
        if circuit.num_qubits > device.size:
            found.append(f"a circuit is wider than {device.name}")
    return found


def dead_copies(executable: Executable, circuits: set[int], device: Device) -> tuple[int, ...]:
    return tuple(n for n, copy in enumerate(executable.packed) if faults_of(copy, circuits, device))


def _without_dead_copies(executable: Executable, device: Device) -> Executable:
    dead = dead_copies(executable, set(range(len(executable.circuits))), device)
    alive = [copy for number, copy in enumerate(executable.packed) if number not in dead]
    return (
        packed_together(alive) if dead and alive and not digest_of_edits(executable) else executable
    )


def _working_executable(
    given: Executable, folder: RunFolder, jobs: Sequence[Job], live: Device
) -> Executable:
    """The first of the folder's executables that still fits the device, or else the `given` one.

    Before that, a packed one goes on with the copies that still work.
    """
    circuits, first = {pub.circuit for job in jobs for pub in job.pubs}, folder.executables[0]
    for executable in (*folder.executables, _without_dead_copies(first, live), given):
        if _reads_alike(executable, first) and not faults_of(executable, circuits, live):
            return executable
    if not folder.has_jobs():
        advice = "compile the program for this backend"
    elif folder.manifest.request.get("edits to the circuits") or not _reads_alike(given, first):
        advice = (
            "finished jobs are kept, but edited circuits, or those of another readout method, "
            "cannot be exchanged within a run: resume when that part works, or use another folder"
        )
    else:
        advice = (
            "finished jobs are kept: compile the program for this backend again, and "
            f"{folder.how_to_resume} on other qubits"
        )
    raise RbscError(f"{faults_of(first, circuits, live)[0]}; {advice}")


def _reads_alike(one: Executable, other: Executable) -> bool:
    """Whether each circuit counts the same events in both, so that their tallies add."""
    return one.scheme == other.scheme and len(one.compiled) == len(other.compiled)


def _as_taken(jobs: Sequence[Job], submitter: Submitter) -> dict[Job, Job]:
    """Each job with the shots that twirling makes of its own."""
    taken = {job: submitter.as_taken(job) for job in jobs}
    for job in jobs:
        if taken[job].shots < job.shots:
            raise RbscError(
                f"the sampler's twirling fixes the shots at {taken[job].shots:,}, and a job "
                f'needs {job.shots:,}; set num_randomizations or shots_per_randomization to "auto"'
            )
    asked, total = (sum(job.executions for job in each) for each in (jobs, taken.values()))
    if total > (1 + _TOLERATED_EXCESS) * asked:
        _warn(f"twirling rounds {asked:,} shots up to {total:,}")
    return taken


def _check_time_left(seconds: float, service: Service, instance: str) -> None:
    usage = service.usage(instance)
    if usage.get("usage_limit_reached"):
        raise RbscError(f"nothing was sent, since {LIMIT_REACHED}")
    needed = f"the jobs take about {seconds:,.1f} s"
    # Only a limit stops an instance. It may run beyond a mere allocation.
    if (left := usage.get("usage_remaining_seconds")) is not None and seconds > left:
        shortfall = f"{needed}, and the instance has {left:,.0f} s left"
        if usage.get("usage_limit_seconds"):
            raise RbscError(f"{shortfall}; take fewer shots or inputs, or wait for more time")
        _warn(f"{shortfall} of its allocation")
    if (left := usage.get("usage_remaining_ru")) is not None and seconds * _UNITS_A_SECOND > left:
        if usage.get("usage_limit_ru") and not left:
            raise RbscError(f"nothing was sent, since {LIMIT_REACHED}, in resource units")
        bound = "limit" if usage.get("usage_limit_ru") else "allocation"
        _warn(
            f"{needed}, or roughly {seconds * _UNITS_A_SECOND:.2g} resource units, "
            f"and the instance has {left:.2g} left of its {bound}"
        )


def _check_session(seconds: float, submitter: Submitter) -> None:
    lifetime = submitter.session and submitter.service.lifetime_of(submitter.session)
    if lifetime and seconds > lifetime:
        _warn(
            f"the jobs take about {seconds:,.0f} s, and the sampler's "
            f"{type(submitter.session).__name__} ends after {lifetime:,.0f} s; "
            "those that it drops are sent again when the run is resumed in a new one"
        )


def _warn(text: str) -> None:
    warn(text)
