"""IBM's service, as far as a run needs it. A fake backend is served in this process."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from qiskit.exceptions import QiskitError
from qiskit.providers import BackendV2
from qiskit_ibm_runtime import Batch, IBMBackend, QiskitRuntimeService, SamplerV2
from qiskit_ibm_runtime.exceptions import RuntimeJobNotFound

from rbsc.errors import RbscError


def account_backend(name: str) -> BackendV2:
    """A real device, through the account that the user has saved."""
    with refusals(f"cannot reach {name} with the saved IBM account"):
        return QiskitRuntimeService().backend(name)


@contextmanager
def refusals(what: str) -> Iterator[None]:
    # Job failures and timeouts are QiskitErrors but not IBMErrors; network errors are OSErrors.
    try:
        yield
    except (QiskitError, OSError) as error:
        reason = " ".join(str(getattr(error, "message", error)).split())
        raise RbscError(f"{what}: {reason}") from error


class Service:
    def __init__(self, backend: BackendV2) -> None:
        self.backend = backend
        self.is_real = isinstance(backend, IBMBackend)
        self._mode = backend

    @contextmanager
    def batch(self, jobs: int) -> Iterator[None]:
        """Several jobs share a Batch. Closing it lets those that it holds finish."""
        with ExitStack() as stack:
            self._mode = stack.enter_context(Batch(self.backend)) if jobs > 1 else self.backend
            yield

    def submit(self, pub: Any, shots: int, tag: str, seed: int) -> Any:
        sampler = SamplerV2(mode=self._mode)
        sampler.options.environment.job_tags = [tag]
        if not self.is_real:
            sampler.options.simulator.seed_simulator = seed
        return sampler.run([pub], shots=shots)

    def find(self, job_id: str, tag: str) -> list[Any]:
        """The jobs sent with this id, or else this tag. Local jobs die with their process."""
        if not self.is_real:
            return []
        if job_id:
            try:
                return [self.backend.service.job(job_id)]
            except RuntimeJobNotFound:
                raise RbscError(
                    f"the account has no job {job_id}; resume with the account that sent it, or "
                    "delete that job's .id file to send it again"
                ) from None
        return self.backend.service.jobs(job_tags=[tag], limit=None)
