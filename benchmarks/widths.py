"""How wide a layer can be under simulated noise, beside the `paper` preset."""

import argparse
import json
import math
from functools import partial
from itertools import pairwise, product
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import rbsc
from benchmarks.common import print_head, print_row, print_setting, rms
from benchmarks.compile_time import layer_program
from benchmarks.noise import full_noise, layer

KINDS = {
    "n→2": partial(layer, outputs=2),
    "pyramid": partial(layer_program, "pyramid"),
    "butterfly": partial(layer_program, "butterfly"),
}
PRESETS = {"paper": "tab:orange", "default": "tab:blue"}
WIDTHS = (4, 8, 12, 16, 20, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128)
DEVICE, SHOTS, VECTORS, FEWEST_VALUES = "kingston", 100_000, 4, 32
# A layer is of use below the first error. After the second, no wider one is tried.
USEFUL, HOPELESS = 0.2, 0.6


def relative_error(program, preset):
    """The RMS error over the standard deviation of the values, for random inputs and weights."""
    compiled, errors, exact = rbsc.compile(program, DEVICE, preset=preset), [], []
    random = np.random.default_rng(program.qubits)
    for seed in range(math.ceil(FEWEST_VALUES / (VECTORS * program.readout.shape[0]))):
        angles = random.uniform(-np.pi, np.pi, program.inputs["w"].shape)
        inputs = {"x": random.normal(size=(VECTORS, program.qubits)), "w": angles}
        result = compiled.run(inputs, shots=SHOTS, noise=full_noise(seed), seed=seed)
        exact.append(rbsc.execute(program, inputs))
        errors.append(result.values - exact[-1])
    return rms(errors) / float(np.std(exact))


def curve(kind, preset):
    """An error for each of the first `WIDTHS`."""
    errors = []
    for width in WIDTHS:
        try:
            errors.append(relative_error(KINDS[kind](width), preset))
        except rbsc.RbscError as refusal:
            print(f"{kind}, {preset}, {width}: {refusal}", flush=True)
            break
        if errors[-1] > HOPELESS:
            break
    return errors


def widest(errors):
    """Where the error first passes `USEFUL`, by its logarithm between two measured widths."""
    for (narrow, low), (wide, high) in pairwise(zip(WIDTHS, errors, strict=False)):
        if high > USEFUL:
            return math.floor(narrow + (wide - narrow) * math.log(USEFUL / low, high / low))
    return WIDTHS[len(errors) - 1]


def plot(curves, path):
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    for axes, kind in zip(figure.subplots(1, len(KINDS), sharey=True), KINDS, strict=True):
        axes.axhline(USEFUL, color="0.7", linewidth=0.8)
        for preset, colour in PRESETS.items():
            errors = curves[kind, preset]
            label = "rbsc" if preset == "default" else "paper preset"
            axes.loglog(WIDTHS[: len(errors)], errors, "o-", color=colour, ms=3, label=label)
        axes.set(title=kind, xlabel="qubits", xlim=(3.6, 142), ylim=(2e-3, 2))
        axes.set_xticks(2 ** np.arange(2, 8), map(str, 2 ** np.arange(2, 8)))
        axes.set_xticks([], minor=True)
    figure.axes[0].set_ylabel("relative error, simulated noise")
    figure.axes[0].legend(frameon=False)
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path, help="a folder; curves that it holds are not redone")
    parser.add_argument("--plot", help="write the curves to this picture")
    arguments, curves = parser.parse_args(), {}
    print_setting("qiskit", "qiskit-ibm-runtime", "numba")
    arguments.results.mkdir(parents=True, exist_ok=True)
    for (number, kind), preset in product(enumerate(KINDS), PRESETS):
        path = arguments.results / f"{number}-{preset}.json"
        if not path.exists():
            path.write_text(json.dumps(curve(kind, preset)))
        curves[kind, preset] = json.loads(path.read_text())
    print_head("Layer", "`paper`", "rbsc", "Ratio")
    for kind in KINDS:
        published, default = (widest(curves[kind, preset]) for preset in PRESETS)
        print_row(kind, published, default, f"{default / published:.1f}")
    if arguments.plot:
        plot(curves, arguments.plot)


if __name__ == "__main__":
    main()
