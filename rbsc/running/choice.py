"""Which engine a run's arguments ask for. Aer and Runtime are imported only if it is theirs."""

from numbers import Real
from typing import Any

from qiskit.providers import BackendV2

from rbsc.build import Build
from rbsc.errors import RbscError
from rbsc.running.engine import Engine
from rbsc.running.folder import RunFolder
from rbsc.running.sampler import SamplerEngine
from rbsc.targets.catalog import fake_backend, resolve, short_name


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
    if backend is not None:
        return _runtime_engine(build, backend, hardware, timeout, folder)
    if hardware or timeout is not None:
        raise RbscError("hardware and timeout are for a run on a backend")
    if sampler is not None:
        return SamplerEngine(build, sampler, noise)
    from rbsc.running.local import LocalEngine

    return LocalEngine(build, noise, executor)


def _runtime_engine(
    build: Build, backend: Any, hardware: bool, timeout: float | None, folder: RunFolder | None
) -> Engine:
    from rbsc.running.runtime import RuntimeEngine
    from rbsc.running.service import Service
    from rbsc.targets.simulate import check_noisy_size

    backend = fake_backend(short_name(backend)) if isinstance(backend, str) else backend
    if not isinstance(backend, BackendV2):
        raise RbscError(
            f"backend is a BackendV2 or a fake one's name, not a {type(backend).__name__}"
        )
    if timeout is not None and not (isinstance(timeout, Real) and float(timeout) >= 0):
        raise RbscError(f"timeout must be a number of seconds, not {timeout!r}")
    service = Service(backend)
    if service.is_real and not hardware:
        raise RbscError(f"{backend.name} is a real device; confirm with hardware=True (--hardware)")
    if hardware and not service.is_real:
        raise RbscError(f"hardware was asked for, but {backend.name} is simulated")
    if service.is_real and folder is None:
        raise RbscError("a run on a real device needs a folder (--folder), so that no job is lost")
    # The service's local mode would run an uncoupled gate without a word.
    for circuit in build.circuits:
        for fault in resolve(backend).faults(circuit):
            raise RbscError(f"{fault}; compile the program for this backend")
        if not service.is_real:
            check_noisy_size(circuit)
    return RuntimeEngine(service, timeout)
