"""Choosing the rounds, from the rotations alone.

A round takes a run of rotations, which join the slots into groups. A group that fits in a piece is
one. A wider group is a matrix, and is split into blocks whose outputs add. So a butterfly becomes a
few rounds of small butterflies, and a pyramid one round of blocks.

The error of a round with S shots goes as cost/√S, and costs add from round to round. The search
looks for the runs of least total cost.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from rbsc.hybrid.cutting.rotations import NO_TURN
from rbsc.hybrid.cutting.rounds import PADDING, Round, Shape, groups_of
from rbsc.limits import MAX_PIECES, check_limit
from rbsc.synthesis.jit import kernel

# A piece with n inputs and n outputs costs n, times n to this power for its noise. That makes
# rounds equally wide. It stops at the given n, so that no round is added just to narrow the pieces.
_FOR_NOISE, _NOISE_STOPS = 0.25, 16
# What the job of one more round costs, in the same units.
_JOB = 16
# A round may end where its largest group is about to grow by this factor, in so many rotations.
_JUMP, _SOON = 1.5, 4
# The search keeps so many beginnings with each number of rounds, up to so many rounds.
_BEAM, _MOST_ROUNDS = 6, 32
# So many shapes get a circuit of their own. All other rounds share one more.
_OWN_SHAPES = 3


class _Stretch(NamedTuple):
    """Rotations that matter. For both slots of each: whether it may be other than 0 before, and
    whether the readout depends on it after."""

    rotations: np.ndarray
    is_filled: np.ndarray
    is_needed: np.ndarray

    def of(self, rows: slice | np.ndarray) -> "_Stretch":
        return _Stretch(*(array[rows] for array in self))


class _Groups(NamedTuple):
    """The slots that a run of rotations touches."""

    slots: np.ndarray
    group: np.ndarray  # of each, numbered from 0
    is_source: np.ndarray
    is_target: np.ndarray

    @property
    def sizes(self) -> np.ndarray:
        """For each group, a row of its slots, sources and targets."""
        counts = (np.bincount(self.group, own) for own in (None, self.is_source, self.is_target))
        return np.column_stack([*counts]).astype(int)


def rounds_for(
    stretches: Sequence[np.ndarray], is_loaded: np.ndarray, is_read: np.ndarray, width: int
) -> list[Round]:
    """Pieces of at most `width` slots. The masks are by slot."""
    slots, rounds = len(is_loaded), []
    for stretch in _pruned(stretches, is_loaded, is_read):
        ends = _best_ends(stretch, slots, width)
        runs = (stretch.of(slice(*span)) for span in zip([0, *ends], ends, strict=False))
        rounds += [_round_of(run, slots, width) for run in runs]
    return rounds


def with_idle_slots(
    stretches: Sequence[np.ndarray], is_idle: np.ndarray, width: int
) -> list[np.ndarray]:
    """Join by rotations of 0 the slots that no gate touches, so that the device measures them."""
    is_idle = is_idle.copy()
    for stretch in stretches:
        is_idle[stretch[:, :2]] = False
    (idle,) = is_idle.nonzero()
    chains = _evenly(idle, width) if len(idle) else []
    added = [(chain[0], slot, NO_TURN) for chain in chains for slot in chain[len(chain) > 1 :]]
    *earlier, last = stretches
    return [*earlier, np.vstack([np.array(added, int).reshape(-1, 3), last])]


def reached(stretches: Sequence[np.ndarray], is_loaded: np.ndarray) -> np.ndarray:
    """Whether each slot may be other than 0 in the end."""
    _spread(rotations := np.vstack(stretches), found := is_loaded.copy(), _flags(rotations))
    return found


def overlap_round(sources: Sequence[np.ndarray], first_target: int, width: int) -> Round:
    """Short overlaps, which add up to one for each list of `sources`."""
    pieces = [
        (part, np.array([first_target + number]), True)
        for number, own in enumerate(sources)
        for part in (_evenly(own, width) if len(own) else [])
    ]
    return _laid_out(np.empty((0, 3), int), pieces, max(len(part) for part, _, _ in pieces))


def with_few_shapes(rounds: Sequence[Round]) -> list[Round]:
    """Each shape must be compiled. A piece also fits any larger shape, at some cost in noise."""
    pieces: dict[Shape, int] = {}
    for each in rounds:
        pieces[each.shape] = pieces.get(each.shape, 0) + each.pieces
    rare = sorted(pieces, key=lambda shape: -pieces[shape])[_OWN_SHAPES:]
    common = Shape(*np.max(rare, axis=0).tolist()) if rare else None
    return [
        each._replace(shape=common) if common and each.shape in rare else each for each in rounds
    ]


def _pruned(
    stretches: Sequence[np.ndarray], is_loaded: np.ndarray, is_read: np.ndarray
) -> Iterator[_Stretch]:
    rotations = np.vstack(stretches)
    _spread(rotations, is_loaded.copy(), is_filled := _flags(rotations))
    _spread(rotations[::-1].copy(), is_read.copy(), is_needed := _flags(rotations))
    whole = _Stretch(rotations, is_filled, is_needed[::-1])
    matters = whole.is_filled.sum(axis=1) * whole.is_needed.sum(axis=1) > 0
    for rows in np.split(np.arange(len(rotations)), np.cumsum([*map(len, stretches)])[:-1]):
        yield whole.of(rows[matters[rows]])


def _flags(rotations: np.ndarray) -> np.ndarray:
    return np.empty((len(rotations), 2), bool)


@kernel()
def _spread(rotations: np.ndarray, is_marked: np.ndarray, before: np.ndarray) -> None:
    """Pass the slots' marks on through the rotations, and note what each one met."""
    for number in range(len(rotations)):
        a, b = rotations[number, 0], rotations[number, 1]
        before[number, 0], before[number, 1] = is_marked[a], is_marked[b]
        is_marked[a] = is_marked[b] = is_marked[a] or is_marked[b]


def _best_ends(stretch: _Stretch, slots: int, width: int) -> list[int]:
    """A beam search. Every beginning can be finished by one round of blocks."""
    total = len(stretch.rotations)
    best: tuple[float, list[int]] = math.inf if total else 0, []
    beam: dict[int, tuple[float, list[int]]] = {0: (0.0, [])} if total else {}
    for _ in range(_MOST_ROUNDS):
        longer: dict[int, tuple[float, list[int]]] = {}
        for start, (before, ends) in beam.items():
            for end in _possible_ends(stretch.rotations, start, slots, width):
                cost = before + _cost(_groups(stretch.of(slice(start, end)), slots), width)
                longer[end] = min((round(cost, 6), [*ends, end]), longer.get(end, (math.inf, [])))
        best = min(best, longer.pop(total, best))
        hopeful = [end for end in longer if longer[end][0] < best[0]]
        beam = {e: longer[e] for e in sorted(hopeful, key=lambda e: longer[e][0] / e)[:_BEAM]}
    return best[1]


def _possible_ends(rotations: np.ndarray, start: int, slots: int, width: int) -> list[int]:
    largest = groups_of(rotations[start:], slots)[1]
    steps = 1 + np.flatnonzero(np.diff(largest))
    jumps = steps[largest.take(steps + _SOON, mode="clip") >= _JUMP * largest[steps - 1]]
    fitting = int(largest.searchsorted(width, "right"))
    return sorted({start + end for end in (*jumps.tolist(), fitting, len(largest))})


def _groups(run: _Stretch, slots: int) -> _Groups:
    touched = run.rotations[:, :2].ravel()
    is_touched, is_source, is_target = np.zeros((3, slots), bool)
    # A slot's last assignment holds: here that of its first rotation, and then of its last.
    is_source[touched[::-1]] = run.is_filled.ravel()[::-1]
    is_touched[touched], is_target[touched] = True, run.is_needed.ravel()
    (own,) = is_touched.nonzero()
    group = np.unique(groups_of(run.rotations, slots)[0][own], return_inverse=True)[1]
    return _Groups(own, group, is_source[own], is_target[own])


def _cost(groups: _Groups, width: int) -> float:
    kinds, counts = np.unique(groups.sizes, axis=0, return_counts=True)
    costs = (_tiling(size, inputs, outputs, width).cost for size, inputs, outputs in kinds.tolist())
    return _JOB + sum(cost * count for cost, count in zip(costs, counts.tolist(), strict=True))


class _Tiling(NamedTuple):
    cost: float
    inputs: int  # of a piece, at most
    outputs: int


@cache
def _tiling(size: int, inputs: int, outputs: int, width: int) -> _Tiling:
    """A block with a inputs and b outputs takes a + b − 1 qubits, once its norm is 1."""

    def cost(a: float, b: float) -> float:
        return math.sqrt(a * b) * min(math.sqrt(a * b), _NOISE_STOPS) ** _FOR_NOISE

    def with_outputs(most: int) -> _Tiling:
        down, across = math.ceil(outputs / most), math.ceil(inputs / (width + 1 - most))
        a, b = inputs / across, outputs / down
        # The norm of such a block in a random orthogonal matrix.
        norm = min((math.sqrt(a) + math.sqrt(b)) / math.sqrt(size), 1)
        return _Tiling(round(down * across * norm * cost(a, b), 6), math.ceil(a), math.ceil(b))

    if size <= width:
        return _Tiling(cost(inputs, outputs), inputs, outputs)
    return min(map(with_outputs, range(1, width)))


def _round_of(run: _Stretch, slots: int, width: int) -> Round:
    groups, pieces, qubits = _groups(run, slots), [], 1
    sizes = groups.sizes.tolist()
    tilings = [_tiling(*own, width) for own in sizes]
    pairs = zip(sizes, tilings, strict=True)
    count = sum(-(-a // own.inputs) * -(-b // own.outputs) for (_, a, b), own in pairs)
    check_limit("pieces in a round", count, MAX_PIECES)
    members = np.split(
        groups.group.argsort(kind="stable"), np.cumsum([n for n, _, _ in sizes])[:-1]
    )
    parts = [
        (
            _evenly(groups.slots[own[groups.is_source[own]]], tiling.inputs),
            _evenly(groups.slots[own[groups.is_target[own]]], tiling.outputs),
        )
        for own, tiling in zip(members, tilings, strict=True)
    ]
    reach = _reach(run.rotations, [targets for _, targets in parts])
    for own, (sources, targets) in zip(members, parts, strict=True):
        is_block = len(own) > width
        qubits = max(qubits, len(sources[0]) + len(targets[0]) - 1 if is_block else len(own))
        for part in sources:
            reaches = 0
            for slot in part.tolist():
                reaches |= reach[slot]
            pieces += [(part, to, is_block) for n, to in enumerate(targets) if reaches >> n & 1]
    return _laid_out(run.rotations, pieces, qubits)


def _reach(rotations: np.ndarray, targets: list[list[np.ndarray]]) -> dict[int, int]:
    """For each slot, the parts of its group's targets that it can reach, as bits of a number."""
    reach = dict.fromkeys(np.unique(rotations[:, :2]).tolist(), 0)
    for parts in targets:
        reach |= {slot: 1 << n for n, part in enumerate(parts) for slot in part.tolist()}
    for a, b, _ in rotations[::-1].tolist():
        reach[a] = reach[b] = reach[a] | reach[b]
    return reach


def _evenly(slots: np.ndarray, most: int) -> list[np.ndarray]:
    """The longest parts come first."""
    return np.array_split(slots, math.ceil(len(slots) / most))


def _laid_out(
    rotations: np.ndarray, pieces: Sequence[tuple[np.ndarray, np.ndarray, bool]], qubits: int
) -> Round:
    def padded(parts: Sequence[np.ndarray]) -> np.ndarray:
        table = np.full((len(parts), max(map(len, parts))), PADDING)
        for row, part in zip(table, parts, strict=True):
            row[: len(part)] = part
        return table

    # The norm of a single number is all that there is to it, so the device takes it as it is.
    is_single = np.array([is_block and len(s) == len(t) == 1 for s, t, is_block in pieces])
    is_block = np.array([each for _, _, each in pieces]) & ~is_single
    sources, targets = padded([s for s, _, _ in pieces]), padded([t for _, t, _ in pieces])
    shape = Shape(max(qubits, 2 * int(is_single.any())), sources.shape[1], targets.shape[1])
    return Round(rotations, sources, targets, is_block, shape)
