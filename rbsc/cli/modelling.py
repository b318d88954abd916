"""The work behind the commands for models."""

import math
import sys
from copy import copy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from rbsc.data.dataset import Dataset, Split
from rbsc.data.metrics import evaluate
from rbsc.errors import RbscError
from rbsc.limits import MAX_SHOTS, check_limit, whole_number
from rbsc.models.classifier import Classifier
from rbsc.models.compiled import CompiledModel
from rbsc.models.registry import load
from rbsc.report import table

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
    if checkpoint is not None and output is not None and checkpoint.resolve() == output.resolve():
        raise RbscError("the model and its checkpoint need two different files")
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


@dataclass(frozen=True)
class DeviceRun:
    """Checked when made, so that a slip costs no training."""

    target: str | None
    shots: int
    noise: bool
    seed: int

    def __post_init__(self) -> None:
        from rbsc.targets.catalog import resolve

        check_limit("shots", whole_number("shots", self.shots, 1), MAX_SHOTS)
        whole_number("seed", self.seed)
        if self.target is not None:
            resolve(self.target)
        elif self.noise:
            raise RbscError("--noise needs a device; name one with --target")

    def compiled(self, model: Classifier) -> CompiledModel:
        return model.compile(self.target, seed=self.seed)

    def probabilities(self, compiled: CompiledModel, X: np.ndarray) -> np.ndarray:
        return compiled.predict_proba(X, shots=self.shots, noise=self.noise, seed=self.seed)


@dataclass
class Assessment:
    """A model's scores on splits of a data set, with what it took to run it on a device."""

    model: Classifier
    data: str
    scores: list[dict[str, Any]] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def ok(self) -> bool:
        return bool(self.details.get("verification", True))

    def measure(self, split: str, part: Split) -> None:
        self._add(split, "exact", part, self.model.predict_proba(part.X))

    def measure_on(self, device: DeviceRun, split: str, part: Split, verify: bool) -> None:
        compiled = device.compiled(self.model)
        if verify:
            self.details["report"] = compiled.report(shots=device.shots)
            self.details["verification"] = compiled.verify(part.X, seed=device.seed)
        noise = "simulated noise" if device.noise else "no noise"
        how = f"{device.target}, {noise}, {device.shots} shots"
        self._add(split, how, part, device.probabilities(compiled, part.X))

    def _add(self, split: str, how: str, part: Split, probabilities: np.ndarray) -> None:
        found = evaluate(part.y, probabilities, self.model.classes_)
        known = {name: None if math.isnan(value) else value for name, value in found.items()}
        self.scores.append({"split": split, "samples": len(part.y), "inference": how, **known})

    def to_dict(self) -> dict[str, Any]:
        details = {name: detail.to_dict() for name, detail in self.details.items()}
        return {"model": self.model.kind, "data": self.data, "scores": self.scores, **details}

    def __str__(self) -> str:
        rows = [[_cell(value) for value in score.values()] for score in self.scores]
        scores = table([self.data, "samples", "inference", "AUC", "accuracy"], rows)
        return "\n\n".join([*map(str, self.details.values()), scores])


def _cell(value: object) -> object:
    return f"{value:.3f}" if isinstance(value, float) else "one class" if value is None else value
