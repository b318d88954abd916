"""Scaling samples and reducing their features: fitted on training data, kept as plain arrays."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple, get_args

import numpy as np
from sklearn.decomposition import PCA
from sklearn.preprocessing import StandardScaler

from rbsc.errors import RbscError, check_choice
from rbsc.limits import MAX_AMPLITUDES, check_limit, whole_number
from rbsc.models.core.checks import LISTS

Scaling = Literal["auto", "standard", "shared", "none"]
# The most features to keep, or the height and width of an image, or None for all.
Features = int | Sequence[int] | None
# Rows that fit in memory as doubles, even if each is a large image.
_CHUNK = 512
# Rows that are enough to tell the spread of the reduced features.
_SPREAD_ROWS = 2048


def chunks(rows: np.ndarray, size: int = _CHUNK) -> list[np.ndarray]:
    return [rows[start : start + size] for start in range(0, len(rows), size)]


class Preparation(NamedTuple):
    """(x − mean) / scale, and then the projection if there is one."""

    mean: np.ndarray
    scale: np.ndarray
    projection: np.ndarray | None = None

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        scaled = (rows - self.mean) / self.scale
        return scaled if self.projection is None else scaled @ self.projection


def fit_preparation(
    rows: np.ndarray, scaling: Scaling, width: int | None, is_image: bool
) -> Preparation:
    """More features than `width` are reduced by PCA, and fewer are padded with zeros."""
    check_choice("scaling", scaling, get_args(Scaling))
    features = rows.shape[1]
    mean, scale = np.zeros(features), np.ones(features)
    if scaling != "none":
        scaler = StandardScaler()
        for chunk in chunks(rows):
            scaler.partial_fit(chunk)
        mean, scale = scaler.mean_, scaler.scale_
        # Pixels have one unit, and a corner that is nearly always black must not be blown up.
        if scaling == "shared" or (scaling == "auto" and is_image):
            scale = np.full(features, np.sqrt(scaler.var_.mean()) or 1.0)
    if width is None or width == features:
        return Preparation(mean, scale)
    if width > features:
        return Preparation(mean, scale, np.eye(features, width))
    # Constant data has no share of variance to report; its components are still usable.
    with np.errstate(invalid="ignore", divide="ignore"):
        pca = PCA(min(width, len(rows)), random_state=0).fit((rows - mean) / scale)
    projection = np.pad(pca.components_.T, [(0, 0), (0, width - pca.n_components_)])
    return Preparation(mean + pca.mean_ * scale, scale, projection)


def reduced_shape(features: Features, shape: tuple[int, ...]) -> tuple[int, ...]:
    """What the setting `features` makes of a sample: a length, or a height and a width."""
    whole = shape[:2]
    if features is None:
        return whole
    if isinstance(features, LISTS):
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
    rows: np.ndarray, shape: tuple[int, ...], reduced: tuple[int, ...], scaling: Scaling
) -> Preparation:
    """Images are averaged down to the `reduced` shape, and tables go through PCA.

    Unless `scaling` is "none", the result is centred, and its mean square is 1.
    """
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
