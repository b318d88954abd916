"""A run's options, and the engine that they ask for. Runtime is imported only if it is needed."""

import warnings
from collections.abc import Iterable
from numbers import Real
from typing import Any, NamedTuple

from qiskit.providers import BackendV2

from rbsc.errors import RbscError
from rbsc.files.atomic import PathLike
from rbsc.files.display import ProgressOption
from rbsc.running.engines.base import Engine
from rbsc.running.engines.local import LocalEngine
from rbsc.running.engines.sampler import SamplerEngine, backend_of, is_from_runtime
from rbsc.targets.build import Build
from rbsc.targets.catalog import fake_backend, short_name


class RunOptions(NamedTuple):
    """The keywords of `Compiled.run`, which describes them, as the caller gave them."""

    shots: int
    noise: bool
    seed: int | None
    corrections: Iterable[str] | None
    sampler: Any
    backend: Any
    hardware: bool
    timeout: float | None
    executor: Any
    folder: PathLike | None
    progress: ProgressOption
    verify: bool | None


def choose_engine(build: Build, options: RunOptions) -> Engine:
    sampler, backend, timeout = options.sampler, options.backend, options.timeout
    if sum(place is not None for place in (sampler, backend, options.executor)) > 1:
        raise RbscError("give only one of sampler, backend and executor")
    if timeout is not None and not (isinstance(timeout, Real) and float(timeout) >= 0):
        raise RbscError(f"timeout must be a number of seconds, not {timeout!r}")
    if backend is not None:
        return _backend_engine(build, options)
    if is_from_runtime(sampler) and _is_real(device := backend_of(sampler)):
        # Whoever makes a sampler on a real device means to pay, and need not confirm it.
        from rbsc.running.engines.hardware.engine import HardwareEngine

        if options.folder is None:
            warnings.warn(
                f"{device.name} is a real device, and the run has no folder: if it is "
                "interrupted, the same call pays for its jobs again",
                stacklevel=4,
            )
        return HardwareEngine(build, device, sampler, timeout)
    if options.hardware or timeout is not None:
        raise RbscError(
            "hardware and timeout are for a run on a backend, or a sampler on a real device"
        )
    if sampler is not None:
        return SamplerEngine(build, sampler, options.noise)
    return LocalEngine(build, options.noise, options.executor)


def _is_real(backend: Any) -> bool:
    from qiskit_ibm_runtime import IBMBackend

    return isinstance(backend, IBMBackend)


def _backend_engine(build: Build, options: RunOptions) -> Engine:
    from rbsc.running.engines.fake import FakeEngine
    from rbsc.running.engines.hardware.engine import HardwareEngine

    given = options.backend
    backend = fake_backend(short_name(given)) if isinstance(given, str) else given
    if not isinstance(backend, BackendV2):
        raise RbscError(
            f"backend is a BackendV2 or a fake one's name, not a {type(given).__name__}"
        )
    if not _is_real(backend):
        if options.hardware:
            raise RbscError(f"hardware was asked for, but {backend.name} is simulated")
        return FakeEngine(build, backend, options.timeout)
    if not options.hardware:
        raise RbscError(f"{backend.name} is a real device; confirm with hardware=True (--hardware)")
    if options.folder is None:
        raise RbscError("a run on a real device needs a folder (--folder), so that no job is lost")
    return HardwareEngine(build, backend, None, options.timeout)
