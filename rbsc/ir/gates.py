"""The gate table: all that rbsc knows about each gate. To add a gate, add an entry.

The gates, at the angle t. Kets and products list the gate's first qubit first.

    rx, ry, rz           exp(−i·t·P/2), for P = X, Y, Z
    rxx, ryy, rzz, rzx   the same for P = X⊗X, Y⊗Y, Z⊗Z, Z⊗X
    p, s, sdg            diag(1, exp(i·t)), and the same at t = π/2 and −π/2
    h, sx, ecr           (X + Z)/√2,  √X,  (X⊗I − Y⊗X)/√2
    cx, cp, crbs, …      |0⟩⟨0|⊗I + |1⟩⟨1|⊗U, for the gate U that follows the c
    rbs                  |10⟩ → cos t·|10⟩ + sin t·|01⟩,  |01⟩ → cos t·|01⟩ − sin t·|10⟩
    fbs                  rbs at the angle (−1)ᵏ·t, where k qubits between its two are 1
    rbswap               rbs, and then swap
    xx_plus_yy, iswap    exp(−i·t·(X⊗X + Y⊗Y)/4), and the same at t = −π
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, reduce
from typing import Literal

import numpy as np

from rbsc.errors import RbscError, check_choice, unknown
from rbsc.ir.angle import Angle, parse_angle
from rbsc.ir.inputs import Needs
from rbsc.ir.registers import Register, Relabelling, check_registers, relabel, statement_text

MatrixOf = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class GateKind:
    """One entry of the table.

    Circuits are written in the language, with `;` between gates, on the qubits 0, 1, … of the gate
    itself. Its angle is `t`.

    Attributes:
        matrix: Maps angles of any shape to matrices on two more axes. The first qubit is the least
            significant bit, as in Qiskit.
        effect: What it does to excitations. A `phase` leaves them in place, a `hop` moves them
            between its qubits, and a `flip` creates or removes them.
        inverse: A circuit that undoes it exactly.
        decomposition: A circuit of other gates that equals it up to a global phase. Only CZ, the
            rotations of one qubit, and fixed gates of one qubit need none.
        controlled: For a real gate that changes the empty state: the same under the control of one
            more qubit. Signed readouts need it.
        makes_cz: For a device's own gate: circuits of it that equal CZ, to be used in turn.
        symbols: What a drawing shows on each qubit, if not the name.
        is_timed: Whether it takes a duration, in the device's `dt`, in the place of an angle.
        is_barrier: Whether it takes its barrier's number there, and commutes with nothing.
    """

    matrix: MatrixOf
    effect: Literal["phase", "hop", "flip"]
    inverse: str
    decomposition: str = ""
    controlled: str = ""
    makes_cz: tuple[str, ...] = ()
    symbols: str = ""
    is_timed: bool = False
    is_barrier: bool = False

    @cached_property
    def _generic(self) -> np.ndarray:
        """The matrix at an angle with nothing special about it."""
        return self.matrix(np.ones(()))

    @cached_property
    def qubits(self) -> int:
        return len(self._generic).bit_length() - 1

    @cached_property
    def takes_angle(self) -> bool:
        turns = not np.array_equal(self._generic, self.matrix(np.zeros(())))
        return turns or self.is_timed or self.is_barrier

    @cached_property
    def cost(self) -> int:
        """The CZ gates in its full decomposition."""
        parts = circuit_of(self.decomposition)
        return sum(part.kind.cost for part in parts) if parts else int(self.qubits > 1)

    @cached_property
    def is_real(self) -> bool:
        return not np.iscomplexobj(self._generic)

    @cached_property
    def is_linear(self) -> bool:
        """Whether it moves excitations as free fermions: by the minors of one matrix."""
        if self.effect == "flip" or self.qubits != 2:
            return self.effect != "flip" and self.qubits == 1
        whole = self._generic
        return bool(np.isclose(whole[0, 0] * whole[3, 3], np.linalg.det(whole[1:3, 1:3])))

    @cached_property
    def axes(self) -> str:
        """For each qubit, the Pauli operator there that commutes with it, or ? if none does."""

        def commutes(pauli: np.ndarray, qubit: int) -> bool:
            whole = self._on(qubit, pauli)
            return not self.is_barrier and np.allclose(whole @ self._generic, self._generic @ whole)

        return "".join(
            next((axis for axis, pauli in PAULIS.items() if commutes(pauli, qubit)), "?")
            for qubit in range(self.qubits)
        )

    @cached_property
    def controls(self) -> tuple[int, ...]:
        """The places of the qubits that must all be 1 for it to do anything."""
        empty = [self._on(qubit, _ZERO) for qubit in range(self.qubits)]
        found = (q for q, zero in enumerate(empty) if np.allclose(self._generic @ zero, zero))
        return () if self.is_barrier else tuple(found)

    @cached_property
    def keeps_empty_state(self) -> bool:
        return bool(np.isclose(self._generic[0, 0], 1))

    def _on(self, qubit: int, matrix: np.ndarray) -> np.ndarray:
        return reduce(np.kron, [matrix if q == qubit else _I for q in range(self.qubits)][::-1])


@dataclass(frozen=True, slots=True)
class Gate:
    name: str
    qubits: Register
    angle: Angle | None = None

    @property
    def kind(self) -> GateKind:
        try:
            return GATES[self.name]
        except KeyError:
            raise unknown("gate", self.name, GATES) from None

    def check(self) -> None:
        check_choice("gate", self.name, GATES)
        kind = self.kind
        if len(self.qubits) != kind.qubits or (self.angle is not None) != kind.takes_angle:
            value = "TICKS" if kind.is_timed else "NUMBER" if kind.is_barrier else "ANGLE"
            form = [self.name] + [value] * kind.takes_angle + ["QUBIT"] * kind.qubits
            raise RbscError(f"{self.name} is written `{' '.join(form)}`")
        count = self.angle if kind.is_timed or kind.is_barrier else None
        if count and (count.terms or count.constant < 0 or count.constant % 1):
            unit = " of the device's ticks" * kind.is_timed
            raise RbscError(f"{self.name} takes a whole number{unit}, not {count}")
        check_registers(self.name, self.qubits)

    def needs(self) -> Needs:
        if self.angle is not None:
            yield from self.angle.needs()

    def on(self, where: Relabelling) -> Gate:
        return Gate(self.name, relabel(self.qubits, where), self.angle)

    def written_as(self, circuit: str, *more_qubits: int) -> list[Gate]:
        """One of its entry's circuits, on its own qubits and with its own angle."""
        return with_angle(placed(circuit, self.qubits + more_qubits), self.angle)

    def decomposed(self) -> list[Gate]:
        """One step towards CZ and single-qubit gates."""
        if not self.kind.decomposition:
            raise RbscError(f"the gate table gives no decomposition for {self.name}")
        return self.written_as(self.kind.decomposition)

    def on_pairs(self) -> list[Gate]:
        """Itself, or its decomposition into gates on at most two qubits."""
        if len(self.qubits) <= 2:
            return [self]
        return [part for step in self.decomposed() for part in step.on_pairs()]

    def __str__(self) -> str:
        angle = [] if self.angle is None else [str(self.angle)]
        return statement_text(self.name, *angle, *self.qubits)


@lru_cache(maxsize=8192)
def delay(ticks: int, qubit: int) -> Gate:
    return Gate("delay", (qubit,), Angle(ticks))


@cache
def circuit_of(text: str) -> tuple[Gate, ...]:
    """The gates of a circuit in the table."""
    gates = []
    for name, *words in (line.split() for line in text.split(";") if line):
        check_choice("gate", name, GATES)
        angle = parse_angle(words.pop(0)) if GATES[name].takes_angle else None
        gates.append(Gate(name, tuple(map(int, words)), angle))
    return tuple(gates)


@lru_cache(maxsize=8192)
def placed(circuit: str, qubits: Register) -> list[Gate]:
    """The gates of a circuit in the table, on `qubits`."""
    return [gate.on(dict(enumerate(qubits))) for gate in circuit_of(circuit)]


def with_angle(gates: list[Gate], t: Angle | None) -> list[Gate]:
    """The gates of a circuit in the table, with an angle in the place of its `t`."""
    return [
        Gate(g.name, g.qubits, g.angle.at(t)) if t and g.angle and g.angle.terms else g
        for g in gates
    ]


def exchanged(matrices: np.ndarray) -> np.ndarray:
    """Unitaries or channels on a pair, with its qubits named the other way round."""
    side = math.isqrt(matrices.shape[-1])
    order = np.arange(side**2).reshape(side, side).T.ravel()
    return matrices[..., order[:, None], order]


def fixed(matrix: np.ndarray) -> MatrixOf:
    """The `matrix` of an entry that takes no angle."""
    return lambda angle: np.broadcast_to(matrix, angle.shape + matrix.shape)


def turning(still: np.ndarray, cosine: np.ndarray, sine: np.ndarray, rate: float) -> MatrixOf:
    """The `matrix` of an entry that is `still` + cos(rate·t)·`cosine` + sin(rate·t)·`sine`."""

    def matrix(angle: np.ndarray) -> np.ndarray:
        turned = rate * angle[..., None, None]
        # NumPy, or JAX in training.
        xp = turned.__array_namespace__()
        # JAX remembers an array in the precision that it first met it in, so it gets copies.
        return xp.cos(turned) * cosine.copy() + xp.sin(turned) * sine.copy() + still.copy()

    return matrix


def _rotation(*paulis: np.ndarray) -> MatrixOf:
    """exp(−i·t·P/2), where P has one of `paulis` on each qubit."""
    product = reduce(np.kron, paulis[::-1])
    identity = np.eye(len(product))
    return turning(0 * identity, identity, np.real_if_close(-1j * product), 0.5)


def _controlled(pauli: np.ndarray) -> MatrixOf:
    return fixed(np.kron(_I, _ZERO) + np.kron(pauli, _ONE))


def _controlled_rotation(pauli: np.ndarray) -> MatrixOf:
    sine = np.real_if_close(np.kron(-1j * pauli, _ONE))
    return turning(np.kron(_I, _ZERO), np.kron(_I, _ONE), sine, 0.5)


_I = np.eye(2)
_X = np.array([[0.0, 1], [1, 0]])
_Z = np.diag([1.0, -1])
_Y = 1j * _X @ _Z
_ZERO, _ONE = np.diag([1.0, 0]), np.diag([0.0, 1])
_BOTH = np.kron(_ONE, _ONE)
_SWAP = np.eye(4)[[0, 2, 1, 3]]
_STAY, _MOVE, _HOP = np.diag([1.0, 0, 0, 1]), np.pad(_I, 1), np.pad(_X, 1)
_RBS = turning(_STAY, _MOVE, np.pad(_X @ _Z, 1), 1)
_RBS_OPENING = "h 0; h 1; cz 0 1; ry t 0; ry -t 1"

PAULIS = {"z": _Z, "x": _X, "y": _Y}
# The gates after which Z stands for each axis.
INTO_Z = {"x": ("h",), "y": ("sdg", "h"), "z": ()}

# fmt: off
GATES: dict[str, GateKind] = {
    "x": GateKind(fixed(_X), "flip", "x 0", controlled="cx 1 0"),
    "y": GateKind(fixed(_Y), "flip", "y 0"),
    "z": GateKind(fixed(_Z), "phase", "z 0"),
    "h": GateKind(fixed((_X + _Z) / np.sqrt(2)), "flip", "h 0",
                  controlled="ry -pi/4 0; cz 1 0; ry pi/4 0"),
    "s": GateKind(fixed(_ZERO + 1j * _ONE), "phase", "sdg 0"),
    "sdg": GateKind(fixed(_ZERO - 1j * _ONE), "phase", "s 0"),
    "sx": GateKind(fixed(((1 + 1j) * _I + (1 - 1j) * _X) / 2), "flip", "sx 0; x 0"),
    "rx": GateKind(_rotation(_X), "flip", "rx -t 0"),
    "ry": GateKind(_rotation(_Y), "flip", "ry -t 0", controlled="cry t 1 0"),
    "rz": GateKind(_rotation(_Z), "phase", "rz -t 0"),
    "p": GateKind(turning(_ZERO, _ONE, 1j * _ONE, 1), "phase", "p -t 0"),
    "delay": GateKind(fixed(_I), "phase", "delay t 0", is_timed=True),
    # It does nothing, but the passes are to take it for a gate that might do anything.
    "barrier": GateKind(fixed(_I), "flip", "barrier t 0", is_barrier=True),
    "cz": GateKind(_controlled(_Z), "phase", "cz 0 1", makes_cz=("cz 0 1",), symbols="■ ■"),
    # The S gates would cancel through a CZ, but they turn the Ry inside an RBS into an Rz, which
    # takes no pulse.
    "cx": GateKind(_controlled(_X), "flip", "cx 0 1", "h 1; cz 0 1; h 1",
                   makes_cz=("s 1; h 1; cx 0 1; h 1; sdg 1",), symbols="■ ⊕"),
    "cy": GateKind(_controlled(_Y), "flip", "cy 0 1", "sdg 1; cx 0 1; s 1", symbols="■ Y"),
    # ECR has an X on its control. The two of an RBS face inward, where pulses are due anyway.
    "ecr": GateKind(fixed((np.kron(_I, _X) - np.kron(_X, _Y)) / np.sqrt(2)), "flip", "ecr 0 1",
                    "s 0; rx pi/2 1; cx 0 1; x 0",
                    makes_cz=("sdg 0; s 1; h 1; rx -pi/2 1; ecr 0 1; x 0; h 1; sdg 1",
                              "x 0; s 1; h 1; ecr 0 1; s 0; rx pi/2 1; h 1; sdg 1")),
    "cp": GateKind(turning(np.eye(4) - _BOTH, _BOTH, 1j * _BOTH, 1), "phase", "cp -t 0 1",
                   "rz t/2 0; crz t 0 1", symbols="■ P"),
    "crx": GateKind(_controlled_rotation(_X), "flip", "crx -t 0 1",
                    "rx t/2 1; cz 0 1; rx -t/2 1; cz 0 1", symbols="■ RX"),
    "cry": GateKind(_controlled_rotation(_Y), "flip", "cry -t 0 1",
                    "ry t/2 1; cz 0 1; ry -t/2 1; cz 0 1", symbols="■ RY"),
    "crz": GateKind(_controlled_rotation(_Z), "phase", "crz -t 0 1",
                    "rz t/2 1; cx 0 1; rz -t/2 1; cx 0 1", symbols="■ RZ"),
    "rxx": GateKind(_rotation(_X, _X), "flip", "rxx -t 0 1", "cx 0 1; rx t 0; cx 0 1"),
    "ryy": GateKind(_rotation(_Y, _Y), "flip", "ryy -t 0 1", "cy 0 1; ry t 0; cy 0 1"),
    "rzz": GateKind(_rotation(_Z, _Z), "phase", "rzz -t 0 1", "cx 0 1; rz t 1; cx 0 1"),
    "rzx": GateKind(_rotation(_Z, _X), "flip", "rzx -t 0 1", "cz 0 1; rx t 1; cz 0 1",
                    symbols="RZ RX"),
    "swap": GateKind(fixed(_SWAP), "hop", "swap 0 1", "cx 0 1; cx 1 0; cx 0 1", symbols="× ×"),
    "rbs": GateKind(_RBS, "hop", "rbs -t 0 1", f"{_RBS_OPENING}; cz 0 1; h 0; h 1", symbols="● ●"),
    # A Z on one of its qubits negates an RBS, so the halves add up only under the control.
    "crbs": GateKind(turning(np.kron(np.eye(4), _ZERO) + np.kron(_STAY, _ONE), np.kron(_MOVE, _ONE),
                             np.kron(np.pad(_X @ _Z, 1), _ONE), 1), "hop", "crbs -t 0 1 2",
                     "rbs t/2 1 2; cz 0 1; rbs -t/2 1 2; cz 0 1", symbols="■ ● ●"),
    # Qiskit's gate of this name, with its second angle at 0.
    "xx_plus_yy": GateKind(turning(_STAY, _MOVE, -1j * _HOP, 0.5), "hop", "xx_plus_yy -t 0 1",
                           "s 1; rbs t/2 0 1; sdg 1", symbols="XY XY"),
    "iswap": GateKind(fixed(_STAY + 1j * _HOP), "hop", "z 0; z 1; iswap 0 1", "xx_plus_yy -pi 0 1"),
    # This entry is that of neighbours. The simulator and the `fermions` pass add the sign that
    # an fbs takes from the qubits between its own.
    "fbs": GateKind(_RBS, "hop", "fbs -t 0 1", "rbs t 0 1", symbols="◆ ◆"),
    # The swap cancels one CZ of its own three against the second of the RBS.
    "rbswap": GateKind(lambda angle: _SWAP @ _RBS(angle), "hop", "rbswap t 0 1",
                       f"{_RBS_OPENING}; h 0; h 1; cz 0 1; h 0; h 1; cz 0 1", symbols="⊗ ⊗"),
}
# fmt: on


def without_pairs(gates: Iterable[Gate]) -> list[Gate]:
    """The gates, less each pair of a fixed gate and its inverse that are adjacent on all qubits."""
    gates = list(gates)
    inverses = {name: circuit_of(GATES[name].inverse) for name in {gate.name for gate in gates}}
    undoes = {
        name: first.name
        for name, (first, *more) in inverses.items()
        if not more and first.angle is None and first.qubits == tuple(sorted(first.qubits))
    }
    kept: list[Gate | None] = []
    # For each qubit, where its gates stand in `kept`.
    stacks: dict[int, list[int]] = defaultdict(lambda: [-1])
    for gate in gates:
        slot = stacks[gate.qubits[0]][-1]
        last = kept[slot] if slot >= 0 else None
        is_inverse = last and last.name == undoes.get(gate.name) and last.qubits == gate.qubits
        if is_inverse and all(stacks[qubit][-1] == slot for qubit in gate.qubits[1:]):
            kept[slot] = None
            for qubit in gate.qubits:
                stacks[qubit].pop()
        else:
            for qubit in gate.qubits:
                stacks[qubit].append(len(kept))
            kept.append(gate)
    return list(filter(None, kept))
