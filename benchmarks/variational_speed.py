"""One training step of the 17-qubit, three-block network, in rbsc and on PennyLane's CPU devices.

A step is the mean squared error of a batch, its gradient, and an update. Times are processor times,
without compiling.
"""

import argparse
import statistics
import time

import jax
import numpy as np
import pennylane as qml

from rbsc.files.display import table
from rbsc.models.classifier import Classification
from rbsc.models.training.descent import Descent
from rbsc.models.variational.scalable import BLOCKS, Extractors

INPUTS, RATE = 16, 0.02
ISING = {"xx": qml.IsingXX, "yy": qml.IsingYY, "zz": qml.IsingZZ}


def network(inputs):
    return Extractors(1, (tuple(range(inputs)),), BLOCKS, ("zz",), is_scaled=False)


def our_step(x, signs):
    descent = Descent(network(x.shape[1]), Classification(multilabel=False))
    weights, state = descent.start(np.random.default_rng(0))
    targets = np.column_stack([signs < 0, signs > 0])
    batch = tuple(np.float32(array) for array in (x, targets, np.full(len(x), 1 / len(x))))
    return lambda: jax.block_until_ready(descent.step(weights, state, batch, RATE, 0))


def circuit(w, x):
    for qubit in range(INPUTS):
        qml.RX(x[..., qubit], qubit)
    for number, block in enumerate(BLOCKS):
        for qubit in range(INPUTS):
            ISING[block](w[number * INPUTS + qubit], [qubit, INPUTS])
    return qml.expval(qml.Y(INPUTS))


def peer_gradients(x, signs):
    """For each way to run PennyLane, a function from the weights to the loss's gradient."""

    def loss_on(name, method, data, **options):
        device = qml.device(name, wires=INPUTS + 1, **options)
        node = qml.QNode(circuit, device, diff_method=method)
        return lambda w: ((node(w, data) - signs) ** 2).sum() / len(x)

    fixed = qml.numpy.array(x, requires_grad=False)
    for title, precision in (("double", np.complex128), ("single", np.complex64)):
        slope = qml.grad(loss_on("lightning.qubit", "adjoint", fixed, c_dtype=precision))
        yield f"lightning.qubit, adjoint, {title}", lambda w, f=slope: f(qml.numpy.array(w))
    yield (
        "default.qubit, JAX jit, single",
        jax.jit(jax.grad(loss_on("default.qubit", "backprop", x))),
    )


def seconds(step, repeats):
    step()
    times = []
    for _ in range(repeats):
        start = time.process_time()
        step()
        times.append(time.process_time() - start)
    return statistics.median(times)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--batch", type=int, default=16)
    size, random = parser.parse_args().batch, np.random.default_rng(0)
    x, signs = random.uniform(0, np.pi, (size, INPUTS)), random.choice([-1.0, 1.0], size)
    model = network(INPUTS)
    w = model.initial(random)["part0"][0]

    def our_loss(w):
        return ((model.outputs({"part0": w[None]}, x, model._in_jax) - signs) ** 2).mean()

    expected, ours = jax.jit(jax.grad(our_loss))(w), seconds(our_step(x, signs), 200)
    rows = [("rbsc", f"{ours * 1e3:.3f}", 1, "")]
    for title, slope in peer_gradients(x, signs):
        gap = np.abs(np.asarray(slope(w)) - expected).max()
        theirs = seconds(lambda f=slope: w - RATE * np.asarray(f(w)), 3)
        rows.append((title, f"{theirs * 1e3:.0f}", f"{theirs / ours:,.0f}", f"{gap:.0e}"))
    whole = seconds(our_step(random.uniform(0, np.pi, (size, 784)), signs), 20)
    rows.append(("rbsc, 785 qubits", f"{whole * 1e3:.1f}", f"{whole / ours:.0f}", ""))
    print(table([f"batch of {size}", "ms a step", "times rbsc's", "gap in the gradient"], rows))


if __name__ == "__main__":
    main()
