"""The work behind the commands for models."""

import math
import sys
from copy import copy
from dataclasses import dataclass, field
from pathlib import Path
from textwrap import shorten
from typing import Any

import numpy as np

from rbsc.cli.running import backend_from
from rbsc.data.dataset import Dataset, Split
from rbsc.data.metrics import evaluate
from rbsc.errors import RbscError
from rbsc.files.display import table
from rbsc.limits import MAX_SHOTS, check_limit, whole_number
from rbsc.models.classifier import Classifier
from rbsc.models.compiled import CompiledModel
from rbsc.models.registry import load
from rbsc.targets.catalog import resolve

_WORDS = {"none": None, "true": True, "false": False}


def settings_from(specs: list[str] | None) -> dict[str, Any]:
    settings = {}
    for spec in specs or ():
        name, equals, text = spec.partition("=")
        if not equals:
            raise RbscError(f"a setting is written NAME=VALUE, such as layers=4,2, not {spec!r}")
        settings[name.strip().lower().replace("-", "_")] = _value(text.strip())
    return settings


def _value(text: str) -> Any:
    """A word, a number, or several of them with commas between."""
    if "," in text:
        return tuple(_value(part.strip()) for part in text.strip("()[]").split(",") if part.strip())
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return _WORDS.get(text.lower(), text.lower())


def trained(model: Classifier, data: Dataset, checkpoint: Path | None, output: Path | None) -> None:
    # A table's labels may have been found by position; this line shows a wrong guess at once.
    features = (
        "" if data.columns is None else shorten(", ".join(data.columns), 200, placeholder=" …")
    )
    classes = shorten(", ".join(map(str, np.unique(data.train.y))), 80, placeholder=" …")
    print(f"{data}, labels {classes}" + f", features {features}" * bool(features), file=sys.stderr)
    X_val, y_val = data.validation
    model.fit(*data.train, X_val=X_val, y_val=y_val, checkpoint=checkpoint, progress=True)
    if output is not None:
        # The file keeps the headings, so that a later table may have its columns in any order.
        named = copy(model)
        if data.columns is not None:
            named.feature_names_in_ = np.array(data.columns, dtype=object)
        named.save(output)
        print(f"wrote {output}", file=sys.stderr)


def opened_model(path: Path) -> tuple[Classifier, list[str] | None]:
    """The model, and the headings of its features, by which tables are read into plain arrays."""
    model = load(path)
    names = model.__dict__.pop("feature_names_in_", None)
    return model, None if names is None else names.tolist()


@dataclass
class DeviceRun:
    """Checked when made, so that a slip costs no training."""

    target: str | None
    shots: int
    noise: bool
    seed: int
    backend: str | None = None
    hardware: bool = False
    folder: Path | None = None
    verify: bool | None = None

    def __post_init__(self) -> None:
        check_limit("shots", whole_number("shots", self.shots, 1), MAX_SHOTS)
        whole_number("seed", self.seed)
        self._backend = backend_from(self.backend, self.hardware, self.folder)
        if self.is_asked_for:
            resolve(self.target or self._backend)
        elif self.noise or self.folder:
            raise RbscError("--noise and --folder need a device; name one with --target")

    @property
    def is_asked_for(self) -> bool:
        return bool(self.target or self.backend)

    def check_room(self, model: Classifier, data: Dataset) -> None:
        if not self.is_asked_for:
            return
        X, y = data.train
        classes = y.shape[1] if y.ndim > 1 else len(np.unique(y))
        programs = model._architecture(X.shape[1:], classes).programs.values()
        if not programs:
            raise RbscError("this model is classical, so it takes no --target")
        needed, device = max(program.qubits for program in programs), resolve(self.target).device
        if needed > len(device.qubits):
            raise RbscError(
                f"this model needs {needed} qubits, but {device.name} has {len(device.qubits)}"
            )

    def compiled(self, model: Classifier) -> CompiledModel:
        return model.compile(self.target or self._backend, seed=self.seed)

    def probabilities(self, compiled: CompiledModel, X: np.ndarray) -> np.ndarray:
        where = {"backend": self._backend, "hardware": self.hardware, "folder": self.folder}
        return compiled.predict_proba(
            X, shots=self.shots, noise=self.noise, seed=self.seed, verify=self.verify, **where
        )

    def __str__(self) -> str:
        simulated = "simulated noise" if self.noise or self.backend else "no noise"
        kind = "hardware" if self.hardware else simulated
        return f"{self.backend or self.target}, {kind}, {self.shots} shots"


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

    @property
    def ok(self) -> bool:
        return bool(self.details.get("verification", True))

    def measure(self, split: str, part: Split) -> None:
        self._add(split, "exact", part, self.model.predict_proba(part.X))

    def measure_on(self, device: DeviceRun, split: str, part: Split, verify: bool) -> None:
        compiled = self.compiled = device.compiled(self.model)
        if verify:
            self.details["report"] = compiled.report(shots=device.shots)
            self.details["verification"] = compiled.verify(part.X, seed=device.seed)
        self._add(split, str(device), part, device.probabilities(compiled, part.X))

    def _add(self, split: str, how: str, part: Split, probabilities: np.ndarray) -> None:
        found = evaluate(part.y, probabilities, self.model.classes_)
        known = {name: None if math.isnan(value) else value for name, value in found.items()}
        self.scores.append({"split": split, "samples": len(part.y), "inference": how, **known})
        self.predictions.append((f"{split}: {how}", part.y, probabilities))

    def to_dict(self) -> dict[str, Any]:
        details = {name: detail.to_dict() for name, detail in self.details.items()}
        return {"model": self.model.kind, "data": self.data, "scores": self.scores, **details}

    def rows(self) -> tuple[list[str], list[list[object]]]:
        rows = [[_cell(value) for value in score.values()] for score in self.scores]
        return [self.data, "samples", "inference", "AUC", "accuracy"], rows

    def __str__(self) -> str:
        return "\n\n".join([*map(str, self.details.values()), table(*self.rows())])


def _cell(value: object) -> object:
    return f"{value:.3f}" if isinstance(value, float) else "one class" if value is None else value
