"""Training a model and scoring it, exactly and on a device."""

import math
import sys
from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, field
from pathlib import Path
from textwrap import shorten
from typing import Any

import numpy as np
from sklearn.base import is_regressor
from sklearn.metrics import r2_score, root_mean_squared_error

from rbsc.cli.options import Simulation
from rbsc.data.dataset import Dataset, Split
from rbsc.data.metrics import evaluate
from rbsc.data.task import Task
from rbsc.errors import RbscError
from rbsc.files.display import table
from rbsc.models.compiled import CompiledModel
from rbsc.models.core import checks
from rbsc.models.core.architecture import Architecture
from rbsc.models.estimator import Estimator

_HEADINGS = {"auc": "AUC", "acc": "accuracy", "r2": "R²", "rmse": "RMS error"}


def train_on(data: Dataset, model: Estimator, checkpoint: Path | None = None) -> None:
    # A table's labels may have been found by position; this line shows a wrong guess at once.
    features = shorten(", ".join(data.columns or ()), 200, placeholder=" …")
    classes = shorten(", ".join(map(str, np.unique(data.train.y))), 80, placeholder=" …")
    if is_regressor(model):
        classes = f"from {data.train.y.min():.4g} to {data.train.y.max():.4g}"
    print(f"{data}, labels {classes}" + f", features {features}" * bool(features), file=sys.stderr)
    X_val, y_val = data.validation
    model.fit(*data.train, X_val=X_val, y_val=y_val, checkpoint=checkpoint, progress=True)


def save_with_task(model: Estimator, task: Task, output: Path) -> None:
    """The file keeps the headings, so that a later table may have its columns in any order."""
    named = copy(model)
    named._task = task
    if task.header:
        named.feature_names_in_ = np.array([task.header[n] for n in task.features], dtype=object)
    if task.versus_rest:
        named.classes_ = task.classes
    named.save(output)
    print(f"wrote {output}", file=sys.stderr)


def as_trained(part: Split, model: Estimator, versus_rest: str | None) -> Split:
    """With the labels as the model's classes. Only a model that lacks its task needs the option."""
    own = model._task.versus_rest
    if versus_rest is not None and is_regressor(model):
        raise RbscError("a regressor has no classes, so it takes no --versus-rest")
    if not own:
        return part if versus_rest is None else part.versus_rest(versus_rest)
    if versus_rest not in (None, str(own[0])):
        raise RbscError(f"the model tells {own[0]} from the rest, not {versus_rest}")
    return part._replace(y=model._task.as_classes(part.y))


def architecture_for(data: Dataset, model: Estimator) -> Architecture:
    """Refuses settings that do not fit the data, before training has cost any time."""
    X, y = data.train
    outputs = y[0].size if y.ndim > 1 or is_regressor(model) else len(np.unique(y))
    return model._checked_architecture(X.shape[1:], outputs)


def check_room(data: Dataset, model: Estimator, simulation: Simulation) -> None:
    programs, device = architecture_for(data, model).programs, simulation.device
    if not programs:
        raise RbscError("this model is classical, so it takes no --target")
    needed, room = max(program.qubits for program in programs.values()), len(device.qubits)
    if needed > room and not simulation.placement.get("max_qubits"):
        raise RbscError(
            f"this model needs {needed} qubits, but {device.name} has {room}; --max-qubits cuts "
            "its layers into pieces"
        )


def predictions_of(model: Any, X: np.ndarray, **options: Any) -> np.ndarray:
    """A classifier's probabilities or a regressor's numbers. The model may be a compiled one."""
    own = model.model if isinstance(model, CompiledModel) else model
    return (model.predict if is_regressor(own) else model.predict_proba)(X, **options)


def scores_of(model: Estimator, part: Split, predictions: np.ndarray) -> dict[str, Any]:
    """AUC and accuracy, or R² and the RMS error. A score that the labels leave open is None."""
    if not is_regressor(model):
        found = evaluate(part.y, predictions, model.classes_)
    elif (y := checks.measurements(part.y)).size != predictions.size:
        raise RbscError(f"the model has {model._outputs()} outputs, but the data has {y[0].size}")
    else:
        r2 = float(r2_score(y, predictions)) if len(y) > 1 else math.nan
        found = {"r2": r2, "rmse": float(root_mean_squared_error(y, predictions))}
    return {name: None if math.isnan(value) else value for name, value in found.items()}


def cells_of(values: Iterable[object], missing: str) -> list[object]:
    return [f"{v:.3f}" if isinstance(v, float) else missing if v is None else v for v in values]


@dataclass
class Assessment:
    """A model's scores on splits of a data set, with what it took to run it on a device."""

    model: Estimator
    data: str
    scores: list[dict[str, Any]] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    # For pictures: a title, the labels and the predictions behind each score.
    predictions: list[tuple[str, np.ndarray, np.ndarray]] = field(default_factory=list)
    compiled: CompiledModel | None = None
    notes: dict[str, None] = field(default_factory=dict)
    seconds: float = 0.0  # the device's bill

    @property
    def ok(self) -> bool:
        return bool(self.details.get("verification", True))

    def measure(self, split: str, part: Split) -> None:
        self._add(split, "exact", part, predictions_of(self.model, part.X))

    def measure_on(self, device: Simulation, split: str, part: Split, verify: bool) -> None:
        compiled = self.compiled or device.compiled(self.model)
        self.compiled = compiled
        self.notes |= dict.fromkeys(compiled._cuts)
        for each in compiled.programs.values() if device.simulates_zz else ():
            self.notes |= dict.fromkeys(filter(None, [each._executables[0].device.zz_note]))
        if verify:
            self.details["report"] = compiled.report(shots=device.shots)
            self.details["verification"] = compiled.verify(part.X, seed=device.seed)
        self._add(split, str(device), part, predictions_of(compiled, part.X, **device.run_options))
        self.seconds = compiled.seconds

    def _add(self, split: str, how: str, part: Split, predictions: np.ndarray) -> None:
        found = scores_of(self.model, part, predictions)
        self.scores.append({"split": split, "samples": len(part.y), "inference": how, **found})
        self.predictions.append((f"{split}: {how}", part.y, predictions))

    def to_dict(self) -> dict[str, Any]:
        details = {name: detail.to_dict() for name, detail in self.details.items()}
        head = {"model": self.model.kind, "data": self.data, "scores": self.scores}
        return head | details | {"seconds": self.seconds, "notes": list(self.notes)}

    def rows(self) -> tuple[list[str], list[list[object]]]:
        missing = "one sample" if is_regressor(self.model) else "one class"
        _, *keys = self.scores[0]
        rows = [cells_of(score.values(), missing) for score in self.scores]
        return [self.data, *(_HEADINGS.get(key, key) for key in keys)], rows

    def __str__(self) -> str:
        notes = (f"note: {note}" for note in self.notes)
        bill = [f"device time: {self.seconds:,.1f} s"] * bool(self.compiled)
        return "\n\n".join([*map(str, self.details.values()), table(*self.rows()), *bill, *notes])
