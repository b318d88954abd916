"""Two-qubit gates of the variational models, from rbsc and from Qiskit's level 3.

Qiskit gets each circuit with its angles bound, in two spellings; the best of three seeds counts.
"""

import argparse
import time

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import StatePreparation, get_standard_gate_name_mapping

from rbsc.executor.angles import AngleTable
from rbsc.executor.derive import derive
from rbsc.executor.inputs import checked, random_inputs
from rbsc.files.display import table
from rbsc.ir.angle import Angle
from rbsc.ir.gates import INTO_Z
from rbsc.ir.ops import Encode
from rbsc.models import create
from rbsc.passes.context import Context
from rbsc.passes.logical.encode import encode
from rbsc.targets.catalog import resolve

CASES = {
    "circuit-centric, 4 qubits": ("circuit-centric", 13, {}),
    "circuit-centric, 4 qubits, reduced": ("circuit-centric", 13, {"form": "reduced"}),
    "circuit-centric, 2 × 3 qubits": ("circuit-centric", 7, {"copies": 2}),
    "circuit-centric, 5 qubits": ("circuit-centric", 30, {}),
    "circuit-centric, 6 qubits": ("circuit-centric", 60, {}),
    "circuit-centric, 8 qubits": ("circuit-centric", 255, {}),
    "Farhi–Neven, plain": ("farhi-neven", 9, {}),
    "Farhi–Neven, plain, 3 alternations": ("farhi-neven", 9, {"alternations": 3}),
    "Farhi–Neven, dense": ("farhi-neven", 9, {"encoding": "dense"}),
    "scalable, 4 × 4 inputs": ("scalable", 16, {}),
    "scalable, 9 inputs": ("scalable", 9, {"parts": 1}),
    "scalable, 16 inputs": ("scalable", 16, {"parts": 1}),
}


def fitted(kind, features, settings):
    """Gate counts do not depend on what was learned, so one epoch on random data will do."""
    X = np.random.default_rng(0).normal(size=(32, features))
    return create(kind, epochs=1, random_state=0, **settings).fit(X, np.arange(32) % 2)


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
        for spelling in {program, encode(program, Context(resolve(device).device, published=True))}
        for seed in seeds
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", action="append")
    devices, rows = parser.parse_args().device or ["guadalupe", "hanoi"], []
    for title, case in CASES.items():
        model = fitted(*case)
        for device in devices:
            if max(p.qubits for p in model.programs_.values()) > resolve(device).device.size:
                continue
            start = time.perf_counter()
            compiled = model.compile(device)
            seconds, error = time.perf_counter() - start, compiled.verify().error
            for name, part in compiled.programs.items():
                ours = part.report().to_dict()["two_qubit_gates"]
                theirs = qiskit_gates(part.program, device)
                rows.append((title, name, device, ours, theirs, f"{error:.0e}", f"{seconds:.1f}"))
    print(table(["model", "program", "device", "rbsc", "Qiskit", "error", "seconds"], rows))


if __name__ == "__main__":
    main()
