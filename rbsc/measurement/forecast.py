"""Forecasting a circuit's acceptance rate, gain and error from the mean faults in a shot."""

import math
from collections.abc import Iterable
from typing import NamedTuple

# The budget for which `method=auto` chooses, and for which the report gives an error.
TYPICAL_SHOTS = 10_000
# The next two are not derived. They suit simulated pyramids of 4 to 24 qubits on five devices.
# The part of the lost signal that varies with the input, so that regression cannot restore it.
UNEVEN = 0.3
# A coherent fault also acts by its amplitude, of which this part is in phase with the signal.
_MIXING = 0.35
# A detectable error costs its shot. An undetectable one costs this many, since it shrinks and
# biases the signal; and a coherent one more again, since it adds up with others.
_UNDETECTABLE, _COHERENT = 5.0, 3.0
# Permutation twirling aims for a squared bias this many times below the shots' variance. Each
# permutation costs a simulator as much as another input.
_FLOOR_BELOW_SHOTS, _MOST_PERMUTATIONS, _FEWEST_SHOTS_EACH = 8, 16, 64
# The share of the floor's square that permutation twirling cannot average out.
_NEVER_AVERAGED = 0.08
# Without twirling, regression fits each value's gain, offset and mixing. That leaves about this
# part of the floor, in simulations of 6 to 24 qubits on three devices.
_LEFT_BY_REGRESSION = 0.3
# A floor on the acceptance rate and the gain, so that one can divide by them.
_LEAST = 1e-30


class Faults(NamedTuple):
    """The mean number of errors in a shot."""

    detectable: float = 0.0  # that change the weight, so that post-selection sees them
    undetectable: float = 0.0  # that keep the weight, and spoil the signal
    coherent_detectable: float = 0.0  # those of them that are the same in every shot
    coherent_undetectable: float = 0.0

    def harm(self, is_postselected: bool) -> float:
        """About how far they raise the logarithm of the variance."""
        detected = self.detectable * is_postselected
        missed = self.undetectable if is_postselected else self.undetectable + self.detectable
        coherent = self.coherent_detectable + self.coherent_undetectable
        return detected + _UNDETECTABLE * missed + _COHERENT * coherent

    def __mul__(self, factor: float) -> "Faults":  # type: ignore[override]
        return Faults(*(count * factor for count in self))


def together(faults: Iterable[Faults]) -> Faults:
    return Faults(*map(math.fsum, zip(*faults, strict=True)))


class Filling(NamedTuple):
    """A circuit's size, and how many of its qubits are 1."""

    qubits: int
    weight: int
    guarded: float  # the share of the bit flips that post-selection sees
    gates: int  # on two qubits
    probability: float | None = None  # of an event, unless that follows from the weight alone

    @property
    def share(self) -> float:
        return self.weight / self.qubits

    @property
    def loss_per_flip(self) -> float:
        """The share of the signal that a bit flip costs, without post-selection.

        That is the signal on its own qubit, and half of what the flipped bit meets later.
        """
        return min(self.share * (1 + self.gates / self.qubits / 2), 1)


class Forecast(NamedTuple):
    kept: float  # the acceptance rate
    variance: float  # of a value, from a budget of one shot
    floor: float  # the bias, which more shots do not remove
    gain: float = 1.0
    spread: float = 1.0  # of the values

    def permutations(self, shots: int, is_understated: bool = False) -> int:
        """How many put the floor well below the shot noise; the most, if it `is_understated`."""
        wanted = math.ceil(_FLOOR_BELOW_SHOTS * self.floor**2 * shots / self.variance)
        wanted = _MOST_PERMUTATIONS if is_understated and wanted > 1 else wanted
        return min(wanted, _MOST_PERMUTATIONS, shots // _FEWEST_SHOTS_EACH)

    def with_floor_for(self, permutations: int, shots: int) -> "Forecast":
        """With a floor at least so high that it would take that many."""
        floor = math.sqrt(permutations * self.variance / (_FLOOR_BELOW_SHOTS * shots))
        return self._replace(floor=max(self.floor, floor))

    def permuted(self, count: int) -> "Forecast":
        left = min(1 / max(count, 1) + _NEVER_AVERAGED, 1)
        return self._replace(floor=self.floor * math.sqrt(left))

    def after_regression(self) -> "Forecast":
        return self._replace(floor=self.floor * _LEFT_BY_REGRESSION)

    def error(self, shots: int) -> float:
        return math.hypot(math.sqrt(self.variance / shots), self.floor)


def forecast(
    faults: Faults, filling: Filling, variance: float, spread: float, exposure: float = 0
) -> Forecast:
    """The forecast for values that vary by `spread`, and have `variance` in one ideal shot.

        variance of a value = `variance` / (acceptance rate · gain²)

    `exposure` is the share of the detectable errors that interference can hide from post-selection.
    """
    qubits, weight, guarded, *_ = filling
    # A shot also passes if as many excitations were lost as gained. It then holds no signal.
    flipped = -math.expm1(-2 * guarded * faults.detectable / qubits) / 2
    odds, passing = (flipped / (1 - flipped)) ** 2, [1.0]
    for lost in range(min(weight, qubits - weight)):
        ways = (weight - lost) * (qubits - weight - lost) / (lost + 1) ** 2
        passing.append(min(passing[-1] * ways * odds, 1 / _LEAST))
    kept = max((1 - flipped) ** qubits * sum(passing), _LEAST)
    by_flips = math.log(sum(passing)) + (1 - guarded) * faults.detectable * filling.loss_per_flip
    gain = max(math.exp(-by_flips - faults.undetectable), _LEAST)
    coherent = faults.coherent_undetectable + exposure * faults.coherent_detectable
    mixed = _MIXING * math.sqrt(coherent)
    floor = spread * min(math.hypot(UNEVEN * (1 / gain - 1), mixed), 1)
    return Forecast(kept, variance / (kept * gain**2), floor, gain, spread)
