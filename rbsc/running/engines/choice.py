"""Which engine a run's arguments ask for. Aer and Runtime are imported only if it is theirs."""

import warnings
from numbers import Real
from typing import Any

from qiskit.providers import BackendV2

from rbsc.errors import RbscError
from rbsc.running.engines.base import Engine
from rbsc.running.engines.sampler import SamplerEngine, backend_of, is_from_runtime
from rbsc.targets.build import Build
from rbsc.targets.catalog import fake_backend, short_name


def choose_engine(
    build: Build,
    *,
    noise: bool,
    sampler: Any,
    backend: Any,
    hardware: bool,
    timeout: float | None,
    executor: Any,
    has_folder: bool,
) -> Engine:
    """The arguments are those of `Compiled.run`."""
    if sum(place is not None for place in (sampler, backend, executor)) > 1:
        raise RbscError("give only one of sampler, backend and executor")
    if timeout is not None and not (isinstance(timeout, Real) and float(timeout) >= 0):
        raise RbscError(f"timeout must be a number of seconds, not {timeout!r}")
    if backend is not None:
        backend = _checked_backend(backend, hardware, has_folder)
    elif is_from_runtime(sampler) and _is_real(backend_of(sampler)):
        # Whoever makes a sampler on a real device means to pay, and need not confirm it.
        backend, hardware = backend_of(sampler), True
        if not has_folder:
            warnings.warn(
                f"{backend_of(sampler).name} is a real device, and the run has no folder: if it is "
                "interrupted, the same call pays for its jobs again",
                stacklevel=3,
            )
    elif hardware or timeout is not None:
        raise RbscError(
            "hardware and timeout are for a run on a backend, or a sampler on a real device"
        )
    if hardware:
        from rbsc.running.engines.hardware.engine import HardwareEngine

        return HardwareEngine(build, backend, sampler, timeout)
    if backend is not None:
        from rbsc.running.engines.fake import FakeEngine

        return FakeEngine(build, backend, timeout)
    if sampler is not None:
        return SamplerEngine(build, sampler, noise)
    from rbsc.running.engines.local import LocalEngine

    return LocalEngine(build, noise, executor)


def _is_real(backend: Any) -> bool:
    from qiskit_ibm_runtime import IBMBackend

    return isinstance(backend, IBMBackend)


def _checked_backend(backend: Any, hardware: bool, has_folder: bool) -> BackendV2:
    """A backend that is real if `hardware` was asked for, and simulated if not."""
    backend = fake_backend(short_name(backend)) if isinstance(backend, str) else backend
    if not isinstance(backend, BackendV2):
        raise RbscError(
            f"backend is a BackendV2 or a fake one's name, not a {type(backend).__name__}"
        )
    if hardware and not _is_real(backend):
        raise RbscError(f"hardware was asked for, but {backend.name} is simulated")
    if _is_real(backend) and not hardware:
        raise RbscError(f"{backend.name} is a real device; confirm with hardware=True (--hardware)")
    if hardware and not has_folder:
        raise RbscError("a run on a real device needs a folder (--folder), so that no job is lost")
    return backend
