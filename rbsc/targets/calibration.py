"""Reading error rates and faults from a Qiskit `Target`."""

from itertools import permutations

from qiskit.circuit import Gate
from qiskit.transpiler import Target

from rbsc.ir.gates import GATES
from rbsc.passes.context import Coupler, Device, Qubit
from rbsc.synthesis.graph import Graph

# A gate that fails this often is dead, and a readout this wrong says next to nothing.
DEAD_GATE = 0.5
_DEAD_READOUT = 0.4
_PULSES = ("sx", "u2", "rx", "ry", "u3", "u", "r", "h")


def error_and_duration(target: Target, name: str, qubits: tuple[int, ...]) -> tuple[float, float]:
    """Zero where the target does not say."""
    properties = target[name].get(qubits) if name in target else None
    return (properties.error or 0.0, properties.duration or 0.0) if properties else (0.0, 0.0)


def read_device(target: Target, name: str) -> Device:
    qubits = _working_qubits(target)
    couplers = _working_couplers(target, qubits)
    parts = Graph(qubits, dict.fromkeys(couplers, 1.0)).components()
    largest = {qubit: qubits[qubit] for qubit in (parts[0] if parts else ())}
    inside = {pair: coupler for pair, coupler in couplers.items() if pair[0] in largest}
    return Device(name, target.num_qubits, largest, inside)


def _working_qubits(target: Target) -> dict[int, Qubit]:
    pulse = next((name for name in _PULSES if name in target), None)
    lifetimes = [
        (getattr(properties, "t1", None), getattr(properties, "t2", None))
        for properties in target.qubit_properties or [None] * target.num_qubits
    ]
    # Where other qubits have a T1, one without it has failed its calibration.
    calibrated = any(t1 for t1, _ in lifetimes)
    qubits = {}
    for qubit, (t1, t2) in enumerate(lifetimes):
        pulse_error, _ = error_and_duration(target, pulse or "", (qubit,))
        readout_error, _ = error_and_duration(target, "measure", (qubit,))
        needed = [name for name in (pulse, "measure") if name in target]
        present = all(target.instruction_supported(name, (qubit,)) for name in needed)
        works = pulse_error < DEAD_GATE and readout_error < _DEAD_READOUT
        if present and works and (t1 or not calibrated):
            # The average infidelity that relaxation and dephasing add.
            decay_rate = 1 / (6 * t1) + 1 / (3 * (t2 or t1)) if t1 else 0.0
            qubits[qubit] = Qubit(pulse_error, readout_error, decay_rate)
    return qubits


def _working_couplers(target: Target, qubits: dict[int, Qubit]) -> dict[tuple[int, int], Coupler]:
    """The gates of which the table can make a CZ; or, if there is none, any two-qubit gate."""
    names = [name for name, kind in GATES.items() if kind.makes_cz and name in target] or [
        name
        for name in sorted(target.operation_names)
        if isinstance(gate := target.operation_from_name(name), Gate) and gate.num_qubits == 2
    ]
    couplers: dict[tuple[int, int], Coupler] = {}
    for name in names:
        for a, b in sorted(target.qargs_for_operation_name(name) or permutations(qubits, 2)):
            error, duration = error_and_duration(target, name, (a, b))
            if a in qubits and b in qubits and error < DEAD_GATE:
                found = Coupler(name, (a, b), error, duration)
                pair = (min(a, b), max(a, b))
                couplers[pair] = min(couplers.get(pair, found), found, key=lambda c: c[2:])
    return couplers
