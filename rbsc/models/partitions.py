"""Which features each extractor of a scalable network sees (Wu et al., Figure 3)."""

import math
from itertools import product
from typing import Any

import numpy as np

from rbsc.errors import RbscError
from rbsc.limits import whole_number

Parts = tuple[tuple[int, ...], ...]
_LISTS = (list, tuple, range, np.ndarray)


def partition(parts: Any, overlap: Any, shape: tuple[int, ...]) -> Parts:
    """`parts` is how many, the size of each, or the features of each, numbered row by row."""
    overlap, count = whole_number("overlap", overlap), math.prod(shape)
    if not isinstance(parts, _LISTS):
        return _tiles(min(whole_number("parts", parts, 1), count), overlap, shape)
    if overlap or not len(parts):
        raise RbscError("parts that are listed must be at least one, and take no overlap")
    if not all(isinstance(part, _LISTS) for part in parts):
        ends = np.cumsum([whole_number("the size of a part", size, 1) for size in parts])
        if ends[-1] != count:
            raise RbscError(f"the sizes of the parts add up to {ends[-1]}, not to {count} features")
        parts = np.split(np.arange(count), ends[:-1])
    listed = tuple(tuple(whole_number("a feature", n) for n in part) for part in parts)
    if not all(part and max(part) < count for part in listed):
        raise RbscError(f"each part must list some of the features 0 to {count - 1}")
    return listed


def _tiles(count: int, overlap: int, shape: tuple[int, ...]) -> Parts:
    """Runs of a row, or the squarest grid of tiles of an image, each grown by `overlap`."""
    features = np.arange(math.prod(shape)).reshape(-1, shape[-1])
    height, width = features.shape
    grids = [(n, count // n) for n in range(1, height + 1) if not count % n and count // n <= width]
    if not grids:
        raise RbscError(f"an image of {height}×{width} features has no grid of {count} parts")
    down, across = min(grids, key=lambda grid: height / grid[0] + width / grid[1])
    tiles = product(_spans(height, down, overlap), _spans(width, across, overlap))
    return tuple(tuple(features[tile].ravel().tolist()) for tile in tiles)


def _spans(size: int, count: int, overlap: int) -> list[slice]:
    pieces = np.array_split(np.arange(size), count)
    return [slice(max(piece[0] - overlap, 0), piece[-1] + 1 + overlap) for piece in pieces]
