"""What a program means, from Qiskit's gate matrices and the manual's definitions.

It holds all 2ⁿ amplitudes, and shares no code with the executor or the passes.
"""

from functools import lru_cache
from itertools import combinations, product

import numpy as np
from qiskit.circuit.library import XXPlusYYGate, get_standard_gate_name_mapping
from qiskit.quantum_info import Operator, Pauli, Statevector

from rbsc.ir.angle import WHOLE
from rbsc.ir.ops import Clifford, Encode, Gate, Layer, Load, Subspace
from rbsc.ir.readouts import (
    Expectation,
    Interference,
    Overlap,
    Parities,
    Patterns,
    Probabilities,
    Squares,
)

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


def in_qiskit(name, qubits, angle=None):
    """A gate of the language as Qiskit's gates, each with its qubits."""
    if name in ("delay", "barrier"):
        return []
    if name == "xx_plus_yy":
        return [(XXPlusYYGate(angle), qubits)]
    if name == "crbs":
        return [(XXPlusYYGate(2 * angle, np.pi / 2).control(annotated=False), qubits)]
    if name not in ("rbs", "fbs", "rbswap"):
        return [(STANDARD[name] if angle is None else STANDARD[name].base_class(angle), qubits)]
    # A Z on one of its qubits negates an RBS.
    between = range(min(qubits) + 1, max(qubits)) if name == "fbs" else ()
    signs = [(STANDARD["cz"], (qubit, qubits[0])) for qubit in between]
    swap = [(STANDARD["swap"], qubits)] * (name == "rbswap")
    return [*signs, (XXPlusYYGate(2 * angle, np.pi / 2), qubits), *signs, *swap]


def append(circuit, name, qubits, angle=None):
    for gate, on in in_qiskit(name, qubits, angle):
        circuit.append(gate, on)


@lru_cache(maxsize=512)
def states_by_value(size, qubits):
    """Row v lists the basis states in which `qubits` spell v, the first being the lowest bit."""
    states = np.arange(size)
    values = sum((states >> qubit & 1) << bit for bit, qubit in enumerate(qubits))
    return np.argsort(values, kind="stable").reshape(2 ** len(qubits), -1)


def apply(state, matrix, qubits):
    rows = states_by_value(len(state), tuple(qubits))
    state[rows] = matrix @ state[rows]


def normalised(array):
    array = array / np.abs(array).max()
    return array / np.linalg.norm(array)


def prepare(state, qubits, vector, control=None):
    """Take `qubits` from 0 to `vector`, where `control` is 1."""
    rows = states_by_value(len(state), tuple(qubits))
    assert np.abs(state[rows[1:]]).max() < 1e-12, "a loader's qubits must be empty"
    if control is not None:
        rows = rows[:, rows[0] >> control & 1 == 1]
    state[rows] = np.outer(vector, state[rows[0]])


def loaded_vector(load, data):
    places = [[load.loaded.index(qubit) for qubit in register] for register in load.registers]
    sets, vector = sets_of(places, load.weight), np.zeros(2 ** len(load.loaded))
    if isinstance(load, Subspace):
        data = np.array([np.linalg.det(data[list(rows)]) for rows in sets])
    vector[0] = load.vacuum
    vector[[sum(1 << place for place in ones) for ones in sets]] = normalised(data).ravel()
    return normalised(vector)


def sets_of(registers, weight):
    """The qubits that are 1, for each entry of an input or of a result."""
    return list(product(*registers) if weight == 1 else combinations(registers[0], weight))


def clifford_matrix(vector):
    size = len(vector)
    terms = (Pauli("I" * (size - 1 - j) + "X" + "Z" * j).to_matrix() for j in range(size))
    return sum(entry * term for entry, term in zip(normalised(vector), terms, strict=True))


def compound(matrix):
    """The operator whose entries are the minors of `matrix`."""
    operator = np.eye(2 ** len(matrix), dtype=complex)
    for weight in range(1, len(matrix) + 1):
        sets = np.array(list(combinations(range(len(matrix)), weight)))
        states = (1 << sets).sum(axis=1)
        minors = matrix[sets[:, None, :, None], sets[None, :, None, :]]
        operator[np.ix_(states, states)] = np.linalg.det(minors)
    return operator


def gates_of(op, arrays):
    if isinstance(op, Gate):
        return in_qiskit(op.name, op.qubits, op.angle and angle_value(op.angle, arrays))
    if isinstance(op, Layer):
        pairs = layer_pairs(op.layout, len(op.qubits), op.outputs)
        turns = zip(pairs, arrays[op.name], strict=True)
        return [
            g for (a, b), t in turns for g in in_qiskit(op.gate, (op.qubits[a], op.qubits[b]), t)
        ]
    entries = list(zip(op.qubits, arrays[op.name], strict=True))
    if op.method == "basis":
        return [(STANDARD["x"], (qubit,)) for qubit, bit in entries if bit]
    return [gate for qubit, turn in entries for gate in in_qiskit(f"r{op.axis}", (qubit,), turn)]


def final_state(program, arrays):
    state = np.eye(1, 2**program.qubits, dtype=complex)[0]
    for op in program.ops:
        if isinstance(op, Load):
            prepare(state, op.loaded, loaded_vector(op, arrays[op.name]), op.control)
        elif isinstance(op, Clifford):
            apply(state, clifford_matrix(arrays[op.name]), op.qubits)
        elif isinstance(op, Encode) and op.method == "amplitude":
            prepare(state, op.qubits, normalised(arrays[op.name]))
        elif isinstance(op, Gate | Layer | Encode):
            for gate, qubits in gates_of(op, arrays):
                apply(state, Operator(gate).data if qubits[2:] else gate.to_matrix(), qubits)
        elif op.gate == "rbs":
            apply(state, compound(arrays[op.name]), op.qubits)
        else:
            whole = np.eye(program.qubits, dtype=complex)
            whole[np.ix_(op.qubits, op.qubits)] = arrays[op.name]
            state = compound(whole) @ state
    return Statevector(state)


def angle_value(angle, arrays):
    terms = (f * (arrays[name] if i == WHOLE else arrays[name][i]) for name, i, f in angle.terms)
    return float(angle.constant + sum(terms))


def compact(program):
    """On only the qubits that it names, in their order."""
    return program.on({q: i for i, q in enumerate(program.active)}, len(program.active))


def value(program, arrays):
    """For one input. `arrays` also holds what each `let` derives."""
    program = compact(program)
    return read(program.readout, final_state(program, arrays), arrays)


def read(readout, state, arrays):
    if isinstance(readout, Expectation):
        paulis = (Pauli(word[::-1].upper()) for word in readout.paulis)
        means = np.real([state.expectation_value(pauli, readout.qubits) for pauli in paulis])
        return (1 - means) / 2 if isinstance(readout, Parities) else means
    shape, sets = (-1, *map(len, readout.registers[1:])), sets_of(readout.registers, readout.weight)
    if isinstance(readout, Patterns):
        states = [sum(1 << readout.qubits.index(qubit) for qubit in ones) for ones in sets]
        return state.probabilities(readout.qubits)[states]
    if isinstance(readout, Probabilities):
        found = [state.probabilities(list(ones))[-1] for ones in sets]
        return np.reshape(found, shape)
    index = np.reshape([sum(1 << q for q in ones) for ones in sets], shape)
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


def discarded(program, arrays):
    """The share of shots that the `expect` statements would drop."""
    program = compact(program)
    chances = final_state(program, arrays).probabilities()
    is_kept = np.ones(len(chances), bool)
    for expect in program.expects:
        mask = sum(1 << qubit for qubit in expect.qubits)
        is_kept &= np.isin(np.bitwise_count(np.arange(len(chances)) & mask), expect.weights)
    return chances[~is_kept].sum()


def outcome_chances(circuit):
    """The probability of each outcome of a bound Qiskit circuit that ends in its measurements."""
    wires = {}
    steps = [
        (step, [wires.setdefault(q, len(wires)) for q in step.qubits]) for step in circuit.data
    ]
    state, measured = np.eye(1, 2 ** len(wires), dtype=complex)[0], {}
    for step, qubits in steps:
        if step.name == "measure":
            measured[step.clbits[0]] = qubits[0]
        elif step.name not in ("delay", "barrier"):
            apply(state, step.matrix, qubits)
    return Statevector(state).probabilities([measured[bit] for bit in circuit.clbits])
