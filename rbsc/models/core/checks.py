"""Checking a model's samples, labels and settings: as scikit-learn does, but images pass too."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from numbers import Real
from typing import Any

import numpy as np
from scipy.sparse import issparse
from sklearn.base import BaseEstimator
from sklearn.utils import check_random_state, compute_sample_weight
from sklearn.utils.multiclass import check_classification_targets, type_of_target
from sklearn.utils.validation import check_array, column_or_1d, validate_data

from rbsc.data.encoding import Encoding
from rbsc.data.frames import columns_of, is_frame
from rbsc.data.task import Task
from rbsc.errors import RbscError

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
    """Flat rows, and `y` as an array. The model learns the shape of a sample."""
    frame, model._task = X if is_frame(X) else None, Task()
    with _refusing():
        if frame is not None:
            model._task = Task(encoding=(encoding := Encoding.fitted(columns := columns_of(frame))))
            X = encoding.applied(columns, "X", is_first=True)
        X, shape = _flattened(X)
        rows, y = validate_data(model, X, y, dtype=_KEPT_TYPES, multi_output=True)
        if frame is not None:
            validate_data(model, frame, skip_check_array=True)
    model.sample_shape_ = shape or rows.shape[1:]
    return rows, y.toarray() if issparse(y) else y


def labels(y: np.ndarray) -> np.ndarray:
    """One for each sample, or a column of zeros and ones for each of several."""
    with _refusing():
        y = column_or_1d(y, warn=True) if y.ndim == 2 and y.shape[1] == 1 else y
        if y.dtype.kind == "f" and type_of_target(y).startswith("continuous"):
            raise RbscError(
                "Unknown label type: continuous; to predict numbers, use a regressor such as "
                "OrthogonalNetworkRegressor"
            )
        check_classification_targets(y)
        if y.ndim == 2 and not (
            type_of_target(y) == "multilabel-indicator" and np.isin(y, (0, 1)).all()
        ):
            raise RbscError("labels in several columns must all be 0 or 1")
    return y


def measurements(y: Any) -> np.ndarray:
    """A number, or a row of them, for each sample."""
    with _refusing():
        return check_array(y, dtype=float, ensure_2d=False, input_name="y")


def samples(model: BaseEstimator, X: Any) -> np.ndarray:
    """Flat rows, checked against what the model was trained on.

    A frame has the columns that were encoded for training, and an array the encoded features.
    """
    with _refusing():
        if (encoding := model._task.encoding) and is_frame(X):
            validate_data(model, X, skip_check_array=True, reset=False)
            return check_array(encoding.applied(columns_of(X, encoding), "X"), input_name="X")
        if encoding and encoding.has_categories:
            return _encoded_already(X, encoding)
        X, shape = _flattened(X)
        trained = model.sample_shape_
        if shape and len(trained) > 1 and _squeezed(shape) != _squeezed(trained):
            raise RbscError(f"the model takes images of shape {trained}, not {shape}")
        return validate_data(model, X, dtype=_KEPT_TYPES, reset=False)


def _encoded_already(X: Any, encoding: Encoding) -> np.ndarray:
    with suppress(ValueError):
        if (rows := check_array(X, dtype=float)).shape[1] == len(encoding.names):
            return rows
    raise RbscError(
        f"the model was trained on categories, so it takes a pandas frame of its "
        f"{len(encoding.columns)} columns, or an array of {len(encoding.names)} encoded features"
    )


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
