"""Billed seconds: what packing saves, how well plans foretell, and what training on a device buys.

python -m benchmarks.billing gains coverage simulation model_plans training
"""

import argparse
import contextlib
import io
import warnings
from functools import partial
from itertools import pairwise, product

import numpy as np
from sklearn.metrics import log_loss

import rbsc
from benchmarks.common import best_times, print_head, print_row, print_setting, rms
from rbsc.devices.catalog import fake_backend
from rbsc.runtime.costs import random_batch

INPUTS, SETS = 200, 2
# A classifier's error comes from its few samples near a boundary, so one run's says little.
RUNS = 16
# Each layer with the RMS error to reach, at which even the packed run takes 20 s or more.
LAYERS = {("pyramid", 4): 0.005, ("pyramid", 8): 0.008, ("butterfly", 16): 0.015}
SMALL_PROGRAMS = {
    "Ancilla": "load x 0:4|pyramid w 0:4|read amplitudes 0:4 method=ancilla",
    "Ancilla, two outputs": "load x 0:4|pyramid w 0:4 outputs=2|read amplitudes 2:4 method=ancilla",
    "Quadrature": "load x 0:4|pyramid w 0:4|read amplitudes 0:4 method=quadrature",
    "Pairs": "load x 0:4|pyramid w 0:4|read amplitudes 0:4 method=pairs",
    "Probabilities": "load x 0:4|pyramid w 0:4|read probabilities 0:4",
    "Overlap": "load x 0:4|read overlap y 0:4",
    "Weight 2": "load_matrix X 0:2 2:4|butterfly w 0:4|read amplitudes 0:2 2:4",
    "Pauli products": "encode x 0:4|cx 0 1|ry w 1|cx 1 2|cx 2 3|read expectation zzii,xixz 0:4",
}
# Seconds of training, and the copies.
BUDGETS = (600, 1), (100, 1), (100, "auto")
MODELS = {
    "orthogonal (6, 4, 2)": ("cancer", "orthogonal", {"layers": (6, 4, 2)}),
    "orthogonal (4, 4, 3)": ("iris", "orthogonal", {"layers": (4, 4, 3)}),
    "assisted (4, 4, 3)": ("wine", "assisted", {"layers": (4, 4, 3)}),
    "compound-6q": ("digits", "compound-6q", {"epochs": 10}),
    "circuit-centric": ("cancer", "circuit-centric", {"features": 8, "epochs": 10}),
}


def signed_layer(kind, size):
    builder = rbsc.Builder(size).load("x", range(size))
    return getattr(builder, kind)("w", range(size)).read_amplitudes(range(size))


def layered_over_isolated(device):
    """Of the two-qubit errors, along the 100 qubits whose layer fidelity the snapshot gives."""
    backend = fake_backend(device)
    properties = backend.properties()
    fidelity = next(entry.value for entry in properties.general if entry.name == "lf_100")
    chain = next(each["qubits"] for each in properties.general_qlists if each["name"] == "lf_100")
    # A layer fidelity is a process fidelity, and a gate's error an average infidelity.
    layered = 4 / 5 * (1 - fidelity ** (1 / (len(chain) - 1)))
    return layered / np.mean([backend.target["cz"][pair].error for pair in pairwise(chain)])


def measured(compiled, noise, shots, seeds, inputs=INPUTS):
    """The errors, their standard errors and the mean bill, over sets of weights."""
    errors, stderr, bills = [], [], []
    for seed in seeds:
        given = random_batch(compiled.program, inputs, np.random.default_rng(seed))
        result = compiled.run(given, shots=shots, noise=noise, seed=seed)
        errors.append(result.values - rbsc.execute(compiled.program, given))
        stderr.append(result.stderr)
        bills.append(result.seconds)
    return np.array(errors), np.array(stderr), np.mean(bills)


def seconds_for(compiled, noise, error):
    """A first run finds the shots. What the second still misses is made up for as 1/√seconds."""
    first = round(0.3 / error**2)
    shots = round(first * (rms(measured(compiled, noise, first, [SETS])[0]) / error) ** 2)
    errors, _, bill = measured(compiled, noise, shots, range(SETS))
    return bill * (rms(errors) / error) ** 2, rms(errors) / error


def gains(devices):
    for device in devices or ("kingston", "boston"):
        raised = rbsc.Noise(gates=layered_over_isolated(device))
        print(f"\n{device}: layered errors are {raised.gates:.2f} of the isolated ones")
        print_head(
            *("Signed layer", "Copies", "Error", "Unpacked", "Packed", "Gain"),
            *("Packed, layered errors", "Gain", "Errors over the aim"),
        )
        for (kind, size), error in LAYERS.items():
            program = signed_layer(kind, size)
            alone, packed = (rbsc.compile(program, device, copies=n) for n in (1, "auto"))
            runs = (alone, True), (packed, True), (packed, raised)
            bills, misses = zip(*(seconds_for(*run, error) for run in runs), strict=True)
            cells = [cell for b in bills[1:] for cell in (f"{b:.0f} s", f"{bills[0] / b:.1f}")]
            name, copies = f"{kind.capitalize()} of {size}", len(packed.report().copies)
            misses = " ".join(f"{miss:.2f}" for miss in misses)
            print_row(name, copies, error, f"{bills[0]:.0f} s", *cells, misses)


def coverage(devices):
    devices = devices or ("kingston", "boston", "torino", "brisbane")
    print_head("Readout", *devices)
    for name, text in SMALL_PROGRAMS.items():
        program, cells = rbsc.parse(f"qubits 4|{text}".replace("|", "\n")), []
        for device in devices:
            packed = rbsc.compile(program, device, copies="auto")
            errors, stderr, _ = measured(packed, True, 10_000, range(4), inputs=100)
            cells.append(f"{np.mean(np.abs(errors) <= 1.96 * stderr):.0%}")
        print_row(name, *cells)


def simulation(devices):
    print_head("Signed layer", "Copies", "Unpacked", "Packed", "Ratio")
    for (kind, size), error in LAYERS.items():
        program, shots = signed_layer(kind, size), round(0.5 / error**2)
        both = [rbsc.compile(program, *devices or ["kingston"], copies=n) for n in (1, "auto")]
        times = best_times(*(partial(measured, each, True, shots, [0]) for each in both), repeats=2)
        cells = *(f"{seconds:.1f} s" for seconds in times), f"{times[1] / times[0]:.1f}"
        print_row(f"{kind.capitalize()} of {size}", len(both[1].report().copies), *cells)


def model_plans(devices):
    print_head(
        *("Model", "Device", "Copies", "Samples", "Billed", "Forecast", "Simulated", "Ratio"),
        "With equal shots",
    )
    for name, (source, kind, settings) in MODELS.items():
        data = rbsc.data.load(source)
        model, X = rbsc.models.create(kind, random_state=0, **settings), data.test.X[:60]
        exact = model.fit(*data.train).predict_proba(X)
        for device, copies in [(each, 4) for each in devices] or (("hanoi", 1), ("kingston", 6)):
            compiled = model.compile(device, copies=copies)
            plan = compiled.plan(X, seconds=120)
            runs = compiled.report().runs
            even = plan.total_shots * copies // (len(X) * sum(runs.values()))
            predicted = partial(compiled.predict_proba, X, noise=True)
            errors = [
                rms([predicted(shots=shots, seed=seed) - exact for seed in range(RUNS)])
                for shots in (plan.shots, even)[: 1 + isinstance(plan.shots, dict)]
            ]
            figures = f"{plan.error:.4f}", f"{errors[0]:.4f}", f"{plan.error / errors[0]:.2f}"
            equal = f"{errors[1]:.4f}" if errors[1:] else "–"
            print_row(name, device, copies, len(X), f"{plan.seconds:.0f} s", *figures, equal)


def training(devices):
    """As many epochs from random weights as each budget pays for. The settings are the guide's."""
    data, shots = rbsc.data.load("iris"), 1000
    settings = {"learning_rate": 0.2, "decay": 1, "normalize": False, "batch_size": 32}
    on_device = {"target": [*devices, "kingston"][0], "noise": True, "shots": shots}

    def trained(epochs, seed, **options):
        model = rbsc.models.create("orthogonal", layers=(4, 3), random_state=seed, **settings)
        with contextlib.redirect_stderr(io.StringIO()):
            return model.set_params(epochs=epochs).fit(
                *data.train, seed=seed, **on_device, **options
            )

    print_head("Budget", "Derivatives", "Copies", "Epochs", "Billed", "Test accuracy", "Test loss")
    for (budget, copies), derivatives in product(BUDGETS, ("measured", "exact")):
        options = {"derivatives": derivatives, "copies": copies}
        epochs = int(budget / trained(1, 0, **options).history_[0]["seconds"])
        scores = "–––"
        if epochs:
            models = [trained(epochs, seed, seconds=budget, **options) for seed in range(3)]
            bill = sum(epoch["seconds"] for epoch in models[0].history_)
            accuracy = np.mean([model.score(*data.test) for model in models])
            loss = np.mean([log_loss(data.test.y, m.predict_proba(data.test.X)) for m in models])
            scores = f"{bill:.0f} s", f"{accuracy:.2f}", f"{loss:.2f}"
        print_row(f"{budget} s", derivatives, copies, epochs, *scores)


def main():
    tables = {f.__name__: f for f in (gains, coverage, simulation, model_plans, training)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="+", choices=tables)
    parser.add_argument("--device", action="append", default=[], help="in place of the usual ones")
    given = parser.parse_args()
    print_setting("qiskit", "qiskit-ibm-runtime", "numba")
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        for name in given.tables:
            tables[name](given.device)


if __name__ == "__main__":
    main()
