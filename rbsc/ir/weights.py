"""Weight analysis: how many excitations each group of qubits can hold, whatever the inputs."""

from collections import Counter
from collections.abc import Collection, Iterable
from functools import reduce
from typing import NamedTuple

from rbsc.ir.ops import Clifford, Encode, Gate, Load, Op
from rbsc.ir.readouts import Expect

Counts = frozenset[int]


class Group(NamedTuple):
    qubits: frozenset[int]
    weights: Counts


def added(first: Iterable[int], second: Iterable[int]) -> Counts:
    return frozenset(a + b for a in first for b in second)


def total_weights(parts: Iterable[Group | Expect]) -> Counts:
    """The weights that disjoint sets of qubits may have together."""
    return reduce(added, (part.weights for part in parts), frozenset({0}))


class HammingWeights:
    """Disjoint groups of qubits, each with the weights it may have. All other qubits are 0."""

    def __init__(self, ops: Iterable[Op] = ()) -> None:
        self._group_of: dict[int, Group] = {}
        for op in ops:
            self.apply(op)

    @property
    def groups(self) -> list[Group]:
        return sorted(set(self._group_of.values()), key=lambda group: min(group.qubits))

    def partition(self, qubits: Iterable[int]) -> list[Group]:
        """The groups, and one more for those of `qubits` that are still 0."""
        zeros = frozenset(filter(self.is_zero, qubits))
        return self.groups + [Group(zeros, frozenset({0}))] * bool(zeros)

    def is_zero(self, qubit: int) -> bool:
        return qubit not in self._group_of

    def bit(self, qubit: int) -> int | None:
        """Its value, if that is sure."""
        if (group := self._group_of.get(qubit)) is None:
            return 0
        return 1 if min(group.weights) == len(group.qubits) else None

    def most(self, qubits: Iterable[int]) -> int:
        """An upper bound on how many of `qubits` are 1 at once."""
        touched: dict[Group, int] = {}
        for qubit in qubits:
            if group := self._group_of.get(qubit):
                touched[group] = touched.get(group, 0) + 1
        return sum(min(count, max(group.weights)) for group, count in touched.items())

    def least(self, qubits: Iterable[int]) -> int:
        """A lower bound on the same."""
        touched = Counter(filter(None, map(self._group_of.get, qubits)))
        return sum(max(min(g.weights) - len(g.qubits) + count, 0) for g, count in touched.items())

    def apply(self, op: Op) -> None:
        if isinstance(op, Load):
            sure = not op.vacuum and op.control is None
            for register in op.registers:
                self._assign(register, {op.weight} if sure else {0, op.weight})
        elif isinstance(op, Encode):
            for qubit in op.qubits:
                self._flip(qubit, surely=False)
        elif isinstance(op, Clifford):
            self.mix(op.qubits)
            # No surer than its gates, in which a single entry's sign is an Ry.
            self._flip(op.qubits[0], surely=len(op.qubits) > 1)
            self.mix(op.qubits)
        elif not isinstance(op, Gate):
            self.mix(op.qubits)
        elif op.name == "swap":
            self._swap(*op.qubits)
        elif op.kind.effect == "hop" and not op.kind.controls:
            self.mix(op.qubits)
        elif op.kind.effect == "hop" and self.can_trigger(op):
            self.mix(q for place, q in enumerate(op.qubits) if place not in op.kind.controls)
        elif op.kind.effect == "flip" and self.can_trigger(op):
            # A qubit on which the gate commutes with Z keeps its bit.
            for qubit, axis in zip(op.qubits, op.kind.axes, strict=True):
                if axis != "z":
                    self._flip(qubit, surely=op.name in ("x", "y"))

    def can_trigger(self, gate: Gate) -> bool:
        """Whether the gate's controls, if it has any, can all be 1."""
        controls = [gate.qubits[place] for place in gate.kind.controls]
        return self.most(controls) == len(controls)

    def mix(self, qubits: Iterable[int]) -> None:
        """Let excitations move freely among `qubits`."""
        members = set(qubits)
        groups = {self._group_of[qubit] for qubit in members if qubit in self._group_of}
        if not groups or any(members <= group.qubits for group in groups):
            return
        self._assign(members.union(*(group.qubits for group in groups)), total_weights(groups))

    def _swap(self, a: int, b: int) -> None:
        groups = {self._group_of.get(a), self._group_of.get(b)}
        if len(groups) == 2:
            self._assign((a, b), {0})
            for qubits, weights in filter(None, groups):
                self._assign(qubits ^ {a, b}, weights)

    def _flip(self, qubit: int, surely: bool) -> None:
        qubits, weights = self._group_of.get(qubit, Group(frozenset({qubit}), frozenset({0})))
        changed = added(weights, (-1, 1) if surely else (-1, 0, 1))
        self._assign(qubits, {weight for weight in changed if 0 <= weight <= len(qubits)})

    def _assign(self, qubits: Iterable[int], weights: Iterable[int]) -> None:
        group = Group(frozenset(qubits), frozenset(weights))
        for qubit in group.qubits:
            if group.weights == {0}:
                self._group_of.pop(qubit, None)
            else:
                self._group_of[qubit] = group


def expectations(groups: Iterable[Group]) -> tuple[Expect, ...]:
    return tuple(
        Expect(tuple(sorted(qubits)), tuple(sorted(allowed)))
        for qubits, allowed in groups
        if not allowed >= set(range(len(qubits) + 1))
    )


def pooled(expects: tuple[Expect, ...], qubits: Collection[int]) -> tuple[Expect, ...]:
    """What still holds if the excitations on `qubits` may end on any of them.

    A pass that keeps only what the readout sees must not leave an `expect` that rejects good shots.
    """
    touched = [expect for expect in expects if not set(qubits).isdisjoint(expect.qubits)]
    others = tuple(expect for expect in expects if expect not in touched)
    members = frozenset(qubit for expect in touched for qubit in expect.qubits)
    if not members.issuperset(qubits):
        return others
    if len(touched) < 2:
        return expects
    return others + expectations([Group(members, total_weights(touched))])
