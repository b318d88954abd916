"""A batch of matrix product states, for wide circuits of little entanglement."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from itertools import product

import numpy as np

from rbsc.ir.angle import Angle
from rbsc.ir.gates import GATES, PAULIS, exchanged
from rbsc.ir.ops import cost_in_gates
from rbsc.ir.program import Program
from rbsc.ir.registers import Register
from rbsc.limits import MAX_BOND, MAX_COMPILED_GATES
from rbsc.simulation.ideal.inputs import AngleTable, Arrays
from rbsc.synthesis.controls import with_ladder
from rbsc.synthesis.editing import Editor
from rbsc.synthesis.graph import line_order
from rbsc.synthesis.textbook import as_gates

# Singular values below this are rounding errors.
_NEGLIGIBLE = 1e-13
# So are probabilities below this.
_UNLIKELY = 1e-12
_SWAP, _ZERO, _ONE = GATES["swap"].matrix(np.zeros(1)), np.diag([1.0, 0]), np.diag([0.0, 1])


class TooEntangled(Exception):
    """The state passes the largest bond dimension, or the program is too long to find that out."""

    def __init__(self, weights: Iterable[int] = ()) -> None:
        """`weights` are the Hamming weights that the state had reached by then."""
        self.weights = weights


def in_gates(program: Program) -> Program:
    """The program in gates on one qubit or two, as a `Chain` needs it."""
    if sum(map(cost_in_gates, program.ops)) > MAX_COMPILED_GATES:
        raise TooEntangled
    editor = Editor(program)
    gates = (
        pair for op in program.ops for gate in as_gates(op, editor) for pair in gate.on_pairs()
    )
    parts = (with_ladder(g, lambda _: False) if g.name == "fbs" else [g] for g in gates)
    return editor.finish([gate for part in parts for gate in part])


class Chain:
    """A program's final state as an MPS. A site has the axes input, left bond, bit, right bond.

    The sites on either side of the centre are isometries, so a split there shows the true rank.
    """

    def __init__(self, program: Program, arrays: Arrays, columns: int) -> None:
        self.columns, self.largest_bond = columns, 1
        self._place = _places(program)
        empty = np.broadcast_to(np.eye(2, 1), (columns, 1, 2, 1))
        self._sites, self._centre = [empty] * len(self._place), 0
        angles = AngleTable([gate.angle or Angle() for gate in program.gates])(arrays)
        for gate, angle in zip(program.gates, angles, strict=True):
            self._apply(gate.kind.matrix(angle), *(self._place[qubit] for qubit in gate.qubits))
        self._move_centre(0)

    def amplitudes(self, ones: np.ndarray) -> np.ndarray:
        found = np.ones((self.columns, len(ones), 1))
        for qubit, place in self._place.items():
            site, is_one = self._sites[place], (ones == qubit).any(axis=1)[:, None]
            found = np.where(is_one, found @ site[:, :, 1], found @ site[:, :, 0])
        return found[..., 0].T

    def pattern_probabilities(self, register: Register, ones: np.ndarray) -> np.ndarray:
        places = [self._place[qubit] for qubit in register]
        rows = ({self._place[qubit] for qubit in row} for row in ones.tolist())
        projectors = ({p: _ONE if p in row else _ZERO for p in places} for row in rows)
        return np.array(list(map(self._mean, projectors)))

    def probabilities(self, *registers: Register) -> np.ndarray:
        places = [[self._place[qubit] for qubit in register] for register in registers]
        if len(places) == 1:
            return np.array([_trace(self._passed(self._lefts[p], p, _ONE)) for p in places[0]])
        both = {}
        for own, others in (places, places[::-1]):
            for first in own:
                left = self._passed(self._lefts[first], first, _ONE)
                for second in range(first + 1, max(others) + 1):
                    both[first, second] = _trace(self._passed(left, second, _ONE))
                    left = self._passed(left, second)
        return np.array([[both[min(a, b), max(a, b)] for b in places[1]] for a in places[0]])

    def mean(self, paulis: Mapping[int, str]) -> np.ndarray:
        return self._mean({self._place[qubit]: PAULIS[letter] for qubit, letter in paulis.items()})

    def _mean(self, operators: Mapping[int, np.ndarray]) -> np.ndarray:
        left = self._lefts[min(operators)]
        for place in range(min(operators), max(operators) + 1):
            left = self._passed(left, place, operators.get(place))
        return _trace(left)

    def _weights(self) -> Iterator[int]:
        """The Hamming weights that occur for some input, computed only when they are asked for."""
        self._move_centre(0)
        lefts = {0: np.ones((self.columns, 1, 1))}
        for place in range(len(self._sites)):
            passed: dict[int, np.ndarray] = {}
            for (weight, left), bit in product(lefts.items(), (0, 1)):
                part = self._passed(left, place, _ONE if bit else _ZERO)
                passed[weight + bit] = passed.get(weight + bit, 0) + part
            lefts = {w: left for w, left in passed.items() if _trace(left).max() > _UNLIKELY}
        yield from lefts

    @cached_property
    def _lefts(self) -> list[np.ndarray]:
        """For each site, the density matrix that those before it leave on its left bond."""
        found = [np.ones((self.columns, 1, 1))]
        for place in range(len(self._sites) - 1):
            found.append(self._passed(found[-1], place))
        return found

    def _passed(self, left: np.ndarray, place: int, matrix: np.ndarray | None = None) -> np.ndarray:
        site = self._sites[place]
        acted = site if matrix is None else matrix @ site
        by_bit = site.conj().transpose(0, 2, 3, 1) @ left[:, None] @ acted.swapaxes(1, 2)
        return by_bit.sum(axis=1)

    def _apply(self, matrix: np.ndarray, first: int, second: int | None = None) -> None:
        if second is None:
            self._sites[first] = matrix[:, None] @ self._sites[first]
            return
        low, high = sorted((first, second))
        # The left site is the more significant bit, and a gate's first qubit the less.
        matrix = exchanged(matrix) if first == low else matrix
        for place in range(low, high - 1):
            self._on_neighbours(_SWAP, place)
        self._on_neighbours(matrix, high - 1)
        for place in reversed(range(low, high - 1)):
            self._on_neighbours(_SWAP, place)

    def _on_neighbours(self, matrix: np.ndarray, place: int) -> None:
        self._move_centre(min(max(self._centre, place), place + 1))
        left, right = self._sites[place : place + 2]
        rows, before, after = self.columns, left.shape[1], right.shape[3]
        joined = left.reshape(rows, 2 * before, -1) @ right.reshape(rows, -1, 2 * after)
        joined = matrix[:, None] @ joined.reshape(rows, before, 4, after)
        u, sizes, v = np.linalg.svd(joined.reshape(rows, 2 * before, -1), full_matrices=False)
        bond = np.count_nonzero(sizes.max(axis=0) > _NEGLIGIBLE)
        if bond > MAX_BOND:
            raise TooEntangled(self._weights())
        self._sites[place] = u[..., :bond].reshape(rows, before, 2, bond)
        self._sites[place + 1] = (sizes[:, :bond, None] * v[:, :bond]).reshape(rows, bond, 2, after)
        self._centre, self.largest_bond = place + 1, max(self.largest_bond, int(bond))

    def _move_centre(self, goal: int) -> None:
        sites, rows = self._sites, self.columns
        for place in range(self._centre, goal):
            site, later = sites[place], sites[place + 1]
            q, r = np.linalg.qr(site.reshape(rows, -1, site.shape[3]))
            sites[place] = q.reshape(*site.shape[:3], -1)
            sites[place + 1] = (r[:, None] @ later.swapaxes(1, 2)).swapaxes(1, 2)
        for place in range(self._centre, goal, -1):
            site = sites[place]
            q, r = np.linalg.qr(site.reshape(rows, site.shape[1], -1).mT)
            sites[place] = q.mT.reshape(rows, -1, *site.shape[2:])
            sites[place - 1] = sites[place - 1] @ r.mT[:, None]
        self._centre = goal


def _places(program: Program) -> dict[int, int]:
    """The qubits along the chain: in their own order, unless another makes the gates shorter."""
    pairs = [gate.qubits for gate in program.gates if len(gate.qubits) == 2]
    orders = program.active, line_order(program.active, pairs)
    found = ({qubit: place for place, qubit in enumerate(order)} for order in orders)
    return min(found, key=lambda place: sum(abs(place[a] - place[b]) for a, b in pairs))


def _trace(matrices: np.ndarray) -> np.ndarray:
    return np.trace(matrices, axis1=1, axis2=2).real
