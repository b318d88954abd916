"""What a device's noise does inside models, up to the papers' full size, on RetinaMNIST.

python -m benchmarks.model_noise DATA_FOLDER

It uses the first seed's models of `benchmarks.model_tables`, and trains those that are missing.
"""

import re

import numpy as np

from benchmarks.common import print_head, print_row, rms
from benchmarks.model_experiments import EXPERIMENTS
from benchmarks.model_tables import Run, arguments
from rbsc.data import evaluate
from rbsc.hybrid import chain
from rbsc.hybrid.measuring import DeviceRun
from rbsc.models.core import checks
from rbsc.runtime.billing import prices_of

# For each experiment: the device, the shots for one run of a program, and the test images.
CASES = {
    "landman2-orthogonal-8-2-angles-retinamnist": ("guadalupe", 10_000, 400),
    "cherrat4-compound-6q-retinamnist": ("hanoi", 32_000, 400),
    "cherrat3-patch-wise-retinamnist": ("kingston", 4000, 100),
    "cherrat3-compound-retinamnist": ("kingston", 5000, 20),
}


def watched_run(compiled, X, shots):
    """The noisy probabilities; each layer's values, as measured and exact; and the bill."""
    model, on_device = compiled.model, DeviceRun(compiled.programs, 0, shots=shots, noise=True)
    exact, layers = chain.exact(model.programs_), []

    def watched(name, /, **inputs):
        values = on_device(name, **inputs)
        layers.append((values.ravel(), exact(name, **inputs).ravel()))
        return values

    return model._predicted(checks.samples(model, X), watched), layers, on_device.seconds


def measure(run, device, shots, images):
    model, (X, y) = run.model(0), (part[:images] for part in run.data.test)
    noisy, layers, _ = watched_run(compiled := model.compile(device), X, shots)
    wanted, zeroed = model.predict_proba(X), model._zeroed(X)
    report = compiled.report(shots=shots)
    seconds = sum(
        shots * report.runs[name] * prices_of(each._executable, None).shot
        for name, each in compiled.programs.items()
    )
    totals = report.to_dict()
    return (
        f"{run.experiment.name} on {device}",
        f"{totals['qubits']}, {totals['two_qubit_gates']}",
        images,
        f"{totals['shots_per_sample']:,}, {seconds:.0f} s",
        " ".join(f"{rms(values - true) / rms(true):.2f}" for values, true in layers),
        f"{np.mean([np.corrcoef(layer)[0, 1] for layer in layers]):.3f}",
        " / ".join(f"{rms(each - wanted):.4f}" for each in (noisy, zeroed)),
        " / ".join(str(np.sum(each.argmax(1) != wanted.argmax(1))) for each in (noisy, zeroed)),
        " / ".join(f"{evaluate(y, each)['auc']:.3f}" for each in (wanted, noisy, zeroed)),
    )


def main():
    options = arguments(__doc__).parse_args()
    print_head(
        *("Model", "Qubits, 2q gates", "Images", "Shots and time an image", "Error of each layer"),
        *("Correlation", "Probabilities moved", "Labels changed", "AUC exact / noisy / zeroed"),
    )
    for experiment in EXPERIMENTS:
        if experiment.key in CASES and re.search(options.only, experiment.key):
            run = Run(experiment, options.data, options.results)
            print_row(*measure(run, *CASES[experiment.key]))


if __name__ == "__main__":
    main()
