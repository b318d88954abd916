"""Devices whose own gates are not IBM's usual ones, with the angle limits that such gates have."""

import numpy as np
from qiskit.transpiler import CouplingMap, InstructionProperties, QubitProperties, Target

from tests.oracle import STANDARD

LIMITS = {
    "r": [(0, np.pi), None],
    "rx": [(0, np.pi)],
    "rxx": [(0, np.pi / 2)],
    "rzz": [(0, np.pi / 2)],
    "xx_plus_yy": [(0, np.pi), None],
}
BASES = {
    "xx_plus_yy": ("xx_plus_yy", "sx", "x"),
    "rxx": ("rxx", "r"),
    "rzz": ("rzz", "sx", "x", "rx"),
    "iswap": ("iswap", "sx", "x"),
    "fractional": ("rzz", "cz", "sx", "x", "rx"),
}


def native_target(kind, size, is_complete=False, error=0.0):
    """A line, or all-to-all. With an `error`, it also has durations and lifetimes."""
    pairs = (CouplingMap.from_full if is_complete else CouplingMap.from_line)(size).get_edges()
    lifetimes = [QubitProperties(2e-4, 1e-4)] * size if error else None
    target = Target(num_qubits=size, qubit_properties=lifetimes, dt=4e-9 if error else None)
    for name in (*BASES[kind], "rz", "measure", "delay"):
        gate = STANDARD[name]
        places = pairs if gate.num_qubits == 2 else [(qubit,) for qubit in range(size)]
        share = {"rz": 0, "delay": 0}.get(name, 1 if gate.num_qubits == 2 else 0.1)
        known = InstructionProperties(320e-9 * share, error * share) if error else None
        properties = dict.fromkeys(places, None if name == "delay" else known)
        target.add_instruction(gate, properties, angle_bounds=LIMITS.get(name))
    return target


def angles_out_of_range(circuit):
    """Of a bound circuit."""
    return [
        (step.name, step.params[0])
        for step in circuit.data
        if step.name in LIMITS and not 0 <= step.params[0] <= LIMITS[step.name][0][1]
    ]
