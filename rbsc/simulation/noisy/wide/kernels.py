"""Quantum trajectories: shots go through noisy steps, each on a pair of qubits.

A shot's state has two parts. The core holds an amplitude for every basis state up to a
Hamming-weight cutoff. A leaked excitation is one that an error added beyond the cutoff. It sits on
one qubit, where the core is 0, and hops at random with the gates' probabilities. Until one leaks, a
shot is exact.

A step sees the core in groups of four basis states, which differ only on its pair; `groups` has
their indices, lightest group first. The cutoff leaves room for two excitations on the pair in the
first `limits[0]` groups, for one up to `limits[1]`, and for none in the states of no group. These
are the three ranks. The last is by far the largest, and is never touched: every matrix is divided
by its first entry instead, so a core's norm is not 1.

On a pair, basis states and the `leaked` qubits are numbers from 0 to 3, with a bit for each qubit.

Each step draws one number between 0 and 1. The bottom of that range is shared out among the step's
errors, the next part among the ways to pass the cutoff, and the rest is the usual step.

Nearly every step is the usual one. So many shots go side by side, each in a lane, and the
processor takes that step in several lanes at once.
"""

import math
from typing import NamedTuple

import numpy as np

from rbsc.synthesis.jit import helper, kernel

# Counting references to arrays would take most of the time, so these kernels allocate none.
_kernel = kernel(nogil=True, fastmath=True, _nrt=False)
_helper = helper(fastmath=True, _nrt=False)
_inlined = helper(fastmath=True, _nrt=False, forceinline=True)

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

    kraus: np.ndarray  # entry, 17, 4, 4: the first is the step without an error
    usual: np.ndarray  # entry, 4, 4: the same, over its first entry
    risks: np.ndarray  # entry, 2: bounds on Pr(any other step), without and with a leak


class Shots(NamedTuple):
    """Shots that go side by side. The last axis is the lane."""

    cores: np.ndarray  # basis state, real or imaginary part, lane
    norms: np.ndarray  # of the cores, squared
    is_leaked: np.ndarray  # qubit, lane
    on_pair: np.ndarray  # those of the step's pair. Only where this is 0 does `_act` act
    filled: np.ndarray  # for a measurement
    cross: np.ndarray  # the same


class Scratch(NamedTuple):
    """Work arrays for one lane."""

    density: np.ndarray  # of the pair: within each rank, and their sum
    matrices: np.ndarray  # what is to act on each rank
    part: np.ndarray
    changing: np.ndarray
    probabilities: np.ndarray
    by_change: np.ndarray


def empty_shots(qubits: int, size: int, lanes: int) -> Shots:
    """With cores of `size` amplitudes, and no excitation."""
    cores, is_leaked = np.zeros((size, 2, lanes)), np.zeros((qubits, lanes), np.uint8)
    cores[0, 0] = 1
    ones = (np.ones(lanes, kind) for kind in (np.uint8, float, complex))
    return Shots(cores, np.ones(lanes), is_leaked, *ones)


def scratch() -> Scratch:
    matrices = (np.empty((*stack, 4, 4), complex) for stack in [(4,), (3,), (), ()])
    return Scratch(*matrices, *np.empty((1, 4)), *np.empty((1, 5)))


@_inlined
def _get(cores: np.ndarray, index: int, lane: int) -> complex:
    return complex(cores[index, 0, lane], cores[index, 1, lane])


@_inlined
def _put(cores: np.ndarray, index: int, lane: int, amplitude: complex) -> None:
    cores[index, 0, lane], cores[index, 1, lane] = amplitude.real, amplitude.imag


@_inlined
def _square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@_helper
def _act(
    shots: Shots,
    first_lane: int,
    last_lane: int,
    groups: np.ndarray,
    limits: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
) -> None:
    """Apply `low` to the groups of the first rank, and the 3×3 corner of `high` to the second."""
    cores, norms = shots.cores, shots.norms
    # A signed index would be checked for counting from the end.
    lanes = range(np.uint64(first_lane), np.uint64(last_lane))
    aa, ab, ac, ad = low[0, 0], low[0, 1], low[0, 2], low[0, 3]
    ba, bb, bc, bd = low[1, 0], low[1, 1], low[1, 2], low[1, 3]
    ca, cb, cc, cd = low[2, 0], low[2, 1], low[2, 2], low[2, 3]
    da, db, dc, dd = low[3, 0], low[3, 1], low[3, 2], low[3, 3]
    for g in range(limits[0]):
        w, x, y, z = groups[g, 0], groups[g, 1], groups[g, 2], groups[g, 3]
        for lane in lanes:
            a, b = _get(cores, w, lane), _get(cores, x, lane)
            c, d = _get(cores, y, lane), _get(cores, z, lane)
            before = _square(a) + _square(b) + _square(c) + _square(d)
            if not shots.on_pair[lane]:
                a, b, c, d = (
                    aa * a + ab * b + ac * c + ad * d,
                    ba * a + bb * b + bc * c + bd * d,
                    ca * a + cb * b + cc * c + cd * d,
                    da * a + db * b + dc * c + dd * d,
                )
            _put(cores, w, lane, a)
            _put(cores, x, lane, b)
            _put(cores, y, lane, c)
            _put(cores, z, lane, d)
            norms[lane] += _square(a) + _square(b) + _square(c) + _square(d) - before
    aa, ab, ac = high[0, 0], high[0, 1], high[0, 2]
    ba, bb, bc = high[1, 0], high[1, 1], high[1, 2]
    ca, cb, cc = high[2, 0], high[2, 1], high[2, 2]
    for g in range(limits[0], limits[1]):
        w, x, y = groups[g, 0], groups[g, 1], groups[g, 2]
        for lane in lanes:
            a, b, c = _get(cores, w, lane), _get(cores, x, lane), _get(cores, y, lane)
            before = _square(a) + _square(b) + _square(c)
            if not shots.on_pair[lane]:
                a, b, c = (
                    aa * a + ab * b + ac * c,
                    ba * a + bb * b + bc * c,
                    ca * a + cb * b + cc * c,
                )
            _put(cores, w, lane, a)
            _put(cores, x, lane, b)
            _put(cores, y, lane, c)
            norms[lane] += _square(a) + _square(b) + _square(c) - before


@_helper
def _renormalise(shots: Shots, lane: int, size: int) -> None:
    """Sum a core's norm anew. One that is in danger of overflowing is scaled back."""
    norm = 0.0
    for index in range(size):
        norm += _square(_get(shots.cores, index, lane))
    shots.norms[lane] = norm
    if not TINY < norm < _LARGE_NORM:
        shots.norms[lane], scale = 1.0, 1 / math.sqrt(norm)
        for index in range(size):
            _put(shots.cores, index, lane, scale * _get(shots.cores, index, lane))


@_helper
def _densities(
    shots: Shots, lane: int, groups: np.ndarray, limits: np.ndarray, density: np.ndarray
) -> None:
    """The pair's density matrix within each rank. Only its lower half is filled in."""
    cores, scale, rest = shots.cores, 1 / shots.norms[lane], 1.0
    density[:] = 0
    for rank in range(2):
        for g in range(limits[0] * rank, limits[rank]):
            for i in range(4 - rank):
                amplitude = scale * _get(cores, groups[g, i], lane)
                for j in range(i + 1):
                    density[rank, i, j] += amplitude * _get(cores, groups[g, j], lane).conjugate()
        for i in range(4):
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


@_helper
def _probability(matrix: np.ndarray, leaked: int, density: np.ndarray) -> float:
    probability = 0.0
    for outcome in range(4):
        probability += _of_outcome(matrix, outcome, leaked, density)
    return probability


@_helper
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
def _act_by_rank(
    shots: Shots, lane: int, groups: np.ndarray, limits: np.ndarray, matrices: np.ndarray
) -> None:
    first = matrices[2, 0, 0]
    scale = 1 / (first if _square(first) > TINY**2 else TINY + 0j)
    for rank in range(2):
        for i in range(4):
            for j in range(4):
                matrices[rank, i, j] *= scale
    shots.on_pair[lane] = 0
    _act(shots, lane, lane + 1, groups, limits, matrices[0], matrices[1])
    _renormalise(shots, lane, limits[2])


@_helper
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


@_helper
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


@_helper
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
    change = _pick(by_change, random.random() * total) - 2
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


@_helper
def _unusual_step(
    kraus: np.ndarray, leaked: int, draw: float, scratch: Scratch, random: np.random.Generator
) -> int:
    """As `_error`, for the error or leak that `draw` selects; `_USUAL` if there is none."""
    density, matrices, _, changing, probabilities, _ = scratch
    total = _probabilities(kraus[0], leaked, density, probabilities)
    if draw < 1 - total:
        for number in range(1, len(kraus)):
            draw -= _probability(kraus[number], leaked, density[_ALL_RANKS])
            if draw < 0:
                return _error(kraus[number], leaked, scratch, random)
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
    cores: np.ndarray,
    lane: int,
    groups: np.ndarray,
    end: int,
    matrix: np.ndarray,
    leaked: int,
    draw: float,
) -> int:
    """Move a leaked excitation at random. If the core fills the other qubit, the two swap."""
    other = _BOTH ^ leaked
    stays, moves = _square(matrix[leaked, leaked]), _square(matrix[other, leaked])
    left = leaked if draw * (stays + moves) <= stays else other
    phase = matrix[3, 3] * matrix[left, leaked].conjugate() + TINY
    phase *= 1 / math.sqrt(_square(phase))
    for g in range(end):
        amplitude = _get(cores, groups[g, other], lane) * phase
        _put(cores, groups[g, other], lane, 0j)
        _put(cores, groups[g, _BOTH ^ left], lane, amplitude)
    return left


@_helper
def _step(
    layout: Layout,
    step: int,
    operators: Operators,
    entry: int,
    shots: Shots,
    scratch: Scratch,
    random: np.random.Generator,
) -> None:
    a, b, limits = layout.qubits[step, 0], layout.qubits[step, 1], layout.limits[step]
    groups, usual = layout.groups[layout.table[step]], operators.usual[entry]
    first, second, lanes = shots.is_leaked[a], shots.is_leaked[b], len(shots.norms)
    on_pair, risks, largest = shots.on_pair, operators.risks[entry], 0.0
    for lane in range(lanes):
        on_pair[lane] = first[lane] + 2 * second[lane]
        largest += shots.norms[lane]
    for lane in range(lanes if largest > _LARGE_NORM else 0):
        _renormalise(shots, lane, limits[2])
    # Only a draw below the risk matters, so it goes straight to the lanes that have one.
    risk = min(max(risks[0], risks[1], TINY), 1 - TINY)
    scale, lane = 1 / math.log1p(-risk), -1
    while True:
        lane += 1 + int(scale * math.log(1 - random.random()))
        if lane >= lanes:
            break
        leaked, draw = np.int64(on_pair[lane]), risk * random.random()
        if draw < risks[1 if leaked else 0]:
            _densities(shots, lane, groups, limits, scratch.density)
            left = _unusual_step(operators.kraus[entry], leaked, draw, scratch, random)
            if left != _USUAL:
                _act_by_rank(shots, lane, groups, limits, scratch.matrices)
                first[lane], second[lane], on_pair[lane] = left & 1, left >> 1, _BOTH
    for lane in range(lanes):
        if 0 < on_pair[lane] < _BOTH:
            left = _hop(
                shots.cores,
                lane,
                groups,
                limits[1],
                usual,
                np.int64(on_pair[lane]),
                random.random(),
            )
            first[lane], second[lane] = left & 1, left >> 1
    _act(shots, 0, lanes, groups, limits, usual, usual)


@_helper
def _measure(
    layout: Layout,
    step: int,
    basis: np.ndarray,
    shots: Shots,
    found: np.ndarray,
    random: np.random.Generator,
) -> None:
    """Project a qubit on a column of `basis`, and empty it. `found` gets each lane's column."""
    cores, norms, is_leaked, _, filled, cross = shots
    qubit, limits = layout.qubits[step, 0], layout.limits[step]
    groups, bit = layout.groups[layout.table[step]], 1 + (qubit > layout.qubits[step, 1])
    other, filled[:], cross[:] = _BOTH ^ bit, 0, 0
    for g in range(limits[1]):
        for rest in range(0, other + 1 if g < limits[0] else 1, other):
            without, with_it = groups[g, rest], groups[g, rest | bit]
            for lane in range(len(norms)):
                filled[lane] += _square(_get(cores, with_it, lane))
                cross[lane] += _get(cores, without, lane).conjugate() * _get(cores, with_it, lane)
    for lane, norm in enumerate(norms):
        if is_leaked[qubit, lane]:
            found[lane] = random.random() >= _square(basis[1, 0])
            continue
        empty = norm - filled[lane] if norm - filled[lane] > TINY * norm else 0.0
        probability = _square(basis[0, 0]) * empty + _square(basis[1, 0]) * filled[lane]
        probability += 2 * (basis[0, 0] * basis[1, 0].conjugate() * cross[lane]).real
        found[lane] = column = int(random.random() * norm >= probability)
        first = basis[0, column] if _square(basis[0, column]) > TINY**2 else TINY + 0j
        scale = 1 / _square(first)
        norms[lane] = scale * (norm - probability if column else probability)
        cross[lane] = scale * first * basis[1, column].conjugate()
    for g in range(limits[1]):
        for rest in range(0, other + 1 if g < limits[0] else 1, other):
            without, with_it = groups[g, rest], groups[g, rest | bit]
            for lane in range(len(norms)):
                added = cross[lane] * _get(cores, with_it, lane)
                _put(cores, without, lane, _get(cores, without, lane) + added)
                _put(cores, with_it, lane, 0j)
    for lane, norm in enumerate(norms):
        if not TINY < norm < _LARGE_NORM:
            _renormalise(shots, lane, limits[2])


@_kernel
def shoot(
    layout: Layout,
    operators: Operators,
    choices: np.ndarray,
    bases: np.ndarray,
    ones: np.ndarray,
    random: np.random.Generator,
    outcomes: np.ndarray,
    shots: Shots,
    scratch: Scratch,
) -> None:
    """Fill `outcomes`, whose axes are the round, the measured qubit and the lane.

    Qubit k is measured in `bases[k]`, and then reads as 1 with probability `ones[k, column]`.
    """
    for found in outcomes:
        shots.cores[:], shots.is_leaked[:] = 0, 0
        shots.cores[0, 0], shots.norms[:] = 1, 1
        for step, entry in enumerate(choices):
            _step(layout, step, operators, entry, shots, scratch, random)
        for k in range(len(found)):
            _measure(layout, len(choices) + k, bases[k], shots, found[k], random)
            for lane in range(found.shape[1]):
                found[k, lane] = random.random() < ones[k, found[k, lane]]


@_kernel
def advance(
    shots: Shots, groups: np.ndarray, limits: np.ndarray, unitary: np.ndarray, scratch: Scratch
) -> bool:
    """Apply a gate without noise in the first lane, if the result stays within the cutoff."""
    _densities(shots, 0, groups, limits, scratch.density)
    total = _probabilities(unitary, 0, scratch.density, scratch.probabilities)
    if total - scratch.probabilities[0] > 100 * TINY:
        return False
    _fit(unitary, 0, 0, scratch.matrices)
    _act_by_rank(shots, 0, groups, limits, scratch.matrices)
    return True
