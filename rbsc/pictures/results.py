"""How good the numbers that came back are."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from sklearn.metrics import auc, confusion_matrix, roc_curve

from rbsc.errors import RbscError
from rbsc.measurement.result import Result

# More points or labels than these would hide each other.
_MOST_POINTS = 2000
_MOST_LABELS = 20
# The half-width of a 95% interval, in standard errors.
_INTERVAL = 1.96


def _square() -> tuple[Figure, Axes]:
    figure = Figure((4.2, 4), layout="constrained")
    return figure, figure.subplots()


def _numbers(what: str, values: ArrayLike) -> np.ndarray:
    try:
        return np.asarray(values, float)
    except (TypeError, ValueError):
        raise RbscError(f"{what} must be an array of numbers") from None


def measured_against_exact(result: Result, exact: ArrayLike) -> Figure:
    """Measured values against exact ones, with 95% intervals.

    Of a large batch only some are drawn, but the error in the title is over all.

    Args:
        result: From `Compiled.run` or `decode`.
        exact: From `rbsc.execute`, of the shape of `result.values`.

    Raises:
        RbscError: `result` is no `Result`, or the shapes differ.

    Example:
        >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2")
        >>> result = rbsc.compile(program, "lima").run({"x": [3, 4]}, seed=0)
        >>> rbsc.pictures.measured_against_exact(result, [0.6, 0.8]).savefig("values.svg")
    """
    if not isinstance(result, Result):
        raise RbscError(f"this picture takes the Result of a run, not a {type(result).__name__}")
    true = _numbers("the exact values", exact)
    if not true.size:
        raise RbscError("there are no values to draw")
    if true.shape != result.values.shape:
        raise RbscError(f"exact values of shape {true.shape} do not fit {result.values.shape}")
    figure, axes = _square()
    step = -(-true.size // _MOST_POINTS)
    x, y, stderr = (array.ravel()[::step] for array in (true, result.values, result.stderr))
    axes.axline((0, 0), slope=1, color="0.7", linewidth=0.8)
    axes.errorbar(x, y, _INTERVAL * stderr, fmt=".", markersize=4, elinewidth=0.6)
    error = np.sqrt(np.mean((result.values - true) ** 2))
    axes.set(xlabel="exact", ylabel="measured", title=f"RMS error {error:.2g}")
    return figure


def predicted_against_true(true: np.ndarray, predictions: np.ndarray) -> Figure:
    """A regressor's predictions, with a colour for each output."""
    figure, axes = _square()
    step = -(-true.size // _MOST_POINTS)
    axes.axline((true.mean(),) * 2, slope=1, color="0.7", linewidth=0.8)
    axes.plot(true[::step], predictions[::step], ".", markersize=4)
    axes.set(xlabel="true", ylabel="predicted")
    return figure


def _membership(labels: ArrayLike, probabilities: ArrayLike, classes: Sequence) -> np.ndarray:
    """Whether each sample is of each class; for several labels a sample, the labels themselves."""
    true = np.asarray(labels)
    if true.ndim not in (1, 2) or np.ndim(classes) != 1:
        raise RbscError("give a list of the samples' labels, and a list of the classes")
    members = true == 1 if true.ndim == 2 else true[:, None] == np.asarray(classes)
    shape = _numbers("the probabilities", probabilities).shape
    if not members.shape == shape == (len(true), len(classes)):
        raise RbscError(f"probabilities need a row for each label and {len(classes)} columns")
    return members


def roc(labels: ArrayLike, probabilities: ArrayLike, classes: Sequence) -> Figure:
    """The ROC curve of each class against the rest; with two classes, that of the second.

    Args:
        labels: The true ones, of shape (samples,); or zeros and ones of shape (samples, classes).
        probabilities: Of shape (samples, classes).
        classes: The label of each column, as in a model's `classes_`.

    Raises:
        RbscError: The shapes do not fit each other.

    Example:
        >>> rbsc.pictures.roc(["a", "b"], [[0.9, 0.1], [0.3, 0.7]], ["a", "b"]).savefig("roc.svg")
    """
    members, scores = _membership(labels, probabilities, classes), np.asarray(probabilities)
    figure, axes = _square()
    axes.plot([0, 1], [0, 1], color="0.7", linewidth=0.8)
    curves, names = [], []
    for column in range(len(classes) == 2 and np.ndim(labels) == 1, len(classes)):
        if 0 < members[:, column].sum() < len(members):
            false, true, _ = roc_curve(members[:, column], scores[:, column])
            curves += axes.plot(false, true)
            names.append(f"{classes[column]}: AUC {auc(false, true):.3f}")
    if 0 < len(curves) <= _MOST_LABELS:
        for text in axes.legend(curves, names, frameon=False, fontsize=8).get_texts():
            text.set_parse_math(False)
    axes.set(xlabel="false positive rate", ylabel="true positive rate", title="ROC")
    return figure


def confusion(labels: ArrayLike, probabilities: ArrayLike, classes: Sequence) -> Figure:
    """How often each true class is taken for each class, by the largest probability.

    Args:
        labels: The true ones, of shape (samples,).
        probabilities, classes: As for `roc`.

    Raises:
        RbscError: The shapes do not fit each other, or no label is among the classes.

    Example:
        >>> figure = rbsc.pictures.confusion(["a", "b"], [[0.9, 0.1], [0.6, 0.4]], ["a", "b"])
        >>> figure.savefig("confusion.svg")
    """
    if np.ndim(labels) != 1:
        raise RbscError("a confusion matrix needs one label for each sample")
    members = _membership(labels, probabilities, classes)
    known = members.any(axis=1)
    if not known.any():
        raise RbscError("none of the labels is among the classes")
    true, chosen = members[known].argmax(axis=1), np.argmax(probabilities, axis=1)[known]
    counts = confusion_matrix(true, chosen, labels=range(len(classes)))
    figure, axes = _square()
    axes.imshow(counts, cmap="Blues", vmin=0)
    if len(classes) <= _MOST_LABELS:
        for (row, column), count in np.ndenumerate(counts):
            colour = "white" if count > counts.max() / 2 else "black"
            axes.text(column, row, str(count), color=colour, ha="center", va="center")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_ticks(range(len(classes)), [str(name) for name in classes], parse_math=False)
    axes.set(xlabel="predicted", ylabel="true", title="Confusion")
    return figure
