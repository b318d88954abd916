"""What the variational models are measured against: MNIST, and Qiskit's gate counts."""

import gzip
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import StatePreparation, get_standard_gate_name_mapping

from rbsc.compiler.passes.context import Context
from rbsc.compiler.passes.logical.encode import encode
from rbsc.devices.catalog import resolve
from rbsc.ir.angle import Angle
from rbsc.ir.gates import INTO_Z
from rbsc.ir.ops import Encode
from rbsc.simulation.ideal.derive import derive
from rbsc.simulation.ideal.inputs import AngleTable, checked, random_inputs


def mnist(folder, split):
    """`split` is "train" or "t10k"."""

    def contents(name, header):
        with gzip.open(Path(folder, f"{split}-{name}-ubyte.gz")) as file:
            return np.frombuffer(file.read(), np.uint8, offset=header)

    return contents("images-idx3", 16).reshape(-1, 28, 28), contents("labels-idx1", 8)


def three_or_six(folder, split):
    images, labels = mnist(folder, split)
    kept = np.isin(labels, (3, 6))
    return images[kept], labels[kept]


def as_qiskit(program, inputs):
    """Amplitudes are prepared by Qiskit's own `StatePreparation`."""
    arrays = derive(program.lets, checked(program.inputs, inputs).rows(0, 1))
    circuit, standard = QuantumCircuit(program.qubits, 1), get_standard_gate_name_mapping()
    for op in program.ops:
        if not isinstance(op, Encode):
            angles = AngleTable([op.angle or Angle()])(arrays)[0, : op.angle is not None]
            circuit.append(standard[op.name].base_class(*angles.tolist()), op.qubits)
        elif op.method == "amplitude":
            circuit.append(StatePreparation(arrays[op.name][0], normalize=True), op.qubits)
        else:
            for qubit, value in zip(op.qubits, arrays[op.name][0], strict=True):
                circuit.rx(value * (np.pi if op.method == "basis" else 1), qubit)
    ((qubit, axis),) = program.readout.factors[0].items()
    for name in INTO_Z[axis]:
        circuit.append(standard[name], [qubit])
    circuit.measure(qubit, 0)
    return circuit


def qiskit_gates(program, device, seeds=range(3)):
    inputs = random_inputs(program.inputs, 1, np.random.default_rng(0))
    target = resolve(device).target
    return min(
        transpile(
            as_qiskit(spelling, inputs), target=target, optimization_level=3, seed_transpiler=seed
        ).num_nonlocal_gates()
        for spelling in {program, encode(program, Context(resolve(device), published=True))}
        for seed in seeds
    )
