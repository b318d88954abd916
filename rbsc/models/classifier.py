"""The base of every classifier, and making one by its name or from its file."""

import hashlib
import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any, ClassVar, Literal, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from rbsc.data.metrics import indicators
from rbsc.data.task import Task
from rbsc.errors import RbscError, check_choice
from rbsc.files.disk import PathLike
from rbsc.files.display import ProgressOption
from rbsc.models.core import checks
from rbsc.models.core.architecture import Architecture, RunForKey
from rbsc.models.core.model import EARLIER_SETTINGS, Model, encoded, read_model, write_model
from rbsc.models.core.preparation import Preparation, Scaling, chunks, fit_preparation
from rbsc.models.device.compiled import CompiledModel, read_compiled
from rbsc.models.device.running import (
    FitOptions,
    Objective,
    Preset,
    check_fit_options,
    checking_settings,
    training_device,
)
from rbsc.models.training.descent import descent_for
from rbsc.models.training.loop import Examples, OnEpoch, Schedule, Training, stored_identity
from rbsc.models.training.seeds import kept_seed
from rbsc.simulation.noisy.noise import NoiseOption

ClassWeight = Literal["balanced"] | Mapping[Any, float] | None
RandomState = int | np.random.RandomState | np.random.Generator | None
Fraction = float | Literal["auto"]
# Every kind of classifier that has been defined, for `create` and `load`.
KINDS: dict[str, type["Classifier"]] = {}


@dataclass(eq=False, repr=False, kw_only=True)
class Classifier(Model):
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
        history_: For each epoch its "loss", and any "validation_loss" and "validation_auc".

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

    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}

    epochs: int = 50
    batch_size: int = 32
    learning_rate: float = 0.05
    decay: float = 0.1
    scaling: Scaling = "auto"
    class_weight: ClassWeight = None
    random_state: RandomState = None
    validation_fraction: Fraction = "auto"

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        # A user's class may be defined again, but never takes the place of one of rbsc's own.
        earlier = KINDS.get(cls.kind)
        if "kind" in vars(cls) and not (earlier and earlier.__module__.startswith("rbsc.")):
            KINDS[cls.kind] = cls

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
        **options: Unpack[FitOptions],
    ) -> Self:
        """Train from fresh weights, or from `checkpoint` if that file exists.

        Args:
            X: Of shape (samples, features), (samples, height, width), or that and channels.
            y: A label for each sample, or a column of zeros and ones for each of several labels.
            X_val, y_val: With these, the epoch with the lowest validation loss is kept. Without,
                see the setting `validation_fraction`.
            checkpoint: A file that is written after every epoch.
            progress: True to show it, or a function of the epoch's number and its figures.
            target: A device that measures the circuits' values and gradients. All keywords below
                need it.
            shots: For each run of a program: by default an assisted network's own, or 4000.
            noise: The device's noise to simulate, as for `Compiled.run`.
            seed: Fixes the simulated shots, and stands in for a `random_state` of None.
            options: The other keywords of `rbsc.compile` and `Compiled.run`, such as `effort`
                or `sampler`.

        Raises:
            RbscError: The data, a setting or an option is wrong, the checkpoint is of another run,
                or training diverges. The model then stays as it was.

        Example:
            >>> model = rbsc.models.OrthogonalNetworkClassifier((2, 2), epochs=1)
            >>> len(model.fit(np.eye(2), ["a", "b"]).history_)
            1
        """
        named = {"shots": shots, "noise": noise or None, "seed": seed}
        given: dict[str, Any] = {
            name: value for name, value in named.items() if value is not None
        } | dict(options)
        check_fit_options(given, self.get_params(), target)
        if checkpoint is not None:
            checks.check_path("checkpoint", checkpoint)
        fallback = checks.generator(seed)
        schedule = Schedule(self.epochs, self.batch_size, self.learning_rate, self.decay)
        with checks.undone_on_failure(self):
            rows, labels = checks.training_data(self, X, y)
            self._task = Task()
            self._build()
            self._keep_settings_of(checkpoint)
            self._preparation = self._fit_preparation(rows, self.sample_shape_)
            held = checks.validation_data(self, X_val, y_val)
            trainee = self._trainee(len(rows))
            device = None if target is None else self._device(trainee, target, given)
            descent = descent_for(trainee, self.multilabel_, device)
            examples = self._examples(rows, labels)
            training = Training(descent, schedule, examples, held and self._examples(*held))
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
    ) -> CompiledModel:
        """Compile each of the model's programs once. Its weights are bound at run time.

        Args:
            target: A device, as for `rbsc.compile`. A scalable network also takes a list: one
                for each extractor, which then run side by side, and one for the predictor.
            preset: "default", or "paper" for the circuits and estimators as published.
            objective: What to make best: the expected "fidelity", two-qubit "gates", or "depth".
            effort: How long to search, as a multiple of the default.
            seed: The same seed gives the same circuits.
            progress, check_stages: As for `rbsc.compile`.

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
        kind = self._compiled_type(target)
        return kind(self, target, seed=seed, progress=progress, check_stages=check_stages, **search)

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
        write_model(self, path)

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

    def _compiled_type(self, target: Any) -> type[CompiledModel]:
        return CompiledModel

    def _device_defaults(self) -> dict[str, Any]:
        """The options of training on a device, where `fit` is not given them."""
        return {}

    def _device(self, trainee: Architecture, target: Any, options: dict[str, Any]) -> RunForKey:
        programs = trainee._device_programs()
        if not programs:
            raise RbscError(
                f"this {self.kind} model runs no circuit in training, so fit takes no target"
            )
        return training_device(programs, target, self._device_defaults() | options)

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
    checks.check_path("the model's file", path)
    return read_model(path, KINDS)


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
    checks.check_path("the model's file", path)
    return read_compiled(path, KINDS)
