"""What a program means, by Qiskit's Statevector and the definitions, with all 2ⁿ amplitudes."""

from itertools import product

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import XXPlusYYGate, get_standard_gate_name_mapping
from qiskit.quantum_info import Operator, Statevector

from rbsc.executor.derive import derive
from rbsc.ir.angle import WHOLE
from rbsc.ir.ops import Gate, Layer, Load
from rbsc.ir.readouts import Interference, Overlap, Probabilities, Squares

STANDARD = get_standard_gate_name_mapping()


def layer_pairs(layout, n, outputs=None):
    if layout == "pyramid":
        kept = range(n if outputs is None else outputs)
        return [
            (i, i + 1) for _, i in sorted((i + 2 * k, i) for k in kept for i in range(n - 1 - k))
        ]
    if layout == "butterfly":
        strides = [2**k for k in range(12, -1, -1) if 2**k < n]
        return [(i, i + s) for s in strides for i in range(n) if i // s % 2 == 0 and i + s < n]
    if layout == "cross":
        steps = [{(t, t + 1), (n - 2 - t, n - 1 - t)} for t in range(n - 1)]
        return [pair for step in steps for pair in sorted(step)]
    return [(i, i + 1) for i in range(n - 1)]


def append(circuit, name, qubits, angle=None):
    if name not in ("rbs", "fbs", "rbswap"):
        circuit.append(STANDARD[name].base_class(*[angle][: angle is not None]), qubits)
        return
    # A Z on one of its qubits negates an RBS.
    between = range(min(qubits) + 1, max(qubits)) if name == "fbs" else ()
    for qubit in between:
        circuit.cz(qubit, qubits[0])
    circuit.append(XXPlusYYGate(2 * angle, np.pi / 2), qubits)
    for qubit in between:
        circuit.cz(qubit, qubits[0])
    if name == "rbswap":
        circuit.swap(*qubits)


def normalised(array):
    array = array / np.abs(array).max()
    return array / np.linalg.norm(array)


def loaded(state, load, data):
    result = np.zeros(len(state.data), complex)
    for index in np.flatnonzero(np.abs(state.data) > 1e-13):
        if load.control is not None and not index >> load.control & 1:
            result[index] += state.data[index]
            continue
        assert not any(index >> qubit & 1 for qubit in load.loaded)
        for ones, entry in zip(product(*load.registers), normalised(data).flat, strict=True):
            result[index + sum(1 << qubit for qubit in ones)] += entry * state.data[index]
    return Statevector((result + state.data) / np.sqrt(2) if load.vacuum else result)


def compound(matrix):
    """The operator whose entries are the minors of `matrix`."""
    sets = [[q for q in range(len(matrix)) if i >> q & 1] for i in range(2 ** len(matrix))]
    minors = [
        [np.linalg.det(matrix[np.ix_(a, b)]) if len(a) == len(b) else 0 for b in sets] for a in sets
    ]
    return Operator(np.array(minors))


def final_state(program, arrays):
    state = Statevector.from_int(0, 2**program.qubits)
    for op in program.ops:
        circuit = QuantumCircuit(program.qubits)
        if isinstance(op, Gate):
            append(circuit, op.name, op.qubits, op.angle and angle_value(op.angle, arrays))
        elif isinstance(op, Layer):
            pairs = layer_pairs(op.layout, len(op.qubits), op.outputs)
            for (a, b), angle in zip(pairs, arrays[op.name], strict=True):
                append(circuit, op.gate, (op.qubits[a], op.qubits[b]), angle)
        elif isinstance(op, Load):
            state = loaded(state, op, arrays[op.name])
        elif op.gate == "rbs":
            state = state.evolve(compound(arrays[op.name]), list(op.qubits))
        else:
            whole = np.eye(program.qubits)
            whole[np.ix_(op.qubits, op.qubits)] = arrays[op.name]
            state = state.evolve(compound(whole))
        state = state.evolve(circuit)
    return state


def angle_value(angle, arrays):
    terms = (f * (arrays[name] if i == WHOLE else arrays[name][i]) for name, i, f in angle.terms)
    return float(angle.constant + sum(terms))


def single(program, inputs):
    """One input's arrays, with those that `let` derives."""
    batch = {name: np.asarray(value, float)[None] for name, value in inputs.items()}
    return {name: array[0] for name, array in derive(program.lets, batch).items()}


def value(program, inputs):
    arrays, readout = single(program, inputs), program.readout
    state = final_state(program, arrays)
    shape = [len(register) for register in readout.registers]
    if isinstance(readout, Probabilities):
        found = [state.probabilities(list(ones))[-1] for ones in product(*readout.registers)]
        return np.reshape(found, shape)
    index = np.reshape([sum(1 << q for q in ones) for ones in product(*readout.registers)], shape)
    amplitudes = state.data[index]
    if isinstance(readout, Overlap | Interference) and readout.name:
        amplitudes = normalised(arrays[readout.name]) @ amplitudes
    if isinstance(readout, Interference):
        reference = state.data[1 << readout.ancilla] / np.sqrt(np.size(amplitudes))
        return np.abs([amplitudes + reference, amplitudes - reference]) ** 2 / 2
    if isinstance(readout, Squares) and readout.ancilla is not None:
        return np.abs([amplitudes, state.data[index + (1 << readout.ancilla)]]) ** 2
    if isinstance(readout, Squares) or (isinstance(readout, Overlap) and not readout.signed):
        return np.abs(amplitudes) ** 2
    return amplitudes.real
