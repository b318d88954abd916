"""Qiskit's instructions as gates of the language."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import (
    AnnotatedOperation,
    Barrier,
    BoxOp,
    CircuitInstruction,
    ControlFlowOp,
    ControlledGate,
    ControlModifier,
    Delay,
    InverseModifier,
    Measure,
    Reset,
)
from qiskit.circuit import Gate as QiskitGate
from qiskit.circuit.library import IGate, PauliEvolutionGate, RYGate, UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler.passes import HighLevelSynthesis

from rbsc.errors import RbscError, warn
from rbsc.interop.gate import RBSGate
from rbsc.interop.parameters import Parameters
from rbsc.interop.spellings import with_rbs
from rbsc.interop.states import prepared
from rbsc.ir.angle import Angle
from rbsc.ir.gates import GATES, Gate
from rbsc.ir.ops import Load
from rbsc.ir.recipes import Let
from rbsc.limits import MAX_GATES, check_limit
from rbsc.synthesis.controls import as_controlled_ry, controlled
from rbsc.synthesis.hops import CLOSE, Hop, Points, nearest, phase_gate

# With more controls on an Ry, Qiskit's synthesis takes fewer gates than a Gray code.
_MOST_CONTROLS = 6
# Seconds' worth of comparing Pauli terms with each other. A larger sum is taken not to commute.
_MOST_TERMS = 2000


class Measured(NamedTuple):
    """A circuit, split at its measurements."""

    before: QuantumCircuit  # all that leads up to them
    bits: dict[int, int]  # the qubit that each bit measures, in the order of the bits
    has_later_gates: bool  # which no measurement sees, and which are left out


def split_at_measurements(circuit: QuantumCircuit) -> Measured:
    before, bits = circuit.copy_empty_like(), dict[int, int]()
    # For each qubit that a gate has changed after a measurement, what the first such gate was.
    measured, changed = set[int](), dict[int, RbscError]()
    for instruction in circuit.data:
        qubits = {circuit.find_bit(qubit).index for qubit in instruction.qubits}
        late = sorted(qubits & (measured | changed.keys()))
        if _is(instruction, Measure):
            if changed.keys() & qubits:
                raise changed[late[0]]
            bits[circuit.find_bit(instruction.clbits[0]).index] = min(qubits)
            measured |= qubits
        elif not late or _is(instruction, Barrier, Delay, IGate):
            before._append(instruction)
        elif instruction.clbits:
            raise _too_late(instruction.name, late[0])
        else:
            cause = changed.get(late[0]) or _too_late(instruction.name, late[0])
            changed = dict.fromkeys(qubits, cause) | changed
    return Measured(before, dict(sorted(bits.items())), bool(changed))


def _is(instruction: CircuitInstruction, *kinds: type) -> bool:
    """Test by class too, since a file may give any of these names to a gate of its own."""
    names = "measure", "reset", "barrier", "delay", "id"
    return instruction.name in names and isinstance(instruction.operation, kinds)


def _too_late(name: str, qubit: int) -> RbscError:
    return RbscError(
        f"{name} on qubit {qubit} comes too late: "
        "rbsc takes resets only at the start, and measurements only at the end"
    )


class Reader:
    """Collects the loads and gates that equal Qiskit's, and the global phase between them."""

    def __init__(self, parameters: Parameters) -> None:
        self.parameters, self.gates, self.phase = parameters, list[Gate](), Angle()
        self.loads: list[tuple[Let, Load]] = []
        self._used: set[int] = set()
        self._barriers = 0

    def read(self, circuit: QuantumCircuit, wires: Sequence[int]) -> None:
        self._add_phase(circuit.global_phase)
        for instruction in circuit.data:
            qubits = tuple(wires[circuit.find_bit(qubit).index] for qubit in instruction.qubits)
            if _is(instruction, Reset) and qubits[0] in self._used:
                raise _too_late("reset", qubits[0])
            if _is(instruction, Barrier):
                self.gates += [Gate("barrier", (q,), Angle(self._barriers)) for q in qubits]
                self._barriers += 1
            elif not _is(instruction, Reset, Delay, IGate):
                self._read_one(instruction, qubits)
            check_limit("gates", len(self.gates), MAX_GATES)

    def _read_one(self, instruction: CircuitInstruction, qubits: tuple[int, ...]) -> None:
        gates = self._known(instruction, qubits)
        if gates is None:
            gates = self._loaded(instruction.operation, qubits)
        if gates is None:
            gates = self._controlled(instruction.operation, qubits)
        if gates is None:
            _warn_of_one_trotter_step(instruction.operation)
            self.read(_definition(instruction.operation), qubits)
        else:
            self.gates += gates
            self._used.update(qubits)

    def _loaded(self, operation: Any, qubits: tuple[int, ...]) -> list[Gate] | None:
        """Read a state preparation as a load. It can go first, since its qubits are unused."""
        name = f"_state{len(self.loads)}"
        if not self._used.isdisjoint(qubits) or not (state := prepared(operation, qubits, name)):
            return None
        self.gates = [gate for gate in self.gates if gate.qubits[0] not in qubits]
        self.loads += state.loads
        self.phase += state.phase
        return state.gates

    def _add_phase(self, value: Any) -> None:
        # One that is not linear needs only to show that it is no constant.
        self.phase += self.parameters.linear(value) or Angle.of("unknown")

    def _known(self, instruction: CircuitInstruction, qubits: tuple[int, ...]) -> list[Gate] | None:
        """The gates of a known instruction. Only Qiskit's names are trusted: others' signs vary."""
        name, values, angle = instruction.name, instruction.params, self.parameters.angle
        if not instruction.is_standard_gate():
            if isinstance(instruction.operation, RBSGate):
                return [Gate("rbs", qubits, angle(values[0]))]
            is_matrix = isinstance(instruction.operation, UnitaryGate) and len(qubits) == 2
            # Qiskit's definition would round a small angle away.
            if is_matrix and (hop := Hop.of(instruction.operation.to_matrix()[None], Points())):
                self.phase += hop.phase
                return _respelled(hop.gates(qubits))
        elif name in GATES and len(values) == GATES[name].takes_angle:
            return [Gate(name, qubits, *map(angle, values))]
        elif name == "global_phase":
            self._add_phase(values[0])
            return []
        elif name == "u":
            tilt, last, first = map(angle, values)
            if not tilt.terms and nearest(tilt.constant - math.pi) == 0:
                # The weight analysis knows what an X does to a bit, and not what an Ry does.
                self.phase += (tilt.constant - math.pi) / 2
                turns = (Gate("p", qubits, angle) for angle in (first + math.pi, last))
                return _respelled([next(turns), Gate("x", qubits), next(turns)])
            steps = ("p", first), ("ry", tilt), ("p", last)
            return [Gate(step, qubits, t) for step, t in steps if step == "ry" or t != Angle()]
        elif name == "xx_plus_yy":
            tilt, phase = map(angle, values)
            if not phase.terms and abs(math.cos(phase.constant)) < CLOSE:
                return [Gate("rbs", qubits, tilt * (round(math.sin(phase.constant)) / 2))]
            turn = Gate("p", qubits[:1], phase)
            return [turn, Gate(name, qubits, tilt), Gate("p", qubits[:1], -phase)]
        return None

    def _controlled(self, operation: Any, qubits: tuple[int, ...]) -> list[Gate] | None:
        """A controlled Ry or Givens rotation. Qiskit would control each gate of its definition."""
        if not isinstance(operation, ControlledGate):
            return None
        count, base = operation.num_ctrl_qubits, operation.base_gate
        controls = {qubits[bit]: bool(operation.ctrl_state >> bit & 1) for bit in range(count)}
        is_small_ry = isinstance(base, RYGate) and count <= _MOST_CONTROLS
        if base.num_qubits != len(qubits) - count or not (base.num_qubits == 2 or is_small_ry):
            return None
        inner = Reader(self.parameters)
        inner._read_one(CircuitInstruction(base), qubits[count:])
        gates, phase = with_rbs(inner.gates, from_zero=False)
        places = [number for number, gate in enumerate(gates) if gate.kind.effect != "phase"]
        if len(places) != 1 or gates[places[0]].name not in ("rbs", "ry"):
            return None
        before, rotation, after = gates[: places[0]], gates[places[0]], gates[places[0] + 1 :]
        if not _is_identity(before + after, phase + inner.phase, qubits[count:]):
            return None
        if count + len(rotation.qubits) - 1 <= _MOST_CONTROLS:
            return [*before, *controlled(rotation, controls), *after]
        flip, turn = as_controlled_ry(rotation)
        (tilt,) = self.parameters.expressions([turn.angle or Angle()], self.parameters.lets)
        state = 2 * operation.ctrl_state + 1
        wide = RYGate(tilt).control(count + 1, ctrl_state=state, annotated=False)
        inner = Reader(self.parameters)
        inner.read(wide.definition, (flip.qubits[1], *controls, *turn.qubits))
        self.phase += inner.phase
        return [*before, flip, *inner.gates, flip, *after]


def _respelled(gates: list[Gate]) -> list[Gate]:
    plain = (phase_gate(g.angle, *g.qubits) if g.name == "p" and g.angle else g for g in gates)
    return [gate for gate in plain if gate.angle != Angle()]


def _is_identity(gates: list[Gate], phase: Angle, pair: tuple[int, ...]) -> bool:
    points = Points([*gates, Gate("p", pair[:1], phase)])
    found = np.exp(1j * points.values(phase))[:, None, None] * points.product(gates, pair)
    return bool(np.abs(found - np.eye(4)).max() < CLOSE)


def _warn_of_one_trotter_step(operation: Any) -> None:
    """Warn if a Pauli evolution's circuit is a single, inexact Trotter step."""
    while not isinstance(operation, PauliEvolutionGate):
        operation = getattr(operation, "base_op", None) or getattr(operation, "base_gate", None)
        if operation is None:
            return
    parts = operation.operator if isinstance(operation.operator, list) else [operation.operator]
    sums = [
        p if isinstance(p, SparsePauliOp) else SparsePauliOp.from_sparse_observable(p)
        for p in parts
    ]
    terms = SparsePauliOp.sum([each.simplify() for each in sums]).paulis
    if getattr(operation.synthesis, "reps", 0) == 1 and (
        len(terms) > _MOST_TERMS or not all(terms.commutes(term).all() for term in terms)
    ):
        warn(
            "a Pauli evolution whose terms do not commute comes in as one Trotter step, which is "
            "not exact; give it a synthesis with more steps, such as SuzukiTrotter(reps=10)"
        )


def _definition(operation: Any) -> QuantumCircuit:
    """One step towards Qiskit's standard gates."""
    if isinstance(operation, BoxOp):
        return operation.body
    if (definition := getattr(operation, "definition", None)) is not None:
        return definition
    circuit = QuantumCircuit(operation.num_qubits)
    if not (operation.num_clbits or isinstance(operation, ControlFlowOp)):
        with suppress(QiskitError):
            if isinstance(operation, AnnotatedOperation):
                circuit.append(_unannotated(operation), circuit.qubits)
                return circuit
            circuit.append(operation, circuit.qubits)
            synthesis = HighLevelSynthesis(qubits_initially_zero=False)
            if operation.name not in (circuit := synthesis(circuit)).count_ops():
                return circuit
    raise RbscError(f"the {operation.name} instruction is no gate that rbsc can take")


def _unannotated(operation: AnnotatedOperation) -> QiskitGate:
    gate = operation.base_op
    if not isinstance(gate, QiskitGate) or gate.definition is None:
        whole = QuantumCircuit(gate.num_qubits)
        whole.append(gate, whole.qubits)
        gate = HighLevelSynthesis(qubits_initially_zero=False)(whole).to_gate()
    for modifier in operation.modifiers:
        if isinstance(modifier, ControlModifier):
            count, state = modifier.num_ctrl_qubits, modifier.ctrl_state
            gate = gate.control(count, ctrl_state=state, annotated=False)
        elif isinstance(modifier, InverseModifier):
            gate = gate.inverse()
        elif modifier.power % 1:
            gate = gate.power(modifier.power)
        else:
            times = int(modifier.power)
            gate = (gate if times >= 0 else gate.inverse()).repeat(abs(times))
    return gate
