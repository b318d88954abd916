"""Sharing one input's shots among the rounds, and each round's among its pieces.

All rows of a run take equal shots, so a piece that needs more takes several rows. How many rows a
round has depends on the budget alone, so the bill is known before anything is measured.
"""

from typing import NamedTuple

import numpy as np

from rbsc.errors import RbscError
from rbsc.hybrid.cutting.executable import CutExecutable
from rbsc.hybrid.cutting.rounds import Round
from rbsc.limits import MAX_SHOTS, check_limit, whole_number

# With fewer shots than these, and so many for each of its values, a piece's estimate is biased.
_FEWEST, _FEWEST_FOR_A_VALUE = 12, 4
# A round has up to so many rows for each piece, while they have the shots that make the price of
# their angles small. A packed row is spread over two sets of angles.
_MOST_ROWS_EACH, _WORTH_A_ROW = 4, 500
_BISECTIONS = 60


class Allowance(NamedTuple):
    """What one input gets in one round."""

    rows: int
    shots: int  # of each


def fewest_shots(built: CutExecutable) -> int:
    """They give every round one row."""
    return max(int(_shortest_row(each) / each.share) + 1 for each in built.cut.rounds)


def allowances(built: CutExecutable, shots: int) -> list[Allowance]:
    check_limit("shots for one input", whole_number("shots", shots, least=1), MAX_SHOTS)
    if shots < (fewest := fewest_shots(built)):
        raise RbscError(f"this program is {built.size}, and takes at least {fewest:,} shots")
    found = []
    for each in built.cut.rounds:
        own, is_packed = int(shots * each.share), bool(built.executables[each.shape].packed)
        wanted = min(own // (_WORTH_A_ROW * (1 + is_packed)), _MOST_ROWS_EACH * each.pieces)
        count = min(max(wanted, each.pieces), own // _shortest_row(each))
        found.append(Allowance(count, own // count))
    return found


def _shortest_row(round: Round) -> int:
    return _FEWEST + _FEWEST_FOR_A_VALUE * round.shape.outputs


def repeats_for(effects: np.ndarray, allowance: Allowance) -> np.ndarray:
    """The rows of each piece, for the least Σ effect/repeats: about as the root of its effect.

    A piece's k-th row is worth effect/(k·(k − 1)), and the most valuable rows are taken. Its first
    counts as one for each shot, so only a piece that matters next to nothing goes without.
    """
    largest = effects.max(axis=1, keepdims=True)
    effects = effects / np.where(largest > 0, largest, 1)

    def worth_more_than(logarithm: np.ndarray) -> np.ndarray:
        ratios = effects / np.exp(logarithm)
        return np.where(ratios * allowance.shots > 1, (1 + np.sqrt(1 + 4 * ratios)) // 2, 0).astype(
            int
        )

    low = np.full_like(largest, -2 * np.log(allowance.rows + 1))
    high = np.full_like(largest, np.log(2 * allowance.shots))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        fits = worth_more_than(middle).sum(axis=1, keepdims=True) <= allowance.rows
        low, high = np.where(fits, low, middle), np.where(fits, middle, high)
    # Rows of equal worth go to the first pieces.
    repeats = worth_more_than(high)
    tied = worth_more_than(low) > repeats
    return repeats + (
        tied & (tied.cumsum(axis=1) <= allowance.rows - repeats.sum(axis=1, keepdims=True))
    )
