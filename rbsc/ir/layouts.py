"""Where the gates of each layer stand, in the order of its angles."""

from functools import lru_cache
from typing import Literal, get_args

import numpy as np

Layout = Literal["pyramid", "butterfly", "cross", "diagonal"]
LAYOUTS = get_args(Layout)


def gate_count(layout: str, size: int, outputs: int | None = None) -> int:
    if layout == "pyramid":
        kept = size if outputs is None else outputs
        return (2 * size - 1 - kept) * kept // 2
    return len(layer_pairs(layout, size))


@lru_cache(maxsize=32)
def layer_pairs(layout: str, size: int, outputs: int | None = None) -> np.ndarray:
    """One row of two register positions for each gate, by time step and then from the top."""
    if layout == "pyramid":
        tops = _pyramid_tops(size, size if outputs is None else outputs)
        pairs = np.stack([tops, tops + 1], axis=1)
    else:
        build = {"butterfly": _butterfly, "cross": _cross, "diagonal": _diagonal}[layout]
        pairs = np.array(build(size), dtype=np.int64).reshape(-1, 2)
    pairs.flags.writeable = False
    return pairs


def _pyramid_tops(size: int, outputs: int) -> np.ndarray:
    # Gate (i, i+1) of staircase k runs at step i + 2k, for k < outputs and i < size − 1 − k.
    steps = [
        np.arange(max(step % 2, step - 2 * outputs + 2), min(step, 2 * size - 4 - step) + 1, 2)
        for step in range(max(2 * size - 3, 1))
    ]
    return np.concatenate(steps)


def _butterfly(size: int) -> list[tuple[int, int]]:
    strides = [1 << bit for bit in reversed(range((size - 1).bit_length()))]
    return [(i, i + stride) for stride in strides for i in range(size - stride) if not i & stride]


def _cross(size: int) -> list[tuple[int, int]]:
    return [(i, i + 1) for step in range(size - 1) for i in sorted({step, size - 2 - step})]


def _diagonal(size: int) -> list[tuple[int, int]]:
    return [(i, i + 1) for i in range(size - 1)]
