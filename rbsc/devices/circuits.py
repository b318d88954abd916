"""Inspecting a Qiskit circuit, and adapting it to a device."""

from collections.abc import Iterable, Sequence

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, transpile
from qiskit.circuit import Clbit, Parameter
from qiskit.transpiler import Target, TranspilerError

from rbsc.devices.device import Timing
from rbsc.errors import RbscError

_LARGEST_ANGLES = {"rx": np.pi, "r": np.pi, "xx_plus_yy": np.pi, "rxx": np.pi / 2, "rzz": np.pi / 2}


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
        found = transpile(circuit, target=target, initial_layout=layout, optimization_level=0)
    except TranspilerError as error:
        gates = ", ".join(sorted(target.operation_names))
        raise RbscError(f"the target's gates ({gates}) cannot express the circuit") from error
    # It would be a sum over all parameters, which no shot shows and Qiskit takes minutes to copy.
    found.global_phase = 0
    return found


def without_delays(circuit: QuantumCircuit) -> QuantumCircuit:
    bare = circuit.copy()
    bare.data = [step for step in circuit.data if step.name != "delay"]
    return bare


def retimed(circuit: QuantumCircuit, dt: float, timing: Timing) -> QuantumCircuit:
    """The circuit with its delays converted from ticks of `dt` seconds to another `timing`."""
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
    """The circuit with each measurement into bit j going into bit `places[j]`."""
    moved, bits = circuit.copy_empty_like(), circuit.clbits
    new = {bits[old]: bits[place] for old, place in enumerate(places) if len(bits) >= len(places)}
    for step in circuit.data:
        moved._append(step.replace(clbits=[new.get(bit, bit) for bit in step.clbits]))
    return moved


def split(
    circuit: QuantumCircuit, regions: Sequence[Iterable[int]], bits: Sequence[Sequence[int]]
) -> list[QuantumCircuit]:
    """For each region, what acts on its qubits, measuring into its own `bits` renumbered from 0."""
    name = circuit.cregs[0].name if circuit.cregs else "c"
    parts = [QuantumCircuit(circuit.qubits, ClassicalRegister(len(own), name)) for own in bits]
    owner = {circuit.qubits[q]: n for n, region in enumerate(regions) for q in region}
    renumbered: dict[Clbit, Clbit] = {}
    for number, (part, own) in enumerate(zip(parts, bits, strict=True)):
        renumbered |= {circuit.clbits[old]: new for old, new in zip(own, part.clbits, strict=True)}
        owner |= {circuit.clbits[old]: number for old in own}
    for step in circuit.data:
        owners = {owner.get(bit) for bit in (*step.qubits, *step.clbits)}
        if step.name == "barrier":
            for number in (each for each in owners if each is not None):
                parts[number].barrier([q for q in step.qubits if owner.get(q) == number])
        elif len(owners) > 1:
            qubits = tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
            raise RbscError(f"{step.name} on {qubits} reaches beyond its copy of the circuit")
        elif (only := next(iter(owners), None)) is not None:
            clbits = [renumbered[bit] for bit in step.clbits]
            parts[only]._append(step.replace(clbits=clbits) if clbits else step)
    return parts
