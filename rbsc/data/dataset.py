"""Labelled samples, in the parts used to train, to choose settings and to test."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from sklearn.model_selection import train_test_split

from rbsc.errors import RbscError, check_choice

SPLITS = ("train", "validation", "test")
# The share of the samples for testing, and again for validation.
_HELD_OUT = 0.2
FOR_REGRESSION = "to predict numbers, use --model orthogonal-regressor (regression=True in Python)"


class Split(NamedTuple):
    """Samples and their labels. It unpacks as `X, y`, so `model.fit(*split)` works.

    Args:
        X: Of shape (samples, features), (samples, height, width), or that and channels.
        y: Of shape (samples,); or (samples, labels), of zeros and ones, for several labels.
            For regression, a number or a row of them for each sample.

    Example:
        >>> X, y = rbsc.data.load("iris").train
        >>> X.shape, y.shape
        ((90, 4), (90,))
    """

    X: np.ndarray
    y: np.ndarray

    def versus_rest(self, label: object) -> "Split":
        """The binary task of `label`, as class 0, against all others, as class 1.

        Args:
            label: One of the labels, or its text.

        Raises:
            RbscError: No sample has that label, or the labels are in several columns.

        Example:
            >>> rbsc.data.Split(np.eye(3), np.array(["a", "b", "c"])).versus_rest("b").y
            array([1, 0, 1])
        """
        if self.y.ndim > 1:
            raise RbscError("one label against the rest needs a single column of labels")
        texts = self.y.astype(str)
        check_choice("label", str(label), np.unique(texts).tolist())
        return Split(self.X, (texts != str(label)).astype(int))


@dataclass(frozen=True, repr=False, eq=False)
class Dataset:
    """A data set in three splits, as `rbsc.data.load` makes it.

    Args:
        name: That of the set, or of its file.
        train: The samples to fit a model to.
        validation: Those to choose its settings and its best epoch by.
        test: Those to score it on.
        columns: The headings of the features, if they come from a table with a header. That of a
            category is such as "colour=red".

    Example:
        >>> data = rbsc.data.load("wine")
        >>> data.name, data.test.X.shape
        ('wine', (36, 13))
    """

    name: str
    train: Split
    validation: Split
    test: Split
    columns: tuple[str, ...] | None = None

    def versus_rest(self, label: object) -> Self:
        """A data set in which `label` is class 0, and all others are class 1, in every split.

        The `label` and the errors are as for `Split.versus_rest`.

        Example:
            >>> np.bincount(rbsc.data.load("iris").versus_rest("setosa").test.y)
            array([10, 20])
        """
        return replace(self, **{name: getattr(self, name).versus_rest(label) for name in SPLITS})

    def __repr__(self) -> str:
        sizes = " / ".join(str(len(getattr(self, name).y)) for name in SPLITS)
        return f"<Dataset {self.name}: {sizes} samples of shape {self.train.X.shape[1:]}>"


def labelled(name: str, X: object, y: object) -> Split:
    """Checked arrays. A single column of labels, as MedMNIST has, becomes a vector."""
    try:
        samples, labels = np.asarray(X), np.asarray(y)
    except ValueError:
        raise RbscError(f"{name}: the samples are not all of one shape") from None
    if samples.ndim < 2 or samples.dtype.kind not in "biuf":
        raise RbscError(f"{name}: the samples must be numbers, with a row or an image for each")
    if labels.ndim not in (1, 2) or len(labels) != len(samples):
        raise RbscError(f"{name} has {len(samples)} samples, but labels of shape {labels.shape}")
    if labels.dtype.kind == "O" and len(set(map(type, labels.flat))) > 1:
        raise RbscError(f"{name}: the labels are of mixed types; is one missing?")
    return Split(samples, labels.ravel() if labels.shape[1:] == (1,) else labels)


def has_fractions(y: np.ndarray) -> bool:
    return y.dtype.kind == "f" and bool((np.nan_to_num(y) % 1).any())


def divided(
    name: str, whole: Split, seed: int, regression: bool | None = None
) -> tuple[Split, Split, Split]:
    """Three fifths to train, one to validate and one to test, with any classes in proportion."""
    has_classes = not (regression or has_fractions(whole.y))
    rest, test = held_out(name, whole, round(len(whole.y) * _HELD_OUT), seed, has_classes)
    return *held_out(name, rest, len(test.y), seed, has_classes), test


def held_out(
    name: str, whole: Split, count: int, seed: int, has_classes: bool = True
) -> tuple[Split, Split]:
    strata, rarest = None, ""
    if has_classes and whole.y.ndim == 1 and len(whole.y):
        labels, first, which, sizes = np.unique(whole.y, True, True, True)
        # Numbered by first appearance, so that renaming a class does not change the split.
        strata = first[which]
        rarest = f", and {labels.tolist()[sizes.argmin()]!r} has too few"
        rarest += f"; {FOR_REGRESSION}" * (whole.y.dtype.kind in "iuf" and len(labels) > count > 1)
    try:
        kept, held = train_test_split(
            np.arange(len(whole.y)), test_size=count, stratify=strata, random_state=seed
        )
    except ValueError:
        raise RbscError(
            f"{name} cannot be split for training, validation and testing: that takes about five "
            f"samples{' of each class' * has_classes}{rarest}"
        ) from None
    return Split(whole.X[kept], whole.y[kept]), Split(whole.X[held], whole.y[held])
