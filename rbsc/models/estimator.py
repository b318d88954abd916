"""What classifiers and regressors share beyond a model: compiling, and making or loading one."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

from rbsc.errors import check_choice
from rbsc.files.disk import PathLike
from rbsc.files.display import ProgressOption
from rbsc.models.compiled import CompiledModel, read_compiled
from rbsc.models.device.running import Objective, Preset, checking_settings
from rbsc.models.model import KINDS, Model, reading_model


class Estimator(Model):
    """A model that compiles. `Model` cannot say so, since a compiled model holds one."""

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


def create(name: str, /, **settings: Any) -> Any:
    """An untrained classifier or regressor.

    Args:
        name: A model's `kind`, such as "orthogonal" or "assisted-regressor", or a preset, such
            as "compound-6q".
        settings: Arguments of that model's constructor. They override the preset's.

    Raises:
        RbscError: There is no such model or setting.

    Example:
        >>> rbsc.models.create("orthogonal", layers=(4, 2))
        OrthogonalNetworkClassifier(layers=(4, 2))
    """
    known: dict[str, tuple[type[Estimator], Mapping[str, Any]]] = {}
    for kind, model in KINDS.items():
        # A subclass inherits its parent's presets, which still stand for the parent.
        known = {alias: (model, own) for alias, own in {kind: {}, **model.presets}.items()} | known
    check_choice("model", name, known)
    model, preset = known[name]
    return model(**preset).set_params(**settings)


def load(path: PathLike) -> Any:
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
