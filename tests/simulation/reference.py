"""A device's noise as a circuit for Aer, built from the snapshot without any code of rbsc.

Time is cut wherever a gate starts or ends. In each slice, the qubits that wait get its noise.
"""

from functools import cache
from itertools import pairwise

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import thermal_relaxation_error
from qiskit_aer.noise.device import basic_device_gate_errors


@cache
def gate_error(backend, name, qubits):
    """Aer's, if it has one. Those of a whole device would take seconds."""
    whole = backend.target
    part = Target(num_qubits=whole.num_qubits, qubit_properties=whole.qubit_properties)
    part.add_instruction(whole.operation_from_name(name), {qubits: whole[name][qubits]})
    return next((error for *_, error in basic_device_gate_errors(target=part)), None)


def timed_gates(circuit, backend):
    """(start, end, operation, qubits) in the device's ticks. The measurement is at 0."""
    free, found = {}, []
    for step in reversed(circuit.data):
        qubits = tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
        if step.name == "delay":
            ticks = step.operation.duration
        elif step.name in ("barrier", "measure"):
            ticks = 0
        else:
            ticks = round(backend.target[step.name][qubits].duration / backend.target.dt)
        end = min(free.get(qubit, 0) for qubit in qubits)
        free.update(dict.fromkeys(qubits, end - ticks))
        if step.name not in ("delay", "barrier", "measure"):
            found.append((end - ticks, end, step.operation, qubits))
    return found[::-1]


def noisy_circuit(
    circuit, backend, gates=False, decay=False, zz=False, detuning=None, over_rotation=0, **_
):
    """On the qubits in use; and the device's qubit and the wire of each classical bit."""
    timed, properties = timed_gates(circuit, backend), backend.properties()
    measured = {
        circuit.find_bit(step.clbits[0]).index: circuit.find_bit(step.qubits[0]).index
        for step in circuit.data
        if step.name == "measure"
    }
    used = sorted({qubit for *_, qubits in timed for qubit in qubits} | {*measured.values()})
    wire, noisy = {qubit: n for n, qubit in enumerate(used)}, QuantumCircuit(len(used))
    rates = {entry.name: entry.value * 1e9 for entry in properties.general}
    pairs = {tuple(sorted(pair)) for pair in backend.coupling_map if set(pair) <= set(used)}
    busy_until, owed = {}, dict.fromkeys(used, 0.0)

    def settle(qubit):
        """Decay is gathered, or trajectories would spend their time on thousands of channels."""
        if decay and owed[qubit]:
            t1, t2 = properties.t1(qubit), properties.t2(qubit)
            noisy.append(thermal_relaxation_error(t1, min(t2, 2 * t1), owed[qubit]), [wire[qubit]])
        owed[qubit] = 0.0

    for now, then in pairwise([*sorted({0, *(time for g in timed for time in g[:2])}), None]):
        for _, end, operation, qubits in (gate for gate in timed if gate[0] == now):
            wires = [wire[qubit] for qubit in qubits]
            for qubit in qubits:
                settle(qubit)
            noisy.append(operation, wires)
            if over_rotation and operation.name != "rz":
                angle = over_rotation * np.pi / 2
                turn, factor = {
                    "sx": (noisy.rx, 1),
                    "x": (noisy.rx, 2),
                    "cz": (noisy.rzz, -1),
                    "cx": (noisy.rzx, -1),
                    "ecr": (noisy.rzx, -1),
                }[operation.name]
                turn(factor * angle, *wires)
            if gates and (error := gate_error(backend, operation.name, qubits)) is not None:
                noisy.append(error, wires)
            busy_until.update(dict.fromkeys(qubits, end))
        seconds = ((now if then is None else then) - now) * backend.target.dt
        waiting = {qubit for qubit, end in busy_until.items() if end <= now}
        for qubit in waiting:
            owed[qubit] += seconds / 2
            if detuning:
                noisy.rz(-2 * np.pi * detuning[qubit] * seconds, wire[qubit])
        for a, b in sorted(pairs):
            if zz and {a, b} <= waiting and seconds:
                if zz != "quickly":
                    settle(a), settle(b)
                noisy.cp(-2 * np.pi * rates[f"zz_{a}{b}"] * seconds, wire[a], wire[b])
        for qubit in waiting:
            owed[qubit] += seconds / 2
    for qubit in used:
        settle(qubit)
    return noisy, [(qubit, wire[qubit]) for _, qubit in sorted(measured.items())]


def misread(chances, bits, backend, readout=False, unequal_readout=True, **_):
    for bit, (qubit, _) in enumerate(bits if readout else ()):
        known = {
            name: value for name, (value, _) in backend.properties().qubit_property(qubit).items()
        }
        up, down = known["prob_meas1_prep0"], known["prob_meas0_prep1"]
        if not unequal_readout:
            up = down = known["readout_error"]
        chances = (
            np.array([[1 - up, down], [up, 1 - down]]) @ chances.reshape(-1, 2, 2**bit)
        ).ravel()
    return chances


def probabilities(circuit, backend, trajectories=None, **effects):
    """Of each outcome: from Aer's density matrix, or as the mean over its trajectories."""
    noisy, bits = noisy_circuit(circuit, backend, **effects)
    noisy.save_probabilities([wire for _, wire in bits])
    aer = AerSimulator(method="statevector" if trajectories else "density_matrix", seed_simulator=0)
    chances = aer.run(noisy, shots=trajectories or 1).result().data()["probabilities"]
    return misread(np.asarray(chances), bits, backend, **effects)
