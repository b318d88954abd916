"""A snapshot's `Target` as JSON, for the cache. A compiled program keeps less: see `saving`."""

from typing import Any

from qiskit.circuit import Instruction
from qiskit.circuit.controlflow import get_control_flow_name_mapping
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler import InstructionProperties, QubitProperties, Target

_SETTINGS = (
    *("description", "num_qubits", "dt", "concurrent_measurements"),
    *("granularity", "min_length", "pulse_alignment", "acquire_alignment"),
)


def whole_target_to_data(target: Target) -> dict[str, Any]:
    def instruction(name: str) -> dict[str, Any]:
        own, uses = target.operation_from_name(name), target[name].items()
        return {
            "bits": None if isinstance(own, type) else [own.num_qubits, own.num_clbits],
            "uses": [[qubits, each and [each.duration, each.error]] for qubits, each in uses],
        }

    qubits = target.qubit_properties
    return {
        "settings": {name: getattr(target, name) for name in _SETTINGS},
        "qubits": qubits and [each and [each.t1, each.t2, each.frequency] for each in qubits],
        "instructions": {name: instruction(name) for name in target},
    }


def whole_target_from_data(data: dict[str, Any]) -> Target:
    qubits = data["qubits"] and [each and QubitProperties(*each) for each in data["qubits"]]
    target, standard = (
        Target(**data["settings"], qubit_properties=qubits),
        get_standard_gate_name_mapping(),
    )
    for name, own in data["instructions"].items():
        if own["bits"] is None:
            target.add_instruction(get_control_flow_name_mapping()[name], name=name)
            continue
        uses = {q and tuple(q): each and InstructionProperties(*each) for q, each in own["uses"]}
        target.add_instruction(standard.get(name) or Instruction(name, *own["bits"], []), uses)
    return target
