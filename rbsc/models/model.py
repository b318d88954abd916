"""The base of every model, whatever it predicts: its settings, its training and its file."""

import hashlib
import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral
from typing import Any, ClassVar, Literal, Self, Unpack, get_args, get_origin

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from rbsc.data.task import Task
from rbsc.errors import RbscError, check_choice, unknown
from rbsc.files.disk import PathLike
from rbsc.files.documents import reading_archive, write_archive
from rbsc.hybrid import chain
from rbsc.hybrid.chain import Run
from rbsc.hybrid.measuring import generator
from rbsc.ir.program import Program
from rbsc.limits import whole_number
from rbsc.models.core import checks
from rbsc.models.core.architecture import Architecture
from rbsc.models.core.preparation import Preparation, Scaling, chunks, fit_preparation
from rbsc.models.core.storage import (
    EARLIER_SETTINGS,
    decoded,
    encoded,
    stored_array,
    stored_preparation,
)
from rbsc.models.device.running import Derivatives, FitOptions, check_fit_options
from rbsc.models.device.training import TrainingDevice
from rbsc.models.training.descent import Criterion, descent_for
from rbsc.models.training.loop import Examples, OnEpoch, Schedule, Training, stored_identity
from rbsc.models.training.seeds import kept_seed
from rbsc.simulation.noisy.noise import NoiseOption

_FORMAT = ("model", 4)
RandomState = int | np.random.RandomState | np.random.Generator | None
Fraction = float | Literal["auto"]
# Every kind of model that has been defined, for `create` and `load`.
KINDS: dict[str, Any] = {}


@dataclass(eq=False, repr=False, kw_only=True)
class Model(BaseEstimator, ABC):
    """A scikit-learn estimator whose quantum parts are programs. `Classifier` lists its settings.

    A task, such as classification, writes the abstract methods that begin with an underscore.
    """

    kind: ClassVar[str] = "custom"
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    _task = Task()

    epochs: int = 50
    batch_size: int = 32
    learning_rate: float = 0.05
    decay: float = 0.1
    scaling: Scaling = "auto"
    random_state: RandomState = None
    validation_fraction: Fraction = "auto"

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        # A user's class may be defined again, but never takes the place of one of rbsc's own.
        earlier = KINDS.get(cls.kind)
        if "kind" in vars(cls) and not (earlier and earlier.__module__.startswith("rbsc.")):
            KINDS[cls.kind] = cls

    @abstractmethod
    def architecture(self, shape: tuple[int, ...], classes: int) -> Architecture:
        """Build the structure that the settings describe. Every kind of model writes this.

        Args:
            shape: Of one sample, as `fit` receives it. The architecture gets it flattened.
            classes: How many scores a sample gets: one for each class, label or output.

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

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        *,
        X_val: ArrayLike | None = None,
        y_val: ArrayLike | None = None,
        checkpoint: PathLike | None = None,
        progress: bool | OnEpoch = False,
        target: Any = None,
        shots: int | None = None,
        noise: NoiseOption = False,
        seed: int | None = None,
        seconds: float | None = None,
        derivatives: Derivatives = "measured",
        **options: Unpack[FitOptions],
    ) -> Self:
        """Train from fresh weights, or from `checkpoint` if that file exists.

        Args:
            X: Of shape (samples, features), (samples, height, width), or that and channels. A
                pandas frame may have gaps, which are filled, and categories, which are encoded.
            y: A label for each sample, or a column of zeros and ones for each of several labels.
                For a regressor, a number or a row of numbers for each sample.
            X_val, y_val: With these, the epoch with the lowest validation loss is kept. Without,
                see the setting `validation_fraction`.
            checkpoint: A file that is written after every epoch.
            progress: True to show it, or a function of the epoch's number and its figures.
            target: A device that measures the circuits' values and gradients. The bill is printed
                first, and each epoch's is in `history_`. All keywords below need a target.
            shots: For each run of a program: by default an assisted network's own, or 4000.
            noise: The device's noise to simulate, as for `Compiled.run`.
            seed: Fixes the simulated shots, and stands in for a `random_state` of None.
            seconds: The most that this call may be billed. If it would take more, nothing is sent.
            derivatives: "exact" measures only the values, and takes their derivatives from the
                exact model on the computer. That is far cheaper than "measured".
            options: The other keywords of `rbsc.compile` and `Compiled.run`, such as `copies`
                or `on`.

        Raises:
            RbscError: The data, a setting or an option is wrong, the checkpoint is of another run,
                the bill is over `seconds`, or training diverges. The model then stays as it was.

        Example:
            >>> model = rbsc.models.OrthogonalNetworkClassifier((2, 2), epochs=1)
            >>> len(model.fit(np.eye(2), ["a", "b"]).history_)
            1
        """
        named: dict[str, Any] = {
            "shots": shots,
            "noise": noise or None,
            "seed": seed,
            "seconds": seconds,
        }
        named["derivatives"] = None if derivatives == "measured" else derivatives
        given: dict[str, Any] = {
            name: value for name, value in named.items() if value is not None
        } | dict(options)
        check_fit_options(given, self.get_params(), target)
        if checkpoint is not None:
            checks.check_path("checkpoint", checkpoint)
        fallback = generator(seed)
        schedule = Schedule(self.epochs, self.batch_size, self.learning_rate, self.decay)
        with checks.undone_on_failure(self):
            rows, labels = self._training_data(X, y)
            self._build()
            self._keep_settings_of(checkpoint)
            self._preparation = self._fit_preparation(rows, self.sample_shape_)
            held = None if X_val is None and y_val is None else self._held_out(X_val, y_val)
            trainee = self._trainee(len(rows))
            device = None if target is None else self._device(trainee, target, given)
            descent = descent_for(trainee, self._criterion(), device)
            examples = self._examples(rows, labels)
            training = Training(descent, schedule, examples, held)
            training = training.holding_out(self._settings.get("validation_fraction", 0))
            identity = {} if checkpoint is None else self._identity(rows, training)
            start = checks.seed_from(fallback if self.random_state is None else self.random_state)
            is_fixed = isinstance(
                seed if self.random_state is None else self.random_state, Integral
            )
            if (folder := given.get("folder")) is not None and not is_fixed:
                whole = self._identity(rows, training) | {"epochs": int(schedule.epochs)}
                start = kept_seed(folder, whole, start)
            self.weights_, self.history_ = training.run(start, identity, checkpoint, progress)
        return self

    def save(self, path: PathLike) -> None:
        """Write the model, with its scaling and PCA, for `rbsc.models.load`.

        Args:
            path: The file, which is an `.npz` archive whatever its suffix.

        Raises:
            RbscError: The file cannot be written, or JSON cannot hold a setting.
            NotFittedError: Before `fit`.

        Example:
            >>> model = rbsc.models.create("orthogonal", layers=(2, 2), epochs=1)
            >>> model = model.fit(np.eye(2), ["a", "b"])
            >>> model.save("model.npz")
        """
        check_is_fitted(self)
        checks.check_path("the model's file", path)
        write_archive(path, *_FORMAT, *self._to_data())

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
        tags.input_tags.three_d_array = True
        return tags

    @abstractmethod
    def _training_data(self, X: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Flat rows and their checked `y`. The model learns here what it is to predict."""

    @abstractmethod
    def _targets(self, y: Any) -> tuple[np.ndarray, np.ndarray]:
        """A row for each sample for its scores to be compared with, and its weight in the loss."""

    @abstractmethod
    def _criterion(self) -> Criterion: ...

    @abstractmethod
    def _outputs(self) -> int:
        """How many scores a sample gets."""

    @abstractmethod
    def _task_to_data(self) -> dict[str, Any]:
        """What `_training_data` learnt, for a file's header."""

    @abstractmethod
    def _restore_task(self, header: Mapping[str, Any]) -> None: ...

    def _decided(self, predictions: np.ndarray) -> np.ndarray:
        """What `predict` gives."""
        return predictions

    def _checked_architecture(self, shape: tuple[int, ...], outputs: int) -> Architecture:
        """`architecture`, once every setting that is typed as a `Literal` has been checked."""
        for name, setting in inspect.signature(type(self)).parameters.items():
            if get_origin(setting.annotation) is Literal:
                choices, value = get_args(setting.annotation), getattr(self, name)
                if not any(isinstance(value, type(each)) and value == each for each in choices):
                    raise unknown(name, value, map(str, choices))
        found = self.architecture(shape, outputs)
        if not isinstance(found, Architecture):
            raise RbscError(f"architecture must return an Architecture, not {found!r}")
        return found

    def _build(self) -> None:
        """Fix the structure, and the settings that it came from: `set_params` may change them."""
        self._structure = self._checked_architecture(self.sample_shape_, self._outputs())
        self._settings = self.get_params()

    def _width(self, shape: tuple[int, ...]) -> int | None:
        """How many features the architecture takes, if not all: PCA or padding makes it so."""
        return None

    def _scores(self, rows: np.ndarray, run: Run) -> np.ndarray:
        return self._structure.scores(self.weights_, self._preparation(rows), run)

    def _predicted(self, rows: np.ndarray, run: Run) -> np.ndarray:
        return self._criterion().predictions(self._structure, np.asarray(self._scores(rows, run)))

    def _predictions(self, X: ArrayLike, run: Run) -> np.ndarray:
        """In pieces, which bounds the memory."""
        pieces = chunks(checks.samples(self, X))
        return np.concatenate([self._predicted(rows, run) for rows in pieces])

    def _zeroed(self, X: ArrayLike) -> np.ndarray:
        """The predictions if every circuit gave zeros: what the classical parts do alone."""
        return self._predictions(X, chain.silent(self.programs_))

    def _fit_preparation(self, rows: np.ndarray, shape: tuple[int, ...]) -> Preparation:
        return fit_preparation(rows, self.scaling, self._width(shape), is_image=len(shape) > 1)

    def _keep_settings_of(self, checkpoint: PathLike | None) -> None:
        """A run that has begun goes on as it began, though a default may have changed since."""
        stored, defaults = stored_identity(checkpoint), inspect.signature(type(self)).parameters
        for name in EARLIER_SETTINGS.keys() & self._settings.keys() & stored.keys():
            if self._settings[name] == defaults[name].default:
                self._settings[name] = stored[name]

    def _trainee(self, samples: int) -> Architecture:
        """What gradient descent works on."""
        return self._structure

    def _compiled_type(self) -> Any:
        """A subclass of `CompiledModel`, if the model needs one."""

    def _device_defaults(self) -> dict[str, Any]:
        """The options of training on a device, where `fit` is not given them."""
        return {}

    def _device(
        self, trainee: Architecture, target: Any, options: dict[str, Any]
    ) -> TrainingDevice:
        is_exact = options.get("derivatives") == "exact"
        programs = trainee.programs if is_exact else trainee._device_programs()
        if not programs:
            raise RbscError(
                f"this {self.kind} model runs no circuit in training, so fit takes no target"
            )
        return TrainingDevice(programs, target, self._device_defaults() | options)

    def _identity(self, rows: np.ndarray, training: Training) -> dict[str, Any]:
        """What a checkpoint must agree with. More epochs may be asked for on resuming."""
        digest = hashlib.sha256(np.ascontiguousarray(rows).data)
        for examples in filter(None, (training.examples, training.validation)):
            digest.update(examples.targets.tobytes())
        settings = {key: encoded(value) for key, value in self._settings.items() if key != "epochs"}
        return {"its model": self.kind, **settings, "its data": digest.hexdigest()}

    def _held_out(self, X: ArrayLike | None, y: ArrayLike | None) -> Examples:
        if X is None or y is None:
            raise RbscError("give both X_val and y_val, or neither")
        held = self._examples(checks.samples(self, X), y)
        if len(held.x) != len(held.targets):
            raise RbscError(f"X_val has {len(held.x)} samples, but y_val has {len(held.targets)}")
        return held

    def _examples(self, rows: np.ndarray, y: ArrayLike) -> Examples:
        with np.errstate(over="ignore"):
            pieces = [self._preparation(part).astype(np.float32) for part in chunks(rows)]
        targets, importance = self._targets(y)
        return Examples(np.concatenate(pieces), targets.astype(np.float32), importance)

    def _to_data(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        header = {
            "model": self.kind,
            "settings": {name: encoded(value) for name, value in self._settings.items()},
            "sample_shape": self.sample_shape_,
            "feature_names": encoded(getattr(self, "feature_names_in_", None)),
            "history": self.history_,
            "task": self._task.to_data(),
        }
        steps = self._preparation._asdict().items()
        arrays = {f"preparation/{name}": array for name, array in steps if array is not None}
        arrays |= {f"weights/{name}": array for name, array in self.weights_.items()}
        return header | self._task_to_data(), arrays

    @classmethod
    def _from_data(cls, header: Mapping[str, Any], arrays: Mapping[str, Any]) -> Self:
        settings = {name: decoded(value) for name, value in header["settings"].items()}
        known = inspect.signature(cls).parameters.keys() & EARLIER_SETTINGS.keys()
        earlier: dict[str, Any] = {name: EARLIER_SETTINGS[name] for name in known}
        model = cls(**earlier | settings)
        shape = tuple(whole_number("a sample's size", size, 1) for size in header["sample_shape"])
        model.sample_shape_ = shape
        model._task, features = Task.from_data(header.get("task", {})), math.prod(shape)
        model.n_features_in_, model.history_ = features, list(header["history"])
        if encoding := model._task.encoding:
            model.n_features_in_ = len(encoding.columns)
            if len(encoding.names) != features:
                raise RbscError("its columns do not make up its features")
        model._restore_task(header)
        if header["feature_names"] is not None:
            model.feature_names_in_ = np.array(header["feature_names"], dtype=object)
        model._preparation = stored_preparation(arrays, features, model._width(shape))
        model._build()
        model.weights_ = {
            name: stored_array(name, arrays[f"weights/{name}"], np.shape(like))
            for name, like in model._structure.initial(np.random.default_rng(0)).items()
        }
        return model


@contextmanager
def reading_model(
    path: PathLike, form: tuple[str, int] = _FORMAT
) -> Iterator[tuple[Any, Mapping[str, Any]]]:
    """The model in an archive of this format and version, and the header for what else it holds."""
    checks.check_path("the model's file", path)
    with reading_archive(path, *form) as (header, arrays):
        if header["model"] in KINDS:
            yield KINDS[header["model"]]._from_data(header, arrays), header
            return
    raise RbscError(f"cannot load {path}: {unknown('model', header['model'], KINDS)}")
