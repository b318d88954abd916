"""Loaders of several excitations beside qibo's and ffsim's, and their readout under noise."""

from math import comb

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import XXPlusYYGate
from qiskit.quantum_info import Statevector

import rbsc
from benchmarks.common import print_head, print_row, print_setting, rms
from rbsc.devices.catalog import resolve
from rbsc.devices.metrics import measure
from rbsc.simulation.ideal.derive import valid_inputs

SEEDS = range(3)
VECTORS = [
    *(
        (size, 2, device)
        for size, device in zip((6, 8, 12, 16), ("kingston", "fez") * 2, strict=True)
    ),
    *((size, weight, "kingston") for size, weight in ((6, 3), (8, 3), (10, 3), (8, 4), (10, 4))),
]
SUBSPACES = [(8, 2, "fez"), (12, 6, "kingston"), (20, 15, "fez"), (40, 5, "kingston")]
NOISY = [(7, 2, "kingston"), (6, 3, "kingston"), (7, 2, "hanoi")]
INPUTS, SHOTS = 40, 10_000


def qibo_circuits(vector, size, weight):
    """Its controlled RBS gates as a controlled Ry between two CX, as in its paper; and whole."""
    from qibo.models import encodings

    source = encodings.hamming_weight_encoder(size, weight, data=vector)
    circuits = QuantumCircuit(size), QuantumCircuit(size)
    for gate in source.queue:
        (a, *others), controls = gate.target_qubits, list(gate.control_qubits)
        for is_whole, circuit in enumerate(circuits):
            if gate.name == "x":
                circuit.x(a)
            elif is_whole or not controls:
                rbs = XXPlusYYGate(2 * float(gate.parameters[0]), np.pi / 2)
                rbs = rbs.control(len(controls), annotated=False) if controls else rbs
                circuit.append(rbs, [*controls, a, *others])
            else:
                circuit.cx(*others, a)
                circuit.mcry(2 * float(gate.parameters[0]), [*controls, a], *others)
                circuit.cx(*others, a)
    # qibo lists the subsets in another order.
    found = np.sort(Statevector(circuits[0]).probabilities())[-len(vector) :]
    np.testing.assert_allclose(found, np.sort(vector**2) / (vector @ vector), atol=1e-9)
    return circuits


def ffsim_circuits(columns, size, weight):
    from ffsim.qiskit import PrepareSlaterDeterminantSpinlessJW

    rotation = np.linalg.qr(columns, mode="complete").Q
    circuit = QuantumCircuit(size)
    circuit.append(PrepareSlaterDeterminantSpinlessJW(size, range(weight), rotation), range(size))
    return [circuit]


def beside(peer, statement, size, weight, device):
    """Two-qubit gates and depth: rbsc's, and the least of the peer's through Qiskit's level 3."""
    register, target = f"0:{size} weight={weight}", resolve(device).target
    program = rbsc.parse(f"qubits {size}\n{statement} x {register}\nread patterns {register}")
    compiled = rbsc.compile(program, device)
    (given,) = valid_inputs(program, 1, np.random.default_rng(0))["x"]
    assert compiled.verify({"x": given})
    theirs = [
        transpile(
            circuit.measure_all(False), target=target, optimization_level=3, seed_transpiler=seed
        )
        for circuit in peer(given, size, weight)
        for seed in SEEDS
    ]
    own, *peers = (measure(circuit, target) for circuit in (*compiled.circuits, *theirs))
    return [
        (getattr(own, figure), min(getattr(each, figure) for each in peers))
        for figure in ("two_qubit_gates", "two_qubit_depth")
    ]


def cells(figures):
    return [cell for own, best in figures for cell in (f"**{own}** / {best}", f"{own / best:.2f}")]


def under_noise(size, weight, device, readout):
    register = f"0:{size} weight={weight}"
    text = f"qubits {size}\nload x {register}\npyramid w 0:{size}\nread {readout} {register}"
    program = rbsc.parse(text)
    compiled, inputs = (
        rbsc.compile(program, device),
        valid_inputs(program, INPUTS, np.random.default_rng(0)),
    )
    inputs["w"] = inputs["w"][0]
    exact = rbsc.execute(program, inputs)
    ideal, noisy = (compiled.run(inputs, shots=SHOTS, noise=on, seed=0) for on in (False, True))
    errors = (
        f"{rms(each):.4f}"
        for each in (exact - exact.mean(), ideal.values - exact, noisy.values - exact)
    )
    covered = np.mean(np.abs(noisy.values - exact) < 1.96 * noisy.stderr)
    gates = compiled.circuits[0].num_nonlocal_gates()
    return gates, *errors, f"{noisy.kept.mean():.0%}", f"{covered:.0%}"


def main():
    print_setting("qiskit", "qibo", "ffsim")
    rows = [(*case, beside(qibo_circuits, "load", *case)) for case in VECTORS]
    print_head(
        "Qubits", "Weight", "Device", "2q gates an entry", "2q gates", "Ratio", "2q depth", "Ratio"
    )
    for size, weight, device, figures in rows:
        print_row(
            size, weight, device, f"{figures[0][0] / comb(size, weight):.2f}", *cells(figures)
        )
    print_head("Qubits", "Weight", "Device", "2k(n − k)", "2q gates", "Ratio", "2q depth", "Ratio")
    for size, weight, device in SUBSPACES:
        figures = beside(ffsim_circuits, "load_subspace", size, weight, device)
        print_row(size, weight, device, 2 * weight * (size - weight), *cells(figures))
    print_head(
        "Qubits",
        "Weight",
        "Device",
        "Readout",
        "2q gates",
        "Spread",
        "Error, no noise",
        "Error",
        "Kept",
        "Covered",
    )
    for case in NOISY:
        for readout in ("patterns", "amplitudes", "overlap v"):
            print_row(*case, readout.split()[0], *under_noise(*case, readout))


if __name__ == "__main__":
    main()
