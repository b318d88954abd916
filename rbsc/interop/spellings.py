"""Recognising gates that keep the weight, however they are written.

A transpiler merges the single-qubit gates between two RBS gates, so neither can be found alone. But
at the end of a circuit the weight is counted along Z. So this works backwards, and carries each
qubit's frame: the single-qubit gates that it has passed. A core of gates on one pair keeps the
weight if it turns the sum of two such axes into the sum of two others, which are the next frames.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import TypeVar

import numpy as np

from rbsc.compiler.passes.stretches import stretches
from rbsc.ir.angle import Angle
from rbsc.ir.gates import GATES, PAULIS, Gate, without_pairs
from rbsc.ir.ops import is_fermionic, reach
from rbsc.synthesis.hops import CLOSE, Hop, Points, nearest, phase_gate

T = TypeVar("T")

# The two-qubit gates of the longest core that is tried.
_LONGEST_CORE = 8
# These keep the weight, but the passes know more about an rbs.
_RESPELLED = ("xx_plus_yy", "iswap")

_SIGMA = np.array([PAULIS[axis] for axis in "xyz"])
_X, _, _Z = _SIGMA
# The three on the first qubit and the three on the second; and their nine products.
_SINGLES = np.array(
    [np.kron(np.eye(2), p) for p in _SIGMA] + [np.kron(p, np.eye(2)) for p in _SIGMA]
)
_PRODUCTS = np.array([np.kron(p, q) for p in _SIGMA for q in _SIGMA])


def with_rbs(gates: Sequence[Gate], from_zero: bool = True) -> tuple[list[Gate], Angle]:
    """The gates with an rbs for each spelling of one, and the global phase that they lack.

    With `from_zero`, only the state that they make of |0…0⟩ is kept, and not the whole unitary.
    """
    rewriter = _Rewriter(is_real=all(gate.kind.is_real for gate in gates))
    for stretch in reversed(_between_fbs(stretches, gates, lambda fbs: [fbs])):
        while stretch:
            rewriter.take_from(stretch)
    found = rewriter.finish(from_zero)
    if not any(gate.kind.effect == "hop" for gate in found):
        return without_pairs(gates), Angle()
    return _between_fbs(without_pairs, found, lambda fbs: fbs), rewriter.phase


def _between_fbs(
    step: Callable[[Iterable[Gate]], list[T]], gates: Sequence[Gate], alone: Callable[[Gate], T]
) -> list[T]:
    """For a `step` that knows only a gate's own qubits: an fbs depends on those between too."""
    runs = groupby(gates, is_fermionic)
    return [part for are_fbs, run in runs for part in (map(alone, run) if are_fbs else step(run))]


@dataclass
class _Frame:
    matrix: np.ndarray = field(default_factory=lambda: np.eye(2))
    # Its gates, the last first; or None once a core has left a part of itself in it.
    written: list[Gate] | None = field(default_factory=list)


class _Rewriter:
    def __init__(self, is_real: bool) -> None:
        self.phase, self._is_real = Angle(), is_real
        self._backwards: list[Gate] = []
        self._frames: dict[int, _Frame] = defaultdict(_Frame)
        self._met: set[int] = set()

    def take_from(self, stretch: list[Gate]) -> None:
        """Remove and rewrite the stretch's last gate, or a core that ends with it."""
        gate = stretch[-1]
        if gate.kind.is_barrier:
            self._flush(*gate.qubits)
            return self._backwards.append(stretch.pop())
        if len(gate.qubits) == 1:
            return self._take_single(stretch.pop())
        if (gate.kind.effect == "hop" and _is_settled(gate)) or not self._take_core(stretch):
            self._flush(*reach(gate))
            self._backwards.append(stretch.pop())
        return self._met.update(gate.qubits)

    def finish(self, from_zero: bool) -> list[Gate]:
        self._flush(*sorted(self._frames, reverse=True), is_on_zero=from_zero)
        return self._backwards[::-1]

    def _take_single(self, gate: Gate) -> None:
        frame, angle = self._frames[gate.qubits[0]], gate.angle or Angle()
        if not angle.terms:
            frame.matrix = frame.matrix @ gate.kind.matrix(np.array(angle.constant))
            frame.written = None if frame.written is None else [*frame.written, gate]
            return
        height = (frame.matrix @ PAULIS[gate.kind.axes] @ frame.matrix.conj().T)[0, 0].real
        if frame.written == [] or 1 - abs(height) > CLOSE**1.5:
            self._flush(*gate.qubits)
            self._backwards.append(gate)
        else:
            # Behind the frame it is a phase.
            self.phase += angle * 0.5 if gate.name == "p" else 0.0
            self._backwards.append(Gate("rz", gate.qubits, angle * round(height)))

    def _take_core(self, stretch: list[Gate]) -> bool:
        """Replace the shortest core that moves excitations, about any axes; or else a phase."""
        starts = [n for n, gate in enumerate(stretch) if len(gate.qubits) == 2][-_LONGEST_CORE:]
        if all(map(_is_settled, stretch[starts[0] :])):
            return False
        pair, points = stretch[starts[0]].qubits, Points(stretch[starts[0] :])
        cores = dict(self._cores(stretch, starts[0], points))
        in_frames = {start: _as_hop(matrices, points) for start, matrices in cores.items()}
        for start, found in in_frames.items():
            if found and found[0].moves:
                return self._replace(stretch, start, pair, *found)
        for start, matrices in cores.items():
            turns = _conserved_axes(matrices, self._is_real)
            found = turns and _as_hop(np.kron(turns[1], turns[0]) @ matrices, points)
            if turns and found and found[0].moves:
                for qubit, turn in zip(pair, turns, strict=True):
                    self._frames[qubit] = _Frame(turn.conj().T, None)
                self._flush(*pair)
                return self._replace(stretch, start, pair, *found)
        for start, found in in_frames.items():
            # The lowered forms of a CZ and of a CX may hold a CZ of the same axes.
            if found and not (_is_settled(stretch[-1]) and self._are_phases(pair)):
                return self._replace(stretch, start, pair, *found)
        return False

    def _cores(
        self, stretch: list[Gate], first: int, points: Points
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Where each starts, with its matrices and the frames after them."""
        a, b = pair = stretch[first].qubits
        matrices, is_settled = np.kron(self._frames[b].matrix, self._frames[a].matrix), True
        for start in range(len(stretch) - 1, first - 1, -1):
            matrices = matrices @ points.matrices(stretch[start], pair)
            is_settled &= _is_settled(stretch[start])
            if len(stretch[start].qubits) == 2 and not is_settled:
                yield start, matrices

    def _are_phases(self, pair: tuple[int, ...]) -> bool:
        return all(abs(self._frames[qubit].matrix[0, 1]) < CLOSE for qubit in pair)

    def _replace(
        self, stretch: list[Gate], start: int, pair: tuple[int, ...], hop: Hop, turns: "_Turns"
    ) -> bool:
        hop = hop.like(gate.angle for gate in stretch[start:] if gate.angle)
        # A phase that is left over does least harm where nothing follows it.
        gates = hop.gates(pair, pair[0] in self._met and pair[1] not in self._met)
        self._backwards += reversed(gates[2:])
        self.phase += hop.phase
        for opening, turn in zip(gates, turns, strict=False):
            angle, (qubit,) = opening.angle or Angle(), opening.qubits
            self._backwards += [Gate("p", (qubit,), Angle(0.0, angle.terms))] * bool(angle.terms)
            self._frames[qubit] = _Frame(np.diag([1, cmath.exp(1j * angle.constant)]) @ turn, None)
        del stretch[start:]
        return True

    def _flush(self, *qubits: int, is_on_zero: bool = False) -> None:
        for qubit in qubits:
            frame = self._frames.pop(qubit, None) or _Frame()
            if frame.written is not None:
                self._backwards += frame.written
                continue
            gates, phase = _single_gates(frame.matrix, qubit, is_on_zero)
            self._backwards += reversed(gates)
            self.phase += phase


_Turns = tuple[np.ndarray, np.ndarray]


def _is_settled(gate: Gate) -> bool:
    return gate.kind.effect != "flip" and gate.name not in _RESPELLED


def _as_hop(matrices: np.ndarray, points: Points) -> tuple[Hop, _Turns] | None:
    """The matrices as a gate on each qubit, and then one that keeps the weight."""
    weight = matrices[0].conj().T @ (_SINGLES[2] + _SINGLES[5]) @ matrices[0]
    if np.abs(_parts(weight, _PRODUCTS)).max() > CLOSE:
        return None
    first, second = map(_onto_z, _parts(weight, _SINGLES).reshape(2, 3))
    hop = Hop.of(matrices @ np.kron(second, first).conj().T, points)
    return hop and (hop, (first, second))


def _conserved_axes(matrices: np.ndarray, is_real: bool) -> _Turns | None:
    """Gates after which the matrices keep the weight, if just one pair of axes will do."""
    pulled = matrices.conj().mT @ _SINGLES[:, None] @ matrices
    directions, sizes, _ = np.linalg.svd(_parts(pulled, _PRODUCTS).reshape(6, -1))
    axes = directions[:, -1].reshape(2, 3) * math.sqrt(2)
    is_unique = sizes[-1] < CLOSE < sizes[-2] and abs(axes[0] @ axes[0] - 1) < math.sqrt(CLOSE)
    if not is_unique or (is_real and np.abs(axes[:, 1]).max() > CLOSE):
        return None
    # The other sign would count holes. Where Z does not tell, Hadamards have been cancelled.
    first, second = axes * math.copysign(1, axes.sum(axis=0) @ [1e-3, 1e-6, 1])
    return _onto_z(first), _onto_z(second)


def _parts(operators: np.ndarray, paulis: np.ndarray) -> np.ndarray:
    return np.einsum("...ij,kji->...k", operators, paulis).real / 4


def _onto_z(axis: np.ndarray) -> np.ndarray:
    """A gate that turns the axis into Z, and is real if the axis has no part along Y."""
    if axis[2] < -0.5:
        return _X @ _onto_z(-axis)
    between = axis / (np.linalg.norm(axis) or 1) + [0, 0, 1]
    reflection = np.tensordot(between / np.linalg.norm(between), _SIGMA, 1)
    return _Z @ reflection if axis[2] > 0.5 else reflection


def _single_gates(matrix: np.ndarray, qubit: int, is_on_zero: bool) -> tuple[list[Gate], float]:
    """The plainest gates that equal the matrix, and the global phase that they lack."""
    (a, b), (c, d) = matrix.tolist()
    if abs(c) < CLOSE:
        first, middle, last, phase = d / a, [], 1, a
    elif abs(a) < CLOSE:
        first, middle, last, phase = b / c, [Gate("x", (qubit,))], 1, c
    elif np.abs(matrix / a - np.sqrt(2) * GATES["h"].matrix(np.zeros(()))).max() < CLOSE:
        first, middle, last, phase = 1, [Gate("h", (qubit,))], 1, a
    else:
        sign = math.copysign(1, (c / a).real)
        middle = [Gate("ry", (qubit,), Angle(nearest(2 * sign * math.atan2(abs(c), abs(a)))))]
        first, last, phase = -sign * b / a, sign * c / a, a
    phases = [phase_gate(Angle(cmath.phase(each)), qubit) for each in (first, last)]
    gates = [*phases[: not is_on_zero], *middle, phases[1]]
    return [gate for gate in gates if gate.angle != Angle()], cmath.phase(phase)
