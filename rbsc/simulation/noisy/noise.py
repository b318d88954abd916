"""Which effects of a device's noise to simulate, and how strongly."""

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from numbers import Real
from typing import Any, Literal

import numpy as np

from rbsc.errors import RbscError, check_choice
from rbsc.limits import whole_number

# The fields of `Noise` that are off at 0.
EFFECTS = ("gates", "decay", "zz", "readout", "detuning", "drift", "over_rotation")
_LARGEST = 1e12
_WORDS = {"on": True, "true": True, "off": False, "false": False}


@dataclass(frozen=True, kw_only=True)
class Noise:
    """The effects of a device's noise, for `noise=`. The default is all that its calibration gives.

    The first four scale the calibration's figures: 0 or False is off, and 2 is twice as strong.
    No calibration gives the next three.

    Args:
        gates: The error of each gate, which includes the decay while it runs.
        decay: Relaxation and dephasing of idle qubits, from T1 and T2.
        zz: The static ZZ phase on two coupled qubits that are both idle.
        readout: The assignment errors: the probabilities that a 0 reads as 1, and a 1 as 0.
        detuning: The fixed error of each qubit's frequency, in hertz: a standard deviation to draw
            it with, or a dict from the device's qubits to their errors.
        drift: The standard deviation, in hertz, of a further detuning that each job draws anew.
        over_rotation: The part by which every pulse and two-qubit gate turns too far.
        unequal_readout: If false, a 0 and a 1 both have the qubit's mean assignment error.
        seed: Draws the detunings. They belong to the device, so a run's own seed leaves them alone.

    Raises:
        RbscError: If a value is not a finite number, or a scale or a deviation is negative.

    Example:
        >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2")
        >>> noise = rbsc.Noise(zz=False, decay=2, detuning=10e3)
        >>> rbsc.compile(program, "manila").run({"x": [3, 4]}, noise=noise, seed=0).values.round(1)
        array([0.6, 0.8])
    """

    gates: float = 1.0
    decay: float = 1.0
    zz: float = 1.0
    readout: float = 1.0
    detuning: float | Mapping[int, float] = 0.0
    drift: float = 0.0
    over_rotation: float = 0.0
    unequal_readout: bool = True
    seed: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.unequal_readout, bool | np.bool_):
            raise RbscError(f"unequal_readout is True or False, not {self.unequal_readout!r}")
        tidy = {name: _checked(name, getattr(self, name)) for name in EFFECTS}
        tidy |= {"unequal_readout": bool(self.unequal_readout)}
        for name, value in (tidy | {"seed": whole_number("seed", self.seed)}).items():
            object.__setattr__(self, name, value)

    def __hash__(self) -> int:
        return hash(repr(self))


NoiseOption = bool | Literal["gates"] | Noise


def _checked(name: str, value: Any) -> Any:
    if name == "detuning" and isinstance(value, Mapping):
        errors = {whole_number("a detuned qubit", q): _number(name, hz) for q, hz in value.items()}
        return dict(sorted(errors.items()))
    if isinstance(value, bool | np.bool_):
        if value and name in ("detuning", "drift", "over_rotation"):
            raise RbscError(f"no calibration gives {name}, so it takes a size, not True")
        return float(value)
    if (number := _number(name, value)) < 0 and name != "over_rotation":
        raise RbscError(f"{name} cannot be negative, but is {value!r}")
    return number


def _number(name: str, value: object) -> float:
    if not isinstance(value, Real) or not -_LARGEST <= value <= _LARGEST:  # type: ignore[operator]
        raise RbscError(f"{name} must be a finite number, up to {_LARGEST:g}, not {value!r}")
    return float(value)


# Aer's own model of a device.
GATE_NOISE = Noise(decay=0, zz=0, unequal_readout=False)
NO_NOISE = Noise(gates=0, decay=0, zz=0, readout=0)


def noise_of(option: object) -> Noise | None:
    """What a `noise=` argument asks for."""
    if isinstance(option, Noise):
        return option
    if isinstance(option, str) and option == "gates":
        return GATE_NOISE
    if option is None or (isinstance(option, int | np.bool_ | np.integer) and option in (0, 1)):
        return Noise() if option else None
    raise RbscError(f"noise is True, False, 'gates' or an rbsc.Noise, not {option!r}")


def parse_noise(text: str) -> Noise:
    """From settings such as `zz=off,detuning=1e4`. With `gates`, they start from Aer's model."""
    words = re.sub(r"\s*=\s*", "=", text.lower()).replace(",", " ").split()
    settings: dict[str, Any] = {}
    for name, _, word in (each.partition("=") for each in words if each != "gates"):
        name = name.replace("-", "_")
        check_choice("setting of the noise", name, [field.name for field in fields(Noise)])
        try:
            number = int if name == "seed" else float
            settings[name] = _WORDS[word] if word in _WORDS else number(word)
        except ValueError:
            form = f"{name}=on" if name == "unequal_readout" else f"{name}=NUMBER"
            raise RbscError(f"write {form} or {name}=off, not {name}={word}") from None
    return replace(GATE_NOISE if "gates" in words else Noise(), **settings)


def noise_to_data(noise: Noise) -> dict[str, Any]:
    """The noise as plain data, which a round trip through JSON leaves equal."""
    if isinstance(noise.detuning, Mapping):
        return asdict(noise) | {"detuning": {str(q): hz for q, hz in noise.detuning.items()}}
    return asdict(noise)
