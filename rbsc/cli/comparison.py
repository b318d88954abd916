"""Several models on one data set, in a table."""

import sys
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from sklearn.base import is_regressor
from sklearn.linear_model import LogisticRegression, RidgeCV
from sklearn.multiclass import OneVsRestClassifier

from rbsc.cli.assessment import cells_of, predictions_of, scores_of, train_on
from rbsc.cli.options import Simulation
from rbsc.data.dataset import Dataset, Split
from rbsc.errors import RbscError
from rbsc.files.display import table
from rbsc.limits import whole_number
from rbsc.models.core import checks
from rbsc.models.estimator import Estimator

_COLUMNS = {
    "model": "model",
    "accuracy": "accuracy",
    "auc": "AUC",
    "parameters": "parameters",
    "qubits": "qubits",
    "two_qubit_gates": "2q gates",
    "circuits_per_sample": "circuits",
    "sampled_accuracy": "exact*",
    "noisy_accuracy": "noisy*",
}
# What stands for a classifier's words, in the JSON and in the tables of regressors.
_REGRESSION_KEYS = {"accuracy": "r2", "auc": "rmse", "logistic": "ridge"}
_REGRESSION_WORDS = {"accuracy": "R²", "AUC": "RMS error", "logistic": "ridge"}


def _main_score(model: Estimator, part: Split, predictions: np.ndarray) -> float:
    return scores_of(model, part, predictions)["r2" if is_regressor(model) else "acc"]


def _linear_score(model: Estimator, data: Dataset) -> float:
    train, test = (
        model._preparation(checks.samples(model, part.X)) for part in (data.train, data.test)
    )
    baseline = RidgeCV() if is_regressor(model) else LogisticRegression(max_iter=1000)
    baseline = OneVsRestClassifier(baseline) if getattr(model, "multilabel_", False) else baseline
    return _main_score(model, data.test, predictions_of(baseline.fit(train, data.train.y), test))


@dataclass
class Row:
    """Qubits and gates are those of the largest circuit. `note` says why an entry is missing.

    A regressor has R² for each accuracy, and its RMS error for the AUC.
    """

    model: str
    accuracy: float
    auc: float | None
    parameters: int
    qubits: int | None = None
    two_qubit_gates: int | None = None
    circuits_per_sample: int | None = None
    verified: bool | None = None
    sampled_accuracy: float | None = None
    noisy_accuracy: float | None = None
    note: str | None = None
    zeroed_accuracy: float | None = None  # with zeros for the circuits' values
    logistic_accuracy: float | None = None  # of logistic regression on the model's own features


class Comparison:
    """Every model is run under noise on the same random `samples` of the test split."""

    def __init__(
        self, data: Dataset, device: Simulation, samples: int, noisy_qubits: int, regression: bool
    ) -> None:
        self._data, self._device, self._regression = data, device, regression
        self._noisy_qubits = whole_number("--noisy-qubits", noisy_qubits, 1)
        order = np.random.default_rng(device.seed).permutation(len(data.test.y))
        drawn = order[: whole_number("--samples", samples, 1)]
        self._drawn = Split(data.test.X[drawn], data.test.y[drawn])
        self.rows: list[Row] = []

    @property
    def ok(self) -> bool:
        return all(row.verified is not False for row in self.rows)

    def add(self, spec: str, model: Estimator) -> None:
        print(f"training {spec}", file=sys.stderr)
        train_on(self._data, model)
        test = self._data.test
        found = scores_of(model, test, predictions_of(model, test.X))
        main, other = ("r2", "rmse") if self._regression else ("acc", "auc")
        parameters = sum(array.size for array in model.weights_.values())
        row = Row(spec, found[main], found[other], parameters)
        if model.programs_:
            row.zeroed_accuracy = _main_score(model, test, model._zeroed(test.X))
        row.logistic_accuracy = _linear_score(model, self._data)
        self.rows.append(row)
        try:
            self._on_device(row, model)
        except RbscError as error:
            # A model that the device cannot hold still has its place in the table.
            row.note = str(error)

    def _on_device(self, row: Row, model: Estimator) -> None:
        device, X = self._device, self._drawn.X
        compiled = device.compiled(model)
        report = compiled.report(shots=device.shots).to_dict()
        row.qubits, row.two_qubit_gates = report["qubits"], report["two_qubit_gates"]
        row.circuits_per_sample = report["circuits_per_sample"]
        row.verified = compiled.verify(X, seed=device.seed).ok
        if not row.verified:
            row.note = "its circuits do NOT verify"
        elif device.noise and report["qubits"] > self._noisy_qubits:
            row.note = f"not run under noise; that takes --noisy-qubits {report['qubits']}"
        elif device.noise:
            noisy = predictions_of(compiled, X, **device.run_options)
            row.sampled_accuracy = _main_score(model, self._drawn, predictions_of(model, X))
            row.noisy_accuracy = _main_score(model, self._drawn, noisy)

    def to_dict(self) -> dict[str, Any]:
        return {
            "data": self._data.name,
            "device": self._device.target,
            "test_samples": len(self._data.test.y),
            "noisy_samples": len(self._drawn.y) * self._device.noise,
            "shots": self._device.shots,
            "models": [
                {self._worded(key, _REGRESSION_KEYS): value for key, value in asdict(row).items()}
                for row in self.rows
            ],
        }

    def _worded(self, text: str, words: dict[str, str] = _REGRESSION_WORDS) -> str:
        for old, new in words.items() if self._regression else ():
            text = text.replace(old, new)
        return text

    def __str__(self) -> str:
        keys = list(_COLUMNS)[: None if self._device.noise else -2]
        cells = [cells_of((getattr(row, key) for key in keys), "–") for row in self.rows]
        head = f"{self._data.name}, {len(self._data.test.y)} test samples, on {self._device.target}"
        drawn = [
            f"* {self._worded('accuracy')} on {len(self._drawn.y)} of them; noisy is {self._device}"
        ]
        notes = [f"{row.model}: {row.note}" for row in self.rows if row.note]
        if self._device.simulates_zz and (note := self._device.device.zz_note):
            notes.append(f"note: {note}")
        body = table([self._worded(_COLUMNS[key]) for key in keys], cells)
        scores = ((r.model, r.accuracy, r.zeroed_accuracy, r.logistic_accuracy) for r in self.rows)
        headings = ["model", "accuracy", "with its circuits zeroed", "of logistic regression"]
        baselines = table(list(map(self._worded, headings)), [cells_of(row, "–") for row in scores])
        return "\n".join([head, body, *drawn * self._device.noise, *notes, "", baselines])
