"""The papers' models at full size, cut and packed, within the free plan's device time.

python -m benchmarks.cut_models DATA_FOLDER

It uses the first seed's models of `benchmarks.model_tables`, and trains those that are missing.
"""

import re

import numpy as np

from benchmarks.common import print_head, print_row, rms
from benchmarks.model_experiments import EXPERIMENTS
from benchmarks.model_noise import watched_run
from benchmarks.model_tables import Run, arguments
from rbsc.data import evaluate

DEVICE, MOST_QUBITS, SECONDS, MOST_ERROR = "kingston", 9, 600, 0.2
# So many test images share the seconds.
IMAGES = 40, 100
KEYS = (
    "cherrat3-compound-pneumoniamnist",
    "cherrat3-patch-wise-pneumoniamnist",
    "landman-large-assisted-784-64-2-exact-pneumoniamnist",
)


def measure(compiled, X, y):
    """With the plan's shots. If a layer is then too far off, also with equal shots for all."""
    model, plan = compiled.model, compiled.plan(X, seconds=SECONDS)
    wanted, zeroed, ways = model.predict_proba(X), model._zeroed(X), {"planned": plan.shots}
    if isinstance(plan.shots, dict):
        ways["equal"] = {name: int(np.mean(own)) for name, own in plan.shots.items()}
    for way, shots in ways.items():
        noisy, layers, seconds = watched_run(compiled, X, shots)
        errors = [rms(values - true) / rms(true) for values, true in layers]
        yield (
            *(len(X), way, f"{seconds:.0f} s", " ".join(f"{error:.2f}" for error in errors)),
            f"{plan.error:.4f}" * (way == "planned") + f" / {rms(noisy - wanted):.4f}",
            " / ".join(str(np.sum(own.argmax(1) != wanted.argmax(1))) for own in (noisy, zeroed)),
            " / ".join(f"{evaluate(y, each)['auc']:.3f}" for each in (wanted, noisy)),
        )
        if max(errors) <= MOST_ERROR:
            break


def main():
    options = arguments(__doc__).parse_args()
    print_head(
        *("Model", "Cuts", "Images", "Shots", "Billed", "Error of each layer"),
        *("Probabilities moved: forecast / run", "Labels changed / zeroed", "AUC exact / noisy"),
    )
    for experiment in EXPERIMENTS:
        if experiment.key in KEYS and re.search(options.only, experiment.key):
            run = Run(experiment, options.data, options.results)
            compiled = run.model(0).compile(DEVICE, max_qubits=MOST_QUBITS, copies="auto")
            cuts = "; ".join(str(each.report().cut) for each in compiled.programs.values())
            for count in IMAGES:
                for figures in measure(compiled, *(part[:count] for part in run.data.test)):
                    print_row(experiment.name, cuts, *figures)


if __name__ == "__main__":
    main()
