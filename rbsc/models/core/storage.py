"""A model's settings and arrays, as its files and checkpoints hold them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rbsc.errors import RbscError
from rbsc.models.core.preparation import Preparation

# Version 1 of models and of checkpoints lacks these settings, and was trained as if with these.
EARLIER_SETTINGS = {"validation_fraction": 0.0, "regularize": False}


def stored_preparation(
    arrays: Mapping[str, np.ndarray], features: int, width: int | None
) -> Preparation:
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


def decoded(setting: Any) -> Any:
    if isinstance(setting, dict):
        return dict(decoded(setting["pairs"]))
    return tuple(map(decoded, setting)) if isinstance(setting, list) else setting
