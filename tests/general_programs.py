"""Random programs of general gates, and their values by Qiskit's own gates and simulator."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import StatePreparation, XXPlusYYGate, get_standard_gate_name_mapping
from qiskit.quantum_info import SparsePauliOp, Statevector

import rbsc
from rbsc.ir.gates import GATES
from rbsc.ir.ops import Encode
from rbsc.simulation.ideal.inputs import random_inputs

STANDARD = get_standard_gate_name_mapping()
GENERAL = sorted(set(GATES) & set(STANDARD) - {"delay"})
ISING = ["rxx", "ryy", "rzz", "rzx"]


def add_gate(builder, name, qubits, random, entries=6):
    angle = None
    if GATES[name].is_timed:
        angle = int(random.integers(1000))
    elif GATES[name].takes_angle:
        first, second = random.integers(entries, size=2)
        forms = [f"w[{first}]", f"0.5*w[{first}]-t+0.3", f"w[{first}]+w[{second}]", random.normal()]
        angle = forms[random.integers(len(forms))]
    builder.gate(name, *map(int, qubits), angle=angle)


def random_program(seed, qubits=4, gates=18, names=GENERAL, products=3):
    """Gates often return to the same qubits, so that the rewrites of neighbours are reached."""
    random = np.random.default_rng(seed)
    builder, order = rbsc.Builder(qubits), random.permutation(qubits).tolist()
    method = ("angle", "basis", "amplitude")[seed % 3]
    axis = "xyz"[random.integers(3)] if method == "angle" else "x"
    builder.encode("x", order[: random.integers(2, qubits + 1)], method=method, axis=axis)
    for name in random.choice(names, gates).tolist():
        if random.random() < 0.5:
            order = random.permutation(qubits)
        add_gate(builder, name, order[: GATES[name].qubits], random)
    words = ["".join(random.choice(list("ixyz"), qubits)) for _ in range(products)]
    return builder.read_expectation(
        [w if w.strip("i") else "z" + w[1:] for w in words], range(qubits)
    )


def inputs_for(program, rows=2, seed=0):
    return random_inputs(program.inputs, rows, np.random.default_rng(seed))


def qiskit_circuit(program, inputs):
    """For one input."""
    circuit = QuantumCircuit(program.qubits)
    for op in program.ops:
        if isinstance(op, Encode):
            _encode(circuit, op, np.asarray(inputs[op.name], float))
            continue
        angles = [] if op.angle is None else [_angle(op.angle, inputs)]
        if op.name == "rbs":
            circuit.append(XXPlusYYGate(2 * angles[0], np.pi / 2), op.qubits)
        else:
            circuit.append(STANDARD[op.name].base_class(*angles), op.qubits)
    return circuit


def _angle(angle, inputs):
    terms = (np.ravel(inputs[name])[entry] * factor for name, entry, factor in angle.terms)
    return angle.constant + float(sum(terms))


def _encode(circuit, op, data):
    if op.method == "amplitude":
        circuit.append(StatePreparation(data / np.linalg.norm(data)), op.qubits)
        return
    for qubit, value in zip(op.qubits, data, strict=True):
        if op.method == "angle":
            getattr(circuit, f"r{op.axis}")(value, qubit)
        elif value:
            circuit.x(qubit)


def by_qiskit(program, inputs):
    """For a batch with one axis, of a program that reads an expectation."""
    register, found = list(program.readout.qubits), []
    for row in zip(*inputs.values(), strict=True):
        state = Statevector(qiskit_circuit(program, dict(zip(inputs, row, strict=True))))
        operators = (SparsePauliOp(word[::-1].upper()) for word in program.readout.paulis)
        found.append([state.expectation_value(pauli, register).real for pauli in operators])
    return np.array(found)
