"""The places that users name with `on=`: a simulator, any sampler, or IBM's service."""

from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any

from qiskit.providers import BackendV2

from rbsc.devices.catalog import fake_backend, short_name
from rbsc.errors import RbscError, warn
from rbsc.runtime.backends.base import Backend, Demand, Place
from rbsc.runtime.backends.sampler import SamplerBackend, backend_of, is_on_real_device, is_real
from rbsc.runtime.backends.simulator import simulator_backend
from rbsc.runtime.backends.suppression import Decoupling, Suppression, Twirling
from rbsc.runtime.billing import Overheads, overheads_of
from rbsc.simulation.noisy.noise import GATE_NOISE, Noise, NoiseOption, noise_of


@dataclass(frozen=True)
class Simulator(Place):
    """For `on=`: simulate the circuits on this computer, or on workers.

    Args:
        noise: True simulates all that the device's calibration gives, "gates" only its gate and
            readout errors, and a `Noise` what you choose.
        workers: A `concurrent.futures` executor or a Dask client, to spread the jobs over.
        overheads: What the device would bill besides the circuits, if not the defaults.

    Example:
        >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2")
        >>> noisy = rbsc.Simulator(noise=True)
        >>> rbsc.compile(program, "manila").run({"x": [3, 4]}, on=noisy, seed=0).values.round(1)
        array([0.6, 0.8])
    """

    noise: NoiseOption = False
    _: KW_ONLY
    workers: Any = None
    overheads: Overheads | None = None

    def __post_init__(self) -> None:
        noise_of(self.noise)
        overheads_of(self.overheads)
        if self.workers is not None and not hasattr(self.workers, "submit"):
            raise RbscError(f"a {type(self.workers).__name__} is no executor and no Dask client")

    def _backend(self, demand: Demand) -> Backend:
        return simulator_backend(demand, noise_of(self.noise), self.workers)


@dataclass(frozen=True)
class Sampler(Place):
    """For `on=`: run the circuits on any SamplerV2.

    Args:
        sampler: One of qiskit-ibm-runtime on a real device is checked, tagged and resumed as on
            `IBMRuntime`, with its own options and mode.
        noise: True declares that it has the device's noise, which turns on the corrections for it.
        paid: True for another vendor's device. The circuits are then verified first, the counts are
            kept in a folder, and no job is sent twice.
        timeout, twirling, decoupling: As for `IBMRuntime`. None leaves the sampler's own options.
        overheads: Likewise. Another vendor's sampler is only priced by them.

    Example:
        >>> from qiskit.primitives import StatevectorSampler
        >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2")
        >>> exact = rbsc.Sampler(StatevectorSampler(seed=0))
        >>> rbsc.compile(program, "manila").run({"x": [3, 4]}, on=exact).values.round(1)
        array([0.6, 0.8])
    """

    sampler: Any
    _: KW_ONLY
    noise: NoiseOption = False
    paid: bool = False
    timeout: float | None = None
    twirling: Twirling = None
    decoupling: Decoupling = None
    overheads: Overheads | None = None

    def __post_init__(self) -> None:
        _check_options(self)
        declared_noise(self.noise)
        if not callable(getattr(self.sampler, "run", None)):
            raise RbscError(f"a {type(self.sampler).__name__} is no SamplerV2")
        if self.timeout is not None and not is_on_real_device(self.sampler):
            raise RbscError("a sampler takes a timeout only if it is on a real device of IBM's")

    def _backend(self, demand: Demand) -> Backend:
        asked, device = Suppression(self.twirling, self.decoupling), backend_of(self.sampler)
        is_ibm = is_on_real_device(self.sampler)
        # Whoever makes a sampler on a real device means to pay, and need not confirm it.
        if (is_ibm or self.paid) and not demand.has_folder:
            warn(
                f"{getattr(device, 'name', 'this')} is a real device, and the run has no folder: "
                "if it is interrupted, the same call pays for its jobs again"
            )
        if not is_ibm:
            is_noisy = declared_noise(self.noise)
            return SamplerBackend(demand, self.sampler, asked, is_noisy, bool(self.paid))
        from rbsc.runtime.backends.ibm.hardware import HardwareBackend

        return HardwareBackend(
            demand.executable, device, self.sampler, asked, self.timeout, self.overheads
        )


@dataclass(frozen=True)
class IBMRuntime(Place):
    """For `on=`: run the circuits through qiskit-ibm-runtime, on a fake or a real backend.

    Args:
        backend: A BackendV2, or the name of a fake one.
        hardware: Must be true for a real backend, since its shots are paid for. The run then needs
            a `folder`.
        timeout: Seconds to wait for the jobs. On a real device they then stay queued.
        twirling: What Runtime is to twirl: "gates", "measure", or both if true.
        decoupling: Runtime's dynamical decoupling: "XX" or true, "XpXm" or "XY4".
        overheads: The `rep_delay` to set, and what else the device bills, if not the defaults.

    Example:
        >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2")
        >>> fake = rbsc.IBMRuntime("manila")
        >>> rbsc.compile(program, "manila").run({"x": [3, 4]}, on=fake, seed=0).values.round(1)
        array([0.6, 0.8])
    """

    backend: Any
    _: KW_ONLY
    hardware: bool = False
    timeout: float | None = None
    twirling: Twirling = None
    decoupling: Decoupling = None
    overheads: Overheads | None = None

    def __post_init__(self) -> None:
        _check_options(self)
        if not isinstance(found := self._found, BackendV2):
            kind = type(found).__name__
            raise RbscError(f"backend is a BackendV2 or a fake one's name, not a {kind}")
        if self.hardware and not is_real(found):
            raise RbscError(f"hardware was asked for, but {found.name} is simulated")
        if is_real(found) and not self.hardware:
            raise RbscError(
                f"{found.name} is a real device; confirm with hardware=True (--hardware)"
            )

    @property
    def _found(self) -> Any:
        given = self.backend
        return fake_backend(short_name(given)) if isinstance(given, str) else given

    def _backend(self, demand: Demand) -> Backend:
        # These need qiskit-ibm-runtime, which takes seconds to import.
        from rbsc.runtime.backends.ibm.hardware import HardwareBackend
        from rbsc.runtime.backends.ibm.local_mode import local_mode

        asked = Suppression(self.twirling, self.decoupling)
        if not self.hardware:
            return local_mode(demand, self._found, asked, self.timeout)
        if not demand.has_folder:
            raise RbscError(
                "a run on a real device needs a folder (--folder), so that no job is lost"
            )
        return HardwareBackend(
            demand.executable, self.backend, None, asked, self.timeout, self.overheads
        )


def declared_noise(noise: NoiseOption) -> bool:
    """Whether the user says that a sampler or a backend is noisy."""
    if (found := noise_of(noise)) not in (None, Noise(), GATE_NOISE):
        raise RbscError("a sampler or a backend has noise of its own, which no Noise can change")
    return found is not None


def _check_options(place: Sampler | IBMRuntime) -> None:
    Suppression(place.twirling, place.decoupling).checked()
    overheads_of(place.overheads)
    if not ((seconds := place.timeout) is None or (isinstance(seconds, Real) and seconds >= 0)):
        raise RbscError(f"timeout must be a number of seconds, not {seconds!r}")
