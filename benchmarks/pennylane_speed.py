"""A gradient on `rbsc.qubit` beside `lightning.qubit`, each through the same QNode.

`null.qubit` computes nothing, so its time is PennyLane's own.
"""

from functools import partial

import numpy as np
import pennylane as qml

from benchmarks.common import best_times, print_head, print_row, print_setting

# Wires, excitations, and how often each is timed.
CASES = (8, 1, 30), (8, 4, 30), (20, 1, 3), (20, 2, 3), (22, 1, 2), (100, 1, 3)
MOST_FOR_LIGHTNING = 24


def gradient_on(name, wires, weight):
    """Of one mean, by all angles of a pyramid."""
    pairs = [(i, i + 1) for k in range(wires - 1) for i in range(wires - 1 - k)]

    @qml.qnode(qml.device(name, wires=wires), diff_method="adjoint")
    def circuit(angles):
        qml.BasisState((np.arange(wires) < weight).astype(int), wires=range(wires))
        for number, pair in enumerate(pairs):
            qml.SingleExcitation(angles[number], wires=pair)
        return qml.expval(qml.Z(1))

    angles = qml.numpy.array(np.random.default_rng(0).uniform(-np.pi, np.pi, len(pairs)))
    return partial(qml.grad(circuit), angles)


def main():
    print_setting("pennylane", "pennylane-lightning")
    print_head("Wires", "Weight", "`null.qubit`", "`rbsc.qubit`", "`lightning.qubit`", "Ratio")
    for wires, weight, repeats in CASES:
        names = ("rbsc.qubit", "lightning.qubit")[: 1 + (wires <= MOST_FOR_LIGHTNING)]
        gradients = [gradient_on(name, wires, weight) for name in names]
        ours, *theirs = (gradient() for gradient in gradients)
        assert all(np.allclose(ours, each) for each in theirs)
        idle = gradient_on("null.qubit", wires, weight)
        floor, ours, *theirs = best_times(idle, *gradients, repeats=repeats)
        peer = [f"{1000 * theirs[0]:,.1f} ms", f"{theirs[0] / ours:,.2f}"] if theirs else "––"
        print_row(wires, weight, f"{1000 * floor:,.1f} ms", f"{1000 * ours:,.1f} ms", *peer)


if __name__ == "__main__":
    main()
