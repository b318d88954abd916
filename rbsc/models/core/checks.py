"""Checking a model's samples, labels and settings: as scikit-learn does, but images pass too."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Any

import numpy as np
from scipy.sparse import issparse
from sklearn.base import BaseEstimator
from sklearn.utils import check_random_state, compute_sample_weight
from sklearn.utils.multiclass import check_classification_targets, type_of_target
from sklearn.utils.validation import check_array, column_or_1d, validate_data

from rbsc.data.metrics import indicators
from rbsc.errors import RbscError
from rbsc.limits import whole_number

# Bytes stay bytes: a large image set would not fit in memory as doubles.
_KEPT_TYPES = (np.float64, np.uint8)
# What a setting that lists things may be.
LISTS = (list, tuple, range, np.ndarray)


class _WrongType(RbscError, TypeError):
    """scikit-learn expects a TypeError for samples that are not numbers."""


@contextmanager
def undone_on_failure(model: BaseEstimator) -> Iterator[None]:
    """A fit that fails or is interrupted leaves the model as it was, not half replaced."""
    before = dict(vars(model))
    try:
        yield
    except BaseException:
        model.__dict__ = before
        raise


def training_data(model: BaseEstimator, X: Any, y: Any) -> tuple[np.ndarray, np.ndarray]:
    """Flat rows and labels. The model learns its classes and the shape of a sample."""
    with _refusing():
        X, shape = _flattened(X)
        rows, labels = validate_data(model, X, y, dtype=_KEPT_TYPES, multi_output=True)
        labels = labels.toarray() if issparse(labels) else labels
        if labels.ndim == 2 and labels.shape[1] == 1:
            labels = column_or_1d(labels, warn=True)
        check_classification_targets(labels)
        if labels.ndim == 2 and not (
            type_of_target(labels) == "multilabel-indicator" and np.isin(labels, (0, 1)).all()
        ):
            raise RbscError("labels in several columns must all be 0 or 1")
    model.sample_shape_ = shape or rows.shape[1:]
    model.multilabel_ = labels.ndim == 2
    model.classes_ = np.arange(labels.shape[1]) if model.multilabel_ else np.unique(labels)
    if len(model.classes_) < 2:
        raise RbscError(f"training needs two classes, but has only one class: {labels[0]}")
    return rows, labels


def validation_data(model: BaseEstimator, X: Any, y: Any) -> tuple[np.ndarray, np.ndarray] | None:
    if X is None and y is None:
        return None
    if X is None or y is None:
        raise RbscError("give both X_val and y_val, or neither")
    rows, targets = samples(model, X), indicators(y, model.classes_)
    if len(rows) != len(targets):
        raise RbscError(f"X_val has {len(rows)} samples, but y_val has {len(targets)}")
    return rows, np.asarray(y) if model.multilabel_ else np.ravel(y)


def samples(model: BaseEstimator, X: Any) -> np.ndarray:
    """Flat rows, checked against what the model was trained on."""
    with _refusing():
        X, shape = _flattened(X)
        trained = model.sample_shape_
        if shape and len(trained) > 1 and _squeezed(shape) != _squeezed(trained):
            raise RbscError(f"the model takes images of shape {trained}, not {shape}")
        return validate_data(model, X, dtype=_KEPT_TYPES, reset=False)


def importance(model: BaseEstimator, labels: np.ndarray) -> np.ndarray:
    """The weight of each sample in the loss, from the weight of its class."""
    if model.class_weight is None:
        return np.ones(len(labels))
    if model.multilabel_:
        raise RbscError("class_weight needs one label for each sample")
    with _refusing():
        weights = compute_sample_weight(model.class_weight, labels)
    if not np.isfinite(weights).all() or weights.min() < 0 or not weights.any():
        raise RbscError("class weights must be finite, not negative, and not all zero")
    return weights / weights.mean()


def seed_from(random_state: Any) -> int:
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    with _refusing():
        return int(check_random_state(random_state).randint(2**31 - 1))


def not_negative(name: str, value: Any, below: float = math.inf) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) < below:
        bound = "" if below == math.inf else f", and below {below}"
        raise RbscError(f"{name} must be a number from 0 up{bound}, not {value!r}")
    return float(value)


def generator(seed: int | None) -> np.random.Generator:
    """None draws from the system, and leaves NumPy's global generator alone."""
    return np.random.default_rng(None if seed is None else whole_number("seed", seed))


def check_path(what: str, path: object) -> None:
    if not isinstance(path, str | os.PathLike):
        raise RbscError(f"{what} must be a path, not {path!r}")


def _flattened(X: Any) -> tuple[Any, tuple[int, ...]]:
    """Images as rows, with their shape. A table is left alone, to keep its column names."""
    if (X.ndim if hasattr(X, "ndim") else np.asarray(X).ndim) <= 2:
        return X, ()
    images = check_array(X, dtype=_KEPT_TYPES, allow_nd=True, input_name="X")
    return images.reshape(len(images), -1), images.shape[1:]


def _squeezed(shape: tuple[int, ...]) -> list[int]:
    return [size for size in shape if size != 1]


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise RbscError(str(error)) from None
    except TypeError as error:
        raise _WrongType(str(error)) from None
