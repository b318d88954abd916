"""What happens to one shot at a step that may not be the usual one: an error, or a leak.

`kernels` explains cores, leaks and ranks. On a pair, basis states and the `leaked` qubits are
numbers from 0 to 3, with a bit for each qubit.

Each step draws one number between 0 and 1. The bottom of that range is shared out among the step's
errors, the next part among the ways to pass the cutoff, and the rest is the usual step.
"""

from typing import NamedTuple

import numpy as np

from rbsc.synthesis.jit import helper

_helper = helper(fastmath=True, _nrt=False)
_inlined = helper(fastmath=True, _nrt=False, forceinline=True)

_ROOM, ALL_RANKS = (2, 1, 0), 3
_WEIGHT = (0, 1, 1, 2)
BOTH = 3
# Sentinels: for any change of weight, and for a step with no error and no new leak.
_SOME_CHANGE, USUAL = 9, -1
# An error goes into the core if this share of the state then stays within the cutoff.
_NEARLY_ALL = 0.9
# Stands in for a first entry of 0.
TINY = 1e-12


class Scratch(NamedTuple):
    """Work arrays for one lane."""

    density: np.ndarray  # of the pair: within each rank, and their sum
    matrices: np.ndarray  # what is to act on each rank
    part: np.ndarray
    changing: np.ndarray
    probabilities: np.ndarray
    by_change: np.ndarray


def scratch() -> Scratch:
    matrices = (np.empty((*stack, 4, 4), complex) for stack in [(4,), (3,), (), ()])
    return Scratch(*matrices, *np.empty((1, 4)), *np.empty((1, 5)))


@_inlined
def square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@_inlined
def _of_outcome(matrix: np.ndarray, outcome: int, leaked: int, density: np.ndarray) -> float:
    """The probability that the Kraus operator `matrix` acts and leaves the pair in `outcome`."""
    probability = 0.0
    for i in range(4):
        if not i & leaked and density[i, i].real > 0:
            entry = matrix[outcome, i | leaked]
            probability += square(entry) * density[i, i].real
            for j in range(i):
                cross = entry * density[i, j] * matrix[outcome, j | leaked].conjugate()
                probability += 2 * cross.real * (not j & leaked)
    return probability


@_helper
def _probability(matrix: np.ndarray, leaked: int, density: np.ndarray) -> float:
    probability = 0.0
    for outcome in range(4):
        probability += _of_outcome(matrix, outcome, leaked, density)
    return probability


@_helper
def split_by_leak(
    matrix: np.ndarray, leaked: int, density: np.ndarray, probabilities: np.ndarray
) -> float:
    """The probability that `matrix` acts. `probabilities` splits it by the qubits that leak."""
    total = probabilities[0] = _probability(matrix, leaked, density[ALL_RANKS])
    for outcome in range(1, 4):
        probabilities[outcome] = _of_outcome(matrix, outcome, leaked, density[2])
    probabilities[3] += _of_outcome(matrix, 3, leaked, density[1])
    probabilities[0] -= probabilities[1] + probabilities[2] + probabilities[3]
    return total


@_helper
def _pick(probabilities: np.ndarray, draw: float) -> int:
    """The index on which `draw` falls. Rounding never picks one of probability 0."""
    found = 0
    for index in range(len(probabilities)):
        if probabilities[index] > 0:
            found, draw = index, draw - probabilities[index]
            if draw < 0:
                break
    return found


@_helper
def _keep_change(matrix: np.ndarray, change: int, part: np.ndarray) -> None:
    """The entries that change the weight by `change`, or those that change it at all."""
    for outcome in range(4):
        for before in range(4):
            own = _WEIGHT[outcome] - _WEIGHT[before]
            is_kept = own != 0 if change == _SOME_CHANGE else own == change
            part[outcome, before] = matrix[outcome, before] * is_kept


@_helper
def fit(matrix: np.ndarray, leaked: int, left: int, matrices: np.ndarray) -> int:
    """Set `matrices` to the part of `matrix` in which `left` leak, and the core takes the rest."""
    matrices[:] = 0
    for rank in range(3):
        for outcome in range(4):
            if left == (outcome if _WEIGHT[outcome] > _ROOM[rank] else 0):
                for i in range(4):
                    if not i & leaked:
                        matrices[rank, outcome ^ left, i] = matrix[outcome, i | leaked]
    return left


@_helper
def _carry(matrix: np.ndarray, leaked: int, left: int, share: float, matrices: np.ndarray) -> int:
    """As `fit`, but the core gains no excitation. If both qubits end as 1, either may leak."""
    matrices[:] = 0
    for outcome in range(4):
        if outcome & left == left:
            factor = share**0.5 if outcome == BOTH and _WEIGHT[left] == 1 else 1.0
            for i in range(4):
                if not i & leaked:
                    for rank in range(3):
                        matrices[rank, outcome ^ left, i] = factor * matrix[outcome, i | leaked]
    return left


@_helper
def _error(matrix: np.ndarray, leaked: int, scratch: Scratch, random: np.random.Generator) -> int:
    """Set the scratch's `matrices` to an error's action on the core. Return the leaked qubits."""
    density, matrices, part, _, probabilities, by_change = scratch
    total = split_by_leak(matrix, leaked, density, probabilities)
    if probabilities[0] >= _NEARLY_ALL * total:
        return fit(matrix, leaked, _pick(probabilities, random.random() * total), matrices)
    # It does no harm to measure by how much the weight changed: later gates keep the weight.
    for change in range(-2, 3):
        _keep_change(matrix, change, part)
        by_change[change + 2] = _probability(part, leaked, density[ALL_RANKS])
    change = _pick(by_change, random.random() * total) - 2
    _keep_change(matrix, change, part)
    total, count = split_by_leak(part, leaked, density, probabilities), _WEIGHT[leaked] + change
    if count <= 0 or probabilities[0] >= _NEARLY_ALL * total:
        return fit(part, leaked, _pick(probabilities, random.random() * total), matrices)
    if count == 2:
        return _carry(part, leaked, BOTH, 1.0, matrices)
    first, second = square(part[1, leaked]), square(part[2, leaked])
    share = (first + TINY) / (first + second + 2 * TINY)
    _carry(part, leaked, 1, share, matrices)
    if random.random() * total < _probability(matrices[0], 0, density[ALL_RANKS]):
        return 1
    return _carry(part, leaked, 2, 1 - share, matrices)


@_helper
def unusual_step(
    kraus: np.ndarray, leaked: int, draw: float, scratch: Scratch, random: np.random.Generator
) -> int:
    """As `_error`, for the error or leak that `draw` selects; `USUAL` if there is none."""
    density, matrices, _, changing, probabilities, _ = scratch
    total = split_by_leak(kraus[0], leaked, density, probabilities)
    if draw < 1 - total:
        for number in range(1, len(kraus)):
            draw -= _probability(kraus[number], leaked, density[ALL_RANKS])
            if draw < 0:
                return _error(kraus[number], leaked, scratch, random)
        return USUAL
    draw -= 1 - total
    if leaked:
        _keep_change(kraus[0], _SOME_CHANGE, changing)
        is_hit = draw < _probability(changing, leaked, density[ALL_RANKS])
        return _error(changing, leaked, scratch, random) if is_hit else USUAL
    if draw >= probabilities[1] + probabilities[2] + probabilities[3]:
        return USUAL
    probabilities[0] = 0
    return fit(kraus[0], 0, _pick(probabilities, draw), matrices)
