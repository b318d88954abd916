"""A program of weight 1 or 2, as plane rotations of its amplitudes.

Each amplitude has a *slot*: its place among the states of that weight. At weight 1 an RBS rotates
two slots. At weight 2 it rotates two for each other qubit that may hold the second excitation.
Gates such as `z` and `swap` only negate and permute amplitudes, so they rename slots instead.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import combinations, groupby
from typing import NamedTuple

import numpy as np

from rbsc.errors import RbscError
from rbsc.ir.angle import Angle
from rbsc.ir.gates import GATES, Gate
from rbsc.ir.ops import Clifford, Layer, Load, Op, Orthogonal, Subspace, is_fermionic, is_rotation
from rbsc.ir.program import Program
from rbsc.ir.readouts import Interference
from rbsc.ir.registers import excitations
from rbsc.ir.weights import HammingWeights
from rbsc.limits import MAX_CUT_ROTATIONS, check_limit
from rbsc.simulation.ideal.inputs import AngleTable, Arrays
from rbsc.simulation.ideal.sectors.basis import sector_size, select
from rbsc.synthesis.editing import loader_and_rest
from rbsc.synthesis.loading import unit
from rbsc.synthesis.meshes import brick, eliminate

# The number of the angle that is always 0. The program's own follow, in the order of its text.
NO_TURN = 0
# An angle with nothing special about it, at which a gate shows what it rotates.
_GENERIC = 0.5


class CannotCut(RbscError):
    """The argument says why."""

    def __str__(self) -> str:
        return f"the program cannot be cut: {self.args[0]}"


class Source(NamedTuple):
    """A program on the qubits from 0 up, which makes its excitations first and then moves them."""

    program: Program
    load: Load | Clifford | Gate
    ops: tuple[Op, ...]  # after that
    weight: int

    @property
    def slots(self) -> int:
        return sector_size(self.program.qubits, self.weight)

    def slots_of(self, ones: np.ndarray) -> np.ndarray:
        """For each row of the qubits that are 1."""
        return select(self.program.qubits, (), ones, 0)[:, 0]

    @property
    def loaded(self) -> np.ndarray:
        """The slot of each entry that is loaded."""
        if isinstance(self.load, Load):
            return self.slots_of(excitations(self.load.registers, self.load.weight))
        return np.array(self.load.qubits)

    def entries(self, arrays: Arrays) -> np.ndarray:
        if isinstance(self.load, Gate):
            return np.ones((1, 1))
        data = arrays[self.load.name]
        return unit(data.reshape(len(data), -1))

    @property
    def angle_count(self) -> int:
        return 1 + sum(map(_angles_in, self.ops))

    def angles(self, arrays: Arrays) -> np.ndarray:
        """A row for each input, or one for all."""
        found = [np.zeros((1, 1))]
        for are_gates, run in groupby(self.ops, lambda op: isinstance(op, Gate)):
            ops = list(run)
            if are_gates:
                angles = [op.angle or Angle() for op in ops if isinstance(op, Gate)]
                found.append(AngleTable(angles)(arrays).T)
            for op in ops:
                if isinstance(op, Layer):
                    found.append(arrays[op.name])
                elif isinstance(op, Orthogonal):
                    found.append(eliminate(arrays[op.name], brick(len(op.qubits))))
        rows = max(map(len, found))
        return np.hstack([np.broadcast_to(each, (rows, each.shape[1])) for each in found])


def source_of(program: Program) -> Source:
    compact = program.on({q: n for n, q in enumerate(program.active)}, len(program.active))
    changes = [(n, op) for n, op in enumerate(compact.ops) if not _only_moves(op)]
    if not changes:
        raise CannotCut("it loads nothing")
    (start, load), *others = changes
    weight = _weight_after(load)
    if not weight or not isinstance(load, Load | Clifford | Gate):
        raise CannotCut(
            f"it begins with `{program.ops[start]}`; it must begin with one excitation, with "
            "`load_matrix`, or with `load … weight=2`"
        )
    for number, op in others[:1]:
        is_complex = not (
            op.kind.is_real if isinstance(op, Gate) else not isinstance(op, Orthogonal)
        )
        fault = "makes amplitudes complex" if is_complex else "changes the Hamming weight"
        raise CannotCut(
            f"`{program.ops[number]}` {fault}, and only real gates that keep the weight may "
            "follow the loader"
        )
    if isinstance(program.readout, Interference) and program.readout.name:
        raise CannotCut(f"`{program.readout}` is a form of `read overlap`; write that instead")
    return Source(compact, load, compact.ops[start + 1 :], weight)


def _only_moves(op: Op) -> bool:
    return is_rotation(op) or (isinstance(op, Gate) and op.kind.is_barrier)


def _weight_after(op: Op) -> int | None:
    """Of the empty state, if cutting can begin so."""
    if not isinstance(op, Load):
        return 1 if isinstance(op, Clifford) or (isinstance(op, Gate) and op.name == "x") else None
    weight = op.weight * len(op.registers)
    is_sure = not op.vacuum and op.control is None
    return weight if is_sure and weight <= (1 if isinstance(op, Subspace) else 2) else None


def _angles_in(op: Op) -> int:
    """A matrix has those of its mesh, and a last one of 0 or π for its determinant."""
    return 1 if isinstance(op, Gate) else op.gate_count + isinstance(op, Orthogonal)


class Rotations(NamedTuple):
    """A row for each: two slots, and the number of its angle. A slot that is paired with itself is
    multiplied by the cosine, of an angle that is 0 or π.

    They come in `stretches` that must stay apart, since data is never multiplied into weights.
    """

    stretches: list[np.ndarray]
    # Where each amplitude of the final state is then to be found, and with which sign.
    places: np.ndarray
    signs: np.ndarray


def rotations_of(source: Source) -> Rotations:
    counts = list(map(_angles_in, source.ops))
    others = 1 if source.weight == 1 else source.program.qubits
    check_limit("rotations of amplitudes to cut", sum(counts) * others, MAX_CUT_ROTATIONS)
    tracer, firsts, stretches = _Tracer(source), np.cumsum([1, *counts]).tolist(), []
    for numbers in _stretches(source):
        found = [each for n in numbers for each in tracer.follow(source.ops[n], firsts[n])]
        stretches.append(np.vstack([np.empty((0, 3), int), *found]))
    return Rotations(stretches, tracer.places, tracer.signs)


def _stretches(source: Source) -> Iterator[list[int]]:
    """Numbers of operations: a loader that is written as gates, then runs of data or of weights."""
    program, ops = source.program, source.ops
    # Two operations may be equal, or even one object, so the loader's are found in order.
    loader = iter(loader_and_rest(list(ops), HammingWeights([source.load]))[0])
    first, rest, wanted = list[int](), list[int](), next(loader, None)
    for number, op in enumerate(ops):
        (first if op is wanted else rest).append(number)
        wanted = next(loader, None) if op is wanted else wanted
    yield first
    loading = source.load, program.readout, *(ops[number] for number in first)
    data = {name for each in loading for name, _ in each.needs()}
    for let in program.lets:
        data |= {let.name} if data & dict(let.recipe.needs()).keys() else set()
    for _, run in groupby(rest, lambda n: data.isdisjoint(dict(ops[n].needs()))):
        yield list(run)


class _Action(NamedTuple):
    """What a gate does to the states in which so many of its qubits are 1."""

    patterns: list[tuple[int, ...]]  # those qubits, by their places in the gate
    rotated: list[tuple[int, int]]  # the patterns that its angle turns into each other
    permutation: np.ndarray | None  # the signed one that follows, unless it is the identity


@cache
def _action(gate: str, ones: int) -> _Action:
    kind = GATES[gate]
    patterns = list(combinations(range(kind.qubits), ones))
    states = np.array([sum(1 << place for place in pattern) for pattern in patterns], int)
    still, turned = (kind.matrix(np.array(t))[states[:, None], states] for t in (0.0, _GENERIC))
    rotation, expected = still.T @ turned, np.eye(len(states))
    rotated = [(a, b) for b, a in np.argwhere(np.isclose(rotation, np.sin(_GENERIC))).tolist()]
    for a, b in rotated:
        expected[np.ix_([a, b], [a, b])] = GATES["rbs"].matrix(np.array(_GENERIC))[1:3, 1:3]
    if not (np.allclose(rotation, expected) and np.array_equal(still, still.round())):
        raise CannotCut(f"{gate} is no rotation of amplitudes by its angle")
    return _Action(patterns, rotated, None if np.array_equal(still, np.eye(len(still))) else still)


class _Tracer:
    """Follows the amplitudes through the gates."""

    def __init__(self, source: Source) -> None:
        self._weight, self._qubits = source.weight, np.arange(source.program.qubits)
        self.places, self.signs = np.arange(source.slots), np.ones(source.slots)

    def follow(self, op: Op, first: int) -> Iterator[np.ndarray]:
        """Its rotations. Its angles are numbered from `first`."""
        if isinstance(op, Gate):
            yield from self._gates(op.name, np.array([op.qubits]), first, is_fermionic(op))
        elif isinstance(op, Layer):
            yield from self._gates(op.gate, op.pairs, first, is_fermionic(op))
        elif isinstance(op, Orthogonal):
            steps = np.array(brick(len(op.qubits)).steps()[:-1], int).reshape(-1, 2)
            yield from self._gates(op.gate, np.array(op.qubits)[steps], first, is_fermionic(op))
            last = np.array([op.qubits[-1:]])
            slots = self.places[self._states(last, (0,))[self._is_outside(last, 1)]]
            yield np.column_stack([slots, slots, np.full(len(slots), first + len(steps))])

    def _gates(
        self, name: str, qubits: np.ndarray, first: int, are_fermionic: bool
    ) -> Iterator[np.ndarray]:
        """A row of `qubits` for each. Only a gate that permutes nothing may have several."""
        for ones in range(1, min(self._weight, qubits.shape[1]) + 1):
            patterns, rotated, permutation = _action(name, ones)
            is_outside = self._is_outside(qubits, ones)
            states = np.array([self._states(qubits, pattern)[is_outside] for pattern in patterns])
            gate, other = is_outside.nonzero()
            for pair in rotated:
                slots, sign = self.places[states[[*pair]]], self.signs[states[[*pair]]].prod(axis=0)
                if are_fermionic and ones < self._weight:
                    sign[(qubits[gate, 0] < other) != (qubits[gate, 1] < other)] *= -1
                # A rotation by −t is one by t, with its slots the other way round.
                yield np.column_stack([*np.where(sign > 0, slots, slots[::-1]), first + gate])
            if permutation is not None:
                self.places[states] = self.places[states[np.abs(permutation).argmax(axis=1)]]
                self.signs[states] = permutation @ self.signs[states]

    def _is_outside(self, qubits: np.ndarray, ones: int) -> np.ndarray:
        """For each gate, where an excitation may be that is not among its `ones`."""
        if ones == self._weight:
            return np.ones((len(qubits), 1), bool)
        return (qubits[:, :, None] != self._qubits).all(axis=1)

    def _states(self, qubits: np.ndarray, pattern: Sequence[int]) -> np.ndarray:
        """Their slots, with the axes of `_is_outside`. That of qubits p < q is p + q·(q − 1)/2."""
        own = qubits[:, [pattern[0]]]
        if self._weight == 1:
            return own
        other = qubits[:, pattern[1:]] if pattern[1:] else self._qubits
        low, high = np.minimum(own, other), np.maximum(own, other)
        return low + high * (high - 1) // 2
