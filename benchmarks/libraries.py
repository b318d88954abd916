"""The pass manager beside Qiskit's level 3, on circuits that other libraries make."""

from statistics import geometric_mean

import numpy as np
from qiskit import transpile
from qiskit.quantum_info import Statevector

import rbsc
from benchmarks.common import print_head, print_row, print_setting
from benchmarks.library_circuits import CIRCUITS
from rbsc.devices.catalog import resolve
from rbsc.devices.metrics import measure
from tests.oracle import outcome_chances

SEEDS = range(3)


def main():
    print_setting("qiskit", "ffsim", "qibo", "pennylane", "cirq-core")
    print_head("Circuit", "Qubits", "Device", "2q gates", "Ratio", "2q depth", "Ratio")
    ratios, worst = [], 0.0
    for name, (make, device, size, options) in CIRCUITS.items():
        circuit, target = make(size, np.random.default_rng(0), **options), resolve(device).target
        measured = circuit.measure_all(inplace=False)
        ours = rbsc.pass_manager(device).run(measured)
        distance = np.abs(outcome_chances(ours) - Statevector(circuit).probabilities()).sum() / 2
        worst = max(worst, distance)
        theirs = [
            transpile(measured, target=target, optimization_level=3, seed_transpiler=seed)
            for seed in SEEDS
        ]
        own, *peers = (measure(each, target) for each in (ours, *theirs))
        cells, row = [], []
        for figure in ("two_qubit_gates", "two_qubit_depth"):
            found, best = getattr(own, figure), min(getattr(peer, figure) for peer in peers)
            row.append(found / best)
            cells += [f"**{found}** / {best}", f"{row[-1]:.2f}"]
        ratios.append(row)
        print_row(name, size, device, *cells)
    gates, depth = (f"{geometric_mean(column):.2f}" for column in zip(*ratios, strict=True))
    print_row("Geometric mean", "", "", "", gates, "", depth)
    print(f"\nLargest total variation distance from Statevector: {worst:.0e}")
    return int(worst > 1e-6)


if __name__ == "__main__":
    raise SystemExit(main())
