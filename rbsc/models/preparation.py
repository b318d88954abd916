"""Scaling and PCA: fitted on training data, and kept as plain arrays."""

from typing import NamedTuple

import numpy as np
from sklearn.decomposition import PCA
from sklearn.preprocessing import StandardScaler

from rbsc.errors import check_choice

SCALINGS = ("auto", "standard", "shared", "none")
_CHUNK = 512


def chunks(rows: np.ndarray) -> list[np.ndarray]:
    """Pieces that fit in memory as doubles, however many images of bytes there are."""
    return [rows[start : start + _CHUNK] for start in range(0, len(rows), _CHUNK)]


class Preparation(NamedTuple):
    """(x − mean) / scale, and then the projection if there is one."""

    mean: np.ndarray
    scale: np.ndarray
    projection: np.ndarray | None = None

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        scaled = (rows - self.mean) / self.scale
        return scaled if self.projection is None else scaled @ self.projection


def fit_preparation(
    rows: np.ndarray, scaling: str, width: int | None, is_image: bool
) -> Preparation:
    """More features than `width` are reduced by PCA, and fewer are padded with zeros."""
    check_choice("scaling", scaling, SCALINGS)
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
