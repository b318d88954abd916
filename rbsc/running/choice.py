"""Which engine a run's arguments ask for. Aer and Runtime are imported only if it is theirs."""

import warnings
from numbers import Real
from typing import Any

from qiskit.providers import BackendV2

from rbsc.errors import RbscError
from rbsc.running.engine import Engine
from rbsc.running.folder import RunFolder
from rbsc.running.sampler import SamplerEngine, backend_of, is_runtimes
from rbsc.targets.build import Build
from rbsc.targets.catalog import fake_backend, short_name


def choose_engine(
    build: Build,
    noise: bool,
    sampler: Any,
    backend: Any,
    hardware: bool,
    timeout: float | None,
    executor: Any,
    folder: RunFolder | None,
) -> Engine:
    if sum(place is not None for place in (sampler, backend, executor)) > 1:
        raise RbscError("give only one of sampler, backend and executor")
    if timeout is not None and not (isinstance(timeout, Real) and float(timeout) >= 0):
        raise RbscError(f"timeout must be a number of seconds, not {timeout!r}")
    if backend is not None:
        return _backend_engine(build, backend, hardware, timeout, folder)
    if is_runtimes(sampler) and _is_real(backend_of(sampler)):
        return _hardware_sampler_engine(sampler, timeout, folder)
    if hardware or timeout is not None:
        raise RbscError(
            "hardware and timeout are for a run on a backend, or a sampler on a real device"
        )
    if sampler is not None:
        return SamplerEngine(build, sampler, noise)
    from rbsc.running.local import LocalEngine

    return LocalEngine(build, noise, executor)


def _is_real(backend: Any) -> bool:
    from qiskit_ibm_runtime import IBMBackend

    return isinstance(backend, IBMBackend)


def _backend_engine(
    build: Build, backend: Any, hardware: bool, timeout: float | None, folder: RunFolder | None
) -> Engine:
    from rbsc.running.fake import FakeEngine
    from rbsc.running.hardware import HardwareEngine

    backend = fake_backend(short_name(backend)) if isinstance(backend, str) else backend
    if not isinstance(backend, BackendV2):
        raise RbscError(
            f"backend is a BackendV2 or a fake one's name, not a {type(backend).__name__}"
        )
    if not _is_real(backend):
        if hardware:
            raise RbscError(f"hardware was asked for, but {backend.name} is simulated")
        return FakeEngine(build, backend, timeout)
    if not hardware:
        raise RbscError(f"{backend.name} is a real device; confirm with hardware=True (--hardware)")
    if folder is None:
        raise RbscError("a run on a real device needs a folder (--folder), so that no job is lost")
    return HardwareEngine(backend, None, timeout)


def _hardware_sampler_engine(
    sampler: Any, timeout: float | None, folder: RunFolder | None
) -> Engine:
    """Whoever makes a sampler on a real device means to pay, so `hardware=True` is not needed."""
    from rbsc.running.hardware import HardwareEngine

    backend = backend_of(sampler)
    if folder is None:
        warnings.warn(
            f"{backend.name} is a real device, and the run has no folder: if it is interrupted, "
            "the same call pays for its jobs again",
            stacklevel=4,
        )
    return HardwareEngine(backend, sampler, timeout)
