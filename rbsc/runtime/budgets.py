"""Sharing a budget of shots out: between a batch and its training circuits, and among copies."""

import math
from typing import NamedTuple

from rbsc.errors import RbscError
from rbsc.runtime.billing import Prices

# Training takes the share _SHARE_SCALE / √rows of the shots, and at most _LARGEST_SHARE.
_SHARE_SCALE, _LARGEST_SHARE = 0.3, 0.25
# Training inputs: enough to fit a line and see the scatter around it, and one more a row.
_FEWEST_TRAINING, _MOST_TRAINING = 8, 32
# With fewer shots for each of them, regression would add more error than it takes out.
_FEWEST_TRAINING_SHOTS = 10
# Sets of angles may take this share of a large bill, for the sake of varied training inputs.
_SHARE_FOR_SETS = 0.05
# Bills within this share of the least are as good. Fewer rows are then quicker to simulate.
_AS_CHEAP = 0.02
# An input runs on so many copies at least, so that it survives the death of one.
_LEAST_SPREAD = 2


class Budget(NamedTuple):
    """Inputs of the batch and of training, and the samples that each gets on each circuit.

    An input of the batch is shared among `spread` of the `copies`. One of training runs on every
    copy, and gets its `training_shots` on each.
    """

    circuits: int
    rows: int
    shots: int
    training: int = 0
    training_shots: int = 0
    permutations: range = range(0)  # their numbers
    copies: int = 1
    spread: int = 1
    set_share: float = 0.0  # of the bill, for one more set of angles on each circuit

    @property
    def executions(self) -> int:
        of_training = self.copies * self.training * self.training_shots
        return self.circuits * (self.rows * self.shots + of_training)

    @property
    def overhead(self) -> float:
        """On the variance. Training takes its share of the samples, and its fit adds an error."""
        if not self.training:
            return 1.0
        samples = self.executions / self.circuits / self.rows
        fitted = self.training * self.training_shots * self.spread
        return samples / self.shots + samples * _SHARE_SCALE**2 / fitted


def share_out(
    shots: int, rows: int, circuits: int, trains: bool, prices: Prices, permutations: int = 0
) -> Budget:
    """`shots` for each input, training included, in no more rows than pay for themselves."""
    if shots < circuits:
        raise RbscError(f"this readout takes {circuits} circuits, so at least as many shots")
    each, copies = shots // circuits, prices.copies
    least = max(permutations, min(copies, _LEAST_SPREAD))
    set_share = prices.of(0, circuits, 0) / (prices.of(1, 0, shots * rows / copies) or 1)
    repeats = max(least, _paying_sets(set_share) * copies // max(rows, 1))
    training, spared = _for_training(each, rows, copies, repeats)
    training_shots = spared * rows // (training * copies)
    if not trains or training_shots < _FEWEST_TRAINING_SHOTS or spared == each:
        spread = _cheapest_spread(each, rows, prices, least)
        return Budget(circuits, rows, each, copies=copies, spread=spread)
    own = each - spared
    spread = min(copies, own, max(least, own // training_shots))
    return Budget(
        circuits, rows, own, training, training_shots, range(0), copies, spread, set_share
    )


def _for_training(shots: int, rows: int, copies: int, repeats: int) -> tuple[int, int]:
    """How many training inputs to run, and the shots that each of the batch's gives up for them.

    On a device, every row is as short as one of training, and rows are billed. So if an input would
    be cut into far more than `repeats`, the training inputs become fewer and longer.
    """
    # One regression serves a whole batch, so a larger batch pays less for it.
    spared = math.ceil(shots * min(_LARGEST_SHARE, _SHARE_SCALE / math.sqrt(max(rows, 1))))
    training = min(_MOST_TRAINING, _FEWEST_TRAINING + rows // copies)
    if copies == 1 and math.ceil(shots / max(spared * rows // training, 1)) < 2 * repeats:
        return training, spared
    samples = copies * max(shots // repeats, _FEWEST_TRAINING_SHOTS if copies > 1 else 1)
    training = max(_FEWEST_TRAINING, min(training, spared * rows // samples))
    needed = min(math.ceil(training * samples / max(rows, 1)), int(shots * _LARGEST_SHARE))
    return training, max(spared, needed)


def _paying_sets(set_share: float) -> int:
    """Sets of angles cost time, but with few of them, training takes a large share of the shots.

    This many balance the two, unless they would take only a small share of the bill.
    """
    bill_in_sets = 1 / max(set_share, 1e-9)
    return int(max(math.sqrt(_FEWEST_TRAINING * bill_in_sets), _SHARE_FOR_SETS * bill_in_sets))


def _cheapest_spread(shots: int, rows: int, prices: Prices, least: int) -> int:
    """Over how many copies to share an input, so that few are left idle and few rows are billed."""

    def bill(spread: int) -> float:
        sets = math.ceil(rows * spread / prices.copies)
        return prices.of(0, sets, sets * math.ceil(shots / spread))

    most = min(prices.copies, shots)
    spreads = range(min(least, most), most + 1)
    bound = (1 + _AS_CHEAP) * min(map(bill, spreads))
    return next(spread for spread in spreads if bill(spread) <= bound)


def copies_to_calibrate(shots: int, rows: int, circuits: int) -> int:
    """The most for which a budget has training shots enough."""
    spared = int(shots // circuits * _LARGEST_SHARE)
    return spared * rows // (_FEWEST_TRAINING * _FEWEST_TRAINING_SHOTS)
