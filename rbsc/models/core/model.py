"""A fitted model: what it holds, its exact predictions, and its file (see docs/models.md)."""

import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, ClassVar, Literal, Self, TypeVar, get_args, get_origin

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from rbsc.data.task import Task
from rbsc.errors import RbscError, check_choice, unknown
from rbsc.files.disk import PathLike
from rbsc.files.documents import reading_archive, write_archive
from rbsc.hybrid import chain as runners
from rbsc.hybrid.chain import Run
from rbsc.ir.program import Program
from rbsc.limits import whole_number
from rbsc.models.core import checks
from rbsc.models.core.architecture import Architecture, Weights
from rbsc.models.core.preparation import Preparation, chunks

_FORMAT = ("model", 3)
# Version 1 of models and of checkpoints lacks these settings, and was trained as if with these.
EARLIER_SETTINGS = {"validation_fraction": 0.0, "regularize": False}


class Model(ClassifierMixin, BaseEstimator, ABC):
    """The part of `Classifier` that files and compiled models need: all but training."""

    kind: ClassVar[str] = "custom"

    classes_: np.ndarray
    multilabel_: bool
    sample_shape_: tuple[int, ...]
    weights_: Weights
    history_: list[dict[str, float]]
    _preparation: Preparation
    _task = Task()

    @abstractmethod
    def architecture(self, shape: tuple[int, ...], classes: int) -> Architecture:
        """Build the structure that the settings describe. Every kind of model writes this.

        Args:
            shape: Of one sample, as `fit` receives it. The architecture gets it flattened.
            classes: How many classes, or labels, there are.

        Raises:
            RbscError: A setting is wrong, or does not fit such samples.

        Example:
            >>> list(rbsc.models.create("orthogonal").architecture((8,), 3).programs)
            ['8to3']
        """

    @property
    def programs_(self) -> dict[str, Program]:
        """The fitted model's quantum parts, by name.

        Raises:
            NotFittedError: Before `fit`.

        Example:
            >>> model = rbsc.models.create("orthogonal", layers=(2, 2), epochs=1)
            >>> model = model.fit(np.eye(2), ["a", "b"])
            >>> model.programs_["2to2"].qubits
            2
        """
        check_is_fitted(self)
        return dict(self._structure.programs)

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
        return self._probabilities(X, runners.exact(self.programs_))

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
        return self._labels(self.predict_proba(X))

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

    def set_params(self, **settings: Any) -> Self:
        """Change settings, as in scikit-learn. They take effect at the next `fit`.

        Args:
            settings: Any arguments of the constructor.

        Raises:
            RbscError: The model has no such setting.

        Example:
            >>> rbsc.models.create("orthogonal").set_params(epochs=5)
            OrthogonalNetworkClassifier(epochs=5)
        """
        for name in settings:
            check_choice("setting", name, self.get_params())
        return super().set_params(**settings)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "weights_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_label = True
        tags.input_tags.three_d_array = True
        return tags

    def _checked_architecture(self, shape: tuple[int, ...], classes: int) -> Architecture:
        """`architecture`, once every setting that is typed as a `Literal` has been checked."""
        for name, setting in inspect.signature(type(self)).parameters.items():
            if get_origin(setting.annotation) is Literal:
                choices, value = get_args(setting.annotation), getattr(self, name)
                if not any(isinstance(value, type(each)) and value == each for each in choices):
                    raise unknown(name, value, map(str, choices))
        found = self.architecture(shape, classes)
        if not isinstance(found, Architecture):
            raise RbscError(f"architecture must return an Architecture, not {found!r}")
        return found

    def _build(self) -> None:
        """Fix the structure, and the settings that it came from: `set_params` may change them."""
        self._structure = self._checked_architecture(self.sample_shape_, len(self.classes_))
        self._settings = self.get_params()

    def _width(self, shape: tuple[int, ...]) -> int | None:
        """How many features the architecture takes, if not all: PCA or padding makes it so."""
        return None

    def _scores(self, rows: np.ndarray, run: Run) -> np.ndarray:
        return self._structure.scores(self.weights_, self._preparation(rows), run)

    def _probabilities(self, X: ArrayLike, run: Run, at_once: bool = False) -> np.ndarray:
        rows = checks.samples(self, X)
        scores = [self._scores(piece, run) for piece in ([rows] if at_once else chunks(rows))]
        return self._structure.probabilities(np.concatenate(scores), self.multilabel_)

    def _zeroed(self, X: ArrayLike) -> np.ndarray:
        """The probabilities if every circuit gave zeros: what the classical parts do alone."""
        return self._probabilities(X, runners.silent(self.programs_))

    def _labels(self, probabilities: np.ndarray) -> np.ndarray:
        if self.multilabel_:
            return (probabilities > 0.5).astype(int)
        return self.classes_[probabilities.argmax(axis=1)]


Kind = TypeVar("Kind", bound=Model)


def write_model(model: Model, path: PathLike) -> None:
    write_archive(path, *_FORMAT, *model_to_data(model))


def model_to_data(model: Model) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    header = {
        "model": model.kind,
        "settings": {name: encoded(value) for name, value in model._settings.items()},
        "classes": encoded(model.classes_),
        "multilabel": model.multilabel_,
        "sample_shape": model.sample_shape_,
        "feature_names": encoded(getattr(model, "feature_names_in_", None)),
        "history": model.history_,
        "task": model._task._asdict(),
    }
    steps = model._preparation._asdict().items()
    arrays = {f"preparation/{name}": array for name, array in steps if array is not None}
    arrays |= {f"weights/{name}": array for name, array in model.weights_.items()}
    return header, arrays


def read_model(path: PathLike, kinds: Mapping[str, type[Kind]]) -> Kind:
    with reading_model(path, _FORMAT, kinds) as (model, _):
        return model


@contextmanager
def reading_model(
    path: PathLike, form: tuple[str, int], kinds: Mapping[str, type[Kind]]
) -> Iterator[tuple[Kind, Mapping[str, Any]]]:
    """The model in an archive of this format and version, and the header for what else it holds."""
    with reading_archive(path, *form) as (header, arrays):
        if header["model"] in kinds:
            yield _restored(kinds[header["model"]], header, arrays), header
            return
    raise RbscError(f"cannot load {path}: {unknown('model', header['model'], kinds)}")


def _restored(kind: type[Kind], header: Mapping[str, Any], arrays: Mapping[str, Any]) -> Kind:
    settings = {name: _decoded(value) for name, value in header["settings"].items()}
    known = inspect.signature(kind).parameters.keys() & EARLIER_SETTINGS.keys()
    model = kind(**{name: EARLIER_SETTINGS[name] for name in known} | settings)
    shape = tuple(whole_number("a sample's size", size, 1) for size in header["sample_shape"])
    model.sample_shape_, model.n_features_in_ = shape, math.prod(shape)
    model.classes_, model.multilabel_ = np.array(header["classes"]), bool(header["multilabel"])
    if header["feature_names"] is not None:
        model.feature_names_in_ = np.array(header["feature_names"], dtype=object)
    model.history_, model._task = list(header["history"]), Task.from_data(header.get("task", {}))
    model._preparation = _preparation(arrays, model.n_features_in_, model._width(shape))
    model._build()
    model.weights_ = {
        name: stored_array(name, arrays[f"weights/{name}"], np.shape(like))
        for name, like in model._structure.initial(np.random.default_rng(0)).items()
    }
    return model


def _preparation(arrays: Mapping[str, np.ndarray], features: int, width: int | None) -> Preparation:
    shapes: dict[str, tuple[int, ...]] = {"mean": (features,), "scale": (features,)}
    if width is not None and width != features:
        shapes["projection"] = (features, width)
    found = {
        name: stored_array(name, arrays[f"preparation/{name}"], shapes[name]) for name in shapes
    }
    if not found["scale"].all():
        raise RbscError("a scale is zero")
    return Preparation(**found)


def stored_array(name: str, array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    if array.shape != shape or array.dtype.kind not in "fiu" or not np.isfinite(array).all():
        raise RbscError(f"{name} is not an array of {shape} finite numbers")
    return array


def encoded(setting: Any) -> Any:
    """A setting as JSON can hold it. A dict becomes pairs, since its keys may be numbers."""
    match setting:
        case np.ndarray() | np.generic():
            return encoded(setting.tolist())
        case list() | tuple() | range():
            return [encoded(item) for item in setting]
        case dict():
            return {"pairs": encoded(list(setting.items()))}
        case np.random.RandomState() | np.random.Generator():
            return None
        case None | str() | int() | float():
            return setting
    raise RbscError(f"cannot save a setting of type {type(setting).__name__}")


def _decoded(setting: Any) -> Any:
    if isinstance(setting, dict):
        return dict(_decoded(setting["pairs"]))
    return tuple(map(_decoded, setting)) if isinstance(setting, list) else setting
