"""IBM's service, as far as a run on a real device needs it."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from typing import Any, TypeVar

from qiskit.providers import BackendV2
from qiskit_ibm_runtime import Batch, IBMBackend, QiskitRuntimeService
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.exceptions import IBMNotAuthorizedError, RuntimeJobNotFound

from rbsc.devices.catalog import assignment_errors_in, device_of, resolve, short_name
from rbsc.devices.device import Device
from rbsc.errors import RbscError, warn

# Seconds after which a Batch fails its queued jobs on the Open plan. Other plans allow more.
_SHORTEST_BATCH = 600
# Seconds between tries while the service answers 429, and in all before rbsc gives up.
_FIRST_BACKOFF, _LONGEST_BACKOFF, _PATIENCE = 0.5, 60.0, 3600.0

T = TypeVar("T")


def account_backend(name: str, fractional: bool = False) -> BackendV2:
    """A real device, through the account that the user has saved."""
    with refusals(f"cannot reach {name} with the saved IBM account"):
        return patiently(
            lambda: QiskitRuntimeService().backend(name, use_fractional_gates=fractional)
        )


def patiently(request: Callable[[], T], deadline: float = math.inf) -> T:
    """Ask again while the service says that there are too many requests, up to the `deadline`.

    It has not acted on a request that it answers so, which makes even a job safe to send again.
    """
    pause, deadline = _FIRST_BACKOFF, min(deadline, time.monotonic() + _PATIENCE)
    while True:
        try:
            return request()
        except Exception as error:
            if not is_rate_limit(error) or (left := deadline - time.monotonic()) <= 0:
                raise
        if pause == _FIRST_BACKOFF:
            warn("IBM's service is limiting requests; waiting for it")
        time.sleep(min(pause, left))
        pause = min(2 * pause, _LONGEST_BACKOFF)


def is_rate_limit(error: BaseException | None) -> bool:
    """Runtime often raises an error of its own in the place of the one with the status code."""
    while error is not None and getattr(error, "status_code", None) != 429:
        error = error.__cause__ or error.__context__
    return error is not None


@contextmanager
def refusals(what: str) -> Iterator[None]:
    """Turn any error into an `RbscError`: Runtime raises its own, the network's and others."""
    try:
        yield
    except RbscError:
        raise
    except Exception as error:
        raise RbscError(f"{what}: {in_words(error)}") from error


def in_words(error: Exception) -> str:
    return " ".join(str(getattr(error, "message", error)).split()) or type(error).__name__


def is_transient(error: Exception) -> bool:
    """Whether fetching the result again may succeed, as after a broken connection."""
    if isinstance(error, RequestsApiError):
        return error.status_code not in (404, 410)
    return is_rate_limit(error) or isinstance(error, IBMNotAuthorizedError | OSError | MemoryError)


def status_of(job: Any) -> str:
    """DONE, FAILED or WAITING."""
    try:
        status = job.status()
    except Exception:
        # Runtime fetches a failed job's log along with its status, and only that may have failed.
        if (status := job._status) != "ERROR":
            raise
    if status.startswith(("ERROR", "CANCELLED")):
        return "FAILED"
    return "DONE" if status == "DONE" else "WAITING"


def reason_of(job: Any) -> str:
    """Why a job failed. Runtime's public methods drop the reason for a cancellation."""
    reason = " ".join((job._reason or job.error_message() or "no reason was given").split())
    return f"cancelled: {reason}" if job.cancelled() else reason


class Service:
    """One real device, and the account through which it is reached."""

    # On the monotonic clock: when to stop waiting for jobs, or for the service to take requests.
    deadline = math.inf

    def __init__(self, backend: IBMBackend) -> None:
        self.backend, self._account = backend, backend.service
        self.name = short_name(backend.name)
        mock = f"{backend.name} is a mock device, whose counts are random: the values mean nothing"
        self.notes = [mock] if backend.is_mock else []

    def ask(self, request: Callable[..., T], *arguments: Any, **options: Any) -> T:
        return patiently(lambda: request(*arguments, **options), self.deadline)

    def live_device(self) -> Device:
        """A backend keeps the first calibration that it fetched, until it is refreshed."""
        self.ask(self.backend.refresh)
        return self.ask(resolve, self.backend)

    def device_that_ran(self, job: Any) -> Device | None:
        """The calibration in force when the job started, if the service will say."""
        with suppress(Exception):
            started = datetime.fromisoformat(self.ask(job.metrics)["timestamps"]["running"])
            target = self.ask(self.backend.target_history, started)
            # Where the service has no record, Runtime makes a target without any errors.
            if target.qubit_properties:
                assignment_errors = assignment_errors_in(
                    self.ask(self.backend.properties, datetime=started)
                )
                return device_of(target, self.name, assignment_errors=assignment_errors)
        return None

    def instances(self, by_name: bool) -> tuple[str, ...]:
        """Where a job may land, the likeliest first.

        Outside a Batch or Session, Runtime's sampler passes only the device's name on. The job then
        goes to the first instance that has such a device, which need not be the backend's.
        """
        own = self.backend._instance
        chosen = self.ask(self._account.backend, self.backend.name)._instance if by_name else own
        return tuple(dict.fromkeys([chosen, own]))

    def usage(self, instance: str) -> dict[str, Any]:
        if self._account.active_instance() != instance:
            # `usage` reports on the active instance, and looking a backend up activates one.
            self.ask(self._account.backends, self.backend.name, instance=instance)
        return self.ask(self._account.usage)

    def lifetime_of(self, session: Any) -> float | None:
        """Seconds after its first job at which a Batch or Session fails the rest, if it says."""
        with suppress(Exception):
            return float(self.ask(session.details)["max_time"])
        return None

    @contextmanager
    def batch(self) -> Iterator[tuple[Batch, float]]:
        """A new Batch, and its lifetime. Closing it lets the jobs that it holds finish."""
        # `with Batch(...)` would unset any Session that the caller has open around this run.
        batch = self.ask(Batch, self.backend)
        try:
            yield batch, self.lifetime_of(batch) or _SHORTEST_BATCH
        finally:
            # One that stays open costs nothing, and times out.
            with suppress(Exception):
                self.ask(batch.close)

    def find(self, job_id: str, tag: str, instances: Sequence[str]) -> list[Any]:
        """The job with this id; or, if no id is known, all with this tag."""
        if job_id:
            # This looks only in the instances that the account has opened so far.
            with suppress(RuntimeJobNotFound):
                return [self.ask(self._account.job, job_id)]
        return [
            job
            for instance in instances or self._all_instances()
            for job in self.ask(
                self._account.jobs,
                limit=None,
                instance=instance,
                job_tags=[tag],
                include_mocks=True,
            )
            if job_id in ("", job.job_id())
        ]

    def _all_instances(self) -> list[str]:
        found = [self.backend._instance, *self._account._get_api_clients()]
        # A key for one instance may not be allowed to list the others.
        with suppress(Exception):
            found += [instance["crn"] for instance in self._account.instances()]
        return list(dict.fromkeys(found))
