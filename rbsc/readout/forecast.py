"""From the faults that a shot meets to the shots kept, the signal left, and the error."""

import math
from collections.abc import Iterable
from typing import NamedTuple

# The budget for which `method=auto` chooses, and for which the report gives an error.
TYPICAL_SHOTS = 10_000
# The part of the lost signal that varies with the input, so that no calibration line restores it.
# Random faults are many and small, and mostly average out. Coherent ones do not.
_UNEVEN_RANDOM, _UNEVEN_COHERENT = 0.15, 0.5
# No circuit is forecast to keep less of its shots or its signal, so that one can divide by them.
_LEAST = 1e-30


class Faults(NamedTuple):
    """How many a shot meets, on average."""

    flips: float = 0.0  # that change the weight, so that post-selection sees them
    hits: float = 0.0  # that keep the weight, and spoil the signal
    coherent_flips: float = 0.0  # of the flips, those that are the same in every shot
    coherent_hits: float = 0.0

    def __mul__(self, factor: float) -> "Faults":  # type: ignore[override]
        return Faults(*(count * factor for count in self))


def together(faults: Iterable[Faults]) -> Faults:
    return Faults(*map(math.fsum, zip(*faults, strict=True)))


class Filling(NamedTuple):
    """A circuit's qubits, and how many of them are 1."""

    qubits: int
    weight: int
    is_postselected: bool

    @property
    def share(self) -> float:
        return self.weight / self.qubits


class Forecast(NamedTuple):
    kept: float  # the share of the shots
    variance: float  # of a value, from a budget of one shot
    floor: float  # the error that more shots do not remove

    def error(self, shots: int) -> float:
        return math.hypot(math.sqrt(self.variance / shots), self.floor)


def forecast(faults: Faults, filling: Filling, variance: float, spread: float) -> Forecast:
    """For values that vary by `spread` between inputs, and have `variance` in one ideal shot."""
    qubits, weight, is_postselected = filling
    if is_postselected:
        # A shot also passes if as many excitations were lost as gained. It then holds no signal.
        flipped = -math.expm1(-2 * faults.flips / qubits) / 2
        odds, passing = (flipped / (1 - flipped)) ** 2, [1.0]
        for lost in range(min(weight, qubits - weight)):
            ways = (weight - lost) * (qubits - weight - lost) / (lost + 1) ** 2
            passing.append(min(passing[-1] * ways * odds, 1 / _LEAST))
        kept, by_flips = max((1 - flipped) ** qubits * sum(passing), _LEAST), math.log(sum(passing))
    else:
        # An added excitation stays in the shot, and scrambles the half of the signal that it meets.
        kept, by_flips = 1.0, faults.flips / 2
    loss = by_flips + faults.hits
    coherent = faults.coherent_hits + by_flips * faults.coherent_flips / (faults.flips or 1)
    uneven = _UNEVEN_RANDOM + (_UNEVEN_COHERENT - _UNEVEN_RANDOM) * coherent / (loss or 1)
    gain = max(math.exp(-loss), _LEAST)
    return Forecast(kept, variance / (kept * gain**2), uneven * spread * (1 / gain - 1))
