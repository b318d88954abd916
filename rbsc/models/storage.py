"""Model files. See docs/models.md for the format."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from rbsc.errors import RbscError, check_choice
from rbsc.files.atomic import PathLike
from rbsc.limits import whole_number
from rbsc.models.archive import check_array, decoded, encoded, opened, write_archive
from rbsc.models.preparation import Preparation

if TYPE_CHECKING:
    from rbsc.models.classifier import Classifier


def write_model(model: Classifier, path: PathLike) -> None:
    header = {
        "model": model.kind,
        "settings": {name: encoded(value) for name, value in model._settings.items()},
        "classes": encoded(model.classes_),
        "multilabel": model.multilabel_,
        "sample_shape": model.sample_shape_,
        "feature_names": encoded(getattr(model, "feature_names_in_", None)),
        "history": model.history_,
    }
    steps = model._preparation._asdict().items()
    arrays = {f"preparation/{name}": array for name, array in steps if array is not None}
    arrays |= {f"weights/{name}": np.asarray(array) for name, array in model.weights_.items()}
    write_archive(path, "model", header, arrays)


def read_model(path: PathLike, kinds: Mapping[str, type[Classifier]]) -> Classifier:
    with opened(path, "model") as (header, arrays):
        check_choice("model", header["model"], kinds)
        settings = {name: decoded(value) for name, value in header["settings"].items()}
        model = kinds[header["model"]](**settings)
        shape = tuple(whole_number("a sample's size", size, 1) for size in header["sample_shape"])
        model.sample_shape_, model.n_features_in_ = shape, math.prod(shape)
        model.classes_, model.multilabel_ = np.array(header["classes"]), bool(header["multilabel"])
        if header["feature_names"] is not None:
            model.feature_names_in_ = np.array(header["feature_names"], dtype=object)
        model.history_ = list(header["history"])
        model._preparation = _preparation(arrays, model.n_features_in_, model._width(shape))
        model._build()
        model.weights_ = {
            name: check_array(name, arrays[f"weights/{name}"], np.shape(like))
            for name, like in model._structure.initial(np.random.default_rng(0)).items()
        }
    return model


def _preparation(arrays: Mapping[str, np.ndarray], features: int, width: int | None) -> Preparation:
    shapes: dict[str, tuple[int, ...]] = {"mean": (features,), "scale": (features,)}
    if width is not None and width != features:
        shapes["projection"] = (features, width)
    found = {
        name: check_array(name, arrays[f"preparation/{name}"], shapes[name]) for name in shapes
    }
    if not found["scale"].all():
        raise RbscError("it is damaged (a scale is zero)")
    return Preparation(**found)
