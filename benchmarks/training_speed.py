"""How fast the models train, as ratios to peers in the same run.

python -m benchmarks.training_speed DATA_FOLDER [transformer] [pennylane] [scaling]
"""

import argparse
import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np

import rbsc
from rbsc.ir.layouts import layer_pairs
from rbsc.models import OrthogonalNetworkClassifier, VisionTransformerClassifier, layers
from rbsc.models.classifier import Classification
from rbsc.models.training.descent import Descent

BATCH, QUBITS = 32, 16
WIDTHS = (49, 98, 196, 392, 784)


def seconds(work: Callable[[], Any], repeats: int = 1) -> float:
    start = time.perf_counter()
    for _ in range(repeats):
        jax.block_until_ready(work())
    return (time.perf_counter() - start) / repeats


def stepper(model: Any, shape: tuple[int, ...], classes: int) -> Callable[[], Any]:
    """One whole training step on a batch, already compiled."""
    random = np.random.default_rng(0)
    descent = Descent(model.architecture(shape, classes), Classification(multilabel=False))
    x = random.normal(size=(BATCH, np.prod(shape)))
    targets = np.eye(classes)[random.integers(classes, size=BATCH)]
    batch = tuple(array.astype(np.float32) for array in (x, targets, np.full(BATCH, 1 / BATCH)))
    arguments = (*jax.device_put(descent.start(random)), batch, np.float32(1e-3), np.int32(0))
    descent.step(*arguments)
    return lambda: descent.step(*arguments)


def transformer(folder: Path) -> dict[str, float]:
    """The fit comes first, so that its time includes JAX's compilation."""
    X, y = rbsc.data.load(folder / "retinamnist.npz").train
    start = time.process_time()
    whole = seconds(lambda: VisionTransformerClassifier("compound", random_state=0).fit(X, y))
    busy = time.process_time() - start
    steps = [
        stepper(VisionTransformerClassifier(attention), X.shape[1:], 5)
        for attention in ("compound", "classical")
    ]
    # In turns, so that a busy machine slows both alike.
    compound, classical = np.median([[seconds(step, 20) for step in steps] for _ in range(9)], 0)
    return {
        "compound, 100 epochs (s)": whole,
        "compound, 100 epochs (CPU s)": busy,
        "compound step (ms)": 1e3 * compound,
        "classical step (ms)": 1e3 * classical,
        "compound / classical": compound / classical,
    }


def pennylane(folder: Path) -> dict[str, float]:
    """The gradient of a squared error on the last qubit's probability, for a batch."""
    random = np.random.default_rng(0)
    x = layers.unit(random.normal(size=(BATCH, QUBITS)))
    targets, angles = random.random(BATCH), random.uniform(-3, 3, layers.angle_count(QUBITS))

    @jax.jit
    @jax.grad
    def gradient(angles: Any, x: Any) -> Any:
        return ((layers.orthogonal(angles, layers.unit(x))[:, -1] ** 2 - targets) ** 2).mean()

    ours = np.asarray(gradient(angles, x))
    found = {"rbsc": np.median([seconds(lambda: gradient(angles, x), 100) for _ in range(5)])}
    for device, method, repeats in (
        ("lightning.qubit", "adjoint", 3),
        ("default.qubit", "adjoint", 1),
    ):
        peer, times = _pennylane_gradient(device, method, x, targets), []
        for _ in range(repeats):
            start = time.perf_counter()
            theirs = peer(angles)
            times.append(time.perf_counter() - start)
        np.testing.assert_allclose(ours, theirs, atol=1e-5)
        found[f"{device}, {method}"] = min(times)
    mine, *peers = found.values()
    milliseconds = {f"{name} (ms)": 1e3 * value for name, value in found.items()}
    return {**milliseconds, "fastest PennyLane / rbsc": min(peers) / mine}


def _pennylane_gradient(device: str, method: str, x: np.ndarray, targets: np.ndarray) -> Callable:
    import pennylane as qml

    # PennyLane is handed the loaded states, and so pays for no loader.
    states = np.zeros((BATCH, 2**QUBITS), complex)
    states[:, 2 ** np.arange(QUBITS)[::-1]] = x

    @qml.qnode(qml.device(device, wires=QUBITS), diff_method=method)
    def circuit(angles: Any) -> Any:
        qml.StatePrep(states, range(QUBITS))
        for number, (a, b) in enumerate(layer_pairs("pyramid", QUBITS).tolist()):
            qml.SingleExcitation(2 * angles[number], [b, a])
        return qml.expval(qml.Z(QUBITS - 1))

    loss = qml.grad(lambda angles: qml.math.mean(((1 - circuit(angles)) / 2 - targets) ** 2))
    return lambda angles: loss(qml.numpy.array(angles, requires_grad=True))


def scaling(folder: Path) -> dict[str, float]:
    """A step of Landman's [n, n, 2] network, and the power of n that its time grows with."""
    times = []
    for width in WIDTHS:
        step = stepper(OrthogonalNetworkClassifier((width, width, 2)), (width,), 2)
        times.append(np.median([seconds(step, 1 + 400 // width) for _ in range(9)]))
    found = {f"n = {width} (ms)": 1e3 * value for width, value in zip(WIDTHS, times, strict=True)}
    return {**found, "exponent": np.polyfit(np.log(WIDTHS), np.log(times), 1)[0]}


PARTS = {part.__name__: part for part in (transformer, pennylane, scaling)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder with retinamnist.npz")
    parser.add_argument("parts", nargs="*", metavar="part", help=", ".join(PARTS))
    options = parser.parse_args()
    for name in options.parts or PARTS:
        figures = {key: float(f"{value:.3g}") for key, value in PARTS[name](options.data).items()}
        print(json.dumps({name: figures}, indent=1), flush=True)


if __name__ == "__main__":
    main()
