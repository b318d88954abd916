"""The base of every classifier."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags

from rbsc.data.metrics import indicators, mean_auc
from rbsc.errors import RbscError
from rbsc.hybrid import chain
from rbsc.models.core import checks
from rbsc.models.core.architecture import Architecture
from rbsc.models.core.storage import encoded
from rbsc.models.estimator import Estimator
from rbsc.models.training.descent import Criterion
from rbsc.simulation.ideal.jax.arrays import Array

ClassWeight = Literal["balanced"] | Mapping[Any, float] | None


class Classification(NamedTuple):
    """The `Criterion` of classifiers. Their architecture says what its scores mean."""

    multilabel: bool

    def losses(self, architecture: Architecture, scores: Array, targets: Array) -> Array:
        return architecture.losses(scores, targets, self.multilabel)

    def predictions(self, architecture: Architecture, scores: np.ndarray) -> np.ndarray:
        return architecture.probabilities(scores, self.multilabel)

    def figures(self, predictions: np.ndarray, targets: np.ndarray) -> dict[str, float]:
        return {} if math.isnan(auc := mean_auc(targets, predictions)) else {"validation_auc": auc}


@dataclass(eq=False, repr=False, kw_only=True)
class Classifier(ClassifierMixin, Estimator):
    """A scikit-learn classifier whose quantum parts are programs. Derive your own from it.

    A subclass names its `kind` and writes `architecture`. For settings of its own, make it a
    `dataclass(eq=False, repr=False)`. Those typed as a `Literal` are checked by `fit`.

    Args:
        epochs: How often training goes through the samples.
        batch_size: The samples in one step.
        learning_rate: The size of the first steps.
        decay: The learning rate's factor after a half, and after three quarters, of the epochs.
        scaling: "standard" scales each feature, "shared" centres each and scales all alike, and
            "none" does neither. "auto" is "shared" for images and "standard" for tables.
        class_weight: "balanced", or a dict from labels to weights.
        random_state: Fixes the first weights and the order of the batches.
        validation_fraction: The share of the samples to hold out if `fit` gets no `X_val`. "auto"
            is a tenth, for 100 samples or more and a model with weights enough to overfit them.

    Attributes:
        kind: The model's name in files, in `create` and on the command line.
        presets: Other names for `create`, with the settings that each stands for.
        classes_: After `fit`, the labels in the order of the columns of probabilities.
        multilabel_: Whether a sample may have several labels.
        sample_shape_: The shape of one sample.
        weights_: The trained arrays, by name.
        history_: For each epoch its "loss", any "validation_loss" and "validation_auc", and on a
            device its billed "seconds".

    Example:
        >>> class Linear(rbsc.models.Architecture):
        ...     def define_programs(self):
        ...         return {}
        ...     def initial(self, random):
        ...         return {"matrix": np.zeros((2, 2))}
        ...     def scores(self, weights, x, run):
        ...         return x @ weights["matrix"]
        >>> class LinearClassifier(rbsc.models.Classifier):
        ...     kind = "linear"
        ...     def architecture(self, shape, classes):
        ...         return Linear()
        >>> LinearClassifier(epochs=1).fit(np.eye(2), ["a", "b"]).predict([[1, 0]]).tolist()
        ['a']
    """

    class_weight: ClassWeight = None

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        """Exact probabilities, of shape (samples, classes), in the order of `classes_`.

        Args:
            X: A row or an image for each sample, shaped as in `fit`.

        Raises:
            RbscError: The samples have another shape, or are not finite numbers.
            NotFittedError: Before `fit`.

        Example:
            >>> model = rbsc.models.create("orthogonal", layers=(2, 2), epochs=1)
            >>> model = model.fit(np.eye(2), ["a", "b"])
            >>> model.predict_proba([[3, 4]]).sum(axis=1)
            array([1.])
        """
        return self._predictions(X, chain.exact(self.programs_))

    def predict(self, X: ArrayLike) -> np.ndarray:
        """The likeliest label of each sample; for several labels, a column of 0 and 1 for each.

        Args:
            X: A row or an image for each sample, shaped as in `fit`.

        Raises:
            RbscError, NotFittedError: As `predict_proba` does.

        Example:
            >>> model = rbsc.models.create("orthogonal", layers=(2, 2), epochs=1)
            >>> model = model.fit(np.eye(2), ["a", "b"])
            >>> model.predict([[3, 4], [1, 0], [0, 1]]).shape
            (3,)
        """
        return self._decided(self.predict_proba(X))

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The accuracy, as in scikit-learn.

        Args:
            X: A row or an image for each sample, shaped as in `fit`.
            y: Their labels. A model of one label against the rest takes the data's own.
            sample_weight: How much each sample counts.

        Example:
            >>> model = rbsc.models.create("orthogonal", layers=(2, 2), epochs=1)
            >>> model.fit(np.eye(2), ["a", "b"]).score(np.ones((2, 2)), ["a", "b"])
            0.5
        """
        return super().score(X, self._task.as_classes(y), sample_weight)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_label = True
        return tags

    def _training_data(self, X: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        rows, given = checks.training_data(self, X, y)
        labels = checks.labels(given)
        self.multilabel_ = labels.ndim == 2
        self.classes_ = np.arange(labels.shape[1]) if self.multilabel_ else np.unique(labels)
        if len(self.classes_) < 2:
            raise RbscError(f"training needs two classes, but has only one class: {labels[0]}")
        return rows, labels

    def _targets(self, y: Any) -> tuple[np.ndarray, np.ndarray]:
        targets = indicators(y, self.classes_)
        return targets, checks.importance(self, np.asarray(y) if self.multilabel_ else np.ravel(y))

    def _criterion(self) -> Criterion:
        return Classification(self.multilabel_)

    def _outputs(self) -> int:
        return len(self.classes_)

    def _task_to_data(self) -> dict[str, Any]:
        return {"classes": encoded(self.classes_), "multilabel": self.multilabel_}

    def _restore_task(self, header: Mapping[str, Any]) -> None:
        self.classes_, self.multilabel_ = np.array(header["classes"]), bool(header["multilabel"])

    def _decided(self, predictions: np.ndarray) -> np.ndarray:
        if self.multilabel_:
            return (predictions > 0.5).astype(int)
        return self.classes_[predictions.argmax(axis=1)]
