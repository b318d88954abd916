"""Training models and scoring them: one in full, or several in a table."""

import math
import sys
from collections.abc import Iterable
from copy import copy
from dataclasses import asdict, dataclass, field
from pathlib import Path
from textwrap import shorten
from typing import Any

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.multiclass import OneVsRestClassifier

from rbsc.cli.options import Simulation
from rbsc.data.dataset import Dataset, Split
from rbsc.data.metrics import evaluate
from rbsc.data.task import Task
from rbsc.errors import RbscError
from rbsc.files.display import table
from rbsc.limits import whole_number
from rbsc.models.classifier import Classifier
from rbsc.models.compiled import CompiledModel
from rbsc.models.core import checks
from rbsc.models.core.architecture import Architecture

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


def train_on(data: Dataset, model: Classifier, checkpoint: Path | None = None) -> None:
    # A table's labels may have been found by position; this line shows a wrong guess at once.
    features = shorten(", ".join(data.columns or ()), 200, placeholder=" …")
    classes = shorten(", ".join(map(str, np.unique(data.train.y))), 80, placeholder=" …")
    print(f"{data}, labels {classes}" + f", features {features}" * bool(features), file=sys.stderr)
    X_val, y_val = data.validation
    model.fit(*data.train, X_val=X_val, y_val=y_val, checkpoint=checkpoint, progress=True)


def save_with_task(model: Classifier, data: Dataset, task: Task, output: Path) -> None:
    """The file keeps the headings, so that a later table may have its columns in any order."""
    named = copy(model)
    named._task = task
    if data.columns is not None:
        named.feature_names_in_ = np.array(data.columns, dtype=object)
    if task.versus_rest:
        named.classes_ = task.classes
    named.save(output)
    print(f"wrote {output}", file=sys.stderr)


def as_trained(part: Split, model: Classifier, versus_rest: str | None) -> Split:
    """With the labels as the model's classes. Only a model that lacks its task needs the option."""
    own = model._task.versus_rest
    if not own:
        return part if versus_rest is None else part.versus_rest(versus_rest)
    if versus_rest not in (None, str(own[0])):
        raise RbscError(f"the model tells {own[0]} from the rest, not {versus_rest}")
    return part._replace(y=model._task.as_classes(part.y))


def architecture_for(data: Dataset, model: Classifier) -> Architecture:
    """Refuses settings that do not fit the data, before training has cost any time."""
    X, y = data.train
    return model._checked_architecture(X.shape[1:], y.shape[1] if y.ndim > 1 else len(np.unique(y)))


def check_room(data: Dataset, model: Classifier, simulation: Simulation) -> None:
    programs, device = architecture_for(data, model).programs, simulation.device
    if not programs:
        raise RbscError("this model is classical, so it takes no --target")
    needed, room = max(program.qubits for program in programs.values()), len(device.qubits)
    if needed > room and not simulation.placement.get("max_qubits"):
        raise RbscError(
            f"this model needs {needed} qubits, but {device.name} has {room}; --max-qubits cuts "
            "its layers into pieces"
        )


def _scores(model: Classifier, part: Split, probabilities: np.ndarray) -> dict[str, Any]:
    """AUC and accuracy, with None for the AUC of a single class."""
    found = evaluate(part.y, probabilities, model.classes_)
    return {name: None if math.isnan(value) else value for name, value in found.items()}


def _logistic_accuracy(model: Classifier, data: Dataset) -> float:
    train, test = (
        model._preparation(checks.samples(model, part.X)) for part in (data.train, data.test)
    )
    baseline = LogisticRegression(max_iter=1000)
    baseline = OneVsRestClassifier(baseline) if model.multilabel_ else baseline
    return _scores(model, data.test, baseline.fit(train, data.train.y).predict_proba(test))["acc"]


def _cells(values: Iterable[object], missing: str) -> list[object]:
    return [f"{v:.3f}" if isinstance(v, float) else missing if v is None else v for v in values]


@dataclass
class Assessment:
    """A model's scores on splits of a data set, with what it took to run it on a device."""

    model: Classifier
    data: str
    scores: list[dict[str, Any]] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    # For pictures: a title, the labels and the probabilities behind each score.
    predictions: list[tuple[str, np.ndarray, np.ndarray]] = field(default_factory=list)
    compiled: CompiledModel | None = None
    notes: dict[str, None] = field(default_factory=dict)
    seconds: float = 0.0  # the device's bill

    @property
    def ok(self) -> bool:
        return bool(self.details.get("verification", True))

    def measure(self, split: str, part: Split) -> None:
        self._add(split, "exact", part, self.model.predict_proba(part.X))

    def measure_on(self, device: Simulation, split: str, part: Split, verify: bool) -> None:
        compiled = self.compiled or device.compiled(self.model)
        self.compiled = compiled
        self.notes |= dict.fromkeys(compiled._cuts)
        for each in compiled.programs.values() if device.simulates_zz else ():
            self.notes |= dict.fromkeys(filter(None, [each._executables[0].device.zz_note]))
        if verify:
            self.details["report"] = compiled.report(shots=device.shots)
            self.details["verification"] = compiled.verify(part.X, seed=device.seed)
        self._add(split, str(device), part, compiled.predict_proba(part.X, **device.run_options))
        self.seconds = compiled.seconds

    def _add(self, split: str, how: str, part: Split, probabilities: np.ndarray) -> None:
        found = _scores(self.model, part, probabilities)
        self.scores.append({"split": split, "samples": len(part.y), "inference": how, **found})
        self.predictions.append((f"{split}: {how}", part.y, probabilities))

    def to_dict(self) -> dict[str, Any]:
        details = {name: detail.to_dict() for name, detail in self.details.items()}
        head = {"model": self.model.kind, "data": self.data, "scores": self.scores}
        return head | details | {"seconds": self.seconds, "notes": list(self.notes)}

    def rows(self) -> tuple[list[str], list[list[object]]]:
        rows = [_cells(score.values(), "one class") for score in self.scores]
        return [self.data, "samples", "inference", "AUC", "accuracy"], rows

    def __str__(self) -> str:
        notes = (f"note: {note}" for note in self.notes)
        bill = [f"device time: {self.seconds:,.1f} s"] * bool(self.compiled)
        return "\n\n".join([*map(str, self.details.values()), table(*self.rows()), *bill, *notes])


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
    zeroed_accuracy: float | None = None  # with zeros for the circuits' values
    logistic_accuracy: float | None = None  # of logistic regression on the model's own features


class Comparison:
    """Every model is run under noise on the same random `samples` of the test split."""

    def __init__(self, data: Dataset, device: Simulation, samples: int, noisy_qubits: int) -> None:
        self._data, self._device = data, device
        self._noisy_qubits = whole_number("--noisy-qubits", noisy_qubits, 1)
        order = np.random.default_rng(device.seed).permutation(len(data.test.y))
        drawn = order[: whole_number("--samples", samples, 1)]
        self._drawn = Split(data.test.X[drawn], data.test.y[drawn])
        self.rows: list[Row] = []

    @property
    def ok(self) -> bool:
        return all(row.verified is not False for row in self.rows)

    def add(self, spec: str, model: Classifier) -> None:
        print(f"training {spec}", file=sys.stderr)
        train_on(self._data, model)
        test = self._data.test
        found = _scores(model, test, model.predict_proba(test.X))
        parameters = sum(array.size for array in model.weights_.values())
        row = Row(spec, found["acc"], found["auc"], parameters)
        if model.programs_:
            row.zeroed_accuracy = _scores(model, test, model._zeroed(test.X))["acc"]
        row.logistic_accuracy = _logistic_accuracy(model, self._data)
        self.rows.append(row)
        try:
            self._on_device(row, model)
        except RbscError as error:
            # A model that the device cannot hold still has its place in the table.
            row.note = str(error)

    def _on_device(self, row: Row, model: Classifier) -> None:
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
            noisy = compiled.predict_proba(X, **device.run_options)
            row.sampled_accuracy = _scores(model, self._drawn, model.predict_proba(X))["acc"]
            row.noisy_accuracy = _scores(model, self._drawn, noisy)["acc"]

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
        cells = [_cells((getattr(row, key) for key in keys), "–") for row in self.rows]
        head = f"{self._data.name}, {len(self._data.test.y)} test samples, on {self._device.target}"
        drawn = [f"* accuracy on {len(self._drawn.y)} of them; noisy is {self._device}"]
        notes = [f"{row.model}: {row.note}" for row in self.rows if row.note]
        if self._device.simulates_zz and (note := self._device.device.zz_note):
            notes.append(f"note: {note}")
        body = table([_COLUMNS[key] for key in keys], cells)
        scores = ((r.model, r.accuracy, r.zeroed_accuracy, r.logistic_accuracy) for r in self.rows)
        headings = ["model", "accuracy", "with its circuits zeroed", "of logistic regression"]
        baselines = table(headings, [_cells(row, "–") for row in scores])
        return "\n".join([head, body, *drawn * self._device.noise, *notes, "", baselines])
