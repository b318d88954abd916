"""The compound matrix in JAX, as sums of products, so that it has a gradient at every matrix."""

from itertools import combinations

import jax.numpy as jnp
import numpy as np

from rbsc.simulation.ideal.jax.arrays import Array


def minors(matrices: Array, order: int) -> Array:
    """A row for each subset of `order` rows, and a column for each of columns."""
    found = jnp.ones((*matrices.shape[:-2], 1, 1), matrices.dtype)
    for size in range(1, order + 1):
        rows, other_rows = _subsets(matrices.shape[-2], size)
        columns, other_columns = _subsets(matrices.shape[-1], size)
        # Laplace's expansion, along each minor's first row.
        first, rest = matrices[..., rows[:, 0], :], found[..., other_rows[:, 0], :]
        found = first[..., columns] * rest[..., other_columns] @ (-1.0) ** np.arange(size)
    return found.astype(matrices.dtype)


def _subsets(count: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Their members; and for each member, the place of the subset without it."""
    smaller = {subset: place for place, subset in enumerate(combinations(range(count), size - 1))}
    members = list(combinations(range(count), size))
    others = [[smaller[subset[:j] + subset[j + 1 :]] for j in range(size)] for subset in members]
    return np.array(members), np.array(others)
