"""Fitting samples to a few qubits: images are averaged down, and tables go through PCA."""

import math
from typing import Any

import numpy as np

from rbsc.errors import RbscError
from rbsc.limits import MAX_AMPLITUDES, check_limit, whole_number
from rbsc.models.preparation import Preparation, fit_preparation

# Rows that are enough to tell the spread of the reduced features.
_SPREAD_ROWS = 2048


def reduced_shape(features: Any, shape: tuple[int, ...]) -> tuple[int, ...]:
    """What the setting `features` makes of a sample: a length, or a height and a width."""
    whole = shape[:2]
    if features is None:
        return whole
    if isinstance(features, list | tuple | np.ndarray):
        grid = tuple(whole_number("a side in features", side, 1) for side in features)
        if len(grid) != 2 or len(whole) != 2 or grid[0] > whole[0] or grid[1] > whole[1]:
            raise RbscError(
                f"features={grid} must be a height and a width that fit inside an image, "
                f"but a sample has shape {shape}"
            )
        return grid
    most = whole_number("features", features, 1)
    if math.prod(whole) <= most:
        return whole
    if len(whole) == 1:
        return (most,)
    height = int(np.clip(math.isqrt(most * whole[0] // whole[1]), 1, min(whole[0], most)))
    return height, min(most // height, whole[1])


def fit_reduction(
    rows: np.ndarray, shape: tuple[int, ...], reduced: tuple[int, ...], scaling: str
) -> Preparation:
    """Unless `scaling` is "none", the result is centred, and its mean square is 1."""
    is_image, width = len(shape) > 1, math.prod(reduced)
    found = fit_preparation(rows, scaling, None if is_image else width, is_image)
    if is_image and width < rows.shape[1]:
        check_limit("pixels times features", rows.shape[1] * width, MAX_AMPLITUDES)
        height, breadth = map(_averaging, shape, reduced)
        channels = _averaging(math.prod(shape[2:]), 1)
        found = found._replace(projection=np.kron(np.kron(height, breadth), channels))
    if scaling == "none":
        return found
    spread = np.sqrt(np.mean(found(rows[:: math.ceil(len(rows) / _SPREAD_ROWS)]) ** 2))
    return found._replace(scale=found.scale * (spread or 1.0))


def _averaging(size: int, cells: int) -> np.ndarray:
    """Entry (i, j) is the share of cell j that pixel i covers."""
    edges = np.linspace(0, size, cells + 1)
    covered = np.diff((edges - np.arange(size)[:, None]).clip(0, 1), axis=1)
    return covered * cells / size
