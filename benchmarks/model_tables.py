"""Reproduce Landman's Table 2 and Cherrat's Tables 3 and 4, with simulated noise for hardware.

    python -m benchmarks.model_tables DATA_FOLDER

The folder holds pneumoniamnist.npz and retinamnist.npz. Models and scores are kept in --results
as they are finished, so a run that was stopped goes on where it was.
"""

import argparse
import json
import re
import sys
from collections.abc import Callable
from functools import cached_property
from itertools import product
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import ParameterGrid
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import Normalizer

import rbsc
from benchmarks.model_experiments import EXPERIMENTS, PNEUMONIA, RETINA, Experiment
from rbsc.data import Dataset, evaluate
from rbsc.files.disk import write_text

PENALTIES = (0.001, 0.01, 0.1, 1, 10)
SEEDS = 3
TITLES = {
    "landman2": "Landman's Table 2",
    "landman-large": "Landman's larger networks",
    "cherrat3": "Cherrat's Table 3",
    "cherrat4": "Cherrat's Table 4",
}
DATA_NAMES = {PNEUMONIA: "Pneumonia", RETINA: "Retina"}


class Run:
    """An experiment's models and scores, each computed once."""

    def __init__(self, experiment: Experiment, data: Path, results: Path) -> None:
        self.experiment = experiment
        self.folder = results / experiment.key
        self.folder.mkdir(parents=True, exist_ok=True)
        dataset = rbsc.data.load(data / f"{experiment.data}.npz")
        self.data: Dataset = dataset.versus_rest(0) if experiment.is_binary else dataset

    @cached_property
    def chosen(self) -> dict[str, Any]:
        """The settings with the best validation AUC, summed over the seeds."""

        def merit(settings: dict[str, Any]) -> float:
            models = [self._trained(settings, seed) for seed in range(SEEDS)]
            kept = [min(m.history_, key=itemgetter("validation_loss")) for m in models]
            return sum(epoch["validation_auc"] for epoch in kept)

        return max(ParameterGrid(self.experiment.grid), key=merit) if self.experiment.grid else {}

    @cached_property
    def logistic(self) -> float:
        features = self.experiment.settings.get("layers", [None])[0]
        path = self.folder.parent / f"logistic-{self.experiment.data}-{features}.json"
        return _kept(path, lambda: logistic_auc(self.data, features))

    def model(self, seed: int) -> Any:
        return self._trained(self.chosen, seed)

    def scores(self, way: str, seed: int) -> dict[str, float]:
        def measure() -> dict[str, float]:
            model, (X, y) = self.model(seed), self.data.test
            zeroed = evaluate(y, model._zeroed(X))["auc"] if model.programs_ else None
            return evaluate(y, self._probabilities(model, way, seed)) | {"zeroed": zeroed}

        return _kept(self.folder / f"{way}-{seed}.json", measure)

    def _trained(self, settings: dict[str, Any], seed: int) -> Any:
        path = self.folder / f"{'-'.join(map(str, ['model', *settings.values(), seed]))}.npz"
        if not path.exists():
            experiment, (X_val, y_val) = self.experiment, self.data.validation
            print(f"training {experiment.key} {settings}, seed {seed}", file=sys.stderr)
            model = rbsc.models.create(
                experiment.model, random_state=seed, **experiment.settings, **settings
            )
            options = {} if experiment.is_plain_fit else {"X_val": X_val, "y_val": y_val}
            if experiment.trains_under_noise:
                options |= {"target": experiment.device, **self.device_options("noise", seed)}
            model.fit(*self.data.train, **options).save(path)
        return rbsc.models.load(path)

    def _probabilities(self, model: Any, way: str, seed: int) -> np.ndarray:
        X = self.data.test.X
        if way == "exact":
            return model.predict_proba(X)
        if way == "shots" and model.kind == "assisted":
            return model.predict_proba(X, shots=model.shots, seed=seed)
        compiled = model.compile(self.experiment.device)
        options = self.device_options(way, seed)
        return compiled.predict_proba(X, shots=self.experiment.shots, seed=seed, **options)

    def device_options(self, way: str, seed: int) -> dict[str, Any]:
        if way == "noise":
            return {"noise": True}
        # For thousands of inputs to a small circuit, this is far quicker than Aer.
        return {"sampler": rbsc.NoisySampler(self.experiment.device, noise=False, seed=seed)}


def _kept(path: Path, compute: Callable[[], Any]) -> Any:
    if not path.exists():
        write_text(path, json.dumps(compute()))
    return json.loads(path.read_text())


def logistic_auc(data: Dataset, features: int | None) -> float:
    """On all pixels, or on a network's normalised PCA features. Validation chooses the penalty."""
    train, held, test = (
        X.reshape(len(X), -1) / 255 for X, _ in (data.train, data.validation, data.test)
    )
    if features and features < train.shape[1]:
        reduction = make_pipeline(PCA(features, random_state=0), Normalizer()).fit(train)
        train, held, test = map(reduction.transform, (train, held, test))
    models = [LogisticRegression(C=C, max_iter=2000).fit(train, data.train.y) for C in PENALTIES]
    best = max(
        models, key=lambda model: evaluate(data.validation.y, model.predict_proba(held))["auc"]
    )
    return evaluate(data.test.y, best.predict_proba(test))["auc"]


def row(run: Run, way: str, seeds: int) -> dict[str, Any]:
    experiment = run.experiment
    found = [run.scores(way, seed) for seed in range(seeds)]
    return {
        "table": experiment.table,
        "data": experiment.data,
        "model": experiment.name,
        "inference": way,
        "chosen": run.chosen,
        "paper": experiment.paper[way],
        "logistic": run.logistic,
        **{name: [scores[name] for scores in found] for name in found[0]},
    }


def markdown(rows: list[dict[str, Any]]) -> str:
    def spread(values: list[float]) -> str:
        return f"{np.mean(values):.3f} ± {np.std(values):.3f}"

    def cells(row: dict[str, Any]) -> list[str]:
        paper = "{:.3f} / {:.3f}".format(*row["paper"]) if row["paper"] else ""
        zeroed = "" if None in row["zeroed"] else f"{np.mean(row['zeroed']):.3f}"
        ours = spread(row["auc"]), spread(row["acc"])
        return [row["model"], row["inference"], *ours, paper, zeroed, f"{row['logistic']:.3f}"]

    headings = ["Model", "Inference", "AUC", "ACC", "Paper AUC / ACC", "Zeroed", "Logistic"]
    blocks = []
    for (table, title), (data, name) in product(TITLES.items(), DATA_NAMES.items()):
        group = [cells(row) for row in rows if (row["table"], row["data"]) == (table, data)]
        if group:
            lines = (headings, ["---"] * len(headings), *group)
            blocks += [f"### {title}, {name}", "\n".join(f"| {' | '.join(x)} |" for x in lines)]
    return "\n\n".join(blocks)


def arguments(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder with the two MedMNIST files")
    parser.add_argument("--results", type=Path, default=Path("build/model-tables"))
    parser.add_argument("--only", default="", help="a regular expression, such as cherrat3.*retina")
    return parser


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--seeds", type=int, default=SEEDS)
    parser.add_argument("--json", action="store_true")
    options = parser.parse_args()
    runs = (
        Run(experiment, options.data, options.results)
        for experiment in EXPERIMENTS
        if re.search(options.only, experiment.key)
    )
    rows = [row(run, way, options.seeds) for run in runs for way in run.experiment.paper]
    print(json.dumps(rows, indent=1) if options.json else markdown(rows))


if __name__ == "__main__":
    main()
