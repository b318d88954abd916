"""The base of every classifier, and making one by its name or from its file."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags

from rbsc.data.metrics import indicators, mean_auc
from rbsc.data.task import Task
from rbsc.errors import RbscError, check_choice
from rbsc.files.disk import PathLike
from rbsc.files.display import ProgressOption
from rbsc.hybrid import chain
from rbsc.models.compiled import CompiledModel, read_compiled
from rbsc.models.core import checks
from rbsc.models.core.architecture import Architecture
from rbsc.models.core.storage import encoded
from rbsc.models.device.running import Objective, Preset, checking_settings
from rbsc.models.model import KINDS, Model, reading_model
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
class Classifier(ClassifierMixin, Model):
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
    _task = Task()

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

    @checking_settings
    def compile(
        self,
        target: Any,
        *,
        preset: Preset = "default",
        objective: Objective = "fidelity",
        effort: float = 1.0,
        seed: int = 0,
        progress: ProgressOption = None,
        check_stages: bool = False,
        qubits: Iterable[int] | str | None = None,
        avoid: Iterable[int] | str | None = None,
        copies: int | Literal["auto"] = 1,
        spacing: int = 1,
        max_qubits: int | Literal["auto"] | None = None,
    ) -> CompiledModel:
        """Compile each of the model's programs once. Its weights are bound at run time.

        Args:
            target: A device, as for `rbsc.compile`. A scalable network also takes a list: one
                for each extractor, which then run side by side, and one for the predictor.
            preset: "default", or "paper" for the circuits and estimators as published.
            objective: What to make best: the expected "fidelity", two-qubit "gates", or "depth".
            effort: How long to search, as a multiple of the default.
            seed: The same seed gives the same circuits.
            progress, check_stages, qubits, avoid, copies, spacing, max_qubits: As for
                `rbsc.compile`.

        Returns:
            A `CompiledModel`; for a variational classifier, a `CompiledVariational`.

        Raises:
            RbscError: The model is classical or does not fit the device, or a setting is wrong.
            NotFittedError: Before `fit`.

        Example:
            >>> model = rbsc.models.create("orthogonal", layers=(2, 2), epochs=1)
            >>> model = model.fit(np.eye(2), ["a", "b"])
            >>> model.compile("lima", effort=0.1).verify().ok
            True
        """
        search: dict[str, Any] = {"preset": preset, "objective": objective, "effort": effort}
        search |= {"max_qubits": max_qubits}
        search |= {"qubits": qubits, "avoid": avoid, "copies": copies, "spacing": spacing}
        kind: type[CompiledModel] = self._compiled_type() or CompiledModel
        return kind(self, target, seed=seed, progress=progress, check_stages=check_stages, **search)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_label = True
        tags.input_tags.three_d_array = True
        return tags

    def _training_data(self, X: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        rows, given = checks.training_data(self, X, y)
        labels = checks.labels(given)
        self.multilabel_, self._task = labels.ndim == 2, Task()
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
        classes, task = encoded(self.classes_), self._task._asdict()
        return {"classes": classes, "multilabel": self.multilabel_, "task": task}

    def _restore_task(self, header: Mapping[str, Any]) -> None:
        self.classes_, self.multilabel_ = np.array(header["classes"]), bool(header["multilabel"])
        self._task = Task.from_data(header.get("task", {}))

    def _decided(self, predictions: np.ndarray) -> np.ndarray:
        if self.multilabel_:
            return (predictions > 0.5).astype(int)
        return self.classes_[predictions.argmax(axis=1)]


def create(name: str, /, **settings: Any) -> Classifier:
    """An untrained model.

    Args:
        name: A model's `kind`, such as "orthogonal", or a preset, such as "compound-6q".
        settings: Arguments of that model's constructor. They override the preset's.

    Raises:
        RbscError: There is no such model or setting.

    Example:
        >>> rbsc.models.create("orthogonal", layers=(4, 2))
        OrthogonalNetworkClassifier(layers=(4, 2))
    """
    known: dict[str, tuple[type[Classifier], Mapping[str, Any]]] = {}
    for kind, model in KINDS.items():
        # A subclass inherits its parent's presets, which still stand for the parent.
        known = {alias: (model, own) for alias, own in {kind: {}, **model.presets}.items()} | known
    check_choice("model", name, known)
    model, preset = known[name]
    return model(**preset).set_params(**settings)


def load(path: PathLike) -> Classifier:
    """The model that `save` wrote. Nothing in the file is unpickled or run.

    Args:
        path: The file. If it holds a model of your own, define or import its class first.

    Raises:
        RbscError: The file is missing, damaged, of a newer version or of an unknown kind.

    Example:
        >>> model = rbsc.models.create("orthogonal", layers=(2, 2), epochs=1)
        >>> model = model.fit(np.eye(2), ["a", "b"])
        >>> model.save("model.npz")
        >>> rbsc.models.load("model.npz").classes_.tolist()
        ['a', 'b']
    """
    with reading_model(path) as (model, _):
        return model


def load_compiled(path: PathLike) -> CompiledModel:
    """The compiled model that its `save` wrote, ready to predict. Nothing is compiled again.

    Args:
        path: The file. If it holds a model of your own, define or import its class first.

    Raises:
        RbscError: The file is missing, damaged, of a newer version or of an unknown kind.

    Example:
        >>> model = rbsc.models.create("orthogonal", layers=(2, 2), epochs=1)
        >>> model.fit(np.eye(2), ["a", "b"]).compile("lima", effort=0.1).save("lima.npz")
        >>> rbsc.models.load_compiled("lima.npz").predict([[3, 4]], seed=0).shape
        (1,)
    """
    return read_compiled(path)
