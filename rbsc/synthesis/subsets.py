"""Loaders of Σₛ xₛ·|s⟩/‖x‖, over the subsets s of k nodes: their gates, and their angles.

They are easiest to follow backwards, as they unload. The subsets that start with one node form its
*row*, which is a vector of weight k − 1 on the later nodes. Gathering a row into one subset also
turns the later rows, but keeps their weight. So those can be gathered in turn as they then look,
and no rotation with a free angle needs a control.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import combinations, count, pairwise
from typing import NamedTuple

import numpy as np

from rbsc.ir.angle import Angle
from rbsc.ir.gates import Gate
from rbsc.ir.recipes import Edges
from rbsc.ir.registers import Register, subsets
from rbsc.synthesis.loading import cleaned, phase_of_sign, tree_angles, unit
from rbsc.synthesis.trees import rerooted

Subset = frozenset[int]


class Turn(NamedTuple):
    """The RBS that empties the subset `ones`, into the one that has `keep` for its `drop`."""

    keep: int
    drop: int
    ones: Subset


Step = Turn | Gate


def gathering(line: Register, weight: int, beside: Subset = frozenset()) -> list[Step]:
    """Steps on neighbours that keep the weight, and leave a vector on the line's first nodes.

    The nodes `beside` are 1 in all of the vector's subsets.
    """
    if 2 * weight > len(line):
        return list(_gathering(line[::-1], len(line) - weight, beside.union(line), True))
    return list(_gathering(line, weight, beside, False))


def _gathering(line: Register, weight: int, base: Subset, of_holes: bool) -> Iterator[Step]:
    """Each row becomes a run of neighbours, and then each run moves into the one before it.

    A shorter run at the start of the line stays where it is, and so do the rows before this one.
    """
    starts = range(len(line) - weight + 1 if weight else 0)
    for start in starts if weight > 1 else ():
        yield from _gathering(line[start + 1 :], weight - 1, base ^ {line[start]}, of_holes)
    for start in reversed(starts[:-1]):
        *body, last, beyond = line[start : start + weight + 1]
        for a, b, control in zip(body, line[start + 1 :], line[start + 2 :], strict=False):
            # The halves add up only where more of the run follows. Others get a sign at most.
            yield Gate("rbs", (a, b), Angle(math.pi / 4))
            yield Gate("cz", (b, control))
            yield Gate("rbs", (a, b), Angle(math.pi / 4 if of_holes else -math.pi / 4))
        keep, drop = (beyond, last) if of_holes else (last, beyond)
        yield Turn(keep, drop, base ^ {*body, beyond})


def gathering_angles(vectors: np.ndarray, size: int, weight: int) -> np.ndarray:
    """Those of `rbsc.ir.recipes.GatheringAngles`. The line runs from the last node to the first."""
    steps = gathering(tuple(reversed(range(size))), weight)
    angles = _Vectors(unit(vectors), size, weight).take(steps)
    return np.stack(angles, axis=-1) if angles else phase_of_sign(vectors)


def loading_gates(steps: Sequence[Step], angles: Iterator[Angle]) -> list[Gate]:
    """The steps backwards. `angles` has one for each turn, in the order of unloading."""
    forwards = [
        Gate("rbs", (step.keep, step.drop), next(angles))
        if isinstance(step, Turn)
        else Gate(step.name, step.qubits, step.angle and -step.angle)
        for step in steps
    ]
    return forwards[::-1]


class Row(NamedTuple):
    steps: list[Step]
    run: Register  # the row's own node, and then those that its steps leave at 1


class Rows(NamedTuple):
    """A shorter loader, for when the weight may change on the way.

    Nodes leave `tree` from its last edge on. CNOTs from each node empty the others of its gathered
    row, which leaves a vector of weight 1, to be gathered into `root`. Up to weight 2 any tree will
    do; above, it must be a path. With `of_holes`, the subsets are those of the nodes that are 0.
    """

    weight: int
    tree: Edges
    root: int
    of_holes: bool

    def rows(self) -> Iterator[Row]:
        nodes = (self.tree[0][0], *(child for _, child in self.tree))
        for place in reversed(range(self.weight - 1, len(nodes))):
            node, steps = nodes[place], list[Step]()
            run = nodes[place::-1][: self.weight]
            if self.weight > 2:
                steps = gathering(nodes[:place][::-1], self.weight - 1, frozenset({node}))
            elif self.weight == 2:
                run = node, self.tree[place - 1][0]
                edges = reversed(rerooted(self.tree[: place - 1], run[1]))
                steps = [Turn(keep, drop, frozenset({node, drop})) for keep, drop in edges]
            yield Row(steps, run)

    @property
    def spread(self) -> Edges:
        """The part of the tree that leads from `root` to the nodes with a row."""
        needed = {node for edge in self.tree for node in edge}
        needed -= {parent for parent, _ in self.tree[: self.weight - 1]}
        edges = []
        for parent, child in reversed(rerooted(self.tree, self.root)):
            if child in needed:
                needed.add(parent)
                edges.append((parent, child))
        return tuple(reversed(edges))

    def gates(self, name: str) -> list[Gate]:
        """From an excitation on `root`, with the angles of the array `name`."""
        angles = (Angle.of(name, entry) for entry in count())
        loaded = [(loading_gates(steps, angles), run) for steps, run in self.rows()]
        gates = [Gate("rbs", edge, next(angles)) for edge in self.spread]
        for number, (spreading, run) in enumerate(reversed(loaded)):
            copies = [Gate("cx", pair) for pair in pairwise(run)]
            # The CNOTs within the run must leave the rows that are there already as they were.
            gates += [*(copies[:0:-1] if number else ()), *copies, *spreading]
        return gates + [Gate("x", (node,)) for node in range(len(self.tree) + 1) if self.of_holes]

    def angles(self, vectors: np.ndarray) -> np.ndarray:
        """Those of `rbsc.ir.recipes.RowAngles`."""
        # The holes of the subsets come in the opposite order.
        entries = unit(vectors[:, ::-1] if self.of_holes else vectors)
        work = _Vectors(entries, len(self.tree) + 1, self.weight)
        angles, edges = [], self.spread
        place = {node: n for n, node in enumerate([self.root, *(child for _, child in edges)])}
        sizes = np.zeros((len(vectors), 1, len(place)))
        for steps, run in self.rows():
            angles += work.take(steps)
            sizes[:, 0, place[run[0]]] = work.at(run)
        angles += list(tree_angles(sizes, (tuple((place[a], place[b]) for a, b in edges),)).T)
        unused = len(self.tree) - len(edges)
        return np.pad(np.stack(angles, axis=-1), [(0, 0), (0, unused)])


def even_spread(size: int, weight: int) -> list[Gate]:
    """Gates that turn 1 on the last `weight` nodes into a Dicke state, up to signs.

    The ones that are still to be placed stay in a run. Node by node, the run either leaves one of
    them behind, or moves on whole (Bärtschi and Eidenbenz, arXiv:1904.07358).
    """
    gates = []
    for left in range(size, 1, -1):
        line = tuple(reversed(range(left)))
        shortest, longest = weight - (size - left), min(weight, left - 1)
        for end in range(longest, 0, -1):
            # A run that ends here starts to move; a longer one that has started must go on.
            starting = math.acos(math.sqrt(end / left)) if end >= shortest else math.pi / 2
            pair = line[end - 1 : end + 1]
            if shortest <= end < longest:
                gates.append(Gate("rbs", pair, Angle(starting / 2 + math.pi / 4)))
                gates.append(Gate("cz", line[end : end + 2]))
                gates.append(Gate("rbs", pair, Angle(starting / 2 - math.pi / 4)))
            else:
                gates.append(Gate("rbs", pair, Angle(starting)))
    return gates


def after_fixed_gates(
    gates: Iterable[Gate], vectors: np.ndarray, size: int, weight: int
) -> np.ndarray:
    """A batch of vectors on subsets, after fixed RBS and CZ gates."""
    work = _Vectors(vectors, size, weight)
    work.take(gates)
    return work.entries.T


class _Vectors:
    """A batch of vectors on the subsets, as steps act on them."""

    def __init__(self, vectors: np.ndarray, size: int, weight: int) -> None:
        self.entries = vectors.T.copy()
        self._place = {ones: n for n, ones in enumerate(combinations(range(size), weight))}
        self._is_one = np.zeros((size, len(self.entries)), bool)
        np.put_along_axis(self._is_one, subsets(tuple(range(size)), weight).T, True, axis=0)
        self._only = cache(lambda a, b: np.flatnonzero(self._is_one[a] > self._is_one[b]))

    def at(self, ones: Iterable[int]) -> np.ndarray:
        return cleaned(self.entries[self._place[tuple(sorted(ones))]])

    def take(self, steps: Iterable[Step]) -> list[np.ndarray]:
        """Take the steps, and give the angle that loads each turn."""
        angles = []
        for step in steps:
            if isinstance(step, Turn):
                keep, drop, ones = step
                angles.append(np.arctan2(self.at(ones), self.at(ones ^ {keep, drop})))
                self._rotate(keep, drop, -angles[-1])
            elif step.angle:
                self._rotate(step.qubits[0], step.qubits[1], step.angle.constant)
            else:
                self.entries[self._is_one[[*step.qubits]].all(axis=0)] *= -1
        return angles

    def _rotate(self, a: int, b: int, angle: np.ndarray | float) -> None:
        # The subsets with only a, and their partners with only b, come in the same order.
        first, second, cos, sin = self._only(a, b), self._only(b, a), np.cos(angle), np.sin(angle)
        x, y = self.entries[first], self.entries[second]
        self.entries[first], self.entries[second] = cos * x - sin * y, sin * x + cos * y
