"""Models by the name that files and the command line know them by."""

from collections.abc import Mapping
from typing import Any

from rbsc.errors import check_choice
from rbsc.files.atomic import PathLike
from rbsc.models.classifier import KINDS, Classifier
from rbsc.models.core import checks
from rbsc.models.core.storage import read_model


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
