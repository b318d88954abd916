"""AUC and ACC, as MedMNIST's evaluator defines them."""

import math
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import rankdata

from rbsc.errors import RbscError


def evaluate(
    labels: ArrayLike, probabilities: ArrayLike, classes: ArrayLike | None = None
) -> dict[str, float]:
    """A classifier's "auc" and "acc", as MedMNIST's evaluator defines them.

    AUC is the mean over classes of one against the rest; ordinal grades count as classes. A class
    that all samples or none have is left out, and AUC is NaN if that leaves none. For labels in
    several columns, ACC is the mean over columns, at a threshold of 0.5.

    Args:
        labels: The true ones, of shape (samples,); or zeros and ones of shape (samples, classes).
        probabilities: Of shape (samples, classes).
        classes: The label of each column, as in a model's `classes_`. By default 0, 1, …

    Raises:
        RbscError: The shapes differ, a probability is not finite, or a label is not a class.

    Example:
        >>> rbsc.data.evaluate(["a", "b"], [[0.9, 0.1], [0.6, 0.4]], classes=["a", "b"])
        {'auc': 1.0, 'acc': 0.5}
    """
    found = _checked_probabilities(probabilities)
    targets = indicators(labels, np.arange(found.shape[1]) if classes is None else classes)
    if targets.shape != found.shape:
        raise RbscError(
            f"the labels need probabilities of shape {targets.shape}, not {found.shape}"
        )
    if _is_multilabel(np.asarray(labels)):
        right = (found > 0.5) == targets
    else:
        right = targets[np.arange(len(found)), found.argmax(axis=1)]
        if found.shape[1] == 2:
            targets, found = targets[:, 1:], found[:, 1:]
    return {"auc": mean_auc(targets, found), "acc": float(right.mean())}


def _checked_probabilities(probabilities: ArrayLike) -> np.ndarray:
    with suppress(TypeError, ValueError):
        found = np.asarray(probabilities, dtype=float)
        if found.ndim == 2 and found.size and np.isfinite(found).all():
            return found
    raise RbscError("probabilities are finite, with a row per sample and a column per class")


def mean_auc(targets: np.ndarray, probabilities: np.ndarray) -> float:
    """The mean AUC of the columns. It goes by ranks, for speed: training asks after every epoch."""
    positives = targets.sum(axis=0, dtype=float)
    pairs = positives * (len(targets) - positives)
    wins = (rankdata(probabilities, axis=0) * targets).sum(axis=0) - positives * (positives + 1) / 2
    return float((wins[pairs > 0] / pairs[pairs > 0]).mean()) if pairs.any() else math.nan


def indicators(labels: ArrayLike, classes: ArrayLike) -> np.ndarray:
    """A row for each sample, and a column of truth values for each class."""
    given, known = np.asarray(labels), np.asarray(classes).tolist()
    if given.ndim == 0 and given.dtype.kind == "O":
        raise RbscError(f"the labels must be an array or a list, not a {type(labels).__name__}")
    if np.ndim(classes) != 1:
        raise RbscError(f"the classes must be a list of labels, not {classes!r}")
    if _is_multilabel(given):
        if given.shape[1:] != (len(known),) or not np.isin(given, (0, 1)).all():
            raise RbscError(f"labels in several columns must be {len(known)} zeros and ones each")
        return given.astype(bool)
    columns = {label: column for column, label in enumerate(known)}
    try:
        chosen = [columns[label] for label in given.ravel().tolist()]
    except KeyError as label:
        raise RbscError(f"label {label} is not among the model's classes, {known}") from None
    return np.array(chosen)[:, None] == np.arange(len(known))


def _is_multilabel(labels: np.ndarray) -> bool:
    return labels.ndim > 1 and labels.shape[1] > 1
