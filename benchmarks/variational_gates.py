"""Two-qubit gates of the variational models, from rbsc and from Qiskit's level 3.

Qiskit gets each circuit with its angles bound, in two spellings; the best of three seeds counts.
"""

import argparse
import time

import numpy as np

from rbsc.devices.catalog import resolve
from rbsc.files.display import table
from rbsc.models import create
from tests.models.variational.references import qiskit_gates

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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", action="append")
    devices, rows = parser.parse_args().device or ["guadalupe", "hanoi"], []
    for title, case in CASES.items():
        model = fitted(*case)
        for device in devices:
            if max(p.qubits for p in model.programs_.values()) > resolve(device).size:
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
