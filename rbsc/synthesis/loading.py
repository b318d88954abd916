"""Angles of vector and matrix loaders. All functions broadcast over leading axes."""

import numpy as np

from rbsc.ir.recipes import Edges

# Sums of squares inside this range have neither overflowed nor lost a significant entry.
_SAFE_SQUARES = (1e-200, 1e200)
_ROUNDING = 1e-14


def unit(vectors: np.ndarray) -> np.ndarray:
    """Each vector over its norm, at any magnitude. Zero vectors stay zero."""
    with np.errstate(over="ignore", under="ignore"):
        squares = np.einsum("...i,...i->...", vectors, vectors)[..., None]
        if not np.all((_SAFE_SQUARES[0] < squares) & (squares < _SAFE_SQUARES[1])):
            largest = np.abs(vectors).max(axis=-1, keepdims=True)
            vectors = vectors / np.where(largest > 0, largest, 1)
            squares = np.maximum(np.square(vectors).sum(axis=-1, keepdims=True), 1)
        return vectors * (1 / np.sqrt(squares))


def cleaned(entries: np.ndarray) -> np.ndarray:
    """Set rounding errors in a unit vector to zero, since their angles would be random."""
    return np.where(np.abs(entries) < _ROUNDING, 0.0, entries)


def phase_of_sign(values: np.ndarray) -> np.ndarray:
    return np.where(values < 0, np.pi, 0.0)


def rotate(vectors: np.ndarray, a: int, b: int, angles: np.ndarray) -> None:
    """Apply RBS(angle) on entries a and b of the rows of `vectors`, in place."""
    cos, sin = np.cos(angles)[..., None], np.sin(angles)[..., None]
    first, second = vectors[..., a], vectors[..., b]
    vectors[..., a], vectors[..., b] = cos * first - sin * second, sin * first + cos * second


def tree_angles(vectors: np.ndarray, trees: tuple[Edges, ...]) -> np.ndarray:
    """The angles of `rbsc.ir.recipes.TreeAngles`, for `vectors` with one row for each tree.

    From the leaves inward, an edge gets θ = atan2(x_child, x_parent), and then x_parent becomes
    √(x_parent² + x_child²).
    """
    nodes = max(map(len, trees)) + 1
    padding = [(0, 0)] * (vectors.ndim - 1) + [(0, nodes - vectors.shape[-1])]
    rows = np.pad(unit(vectors), padding)
    angles: list[np.ndarray] = []
    for number, tree in enumerate(trees):
        pending = rows[..., number:, :]
        found = []
        if not tree:
            # A single entry has only a sign, which a phase loads, and which later rows see undone.
            found.append(phase_of_sign(pending[..., 0, 0]))
            pending *= np.cos(found[0])[..., None, None]
        # Undo the loader from its leaves inward; atan2 takes care of zeros and signs.
        for parent, child in reversed(tree):
            found.append(np.arctan2(pending[..., 0, child], pending[..., 0, parent]))
            rotate(pending, parent, child, -found[-1])
        angles += reversed(found)
    return np.stack(angles, axis=-1)


def row_norms(matrices: np.ndarray) -> np.ndarray:
    """The norm of each row, once the matrix is normalised as a whole."""
    flat = matrices.reshape(*matrices.shape[:-2], matrices.shape[-2] * matrices.shape[-1])
    return np.hypot.reduce(np.abs(unit(flat).reshape(matrices.shape)), axis=-1)


def householder(matrices: np.ndarray, order: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Householder reflections that make a matrix rank one, and the signed row norms they leave.

    For the unit rows r in `order`, of which the last is c, the normal r ± c reflects r onto ∓c. The
    last normal lies along c itself.
    """
    directions = unit(matrices)[..., order, :]
    common = directions[..., -1:, :]
    common[..., 0] += ~common.any(axis=-1)
    # Of the two reflections that would do, take the one whose normal cannot cancel to zero.
    side = np.where((directions * common).sum(axis=-1) < 0, -1.0, 1.0)
    normals = directions + side[..., None] * common
    side[..., -1] = -1
    return normals, -side[..., np.argsort(order)] * row_norms(matrices)
