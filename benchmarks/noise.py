"""The error of signed amplitudes under simulated device noise: rbsc against the papers' way."""

import argparse
from itertools import product
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib.figure import Figure
from qiskit import transpile

import rbsc
from benchmarks.common import print_head, print_row, print_setting, rms
from benchmarks.peers import LOADERS
from rbsc.readout.events import Events
from rbsc.running.decoding import outcomes_of
from rbsc.targets.catalog import resolve
from rbsc.targets.metrics import measure
from tests.published import bound_circuit, published_program

LAYERS = ((4, 2), (5, 3), (6, 2), (6, 6), (8, 2), (8, 8))
PLOTTED = ((4, 2, "guadalupe"), (8, 2, "guadalupe"), (8, 8, "hanoi"))
SHOTS, WEIGHTS, VECTORS = 10_000, 3, 10


def layer(inputs, outputs):
    builder = rbsc.Builder(inputs).load("x", range(inputs))
    builder.pyramid("w", range(inputs), outputs=outputs)
    return builder.read_amplitudes(range(inputs - outputs, inputs))


def papers_way(program, device, inputs, noise, seed):
    """Landman's Figure 19 and estimator, with the loader that Qiskit's level 3 compiles best."""
    target = resolve(device).target
    candidates = []
    for loader in LOADERS:
        published, scheme = published_program(program, device, loader)
        rows = [{"x": x, "w": inputs["w"]} for x in inputs["x"]]
        circuits = [bound_circuit(published, row, "figure") for row in rows]
        options = {"optimization_level": 3, "seed_transpiler": 0, "num_processes": 1}
        candidates.append((transpile(circuits, target=target, **options), Events(published)))
    circuits, events = max(candidates, key=lambda found: measure(found[0][0], target).log_success)
    values = []
    for pub in (
        rbsc.NoisySampler(device, noise=noise, seed=seed).run(circuits, shots=SHOTS).result()
    ):
        outcomes = outcomes_of(pub.join_data())
        values.append(scheme.estimate([scheme.channels(events.tally(outcomes))]).values[0])
    return np.array(values)


def compare(size, outputs, device, noise):
    """Exact values, the papers', rbsc's from the counts alone, rbsc's, and its standard errors."""
    program, random = layer(size, outputs), np.random.default_rng([size, outputs])
    compiled, found = rbsc.compile(program, device), []
    for seed in range(WEIGHTS):
        angles = random.uniform(-np.pi, np.pi, program.inputs["w"].shape)
        inputs = {"x": random.normal(size=(VECTORS, size)), "w": angles}
        with TemporaryDirectory() as folder:
            result = compiled.run(inputs, shots=SHOTS, noise=noise, seed=seed, folder=folder)
            plain = rbsc.decode_run(folder, corrections=["postselect", "norm"])
        papers = papers_way(program, device, inputs, noise, seed)
        found.append(
            [rbsc.execute(program, inputs), papers, plain.values, result.values, result.stderr]
        )
    return compiled.report().readout, np.moveaxis(found, 1, 0).reshape(5, -1)


def plot(results, path):
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    for axes, key in zip(figure.subplots(1, len(PLOTTED)), PLOTTED, strict=True):
        exact, papers, _, ours, _ = results[key]
        axes.axline((0, 0), slope=1, color="0.7", linewidth=0.8)
        axes.scatter(exact, papers, s=12, marker="x", color="tab:orange", label="papers, Qiskit 3")
        axes.scatter(exact, ours, s=9, color="tab:blue", label="rbsc")
        axes.set(title="{}→{} on {}".format(*key), xlabel="exact", xlim=(-1, 1), ylim=(-1, 1))
    figure.axes[0].set_ylabel("measured, simulated noise")
    figure.axes[0].legend(frameon=False)
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", help="write measured against exact values to this picture")
    arguments = parser.parse_args()
    print_setting("qiskit", "qiskit-aer", "qiskit-ibm-runtime")
    headings = ("Papers", "rbsc, counts alone", "rbsc", "Ratio", "Coverage")
    results = {}
    for noise in ("gates", True):
        print_head("Layer", "Device", "Method", *headings)
        for (size, outputs), device in product(LAYERS, ("guadalupe", "hanoi")):
            method, found = compare(size, outputs, device, noise)
            exact, *ways, stderr = results[size, outputs, device] = found
            errors = [rms(values - exact) for values in ways]
            covered = np.mean(np.abs(ways[-1] - exact) <= 1.96 * stderr)
            figures = [*(f"{error:.4f}" for error in errors), f"{errors[2] / errors[0]:.2f}"]
            print_row(f"{size}→{outputs}", device, method, *figures, f"{covered:.0%}")
    if arguments.plot:
        plot(results, arguments.plot)


if __name__ == "__main__":
    main()
