"""Model files, and settings as JSON. See docs/models.md for the format."""

import math
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from rbsc.errors import RbscError, unknown
from rbsc.files.atomic import PathLike
from rbsc.files.documents import reading_archive, write_archive
from rbsc.limits import whole_number
from rbsc.models.core.model import Model
from rbsc.models.core.preparation import Preparation

_FORMAT = ("model", 1)
Kind = TypeVar("Kind", bound=Model)


def write_model(model: Model, path: PathLike) -> None:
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
    arrays |= {f"weights/{name}": array for name, array in model.weights_.items()}
    write_archive(path, *_FORMAT, header, arrays)


def read_model(path: PathLike, kinds: Mapping[str, type[Kind]]) -> Kind:
    with reading_archive(path, *_FORMAT) as (header, arrays):
        if header["model"] in kinds:
            return _restored(kinds[header["model"]], header, arrays)
    raise RbscError(f"cannot load {path}: {unknown('model', header['model'], kinds)}")


def _restored(kind: type[Kind], header: Mapping[str, Any], arrays: Mapping[str, Any]) -> Kind:
    settings = {name: _decoded(value) for name, value in header["settings"].items()}
    model = kind(**settings)
    shape = tuple(whole_number("a sample's size", size, 1) for size in header["sample_shape"])
    model.sample_shape_, model.n_features_in_ = shape, math.prod(shape)
    model.classes_, model.multilabel_ = np.array(header["classes"]), bool(header["multilabel"])
    if header["feature_names"] is not None:
        model.feature_names_in_ = np.array(header["feature_names"], dtype=object)
    model.history_ = list(header["history"])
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
