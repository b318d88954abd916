"""Writing circuits as OpenQASM 3 and QPY."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit, qasm3, qpy

from rbsc.files.atomic import replacing

SUFFIXES = (".qasm", ".qpy")


def bound(pubs: Iterable[tuple[QuantumCircuit, np.ndarray]]) -> list[QuantumCircuit]:
    """A circuit for each row of each pub."""
    return [
        circuit.assign_parameters(angles[row])
        for circuit, angles in pubs
        for row in np.ndindex(angles.shape[:-1])
    ]


def qasm_text(circuit: QuantumCircuit) -> str:
    # Qiskit would otherwise round an angle near a fraction of π to that fraction.
    return qasm3.dumps(circuit, disable_constants=True)


def write_circuits(circuits: Sequence[QuantumCircuit], path: Path) -> list[Path]:
    """A QPY file holds all circuits. An OpenQASM file holds one, so several are numbered."""
    if path.suffix.lower() == ".qpy":
        with replacing(path) as file:
            qpy.dump(list(circuits), file)
        return [path]
    digits = len(str(len(circuits) - 1))
    numbered = [path.with_stem(f"{path.stem}-{i:0{digits}}") for i in range(len(circuits))]
    paths = [path] if len(circuits) == 1 else numbered
    for circuit, each in zip(circuits, paths, strict=True):
        with replacing(each) as file:
            file.write(qasm_text(circuit).encode())
    return paths
