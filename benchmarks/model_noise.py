"""What a device's noise does inside three models, on RetinaMNIST's test split.

python -m benchmarks.model_noise DATA_FOLDER

It uses the first seed's models of `benchmarks.model_tables`, and trains those that are missing.
"""

import json
import re
from typing import Any

import numpy as np

from benchmarks.model_experiments import EXPERIMENTS
from benchmarks.model_tables import Run, arguments
from rbsc.data import evaluate
from rbsc.models.core import runners
from rbsc.models.device.running import device_runner

KEYS = (
    "landman2-orthogonal-4-2-angles-retinamnist",
    "landman2-orthogonal-8-2-angles-retinamnist",
    "cherrat4-compound-6q-retinamnist",
)


def measure(run: Run, corrections: list[str] | None) -> dict[str, Any]:
    model, (X, y) = run.model(0), run.data.test
    compiled = model.compile(run.experiment.device)
    options = {"shots": run.experiment.shots, **run.device_options("noise", 0)}
    device = device_runner(compiled.programs, 0, corrections=corrections, **options)
    exact, errors = runners.exact(model.programs_), []

    def watched(name: str, /, **inputs: np.ndarray) -> np.ndarray:
        values = device(name, **inputs)
        errors.append(np.mean((values - exact(name, **inputs)) ** 2))
        return values

    def silent(name: str, /, **inputs: np.ndarray) -> np.ndarray:
        return 0 * exact(name, **inputs)

    ways = {"exact": exact, "noisy": watched, "circuits giving zero": silent}
    found = {name: model._probabilities(X, way, at_once=True) for name, way in ways.items()}
    report = compiled.report().to_dict()
    return {
        "model": run.experiment.name,
        "corrections": corrections or "default",
        **{name: report[name] for name in ("device", "qubits", "two_qubit_gates")},
        "amplitude rms": round(float(np.sqrt(np.mean(errors))), 4),
        "probability rms": round(
            float(np.sqrt(np.mean((found["noisy"] - found["exact"]) ** 2))), 4
        ),
        **{f"auc, {name}": round(evaluate(y, found[name])["auc"], 4) for name in found},
    }


def main() -> None:
    options = arguments(__doc__).parse_args()
    for experiment in EXPERIMENTS:
        if experiment.key in KEYS and re.search(options.only, experiment.key):
            run = Run(experiment, options.data, options.results)
            for corrections in (None, ["postselect"]):
                print(json.dumps(measure(run, corrections)), flush=True)


if __name__ == "__main__":
    main()
