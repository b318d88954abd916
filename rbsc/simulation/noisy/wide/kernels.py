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

Nearly every step is the usual one. So many shots go side by side, each in a lane, and the
processor takes that step in several lanes at once. `jumps` has the other steps.
"""

import math
from typing import NamedTuple

import numpy as np

from rbsc.simulation.noisy.wide.jumps import (
    ALL_RANKS,
    BOTH,
    TINY,
    USUAL,
    Scratch,
    fit,
    split_by_leak,
    square,
    unusual_step,
)
from rbsc.synthesis.jit import helper, kernel

# Counting references to arrays would take most of the time, so these kernels allocate none.
_kernel = kernel(nogil=True, fastmath=True, _nrt=False)
_helper = helper(fastmath=True, _nrt=False)
_inlined = helper(fastmath=True, _nrt=False, forceinline=True)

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
    on_pair: np.ndarray  # the step's `leaked` qubits; `_act` leaves out a lane unless this is 0
    filled: np.ndarray  # for a measurement
    cross: np.ndarray  # the same


def empty_shots(qubits: int, size: int, lanes: int) -> Shots:
    """With cores of `size` amplitudes, and no excitation."""
    cores, is_leaked = np.zeros((size, 2, lanes)), np.zeros((qubits, lanes), np.uint8)
    cores[0, 0] = 1
    ones = (np.ones(lanes, kind) for kind in (np.uint8, float, complex))
    return Shots(cores, np.ones(lanes), is_leaked, *ones)


@_inlined
def _get(cores: np.ndarray, index: int, lane: int) -> complex:
    return complex(cores[index, 0, lane], cores[index, 1, lane])


@_inlined
def _put(cores: np.ndarray, index: int, lane: int, amplitude: complex) -> None:
    cores[index, 0, lane], cores[index, 1, lane] = amplitude.real, amplitude.imag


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
            before = square(a) + square(b) + square(c) + square(d)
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
            norms[lane] += square(a) + square(b) + square(c) + square(d) - before
    aa, ab, ac = high[0, 0], high[0, 1], high[0, 2]
    ba, bb, bc = high[1, 0], high[1, 1], high[1, 2]
    ca, cb, cc = high[2, 0], high[2, 1], high[2, 2]
    for g in range(limits[0], limits[1]):
        w, x, y = groups[g, 0], groups[g, 1], groups[g, 2]
        for lane in lanes:
            a, b, c = _get(cores, w, lane), _get(cores, x, lane), _get(cores, y, lane)
            before = square(a) + square(b) + square(c)
            if not shots.on_pair[lane]:
                a, b, c = (
                    aa * a + ab * b + ac * c,
                    ba * a + bb * b + bc * c,
                    ca * a + cb * b + cc * c,
                )
            _put(cores, w, lane, a)
            _put(cores, x, lane, b)
            _put(cores, y, lane, c)
            norms[lane] += square(a) + square(b) + square(c) - before


@_helper
def _renormalise(shots: Shots, lane: int, size: int) -> None:
    """Sum a core's norm anew. One that is in danger of overflowing is scaled back."""
    norm = 0.0
    for index in range(size):
        norm += square(_get(shots.cores, index, lane))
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
            density[ALL_RANKS, i, j] = density[0, i, j] + density[1, i, j] + density[2, i, j]


@_helper
def _act_by_rank(
    shots: Shots, lane: int, groups: np.ndarray, limits: np.ndarray, matrices: np.ndarray
) -> None:
    first = matrices[2, 0, 0]
    scale = 1 / (first if square(first) > TINY**2 else TINY + 0j)
    for rank in range(2):
        for i in range(4):
            for j in range(4):
                matrices[rank, i, j] *= scale
    shots.on_pair[lane] = 0
    _act(shots, lane, lane + 1, groups, limits, matrices[0], matrices[1])
    _renormalise(shots, lane, limits[2])


@_inlined
def _hop(shots: Shots, lane: int, groups: np.ndarray, matrix: np.ndarray, draw: float) -> int:
    """Move a leaked excitation at random. If the core fills the other qubit, the two swap."""
    cores, leaked = shots.cores, int(shots.on_pair[lane])
    other = BOTH ^ leaked
    stays, moves = square(matrix[leaked, leaked]), square(matrix[other, leaked])
    left = leaked if draw * (stays + moves) <= stays else other
    phase = matrix[3, 3] * matrix[left, leaked].conjugate() + TINY
    phase *= 1 / math.sqrt(square(phase))
    for g in range(len(groups)):
        amplitude = _get(cores, groups[g, other], lane) * phase
        _put(cores, groups[g, other], lane, 0j)
        _put(cores, groups[g, BOTH ^ left], lane, amplitude)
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
        largest = max(largest, shots.norms[lane])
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
            left = unusual_step(operators.kraus[entry], leaked, draw, scratch, random)
            if left != USUAL:
                _act_by_rank(shots, lane, groups, limits, scratch.matrices)
                # This lane has had its step, so it neither hops nor takes the usual one.
                first[lane], second[lane], on_pair[lane] = left & 1, left >> 1, BOTH
    for lane in range(lanes):
        if 0 < on_pair[lane] < BOTH:
            left = _hop(shots, lane, groups[: limits[1]], usual, random.random())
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
    other, filled[:], cross[:] = BOTH ^ bit, 0, 0
    for g in range(limits[1]):
        for rest in range(0, other + 1 if g < limits[0] else 1, other):
            without, with_it = groups[g, rest], groups[g, rest | bit]
            for lane in range(len(norms)):
                filled[lane] += square(_get(cores, with_it, lane))
                cross[lane] += _get(cores, without, lane).conjugate() * _get(cores, with_it, lane)
    for lane, norm in enumerate(norms):
        if is_leaked[qubit, lane]:
            found[lane] = random.random() >= square(basis[1, 0])
            continue
        empty = norm - filled[lane] if norm - filled[lane] > TINY * norm else 0.0
        probability = square(basis[0, 0]) * empty + square(basis[1, 0]) * filled[lane]
        probability += 2 * (basis[0, 0] * basis[1, 0].conjugate() * cross[lane]).real
        found[lane] = column = int(random.random() * norm >= probability)
        first = basis[0, column] if square(basis[0, column]) > TINY**2 else TINY + 0j
        scale = 1 / square(first)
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
    """Fill `outcomes`, whose axes are the turn, the measured qubit and the lane.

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
    total = split_by_leak(unitary, 0, scratch.density, scratch.probabilities)
    if total - scratch.probabilities[0] > 100 * TINY:
        return False
    fit(unitary, 0, 0, scratch.matrices)
    _act_by_rank(shots, 0, groups, limits, scratch.matrices)
    return True
