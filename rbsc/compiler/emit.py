"""From a native program to a Qiskit circuit."""

from collections.abc import Sequence
from uuid import UUID

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import CircuitInstruction, Delay, Parameter
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler import Target

from rbsc.compiler.passes.barriers import segments
from rbsc.devices.circuits import takes_any_angle, uses
from rbsc.devices.device import Device
from rbsc.devices.metrics import schedule
from rbsc.ir.angle import Angle
from rbsc.ir.program import Program

REGISTER = "meas"
# Its name in an export whose bits are in another order than its compiled program's.
REORDERED = "entries"
_STANDARD = get_standard_gate_name_mapping()


def parameters_of(program: Program) -> dict[Angle, str]:
    """A name for each angle that depends on the inputs, padded so that names sort as numbers do."""
    angles = dict.fromkeys(gate.angle for gate in program.gates if gate.angle and gate.angle.terms)
    digits = len(str(len(angles)))
    return {angle: f"p{number:0{digits}}" for number, angle in enumerate(angles)}


def can_emit(program: Program) -> bool:
    """Whether it has only gates that Qiskit knows by name, and a readout that counts outcomes."""
    known = {name for name, gate in _STANDARD.items() if len(gate.params) < 2} | {"xx_plus_yy"}
    return program.is_all_gates and program.gate_names <= known


def emit(
    program: Program, target: Target | None = None, measured: Sequence[int] = ()
) -> QuantumCircuit:
    """The Qiskit circuit, with one parameter for each angle. Bit j measures any `measured[j]`."""
    operations = _STANDARD
    if target is not None and takes_any_angle(target, "r") and not takes_any_angle(target, "rx"):
        operations = operations | {"rx": operations["r"]}
    bit_of = {qubit: bit for bit, qubit in enumerate(measured or program.measured)}
    parameter_of = {angle: _parameter(name) for angle, name in parameters_of(program).items()}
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
    for qubit in program.measured:
        circuit._append(
            CircuitInstruction(_STANDARD["measure"], [wires[qubit]], [bits[bit_of[qubit]]])
        )
    return circuit


def side_by_side(circuits: Sequence[QuantumCircuit], device: Device) -> QuantumCircuit:
    """One circuit of several on separate qubits. Bits and parameters come copy after copy."""
    bits = ClassicalRegister(sum(circuit.num_clbits for circuit in circuits), REGISTER)
    whole, first = QuantumCircuit(*circuits[0].qregs, bits, name="rbsc"), 0
    for number, (circuit, wait) in enumerate(zip(circuits, _waits(circuits, device), strict=True)):
        if wait:
            whole.delay(wait, sorted({qubit for _, qubits in uses(circuit) for qubit in qubits}))
        prefix = f"c{number:0{len(str(len(circuits) - 1))}}_"
        own = circuit.assign_parameters([_parameter(prefix + p.name) for p in circuit.parameters])
        whole.compose(own, clbits=bits[first : first + own.num_clbits], inplace=True)
        first += own.num_clbits
    return whole


def _waits(circuits: Sequence[QuantumCircuit], device: Device) -> list[int]:
    """Ticks for each to idle at the start, where it does no harm, so all are measured at once."""
    if not (timing := device.timing) or not any("delay" in c.count_ops() for c in circuits):
        return [0] * len(circuits)
    ends = [schedule(circuit, device.target).starts[-1] / timing.dt for circuit in circuits]
    waits = [
        timing.measurement_grid * round((max(ends) - end) / timing.measurement_grid) for end in ends
    ]
    return [wait * (wait >= timing.shortest) for wait in waits]


def _parameter(name: str) -> Parameter:
    """Fixed ids make equal circuits compare equal."""
    return Parameter(name, uuid=UUID(bytes=name.encode().ljust(16)))
