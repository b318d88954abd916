"""Quantum trajectories: one shot at a time through noisy steps, each on a pair of qubits.

A shot's state has two parts. The core holds an amplitude for every basis state up to a
Hamming-weight cutoff. A leaked excitation is one that an error added beyond the cutoff. It sits on
one qubit, where the core is 0, and hops at random with the gates' probabilities. Until one leaks, a
shot is exact.

A step sees the core in groups of four basis states, which differ only on its pair; `groups` has
their indices, lightest group first. The cutoff leaves room for two excitations on the pair in the
first `limits[0]` groups, for one up to `limits[1]`, and for none in the states of no group. These
are the three ranks. The last is by far the largest, and is never touched: every matrix is divided
by its first entry instead, so the core's norm is not kept.

On a pair, basis states and the `leaked` qubits are numbers from 0 to 3, with a bit for each qubit.

Each step draws one number between 0 and 1. The bottom of that range is shared out among the step's
errors, the next part among the ways to pass the cutoff, and the rest is the usual step.
"""

from typing import NamedTuple

import numpy as np

from rbsc.synthesis.jit import kernel

# Counting references to arrays would take most of the time, so these kernels allocate none.
_kernel = kernel(nogil=True, fastmath=True, _nrt=False)
_inlined = kernel(nogil=True, fastmath=True, _nrt=False, inline="always")

_ROOM, _ALL_RANKS = (2, 1, 0), 3
_WEIGHT = (0, 1, 1, 2)
_BOTH = 3
# Sentinels: for any change of weight, and for a step with no error and no new leak.
_SOME_CHANGE, _USUAL = 9, -1
# An error goes into the core if this share of the state then stays within the cutoff.
_NEARLY_ALL = 0.9
# Stands in for a first entry of 0.
TINY = 1e-12
_LARGE_NORM = 1e100


class Layout(NamedTuple):
    """Where each step acts. After the gates, one more step measures each bit's qubit."""

    qubits: np.ndarray  # step, 2
    table: np.ndarray  # step: which of the `groups` it uses
    limits: np.ndarray  # step, 3: as above, and then the size of the core
    groups: np.ndarray  # table, group, 4


class Operators(NamedTuple):
    """What the steps do, for all inputs. An input's `choices` pick each step's entry."""

    kraus: np.ndarray  # entry, 16, 4, 4: the first is the step without an error
    usual: np.ndarray  # entry, 4, 4: the same, over its first entry
    risks: np.ndarray  # entry, 2: bounds on Pr(any other step), without and with a leak


class Scratch(NamedTuple):
    """Work arrays for one thread."""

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
def _act(
    state: np.ndarray, groups: np.ndarray, roomy: int, end: int, low: np.ndarray, high: np.ndarray
) -> None:
    """Apply `low` to the groups of the first rank, and the 3×3 corner of `high` to the second."""
    for g in range(roomy):
        w, x, y, z = groups[g, 0], groups[g, 1], groups[g, 2], groups[g, 3]
        a, b, c, d = state[w], state[x], state[y], state[z]
        state[w] = low[0, 0] * a + low[0, 1] * b + low[0, 2] * c + low[0, 3] * d
        state[x] = low[1, 0] * a + low[1, 1] * b + low[1, 2] * c + low[1, 3] * d
        state[y] = low[2, 0] * a + low[2, 1] * b + low[2, 2] * c + low[2, 3] * d
        state[z] = low[3, 0] * a + low[3, 1] * b + low[3, 2] * c + low[3, 3] * d
    aa, ab, ac = high[0, 0], high[0, 1], high[0, 2]
    ba, bb, bc = high[1, 0], high[1, 1], high[1, 2]
    ca, cb, cc = high[2, 0], high[2, 1], high[2, 2]
    for g in range(roomy, end):
        w, x, y = groups[g, 0], groups[g, 1], groups[g, 2]
        a, b, c = state[w], state[x], state[y]
        state[w] = aa * a + ab * b + ac * c
        state[x] = ba * a + bb * b + bc * c
        state[y] = ca * a + cb * b + cc * c


@_inlined
def _square(value: complex) -> float:
    return value.real**2 + value.imag**2


@_kernel
def _norm(state: np.ndarray) -> float:
    """The squared norm. A state that is in danger of overflowing is scaled back first."""
    norm, parts = 0.0, state.view(np.float64)
    for index in range(len(parts)):
        norm += parts[index] ** 2
    if TINY < norm < _LARGE_NORM:
        return norm
    for index in range(len(parts)):
        parts[index] *= norm**-0.5
    return 1.0


@_kernel
def _densities(
    state: np.ndarray, groups: np.ndarray, limits: np.ndarray, density: np.ndarray
) -> None:
    """The pair's density matrix within each rank. Only its lower half is filled in."""
    density[:], scale, rest = 0, 1 / _norm(state[: limits[2]]), 1.0
    for rank in range(2):
        for i in range(4 - rank):
            for j in range(i + 1):
                total = 0j
                for g in range(limits[0] * rank, limits[rank]):
                    total += state[groups[g, i]] * state[groups[g, j]].conjugate()
                density[rank, i, j] = scale * total
            rest -= density[rank, i, i].real
    density[2, 0, 0] = rest if rest > TINY else 0.0
    for i in range(4):
        for j in range(i + 1):
            density[_ALL_RANKS, i, j] = density[0, i, j] + density[1, i, j] + density[2, i, j]


@_inlined
def _of_outcome(matrix: np.ndarray, outcome: int, leaked: int, density: np.ndarray) -> float:
    """The probability that the Kraus operator `matrix` acts and leaves the pair in `outcome`."""
    probability = 0.0
    for i in range(4):
        if not i & leaked and density[i, i].real > 0:
            entry = matrix[outcome, i | leaked]
            probability += _square(entry) * density[i, i].real
            for j in range(i):
                cross = entry * density[i, j] * matrix[outcome, j | leaked].conjugate()
                probability += 2 * cross.real * (not j & leaked)
    return probability


@_kernel
def _probability(matrix: np.ndarray, leaked: int, density: np.ndarray) -> float:
    probability = 0.0
    for outcome in range(4):
        probability += _of_outcome(matrix, outcome, leaked, density)
    return probability


@_kernel
def _probabilities(
    matrix: np.ndarray, leaked: int, density: np.ndarray, probabilities: np.ndarray
) -> float:
    """The probability that `matrix` acts. `probabilities` splits it by the qubits that leak."""
    total = probabilities[0] = _probability(matrix, leaked, density[_ALL_RANKS])
    for outcome in range(1, 4):
        probabilities[outcome] = _of_outcome(matrix, outcome, leaked, density[2])
    probabilities[3] += _of_outcome(matrix, 3, leaked, density[1])
    probabilities[0] -= probabilities[1] + probabilities[2] + probabilities[3]
    return total


@_kernel
def _pick(probabilities: np.ndarray, draw: float) -> int:
    """The index on which `draw` falls. Rounding never picks one of probability 0."""
    found = 0
    for index in range(len(probabilities)):
        if probabilities[index] > 0:
            found, draw = index, draw - probabilities[index]
            if draw < 0:
                break
    return found


@_kernel
def _keep_change(matrix: np.ndarray, change: int, part: np.ndarray) -> None:
    """The entries that change the weight by `change`, or those that change it at all."""
    for outcome in range(4):
        for before in range(4):
            own = _WEIGHT[outcome] - _WEIGHT[before]
            is_kept = own != 0 if change == _SOME_CHANGE else own == change
            part[outcome, before] = matrix[outcome, before] * is_kept


@_kernel
def _act_by_rank(
    state: np.ndarray, groups: np.ndarray, limits: np.ndarray, matrices: np.ndarray
) -> None:
    first = matrices[2, 0, 0]
    scale = 1 / (first if _square(first) > TINY**2 else TINY + 0j)
    for rank in range(2):
        for i in range(4):
            for j in range(4):
                matrices[rank, i, j] *= scale
    _act(state, groups, limits[0], limits[1], matrices[0], matrices[1])


@_kernel
def _fit(matrix: np.ndarray, leaked: int, left: int, matrices: np.ndarray) -> int:
    """Set `matrices` to the part of `matrix` in which `left` leak, and the core takes the rest."""
    matrices[:] = 0
    for rank in range(3):
        for outcome in range(4):
            if left == (outcome if _WEIGHT[outcome] > _ROOM[rank] else 0):
                for i in range(4):
                    if not i & leaked:
                        matrices[rank, outcome ^ left, i] = matrix[outcome, i | leaked]
    return left


@_kernel
def _carry(matrix: np.ndarray, leaked: int, left: int, share: float, matrices: np.ndarray) -> int:
    """As `_fit`, but the core gains no excitation. If both qubits end as 1, either may leak."""
    matrices[:] = 0
    for outcome in range(4):
        if outcome & left == left:
            factor = share**0.5 if outcome == _BOTH and _WEIGHT[left] == 1 else 1.0
            for i in range(4):
                if not i & leaked:
                    for rank in range(3):
                        matrices[rank, outcome ^ left, i] = factor * matrix[outcome, i | leaked]
    return left


@_kernel
def _error(matrix: np.ndarray, leaked: int, scratch: Scratch, random: np.random.Generator) -> int:
    """Set the scratch's `matrices` to an error's action on the core. Return the leaked qubits."""
    density, matrices, part, _, probabilities, by_change = scratch
    total = _probabilities(matrix, leaked, density, probabilities)
    if probabilities[0] >= _NEARLY_ALL * total:
        return _fit(matrix, leaked, _pick(probabilities, random.random() * total), matrices)
    # It does no harm to measure by how much the weight changed: later gates keep the weight.
    for change in range(-2, 3):
        _keep_change(matrix, change, part)
        by_change[change + 2] = _probability(part, leaked, density[_ALL_RANKS])
    change = _pick(by_change, random.random() * by_change.sum()) - 2
    _keep_change(matrix, change, part)
    total, count = _probabilities(part, leaked, density, probabilities), _WEIGHT[leaked] + change
    if count <= 0 or probabilities[0] >= _NEARLY_ALL * total:
        return _fit(part, leaked, _pick(probabilities, random.random() * total), matrices)
    if count == 2:
        return _carry(part, leaked, _BOTH, 1.0, matrices)
    first, second = _square(part[1, leaked]), _square(part[2, leaked])
    share = (first + TINY) / (first + second + 2 * TINY)
    _carry(part, leaked, 1, share, matrices)
    if random.random() * total < _probability(matrices[0], 0, density[_ALL_RANKS]):
        return 1
    return _carry(part, leaked, 2, 1 - share, matrices)


@_kernel
def _unusual_step(
    kraus: np.ndarray, leaked: int, draw: float, scratch: Scratch, random: np.random.Generator
) -> int:
    """As `_error`, for the error or leak that `draw` selects; `_USUAL` if there is none."""
    density, matrices, _, changing, probabilities, _ = scratch
    total = _probabilities(kraus[0], leaked, density, probabilities)
    if draw < 1 - total:
        for matrix in kraus[1:]:
            draw -= _probability(matrix, leaked, density[_ALL_RANKS])
            if draw < 0:
                return _error(matrix, leaked, scratch, random)
        return _USUAL
    draw -= 1 - total
    if leaked:
        _keep_change(kraus[0], _SOME_CHANGE, changing)
        is_hit = draw < _probability(changing, leaked, density[_ALL_RANKS])
        return _error(changing, leaked, scratch, random) if is_hit else _USUAL
    if draw >= probabilities[1] + probabilities[2] + probabilities[3]:
        return _USUAL
    probabilities[0] = 0
    return _fit(kraus[0], 0, _pick(probabilities, draw), matrices)


@_inlined
def _hop(
    state: np.ndarray, groups: np.ndarray, end: int, matrix: np.ndarray, leaked: int, draw: float
) -> int:
    """Move a leaked excitation at random. If the core fills the other qubit, the two swap."""
    other = _BOTH ^ leaked
    stays, moves = _square(matrix[leaked, leaked]), _square(matrix[other, leaked])
    left = leaked if draw * (stays + moves) <= stays else other
    phase = matrix[3, 3] * matrix[left, leaked].conjugate()
    phase = (phase + TINY) * _square(phase + TINY) ** -0.5
    for g in range(end):
        amplitude = state[groups[g, other]] * phase
        state[groups[g, other]] = 0
        state[groups[g, _BOTH ^ left]] = amplitude
    return left


@_kernel
def _measure(
    state: np.ndarray,
    groups: np.ndarray,
    limits: np.ndarray,
    bit: int,
    basis: np.ndarray,
    norm: float,
    draw: float,
) -> tuple[int, float]:
    """Projects a qubit on a column of `basis` and empties it. Returns which, and the new norm."""
    other, filled, cross = _BOTH ^ bit, 0.0, 0j
    for g in range(limits[1]):
        for rest in range(0, other + 1 if g < limits[0] else 1, other):
            amplitude = state[groups[g, rest | bit]]
            filled += _square(amplitude)
            cross += state[groups[g, rest]].conjugate() * amplitude
    empty = norm - filled if norm - filled > TINY * norm else 0.0
    probability = _square(basis[0, 0]) * empty + _square(basis[1, 0]) * filled
    probability += 2 * (basis[0, 0] * basis[1, 0].conjugate() * cross).real
    found = int(draw * norm >= probability)
    first = basis[0, found].conjugate()
    first = first if _square(first) > TINY**2 else TINY + 0j
    ratio = basis[1, found].conjugate() / first
    for g in range(limits[1]):
        for rest in range(0, other + 1 if g < limits[0] else 1, other):
            state[groups[g, rest]] += ratio * state[groups[g, rest | bit]]
            state[groups[g, rest | bit]] = 0
    return found, (norm - probability if found else probability) / _square(first)


@_kernel
def shoot(
    layout: Layout,
    operators: Operators,
    choices: np.ndarray,
    bases: np.ndarray,
    ones: np.ndarray,
    random: np.random.Generator,
    outcomes: np.ndarray,
    state: np.ndarray,
    is_leaked: np.ndarray,
    scratch: Scratch,
) -> None:
    """Fills a row of `outcomes` for each shot, with a column for each measured qubit.

    Qubit k is measured in `bases[k]`, and then reads as 1 with probability `ones[k, column]`.
    """
    qubits, table, limits, all_groups = layout
    kraus, usual, risks = operators
    for outcome in outcomes:
        state[:], is_leaked[:] = 0, 0
        state[0] = 1
        for step, entry in enumerate(choices):
            a, b, groups = qubits[step, 0], qubits[step, 1], all_groups[table[step]]
            leaked, draw, left = is_leaked[a] + 2 * is_leaked[b], random.random(), _USUAL
            # The bound spares most steps from working out the true probabilities.
            if draw < risks[entry, int(leaked > 0)]:
                _densities(state, groups, limits[step], scratch.density)
                left = _unusual_step(kraus[entry], leaked, draw, scratch, random)
            if left != _USUAL:
                _act_by_rank(state, groups, limits[step], scratch.matrices)
            elif leaked == 0:
                _act(state, groups, limits[step, 0], limits[step, 1], usual[entry], usual[entry])
                continue
            elif leaked == _BOTH:
                continue
            else:
                left = _hop(state, groups, limits[step, 1], usual[entry], leaked, random.random())
            is_leaked[a], is_leaked[b] = left & 1, left >> 1
        norm = _LARGE_NORM
        for k in range(len(outcome)):
            step = len(choices) + k
            if not TINY < norm < _LARGE_NORM:
                norm = _norm(state)
            if is_leaked[qubits[step, 0]]:
                found = int(random.random() >= _square(bases[k, 1, 0]))
            else:
                groups, bit = all_groups[table[step]], 1 + (qubits[step, 0] > qubits[step, 1])
                found, norm = _measure(
                    state, groups, limits[step], bit, bases[k], norm, random.random()
                )
            outcome[k] = random.random() < ones[k, found]


@_kernel
def advance(
    state: np.ndarray, groups: np.ndarray, limits: np.ndarray, unitary: np.ndarray, scratch: Scratch
) -> bool:
    """Applies a gate without noise, if the result stays within the cutoff."""
    _densities(state, groups, limits, scratch.density)
    total = _probabilities(unitary, 0, scratch.density, scratch.probabilities)
    if total - scratch.probabilities[0] > 100 * TINY:
        return False
    _fit(unitary, 0, 0, scratch.matrices)
    _act_by_rank(state, groups, limits, scratch.matrices)
    return True
