"""The loader of Σₛ det(Aₛ)·|s⟩ for k orthonormal columns A, in k(n − k) Givens rotations.

Aₛ has the rows in the subset s. The state depends only on the columns' span and orientation. So
they can first be mixed into a staircase, which leaves n − k entries to clear in each (Kivlichan et
al., arXiv:1711.04789).
"""

import numpy as np

from rbsc.synthesis.loading import cleaned, phase_of_sign, rotate


def subspace_pairs(size: int, weight: int) -> list[tuple[int, int]]:
    """The neighbours of each rotation in time order, if the last `weight` nodes start at 1."""
    return [(row + 1, row) for _, row in reversed(_entries_to_clear(size, weight))]


def subspace_angles(columns: np.ndarray) -> np.ndarray:
    """Those of `rbsc.ir.recipes.SubspaceAngles`, for a batch of n×k matrices."""
    size, weight = columns.shape[1:]
    if size == weight:
        return phase_of_sign(np.linalg.det(columns))[:, None]
    mixing = np.linalg.qr(columns[:, :weight].mT).Q
    mixing[:, :, :1] *= np.sign(np.linalg.det(mixing))[:, None, None]
    # The j-th of these starts with j zeros.
    vectors, angles = (columns @ mixing).mT, []
    for column, row in _entries_to_clear(size, weight):
        angles.append(np.arctan2(*cleaned(vectors[:, column, row : row + 2]).T))
        rotate(vectors, row + 1, row, -angles[-1])
    return np.stack(angles[::-1], axis=-1)


def _entries_to_clear(size: int, weight: int) -> list[tuple[int, int]]:
    return [(j, row) for j in reversed(range(weight)) for row in range(j, size - weight + j)]
