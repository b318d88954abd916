"""From a native program to a Qiskit circuit."""

from collections.abc import Sequence
from uuid import UUID

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import CircuitInstruction, Delay, Parameter
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler import Target, TranspilerError

from rbsc.errors import RbscError
from rbsc.ir.angle import Angle
from rbsc.ir.program import Program
from rbsc.passes.barriers import segments
from rbsc.passes.context import Timing

REGISTER = "meas"
# Its name in an export whose bits are in another order than its compiled program's.
REORDERED = "entries"
_STANDARD = get_standard_gate_name_mapping()
_LARGEST_ANGLES = {"rx": np.pi, "r": np.pi, "xx_plus_yy": np.pi, "rxx": np.pi / 2, "rzz": np.pi / 2}


def parameters_of(program: Program) -> dict[Angle, str]:
    """A name for each angle that depends on the inputs, padded so that names sort as numbers do."""
    angles = dict.fromkeys(gate.angle for gate in program.gates if gate.angle and gate.angle.terms)
    return {angle: f"p{number:0{len(str(len(angles)))}}" for number, angle in enumerate(angles)}


def can_emit(program: Program) -> bool:
    """Whether it has only gates that Qiskit knows by name, and a readout that counts outcomes."""
    known = {name for name, gate in _STANDARD.items() if len(gate.params) < 2} | {"xx_plus_yy"}
    return program.is_all_gates and program.gate_names <= known


def emit(
    program: Program, target: Target | None = None, measured: Sequence[int] = ()
) -> QuantumCircuit:
    """Each parameter stands alone in its gate. Bit j measures `measured[j]`, if that is given."""
    operations = _STANDARD
    if target is not None and takes_any_angle(target, "r") and not takes_any_angle(target, "rx"):
        operations = operations | {"rx": operations["r"]}
    bit_of = {qubit: bit for bit, qubit in enumerate(measured or program.measured)}
    # Fixed ids make equal circuits compare equal.
    parameter_of = {
        angle: Parameter(name, uuid=UUID(bytes=name.encode().ljust(16)))
        for angle, name in parameters_of(program).items()
    }
    qubits, bits = QuantumRegister(program.qubits, "q"), ClassicalRegister(len(bit_of), REGISTER)
    circuit, wires = QuantumCircuit(qubits, bits, name="rbsc"), list(qubits)
    # Most gates recur thousands of times, and building an instruction costs more than adding it.
    built: dict[int, CircuitInstruction] = {}
    for gates, barrier in segments(program.gates):
        for gate in gates:
            if id(gate) not in built:
                operation = operations[gate.name]
                if gate.angle and gate.name == "delay":
                    operation = Delay(int(gate.angle.constant))
                elif gate.angle:
                    angle = parameter_of.get(gate.angle, gate.angle.constant)
                    operation = operation.base_class(angle, *[0.0] * (len(operation.params) - 1))
                built[id(gate)] = CircuitInstruction(operation, [wires[q] for q in gate.qubits])
            circuit._append(built[id(gate)])
        if barrier:
            circuit.barrier(sorted({qubit for mark in barrier for qubit in mark.qubits}))
    circuit.measure(list(program.measured), [bit_of[qubit] for qubit in program.measured])
    return circuit


def takes_any_angle(target: Target, name: str) -> bool:
    """Whether it has this gate at all angles that rbsc folds into, with any second angle at 0."""
    if name not in target:
        return False
    first, *others = target.operation_from_name(name).params
    ends = ([end, *[0.0] * len(others)] for end in (0.0, _LARGEST_ANGLES[name]))
    return (
        isinstance(first, Parameter)
        and all(isinstance(other, Parameter) or other == 0 for other in others)
        and (
            not target.gate_has_angle_bounds(name)
            or all(target.supported_angle_bound(name, angles) for angles in ends)
        )
    )


def uses(circuit: QuantumCircuit) -> list[tuple[str, tuple[int, ...]]]:
    """The name and the qubits of every instruction but barriers."""
    index = {qubit: number for number, qubit in enumerate(circuit.qubits)}
    return [
        (instruction.name, tuple([index[qubit] for qubit in instruction.qubits]))
        for instruction in circuit.data
        if instruction.name != "barrier"
    ]


def width_of(circuit: QuantumCircuit) -> int:
    """The number of qubits that the circuit uses. A delay uses none."""
    return len({qubit for name, qubits in uses(circuit) if name != "delay" for qubit in qubits})


def in_basis(circuit: QuantumCircuit, target: Target) -> QuantumCircuit:
    """The circuit itself, unless the target lacks a gate that the passes write."""
    if all(name in target for name in circuit.count_ops()):
        return circuit
    try:
        layout = list(range(circuit.num_qubits))
        return transpile(circuit, target=target, initial_layout=layout, optimization_level=0)
    except TranspilerError as error:
        gates = ", ".join(sorted(target.operation_names))
        raise RbscError(f"the target's gates ({gates}) cannot express the circuit") from error


def without_delays(circuit: QuantumCircuit) -> QuantumCircuit:
    bare = circuit.copy()
    bare.data = [step for step in circuit.data if step.name != "delay"]
    return bare


def retimed(circuit: QuantumCircuit, dt: float, timing: Timing) -> QuantumCircuit:
    """With delays in ticks of `dt` seconds as nearly the same times under another `timing`."""
    changed = circuit.copy_empty_like()
    for step in circuit.data:
        if step.name != "delay" or step.operation.unit != "dt":
            changed._append(step)
            continue
        ticks = timing.grid * round(step.operation.duration * dt / timing.dt / timing.grid)
        if ticks >= max(timing.shortest, 1):
            changed.delay(ticks, step.qubits)
    return changed


def with_bits_moved(circuit: QuantumCircuit, places: Sequence[int]) -> QuantumCircuit:
    """With what went into bit j going into bit `places[j]`."""
    moved, bits = circuit.copy_empty_like(), circuit.clbits
    new = {bits[old]: bits[place] for old, place in enumerate(places) if len(bits) >= len(places)}
    for step in circuit.data:
        moved._append(step.replace(clbits=[new.get(bit, bit) for bit in step.clbits]))
    return moved
