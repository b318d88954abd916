"""Every model, by the name that files and the command line know it by."""

from typing import Any

from rbsc.errors import check_choice
from rbsc.files.atomic import PathLike
from rbsc.models.assisted import AssistedNetworkClassifier
from rbsc.models.circuit_centric import CircuitCentricClassifier
from rbsc.models.classifier import Classifier
from rbsc.models.farhi_neven import FarhiNevenClassifier
from rbsc.models.options import check_path
from rbsc.models.orthogonal import OrthogonalNetworkClassifier
from rbsc.models.scalable import ScalableQNNClassifier
from rbsc.models.storage import read_model
from rbsc.models.transformer import VisionTransformerClassifier

MODELS: tuple[type[Classifier], ...] = (
    OrthogonalNetworkClassifier,
    AssistedNetworkClassifier,
    VisionTransformerClassifier,
    CircuitCentricClassifier,
    FarhiNevenClassifier,
    ScalableQNNClassifier,
)


def create(name: str, /, **settings: Any) -> Classifier:
    """An untrained model, from its name or a preset's; `settings` override the preset's."""
    known = {
        alias: (model, preset)
        for model in MODELS
        for alias, preset in {model.kind: {}, **model.presets}.items()
    }
    check_choice("model", name, known)
    model, preset = known[name]
    for setting in settings:
        check_choice("setting", setting, model().get_params())
    return model(**{**preset, **settings})


def load(path: PathLike) -> Classifier:
    """The model that `save` wrote. Nothing in the file is unpickled or run."""
    check_path("the model's file", path)
    return read_model(path, {model.kind: model for model in MODELS})
