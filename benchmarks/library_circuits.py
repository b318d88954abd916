"""Circuits that other libraries make, as their users would bring them to Qiskit."""

import re

import numpy as np
from qiskit import QuantumCircuit, qasm2
from qiskit.circuit.library import XXPlusYYGate, excitation_preserving


def from_qasm(text):
    circuit = qasm2.loads(text, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    return circuit.remove_final_measurements(inplace=False)


def _orbitals(size, is_complex, random):
    import ffsim

    draw = ffsim.random.random_unitary if is_complex else ffsim.random.random_orthogonal
    return draw(size, seed=random)


def slater(size, random, is_complex=False):
    from ffsim.qiskit import PrepareSlaterDeterminantSpinlessJW

    circuit, orbitals = QuantumCircuit(size), _orbitals(size, is_complex, random)
    circuit.append(
        PrepareSlaterDeterminantSpinlessJW(size, range(size // 2), orbitals), range(size)
    )
    return circuit


def orbital_rotation(size, random, is_complex=False):
    """Of the Hartree–Fock state, with a quarter of the orbitals filled."""
    from ffsim.qiskit import OrbitalRotationSpinlessJW, PrepareHartreeFockSpinlessJW

    circuit = QuantumCircuit(size)
    circuit.append(PrepareHartreeFockSpinlessJW(size, size // 4), range(size))
    circuit.append(
        OrbitalRotationSpinlessJW(size, _orbitals(size, is_complex, random)), range(size)
    )
    return circuit


def ansatz(size, random, **options):
    """With every other qubit filled."""
    circuit, layers = QuantumCircuit(size), excitation_preserving(size, **options)
    circuit.x(range(0, size, 2))
    return circuit.compose(layers.assign_parameters(random.normal(size=layers.num_parameters)))


def from_qibo(source):
    """Its OpenQASM has no RBS, so each becomes Qiskit's own gate, with any controls."""
    circuit = QuantumCircuit(source.nqubits)
    for gate in source.queue:
        if gate.name == "x":
            circuit.x(gate.qubits)
            continue
        assert gate.name == "rbs", gate.name
        rbs, controls = XXPlusYYGate(2 * float(gate.parameters[0]), np.pi / 2), gate.control_qubits
        rbs = rbs.control(len(controls), annotated=False) if controls else rbs
        circuit.append(rbs, [*controls, *gate.target_qubits])
    return circuit


def unary_encoder(size, random, architecture):
    from qibo.models import encodings

    data = random.normal(size=size)
    return from_qibo(encodings.unary_encoder(size, architecture=architecture, data=data))


def weight_encoder(size, random, weight):
    from math import comb

    from qibo.models import encodings

    data = random.normal(size=comb(size, weight))
    return from_qibo(encodings.hamming_weight_encoder(size, weight, data=data))


def from_pennylane(size, operations):
    import pennylane as qml

    script = qml.tape.QuantumScript(operations)
    text = qml.to_openqasm(script, wires=qml.wires.Wires(range(size)))
    # It writes global phases with a statement that OpenQASM 2 does not have.
    return from_qasm(re.sub(r"gphase.*", "", text))


def basis_rotation(size, random):
    import pennylane as qml

    filled = [qml.PauliX(wire) for wire in range(size // 2)]
    matrix = _orbitals(size, True, random)
    return from_pennylane(size, [*filled, qml.BasisRotation(range(size), matrix)])


def single_excitations(size, random):
    """From each of the two filled orbitals to each empty one."""
    import pennylane as qml

    pairs = [(full, empty) for full in range(2) for empty in range(2, size)]
    hops = [qml.SingleExcitation(random.normal(), pair) for pair in pairs]
    return from_pennylane(size, [qml.PauliX(0), qml.PauliX(1), *hops])


def particle_conserving(size, random):
    import pennylane as qml

    weights = random.normal(size=qml.ParticleConservingU2.shape(3, size))
    start = np.arange(size) < size // 2
    return from_pennylane(size, [qml.ParticleConservingU2(weights, range(size), start.astype(int))])


def gate_fabric(size, random):
    """Its double excitations act on four qubits, and are no RBS."""
    import pennylane as qml

    weights = random.normal(size=qml.GateFabric.shape(2, size))
    start = np.arange(size) < size // 2
    return from_pennylane(size, [qml.GateFabric(weights, range(size), start.astype(int))])


def cirq_wall(size, random, gate):
    """A brick wall of `givens` or of `FSimGate`, as deep as it is wide."""
    import cirq

    line = cirq.LineQubit.range(size)
    make = {"givens": lambda t, _: cirq.givens(t), "fsim": cirq.FSimGate}[gate]
    circuit = cirq.Circuit(cirq.X.on_each(line[: size // 2]))
    for layer in range(size):
        for left in range(layer % 2, size - 1, 2):
            circuit.append(make(*random.normal(size=2))(line[left], line[left + 1]))
    return from_qasm(circuit.to_qasm())


# Each with its device, its width and its options.
CIRCUITS = {
    "ffsim: Slater determinant, real": (slater, "kingston", 12, {}),
    "ffsim: Slater determinant, complex": (slater, "brisbane", 14, {"is_complex": True}),
    "ffsim: orbital rotation, real": (orbital_rotation, "hanoi", 12, {}),
    "ffsim: orbital rotation, complex": (orbital_rotation, "fez", 16, {"is_complex": True}),
    "Qiskit: `excitation_preserving`, linear": (ansatz, "torino", 12, {"entanglement": "linear"}),
    "Qiskit: the same, full": (ansatz, "guadalupe", 8, {"entanglement": "full"}),
    "Qiskit: the same, circular fSim": (
        *(ansatz, "sherbrooke", 10),
        {"entanglement": "circular", "mode": "fsim"},
    ),
    "qibo: unary encoder, tree": (unary_encoder, "kingston", 16, {"architecture": "tree"}),
    "qibo: unary encoder, diagonal": (unary_encoder, "hanoi", 12, {"architecture": "diagonal"}),
    "qibo: weight-2 encoder": (weight_encoder, "fez", 8, {"weight": 2}),
    "qibo: weight-3 encoder": (weight_encoder, "miami", 6, {"weight": 3}),
    "PennyLane: `BasisRotation`": (basis_rotation, "torino", 10, {}),
    "PennyLane: `SingleExcitation`": (single_excitations, "brisbane", 10, {}),
    "PennyLane: `ParticleConservingU2`": (particle_conserving, "guadalupe", 10, {}),
    "PennyLane: `GateFabric`": (gate_fabric, "kingston", 8, {}),
    "Cirq: `givens` wall": (cirq_wall, "miami", 12, {"gate": "givens"}),
    "Cirq: `FSimGate` wall": (cirq_wall, "sherbrooke", 10, {"gate": "fsim"}),
}
