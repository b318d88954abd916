"""A Qiskit `Target` as plain data, so that a saved program keeps its device."""

from typing import Any

from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler import InstructionProperties, QubitProperties, Target

from rbsc.limits import MAX_QUBITS, check_limit


def target_to_data(target: Target) -> dict[str, Any]:
    lifetimes = [
        [getattr(properties, name, None) for name in ("t1", "t2")]
        for properties in target.qubit_properties or ()
    ]
    instructions = {
        name: [
            [qubits, getattr(properties, "error", None), getattr(properties, "duration", None)]
            for qubits, properties in sorted(target[name].items())
        ]
        for name in sorted(get_standard_gate_name_mapping().keys() & target.operation_names)
    }
    return {"qubits": target.num_qubits, "lifetimes": lifetimes, "instructions": instructions}


def target_from_data(data: dict[str, Any]) -> Target:
    check_limit("qubits on the device", data["qubits"], MAX_QUBITS)
    lifetimes = [QubitProperties(t1, t2) for t1, t2 in data["lifetimes"]]
    target = Target(num_qubits=data["qubits"], qubit_properties=lifetimes or None)
    standard = get_standard_gate_name_mapping()
    for name, uses in data["instructions"].items():
        properties = {
            qubits and tuple(qubits): InstructionProperties(duration, error)
            for qubits, error, duration in uses
        }
        target.add_instruction(standard[name], None if None in properties else properties)
    return target
