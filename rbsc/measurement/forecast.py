"""From the faults that a shot meets to the shots kept, the signal left, and the error."""

import math
from collections.abc import Iterable
from typing import NamedTuple

# The budget for which `method=auto` chooses, and for which the report gives an error.
TYPICAL_SHOTS = 10_000
# The next two are not derived. They suit simulated pyramids of 4 to 24 qubits on five devices.
# The part of the lost signal that varies with the input, so that no calibration line restores it.
UNEVEN = 0.3
# A coherent fault also acts by its amplitude, of which this part is in phase with the signal.
_MIXING = 0.35
# A flip that post-selection sees costs its shot. Any other fault costs this many, since it shrinks
# the signal and biases it; and a coherent one more again, since it adds up with others.
_HIT, _COHERENT = 5.0, 3.0
# Shuffles are to leave the floor's square this many times below the shots' variance. Each costs a
# simulator as much as another input.
_FLOOR_BELOW_SHOTS, _MOST_PERMUTATIONS, _FEWEST_SHOTS_EACH = 8, 16, 64
# The share of the floor's square that no shuffle averages out.
_NEVER_AVERAGED = 0.08
# Without shuffles, calibration fits each value's own line and its mixing with the others. That
# leaves about this part of the floor, in simulations of 6 to 24 qubits on three devices.
_UNFITTED = 0.3
# No circuit is forecast to keep less of its shots or its signal, so that one can divide by them.
_LEAST = 1e-30


class Faults(NamedTuple):
    """How many a shot meets, on average."""

    flips: float = 0.0  # that change the weight, so that post-selection sees them
    hits: float = 0.0  # that keep the weight, and spoil the signal
    coherent_flips: float = 0.0  # of the flips, those that are the same in every shot
    coherent_hits: float = 0.0

    def harm(self, is_postselected: bool) -> float:
        """About how far they raise the logarithm of the variance."""
        flips, hits, coherent_flips, coherent_hits = self
        shrinking = hits if is_postselected else hits + flips
        return (
            flips * is_postselected
            + _HIT * shrinking
            + _COHERENT * (coherent_flips + coherent_hits)
        )

    def __mul__(self, factor: float) -> "Faults":  # type: ignore[override]
        return Faults(*(count * factor for count in self))


def together(faults: Iterable[Faults]) -> Faults:
    return Faults(*map(math.fsum, zip(*faults, strict=True)))


class Filling(NamedTuple):
    """A circuit's size, and how many of its qubits are 1."""

    qubits: int
    weight: int
    guarded: float  # the share of the flips that post-selection sees
    gates: int  # on two qubits
    chance: float | None = None  # of an event, unless that follows from the weight alone

    @property
    def share(self) -> float:
        return self.weight / self.qubits

    @property
    def spoiled_by_a_flip(self) -> float:
        """Without post-selection: the signal on its own qubit, and half of what it meets later."""
        return min(self.share * (1 + self.gates / self.qubits / 2), 1)


class Forecast(NamedTuple):
    kept: float  # the share of the shots
    variance: float  # of a value, from a budget of one shot
    floor: float  # the error that more shots do not remove
    gain: float = 1.0
    spread: float = 1.0  # of the values

    def permutations(self, shots: int, is_understated: bool = False) -> int:
        """Enough to leave the floor well below the shots' error; or all, if it `is_understated`."""
        wanted = math.ceil(_FLOOR_BELOW_SHOTS * self.floor**2 * shots / self.variance)
        wanted = _MOST_PERMUTATIONS if is_understated and wanted > 1 else wanted
        return min(wanted, _MOST_PERMUTATIONS, shots // _FEWEST_SHOTS_EACH)

    def permuted(self, count: int) -> "Forecast":
        return self._replace(
            floor=self.floor * math.sqrt(min(1 / max(count, 1) + _NEVER_AVERAGED, 1))
        )

    def fitted(self) -> "Forecast":
        return self._replace(floor=self.floor * _UNFITTED)

    def error(self, shots: int) -> float:
        return math.hypot(math.sqrt(self.variance / shots), self.floor)


def forecast(
    faults: Faults, filling: Filling, variance: float, spread: float, exposure: float = 0
) -> Forecast:
    """For values that vary by `spread` between inputs, and have `variance` in one ideal shot.

    `exposure` is the share of the flips after which a shot can pass for a good one by interference.
    """
    qubits, weight, guarded, *_ = filling
    # A shot also passes if as many excitations were lost as gained. It then holds no signal.
    flipped = -math.expm1(-2 * guarded * faults.flips / qubits) / 2
    odds, passing = (flipped / (1 - flipped)) ** 2, [1.0]
    for lost in range(min(weight, qubits - weight)):
        ways = (weight - lost) * (qubits - weight - lost) / (lost + 1) ** 2
        passing.append(min(passing[-1] * ways * odds, 1 / _LEAST))
    kept = max((1 - flipped) ** qubits * sum(passing), _LEAST)
    by_flips = math.log(sum(passing)) + (1 - guarded) * faults.flips * filling.spoiled_by_a_flip
    gain = max(math.exp(-by_flips - faults.hits), _LEAST)
    mixed = _MIXING * math.sqrt(faults.coherent_hits + exposure * faults.coherent_flips)
    floor = spread * min(math.hypot(UNEVEN * (1 / gain - 1), mixed), 1)
    return Forecast(kept, variance / (kept * gain**2), floor, gain, spread)
