"""The error of signed amplitudes under simulated noise: rbsc against its rivals, at equal shots."""

import argparse
from itertools import product
from statistics import geometric_mean
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

import rbsc
from benchmarks.common import print_head, print_row, print_setting, rms
from benchmarks.rivals import estimator_ways, papers_ways
from rbsc.compiler.pipeline import PRESETS
from rbsc.mitigation.catalog import CORRECTIONS
from tests.common import inputs_for

LAYERS = ((4, 2), (5, 3), (6, 2), (6, 6), (8, 2), (8, 8))
# Two Falcons, two Eagles and two Herons. rbsc's constants were set on others, at other sizes.
DEVICES = ("guadalupe", "hanoi", "brisbane", "sherbrooke", "kingston", "fez")
SHOTS, WEIGHTS, VECTORS = 10_000, 3, 10
# The Estimator's twirls take long to simulate.
ESTIMATOR_LAYERS = LAYERS[:3]
DEFAULT = [each.name for each in CORRECTIONS if each.default != "never"]


def layer(inputs, outputs):
    builder = rbsc.Builder(inputs).load("x", range(inputs))
    builder.pyramid("w", range(inputs), outputs=outputs)
    return builder.read_amplitudes(range(inputs - outputs, inputs))


def full_noise(seed, **changes):
    """The compiler is not told the detunings, which are assumed."""
    return rbsc.Noise(detuning=10e3, seed=seed, **changes)


def batches(size, outputs, vectors=VECTORS):
    program, random = layer(size, outputs), np.random.default_rng([size, outputs])
    for seed in range(WEIGHTS):
        angles = random.uniform(-np.pi, np.pi, program.inputs["w"].shape)
        inputs = {"x": random.normal(size=(vectors, size)), "w": angles}
        yield seed, inputs, rbsc.execute(program, inputs)


class Measured(NamedTuple):
    error: float
    covered: np.ndarray  # whether each 95% interval holds its exact value


def ours(size, outputs, device, noise=full_noise, vectors=VECTORS, is_exact=False, **options):
    """If `is_exact`, the shots come from the rivals' sampler, which approximates nothing."""
    compiled, errors, stderr = rbsc.compile(layer(size, outputs), device), [], []
    for seed, inputs, exact in batches(size, outputs, vectors):
        where = {"noise": noise(seed)}
        if is_exact:
            where = {"sampler": rbsc.NoisySampler(device, seed=seed, **where)}
        result = compiled.run(inputs, seed=seed, **{"shots": SHOTS} | where | options)
        errors.append(result.values - exact)
        stderr.append(result.stderr)
    return Measured(rms(errors), (np.abs(errors) <= 1.96 * np.array(stderr)).ravel())


def theirs(ways, size, outputs, device):
    """The error of each variant."""
    errors = {}
    for seed, inputs, exact in batches(size, outputs):
        found = ways(layer(size, outputs), device, inputs, full_noise(seed), SHOTS, seed)
        for name, values in found.items():
            errors.setdefault(name, []).append(values - exact)
    return [rms(each) for each in errors.values()]


def against(ways, names, layers):
    """Prints each row, and returns rbsc's results and its ratio to the best variant, by device."""
    print_head("Layer", "Device", *names, "rbsc", "Over the best")
    found = {device: [] for device in DEVICES}
    for (size, outputs), device in product(layers, DEVICES):
        errors = theirs(ways, size, outputs, device)
        own = ours(size, outputs, device, is_exact=True)
        found[device].append((own, ratio := own.error / min(errors)))
        cells = [f"{error:.4f}" for error in (*errors, own.error)]
        print_row(f"{size}→{outputs}", device, *cells, f"{ratio:.2f}")
    ratios = [ratio for rows in found.values() for _, ratio in rows]
    print(f"\nGeometric mean: {geometric_mean(ratios):.3f}")
    return found


def papers():
    found = against(papers_ways, ("Papers", "With XX", "Context-aware"), LAYERS)
    print_head("Device", "Over the papers' best", "Coverage", "Under gate errors alone")
    for device, rows in found.items():
        full, ratios = zip(*rows, strict=True)
        gates = [ours(*each, device, lambda seed: "gates") for each in LAYERS]
        covered = [np.concatenate([each.covered for each in runs]) for runs in (full, gates)]
        print_row(device, f"{geometric_mean(ratios):.2f}", *(f"{c.mean():.0%}" for c in covered))


def estimator():
    against(estimator_ways, ("Level 1", "Level 2"), ESTIMATOR_LAYERS)


def ideal():
    """Over 1/(2√shots), which no measurement of one small amplitude can beat."""
    print_head("Shots", *(f"{size}→{outputs}" for size, outputs in LAYERS))
    for shots in (1000, 10_000, 100_000):
        runs = [ours(*each, "hanoi", lambda seed: False, 100, shots=shots) for each in LAYERS]
        print_row(f"{shots:,}", *(f"{2 * shots**0.5 * run.error:.2f}" for run in runs))


def parts():
    """Each row leaves one thing out. Errors are geometric means over the layers."""
    devices, default = DEVICES[::2], PRESETS["default"]
    unscheduled = {"default": default._replace(finish=PRESETS["paper"].finish)}

    def row(name, **options):
        errors = [[ours(*each, device, **options).error for each in LAYERS] for device in devices]
        print_row(name, *(f"{geometric_mean(each):.4f}" for each in errors))

    print_head("Without", *devices)
    row("Nothing")
    with patch.dict(PRESETS, unscheduled):
        row("`park` and `schedule`")
    for left_out in ("permutation_twirling", "regression"):
        row(f"`{left_out}`", corrections=[name for name in DEFAULT if name != left_out])
    row("Both, as in `decode`", corrections=["postselect", "norm"])
    row("The device's ZZ", noise=lambda seed: full_noise(seed, zz=0))


def coverage():
    """Of programs without a dense layer, on batches of 60 inputs with 4,000 shots each."""
    load = "qubits 4\nload x 0:4\n"
    programs = {
        "A loader alone": f"{load}read amplitudes 0:4 method=ancilla",
        "Overlap": f"{load}read overlap y 0:4",
        "Overlap after a layer": f"{load}pyramid w 0:4\nread overlap y 0:4",
        "Its square": f"{load}pyramid w 0:4\nread overlap y 0:4 signed=false",
    }
    devices = ("kyiv", "brisbane", "sherbrooke", "auckland", "aachen", "torino")
    print_head("Program", *devices)
    for name, text in programs.items():
        shares = (covered(rbsc.compile(rbsc.parse(text), device)) for device in devices)
        print_row(name, *(f"{share:.0%}" for share in shares))


def covered(compiled, sets=12):
    found = []
    for seed in range(sets):
        inputs = inputs_for(compiled.program, 60, seed)
        inputs |= {"w": inputs["w"][0]} if "w" in inputs else {}
        result = compiled.run(inputs, noise=True, seed=seed)
        errors = result.values - rbsc.execute(compiled.program, inputs)
        found.append(np.abs(errors) <= 1.96 * result.stderr)
    return np.mean(found)


def main():
    tables = {table.__name__: table for table in (papers, estimator, ideal, parts, coverage)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=tables, help=f"some of {', '.join(tables)}")
    names = parser.parse_args().tables
    print_setting("qiskit", "qiskit-aer", "qiskit-ibm-runtime")
    for name in names:
        tables[name]()


if __name__ == "__main__":
    main()
