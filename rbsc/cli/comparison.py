"""The work behind `rbsc compare`."""

import math
import sys
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from rbsc.cli.modelling import DeviceRun, settings_from, trained
from rbsc.data.dataset import Dataset, Split
from rbsc.data.metrics import evaluate
from rbsc.errors import RbscError
from rbsc.files.display import table
from rbsc.limits import whole_number
from rbsc.models.classifier import Classifier
from rbsc.models.registry import create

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


def model_from(spec: str, shared: list[str], seed: int) -> Classifier:
    name, *own = spec.split() or [""]
    return create(name.lower(), **{"random_state": seed, **settings_from(shared + own)})


@dataclass
class Row:
    """Qubits and gates are those of the largest circuit. `note` says why an entry is missing."""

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


class Comparison:
    """Every model is run under noise on the same random `samples` of the test split."""

    def __init__(self, data: Dataset, device: DeviceRun, samples: int, noisy_qubits: int) -> None:
        self._data, self._device = data, device
        self._noisy_qubits = whole_number("--noisy-qubits", noisy_qubits, 1)
        order = np.random.default_rng(device.seed).permutation(len(data.test.y))
        drawn = order[: whole_number("--samples", samples, 1)]
        self._drawn = Split(data.test.X[drawn], data.test.y[drawn])
        self.rows: list[Row] = []

    @property
    def ok(self) -> bool:
        return all(row.verified is not False for row in self.rows)

    def check(self, spec: str, model: Classifier) -> None:
        """Refuse settings that do not fit the data, before any model has cost time."""
        X, y = self._data.train
        try:
            model._architecture(X.shape[1:], y.shape[1] if y.ndim > 1 else len(np.unique(y)))
        except RbscError as error:
            raise RbscError(f"{spec}: {error}") from None

    def add(self, spec: str, model: Classifier) -> None:
        print(f"training {spec}", file=sys.stderr)
        trained(model, self._data, checkpoint=None, output=None)
        test = self._data.test
        found = evaluate(test.y, model.predict_proba(test.X), model.classes_)
        auc = None if math.isnan(found["auc"]) else found["auc"]
        row = Row(spec, found["acc"], auc, sum(array.size for array in model.weights_.values()))
        self.rows.append(row)
        try:
            self._on_device(row, model)
        except RbscError as error:
            # A model that the device cannot hold still has its place in the table.
            row.note = str(error)

    def _on_device(self, row: Row, model: Classifier) -> None:
        compiled, (X, y) = self._device.compiled(model), self._drawn
        report = compiled.report(shots=self._device.shots).to_dict()
        row.qubits, row.two_qubit_gates = report["qubits"], report["two_qubit_gates"]
        row.circuits_per_sample = report["circuits_per_sample"]
        row.verified = compiled.verify(X, seed=self._device.seed).ok
        if not row.verified:
            row.note = "its circuits do NOT verify"
        elif self._device.noise and report["qubits"] > self._noisy_qubits:
            row.note = f"not run under noise; that takes --noisy-qubits {report['qubits']}"
        elif self._device.noise:
            noisy = self._device.probabilities(compiled, X)
            row.sampled_accuracy = evaluate(y, model.predict_proba(X), model.classes_)["acc"]
            row.noisy_accuracy = evaluate(y, noisy, model.classes_)["acc"]

    def to_dict(self) -> dict[str, Any]:
        return {
            "data": self._data.name,
            "device": self._device.target,
            "test_samples": len(self._data.test.y),
            "noisy_samples": len(self._drawn.y) * self._device.noise,
            "shots": self._device.shots,
            "models": [asdict(row) for row in self.rows],
        }

    def __str__(self) -> str:
        keys = list(_COLUMNS)[: None if self._device.noise else -2]
        cells = [[_cell(getattr(row, key)) for key in keys] for row in self.rows]
        head = f"{self._data.name}, {len(self._data.test.y)} test samples, on {self._device.target}"
        drawn = [f"* accuracy on {len(self._drawn.y)} of them; noisy is {self._device}"]
        notes = [f"{row.model}: {row.note}" for row in self.rows if row.note]
        body = table([_COLUMNS[key] for key in keys], cells)
        return "\n".join([head, body, *drawn * self._device.noise, *notes])


def _cell(value: object) -> object:
    return f"{value:.3f}" if isinstance(value, float) else "–" if value is None else value
