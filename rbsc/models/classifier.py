"""scikit-learn's interface, written once for every model."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from rbsc.data.metrics import decide, indicators
from rbsc.errors import RbscError, check_choice
from rbsc.files.atomic import PathLike
from rbsc.ir.program import Program
from rbsc.models import checks, runners
from rbsc.models.architecture import Architecture, Run, Weights
from rbsc.models.archive import encoded
from rbsc.models.compiled import CompiledModel
from rbsc.models.device_training import TrainingDevice, check_no_options
from rbsc.models.options import check_compile_settings, check_path, run_keywords
from rbsc.models.preparation import Preparation, chunks, fit_preparation
from rbsc.models.progress import OnEpoch, showing
from rbsc.models.storage import write_model
from rbsc.models.training import Examples, Schedule, Training


class Classifier(ClassifierMixin, BaseEstimator, ABC):
    """A model names its `kind`, takes at least the settings below, and gives its architecture.

    After `fit` it has `classes_`, `weights_` (arrays by name), `history_` (a dict for each
    epoch) and `programs_` (its quantum parts by name).
    """

    # Its name in files and on the command line, and other names that stand for settings.
    kind: ClassVar[str]
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}

    epochs: int
    batch_size: int
    learning_rate: float
    decay: float
    scaling: str
    class_weight: Any
    random_state: Any

    classes_: np.ndarray
    multilabel_: bool
    sample_shape_: tuple[int, ...]
    weights_: Weights
    _preparation: Preparation

    @abstractmethod
    def _architecture(self, shape: tuple[int, ...], classes: int) -> Architecture:
        """Check the settings, and build the structure for samples of this `shape`."""

    def _width(self, shape: tuple[int, ...]) -> int | None:
        """How many features the architecture takes, if not all: PCA or padding makes it so."""
        return None

    def _is_image(self, shape: tuple[int, ...]) -> bool:
        return len(shape) > 1

    def _fit_preparation(self, rows: np.ndarray, shape: tuple[int, ...]) -> Preparation:
        return fit_preparation(rows, self.scaling, self._width(shape), self._is_image(shape))

    def _trainee(self, architecture: Architecture) -> Architecture:
        """What gradient descent works on, if that is not the architecture itself."""
        return architecture

    def _trainee_on(self, device: TrainingDevice) -> Architecture:
        """The same, where `device` runs the circuits."""
        raise RbscError(
            f"the {self.kind} model cannot be trained on a device, so fit takes no target; "
            "fit it, and then compile it"
        )

    def fit(
        self,
        X: Any,
        y: Any,
        *,
        X_val: Any = None,
        y_val: Any = None,
        checkpoint: PathLike | None = None,
        progress: bool | OnEpoch = False,
        target: Any = None,
        **options: Any,
    ) -> Self:
        """Train from fresh weights, or from `checkpoint` if that file exists.

        Args:
            X: A row or an image for each sample.
            y: A label for each sample, or a column of zeros and ones for each of several labels.
            X_val, y_val: With these, the epoch with the lowest validation loss is kept.
            checkpoint: Written after every epoch.
            progress: True to show it, or a function of the epoch's number and its figures.
            target: A device whose circuits take part in training. The assisted network and the
                variational classifiers take one.
            options: With a `target`, keywords of `rbsc.compile`, such as `effort`, and of
                `Compiled.run`, such as `shots`, `noise` or `sampler`. `seed` fixes the simulated
                shots, and stands in for a `random_state` of None.

        Example:
            >>> model.fit(X, y, target="bogota", shots=100, seed=1)
        """
        for name in options.keys() & self.get_params().keys():
            if target is None or name not in run_keywords():
                raise RbscError(
                    f"{name} is a setting of the model; give it to the constructor"
                    + ", or give fit a target" * (name in run_keywords())
                )
        if checkpoint is not None:
            check_path("checkpoint", checkpoint)
        if target is None:
            check_no_options(options)
        device = None if target is None else TrainingDevice(target, options)
        return self._fit(X, y, (X_val, y_val), checkpoint, progress, device)

    def set_params(self, **settings: Any) -> Self:
        """As in scikit-learn. The settings take effect at the next `fit`."""
        for name in settings:
            check_choice("setting", name, self.get_params())
        return super().set_params(**settings)

    def predict_proba(self, X: Any) -> np.ndarray:
        """Exact, from `rbsc.execute` on the model's programs."""
        return self._probabilities(X, runners.exact(self.programs_))

    def predict(self, X: Any) -> np.ndarray:
        return decide(self.predict_proba(X), self.classes_, self.multilabel_)

    def compile(self, target: Any, **settings: Any) -> CompiledModel:
        """Compile each of the model's programs once. `settings` are those of `rbsc.compile`."""
        check_compile_settings(settings)
        return CompiledModel(self, target, **settings)

    def save(self, path: PathLike) -> None:
        """Write the model, with its scaling and PCA, for `rbsc.models.load`."""
        check_is_fitted(self)
        check_path("the model's file", path)
        write_model(self, path)

    @property
    def programs_(self) -> dict[str, Program]:
        check_is_fitted(self)
        return dict(self._structure.programs)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "weights_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_label = True
        tags.input_tags.three_d_array = True
        return tags

    def _fit(
        self,
        X: Any,
        y: Any,
        held_out: tuple[Any, Any],
        checkpoint: PathLike | None,
        progress: bool | OnEpoch,
        device: TrainingDevice | None,
    ) -> Self:
        schedule = Schedule(self.epochs, self.batch_size, self.learning_rate, self.decay)
        with checks.undone_on_failure(self):
            rows, labels = checks.training_data(self, X, y)
            shape = self.sample_shape_
            self._build()
            self._preparation = self._fit_preparation(rows, shape)
            held = checks.validation_data(self, *held_out)
            training = Training(
                self._trainee(self._structure) if device is None else self._trainee_on(device),
                schedule,
                self._examples(rows, labels),
                held and self._examples(*held),
                self.multilabel_,
            )
            identity = {} if checkpoint is None else self._identity(rows, training)
            random_state = self.random_state
            if random_state is None and device is not None and device.seed is not None:
                random_state = np.random.default_rng(device.seed)
            with showing(progress, self.epochs) as on_epoch:
                self.weights_, self.history_ = training.run(
                    checks.seed_from(random_state), identity, checkpoint, on_epoch
                )
        return self

    def _build(self) -> None:
        """Fix the structure, and the settings that it came from: `set_params` may change them."""
        self._structure = self._architecture(self.sample_shape_, len(self.classes_))
        self._settings = self.get_params()

    def _identity(self, rows: np.ndarray, training: Training) -> dict[str, Any]:
        """What a checkpoint must agree with. More epochs may be asked for on resuming."""
        digest = hashlib.sha256(np.ascontiguousarray(rows).data)
        for examples in filter(None, (training.examples, training.validation)):
            digest.update(examples.targets.tobytes())
        settings = {key: encoded(value) for key, value in self._settings.items() if key != "epochs"}
        return {"its model": self.kind, **settings, "its data": digest.hexdigest()}

    def _examples(self, rows: np.ndarray, labels: np.ndarray) -> Examples:
        with np.errstate(over="ignore"):
            x = np.concatenate(
                [self._preparation(part).astype(np.float32) for part in chunks(rows)]
            )
        targets = indicators(labels, self.classes_).astype(np.float32)
        return Examples(x, targets, checks.importance(self, labels))

    def _probabilities(self, X: Any, run: Run, at_once: bool = False) -> np.ndarray:
        rows = checks.samples(self, X)
        pieces = [rows] if at_once else chunks(rows)
        scores = [self._structure.scores(self.weights_, self._preparation(p), run) for p in pieces]
        return self._structure.probabilities(np.concatenate(scores), self.multilabel_)
