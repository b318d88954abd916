"""Writing circuits as OpenQASM and QPY."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit, qasm2, qasm3, qpy

from rbsc.errors import RbscError
from rbsc.files.atomic import replacing, write_text

SUFFIXES = (".qasm", ".qpy")


def bound(pubs: Iterable[tuple[QuantumCircuit, np.ndarray]]) -> list[QuantumCircuit]:
    """A circuit for each row of each pub."""
    return [
        circuit.assign_parameters(angles[row])
        for circuit, angles in pubs
        for row in np.ndindex(angles.shape[:-1])
    ]


def qasm_text(circuit: QuantumCircuit, version: int) -> str:
    if version == 3:
        # Qiskit would otherwise round an angle near a fraction of π to that fraction.
        return qasm3.dumps(circuit, disable_constants=True)
    if version != 2:
        raise RbscError(f"OpenQASM has versions 2 and 3, not {version}")
    if circuit.parameters:
        raise RbscError("OpenQASM 2 has no parameters; give the inputs, or write OpenQASM 3")
    return qasm2.dumps(circuit)


def write_circuits(circuits: Sequence[QuantumCircuit], path: Path, version: int) -> list[Path]:
    """A QPY file holds all circuits. An OpenQASM file holds one, so several are numbered."""
    if path.suffix.lower() == ".qpy":
        with replacing(path) as file:
            qpy.dump(list(circuits), file)
        return [path]
    digits = len(str(len(circuits) - 1))
    numbered = [path.with_stem(f"{path.stem}-{i:0{digits}}") for i in range(len(circuits))]
    paths = [path] if len(circuits) == 1 else numbered
    for circuit, each in zip(circuits, paths, strict=True):
        write_text(each, qasm_text(circuit, version))
    return paths
