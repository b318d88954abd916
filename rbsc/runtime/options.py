"""The options of a run, and the released keywords that stand for its `on`."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from rbsc.errors import RbscError
from rbsc.files.disk import PathLike
from rbsc.files.display import ProgressOption
from rbsc.runtime.backends.base import Place
from rbsc.runtime.backends.places import IBMRuntime, Sampler, Simulator, declared_noise
from rbsc.runtime.backends.sampler import is_on_real_device
from rbsc.runtime.backends.suppression import Decoupling, Suppression, Twirling
from rbsc.simulation.noisy.noise import NoiseOption, noise_of


class RunOptions(NamedTuple):
    """As the caller gave them to `Compiled.run`, which describes them."""

    on: Place
    shots: int
    seed: int | None = None
    corrections: Iterable[str] | None = None
    folder: PathLike | None = None
    progress: ProgressOption = False
    verify: bool | None = None
    # For a round of a cut program: the rows that stand for one input, and the later rounds' bill.
    rows_each: int = 1
    seconds_after: float = 0.0


def place_from(
    on: Place | None = None,
    noise: NoiseOption = False,
    sampler: Any = None,
    backend: Any = None,
    hardware: bool = False,
    timeout: float | None = None,
    executor: Any = None,
    twirling: Twirling = None,
    decoupling: Decoupling = None,
) -> Place:
    """`on`, or else the place that the other keywords are a shorthand for."""
    others = [each for each in (sampler, backend, executor) if each is not None]
    shared: dict[str, Any] = {"timeout": timeout, "twirling": twirling, "decoupling": decoupling}
    if on is not None:
        if not isinstance(on, Place):
            raise RbscError(
                f"on takes an rbsc.Simulator, Sampler or IBMRuntime, not a {type(on).__name__}"
            )
        if others or noise_of(noise) or hardware or any(v is not None for v in shared.values()):
            raise RbscError(
                "on says all of where a run goes, so give noise, sampler, backend, hardware, "
                "timeout, executor, twirling or decoupling to it rather than beside it"
            )
        return on
    if len(others) > 1:
        raise RbscError("give only one of sampler, backend and executor")
    if backend is not None:
        declared_noise(noise)
        return IBMRuntime(backend, hardware=hardware, **shared)
    if (hardware or timeout is not None) and not is_on_real_device(sampler):
        raise RbscError(
            "hardware and timeout are for a run on a backend, or a sampler on a real device"
        )
    if sampler is not None:
        return Sampler(sampler, noise=noise, **shared)
    Suppression(twirling, decoupling).checked().refuse("the run is on a simulator of rbsc's own")
    return Simulator(noise, workers=executor)
