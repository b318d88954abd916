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

DEVICE, MOST_QUBITS, SECONDS = "kingston", 9, 600
# So many test images share the seconds.
IMAGES = 40, 100
KEYS = (
    "cherrat3-compound-pneumoniamnist",
    "cherrat3-patch-wise-pneumoniamnist",
    "landman-large-assisted-784-64-2-exact-pneumoniamnist",
)


def measure(compiled, X, y):
    model, plan = compiled.model, compiled.plan(X, seconds=SECONDS)
    noisy, layers, seconds = watched_run(compiled, X, plan.shots)
    wanted, zeroed = model.predict_proba(X), model._zeroed(X)
    return (
        len(X),
        f"{seconds:.0f} s",
        " ".join(f"{rms(values - true) / rms(true):.2f}" for values, true in layers),
        " / ".join(f"{error:.3f}" for error in (plan.error, rms(noisy - wanted))),
        " / ".join(str(np.sum(each.argmax(1) != wanted.argmax(1))) for each in (noisy, zeroed)),
        " / ".join(f"{evaluate(y, each)['auc']:.3f}" for each in (wanted, noisy)),
    )


def main():
    options = arguments(__doc__).parse_args()
    print_head(
        *("Model", "Cuts", "Images", "Billed", "Error of each layer"),
        *("Probabilities moved: forecast / run", "Labels changed / zeroed", "AUC exact / noisy"),
    )
    for experiment in EXPERIMENTS:
        if experiment.key in KEYS and re.search(options.only, experiment.key):
            run = Run(experiment, options.data, options.results)
            compiled = run.model(0).compile(DEVICE, max_qubits=MOST_QUBITS, copies="auto")
            cuts = "; ".join(str(each.report().cut) for each in compiled.programs.values())
            for count in IMAGES:
                figures = measure(compiled, *(part[:count] for part in run.data.test))
                print_row(experiment.name, cuts, *figures)


if __name__ == "__main__":
    main()
