"""Sampling on a real device, such that no job is lost and none is sent twice."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from functools import cache
from typing import Any

import numpy as np

from rbsc.compiler.executable import Executable
from rbsc.errors import RbscError, warn
from rbsc.runtime.backends.base import Backend, Work
from rbsc.runtime.backends.ibm.sending import (
    LIMIT_REACHED,
    Clearance,
    Submitter,
    dead_copies,
    faults_of,
    label,
    preflight,
)
from rbsc.runtime.backends.ibm.service import (
    Service,
    in_words,
    is_transient,
    reason_of,
    refusals,
    status_of,
)
from rbsc.runtime.backends.results import outcomes_from
from rbsc.runtime.backends.sampler import name_of, notes_on_device, pubs_for
from rbsc.runtime.backends.suppression import Suppression
from rbsc.runtime.billing import Overheads
from rbsc.runtime.jobs import Counts, Job, Sampled, both_errors, device_limits, mean_errors
from rbsc.runtime.manifest import digest_of_circuits

# Seconds between looks at the jobs: short at first, for the quick ones.
_FIRST_PAUSE, _LONGEST_PAUSE = 0.02, 10.0
_PAUSE_GROWTH = 1.3
_FAILURES_SHOWN = 3
# A job's time limit is this many seconds, and this many times its forecast. It stops only runaways.
_LIMIT_SECONDS, _LIMIT_FACTOR = 120, 4

# What a result must say of how its jobs ran.
_STALE = "the qubits were chosen from {basis} of {device}; the readout errors are the live ones"
_MOVED = "a part of {device} died during the run, and the remaining jobs ran on other qubits"
_DIED = "the device was calibrated anew while a job waited, and {fault}: values may be wrong"
_DROPPED = "{count} of the {copies} copies lost a qubit or a coupler, and were dropped"


class HardwareBackend(Backend):
    is_paid = can_move = True

    def __init__(
        self,
        executable: Executable,
        backend: Any,
        sampler: Any,
        asked: Suppression,
        timeout: float | None,
        overheads: Overheads | None,
    ) -> None:
        self.name = f"backend {backend.name}" if sampler is None else name_of(sampler)
        self.device_name, self._timeout = backend.name, timeout
        self._submitter = Submitter(Service(backend), sampler, asked, overheads)
        self.suppression = self._submitter.suppression
        self.suppression.check_gates(executable.circuits)
        self.prices = self._submitter.prices(executable)
        self.limits = device_limits(executable, self.prices.shot, self._submitter.shots_taken(1))

    def as_taken(self, job: Job) -> Job:
        return self._submitter.as_taken(job)

    def sample(self, work: Work, jobs: Sequence[Job]) -> Sampled:
        return _Attempt(work, self._submitter).finish(jobs, self._timeout)


class _Unreadable(RbscError):
    """A job is done, and what the service gave for it is not its counts."""


class _Attempt:
    """One try at a run's remaining jobs. No job's trouble keeps another from being collected."""

    def __init__(self, work: Work, submitter: Submitter) -> None:
        assert work.folder is not None
        self._work, self._folder = work, work.folder
        self._service, self._submitter = submitter.service, submitter
        self._prices = cache(lambda version: submitter.prices(self._folder.executables[version]))
        self._waiting: dict[Job, Any] = {}
        self._unsent: list[Job] = []
        self._failures: list[str] = []
        self._is_out_of_quota = False

    def finish(self, jobs: Sequence[Job], timeout: float | None) -> Sampled:
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        self._service.deadline = deadline
        earlier = {}
        for job in jobs:
            with self._noting_failure(f"job {job.number}"):
                earlier[job] = self._earlier(job)
        for job, remote in earlier.items():
            with self._noting_failure(f"job {job.number}"):
                yield from self._take_up(job, remote)
        try:
            # While an earlier job cannot be traced, this may be the wrong account to spend from.
            if self._unsent and len(earlier) == len(jobs):
                self._send_all()
        except RbscError:
            yield from self._collect(deadline=0)
            raise
        yield from self._collect(deadline)
        troubles = []
        if self._waiting and self._is_out_of_quota:
            troubles.append(f"{len(self._waiting)} jobs stay queued, since {LIMIT_REACHED}")
        elif self._waiting:
            troubles.append(f"{len(self._waiting)} jobs are still waiting after {timeout:g} s")
        if self._failures:
            shown = "; ".join(self._failures[:_FAILURES_SHOWN])
            troubles.append(f"{len(self._failures)} of {len(jobs)} jobs failed: {shown}")
        if troubles:
            raise RbscError("; ".join([*troubles, self._folder.how_to_resume]))

    @contextmanager
    def _noting_failure(self, job: str) -> Iterator[None]:
        """Whatever goes wrong with this job is reported at the end, and stops no other."""
        try:
            with refusals("the service refused"):
                yield
        except RbscError as error:
            self._failures.append(f"{job}: {error}")

    def _take_up(self, job: Job, remote: Any) -> Sampled:
        """Carry on from wherever an earlier attempt left the job."""
        unreadable = self._folder.sending(job).unreadable
        if remote is None:
            self._unsent.append(job)
        elif remote.job_id() not in unreadable:
            self._waiting[job] = remote
        else:
            try:
                yield job, self._counts(job, remote)
            except _Unreadable:
                # If its replacement was no better, the fault is not in the job.
                if len(unreadable) > 1:
                    raise
                self._unsent.append(job)

    def _earlier(self, job: Job) -> Any:
        """The job as it was last sent, unless it failed."""
        job_id, sending = self._folder.job_id(job), self._folder.sending(job)
        if job_id is None:
            return None
        found = self._service.find(job_id, self._tag(job, sending.circuits), sending.instances)
        if job_id and not found:
            raise RbscError(
                f"the account has no job {job_id}; resume with the account that sent it, or "
                f"delete {self._folder.file(job, 'id')} to send it again"
            )
        for remote in sorted(found, key=lambda remote: remote.job_id() in sending.unreadable):
            if self._service.ask(status_of, remote) != "FAILED":
                self._folder.record(job, remote.job_id())
                return remote
        for remote in found[:1]:
            warn(f"job {remote.job_id()} is due again: {reason_of(remote)}")
        return None

    def _tag(self, job: Job, circuits: str | None) -> str:
        """Other circuits get another tag, so that the tag finds only what the folder describes."""
        tag = f"rbsc-{self._folder.manifest.name}-{job.number}"
        if circuits is None or circuits == digest_of_circuits(self._folder.executables[0]):
            return tag
        return f"{tag}-{circuits[:8]}"

    def _send_all(self) -> None:
        try:
            with refusals("the service refused"):
                clearance = preflight(self._work, self._folder, self._unsent, self._submitter)
                with closing(self._submitter.samplers(self._unsent, clearance.seconds)) as samplers:
                    for job, sampler in samplers:
                        self._waiting[job] = self._send(job, sampler, clearance)
        except RbscError as error:
            # The checks give advice of their own.
            if error.__cause__ is None or not self._folder.has_jobs():
                raise
            raise RbscError(f"{error}; {self._folder.how_to_resume}") from error

    def _send(self, job: Job, sampler: Any, clearance: Clearance) -> Any:
        executable, folder = clearance.executable, self._folder
        pubs, shots = pubs_for(sampler, self._work._replace(executable=executable), job)
        is_mean = self._submitter.suppression.twirls_measurements
        sending = folder.sending(job)._replace(
            circuits=digest_of_circuits(executable),
            instances=clearance.instances,
            readout_errors=tuple(_readout_errors(executable, job, is_mean).tolist()),
        )
        # A second try has no time limit, in case that was at fault.
        limit = math.ceil(_LIMIT_SECONDS + _LIMIT_FACTOR * clearance.seconds[job])
        is_first_try = folder.job_id(job) is None
        label(sampler, self._tag(job, sending.circuits), limit if is_first_try else None)
        # The intent is on disk first. If no id follows it, the job is found by its tag.
        folder.record(job, "")
        folder.record_sending(job, sending)
        remote = self._service.ask(sampler.run, pubs, shots=shots)
        folder.record(job, remote.job_id())
        return remote

    def _collect(self, deadline: float) -> Sampled:
        pause = _FIRST_PAUSE
        while True:
            polled, self._waiting = self._waiting, {}
            for job, remote in polled.items():
                with self._noting_failure(f"job {remote.job_id()}"):
                    status = self._service.ask(status_of, remote)
                    if status == "FAILED":
                        raise RbscError(reason_of(remote))
                    if status == "DONE":
                        yield job, self._counts(job, remote)
                    else:
                        self._waiting[job] = remote
            if not self._waiting or time.monotonic() >= deadline:
                return
            if pause == _LONGEST_PAUSE and len(self._waiting) == len(polled) and self._is_stuck():
                self._is_out_of_quota = True
                return
            time.sleep(max(0, min(pause, deadline - time.monotonic())))
            pause = min(_PAUSE_GROWTH * pause, _LONGEST_PAUSE)

    def _is_stuck(self) -> bool:
        """Whether no job can start, since others have used the instance's quota up meanwhile."""
        with suppress(Exception):
            instance, *_ = self._folder.sending(next(iter(self._waiting))).instances
            is_reached = self._service.usage(instance).get("usage_limit_reached")
            return bool(is_reached) and all(
                job.status() == "QUEUED" for job in self._waiting.values()
            )
        return False

    def _counts(self, job: Job, remote: Any) -> Counts:
        # The result is fetched last, since that of a private job can be read only once.
        version, errors, notes, dead = self._as_run(job, remote)
        executable = self._folder.executables[version]
        seconds = self._prices(version).usage([self._submitter.as_taken(job)]).seconds
        try:
            if (result := self._service.ask(remote.result)) is None:
                raise RbscError("it is empty")
            outcomes = outcomes_from(result, executable, job)
            return Counts(outcomes, errors, notes, version, seconds, dead)
        except Exception as error:
            if is_transient(error):
                raise
            raise self._unreadable(job, remote.job_id(), error) from error

    def _unreadable(self, job: Job, job_id: str, error: Exception) -> _Unreadable:
        sending = self._folder.sending(job)
        ids = tuple(dict.fromkeys([*sending.unreadable, job_id]))
        self._folder.record_sending(job, sending._replace(unreadable=ids))
        if len(ids) == 1:
            advice = "resuming reads it again, and pays for a new job only if that fails too"
        else:
            path = self._folder.file(job, "id")
            advice = f"upgrade qiskit-ibm-runtime, or delete {path} to send it once more"
        return _Unreadable(f"its result is unreadable ({in_words(error)[:200]}); {advice}")

    def _as_run(
        self, job: Job, remote: Any
    ) -> tuple[int, np.ndarray, tuple[str, ...], tuple[int, ...]]:
        """The executable that the job ran, its assignment errors, notes, and its dead copies."""
        service, sending = self._service, self._folder.sending(job)
        version = self._folder.version_of(job, sending.circuits)
        begun, executable = self._folder.executables[0], self._folder.executables[version]
        errors = np.array(sending.readout_errors)
        # A job that was sent with one rate for each bit was twirled, or may have been.
        is_mean = errors.ndim == 1
        device, circuits = service.device_that_ran(remote), {pub.circuit for pub in job.pubs}
        dead = dead_copies(executable, circuits, device) if device else ()
        dead = dead if len(dead) < len(executable.packed) else ()
        faults = faults_of(executable, circuits, device) if device and not dead else []
        if device is None and not errors.size:
            device = service.live_device()
        if device and (dead or not faults_of(executable, circuits, device)):
            errors = _readout_errors(executable.on(device), job, is_mean)
        notes = notes_on_device(executable, service.name)
        is_snapshot = executable.device.is_snapshot
        if not errors.size:
            errors = mean_errors(executable, job)
        elif not notes and (is_snapshot or _differ(errors, executable, job)):
            basis = "a snapshot" if is_snapshot else "an earlier calibration"
            notes.append(_STALE.format(basis=basis, device=service.name))
        notes += service.notes
        first, own = (set(map(digest_of_circuits, each.copies)) for each in (begun, executable))
        if not own <= first:
            notes.append(_MOVED.format(device=service.name))
        copies = len(first if own <= first else own)
        if count := copies - len(own) + len(dead):
            notes.append(_DROPPED.format(count=count, copies=copies))
        if faults:
            notes.append(_DIED.format(fault=faults[0]))
        return version, errors, tuple(notes), dead


def _readout_errors(executable: Executable, job: Job, is_mean: bool) -> np.ndarray:
    return (mean_errors if is_mean else both_errors)(executable, job)


def _differ(errors: np.ndarray, executable: Executable, job: Job) -> bool:
    """Whether it was compiled under other readout errors. A `Target` gave it only their mean."""
    if errors.ndim == 2 and not executable.device.assignment_errors:
        errors = errors.mean(axis=1)
    return not np.allclose(errors, _readout_errors(executable, job, errors.ndim == 1))
