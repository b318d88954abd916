"""Lengths and directions, of NumPy and JAX arrays alike."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

# A NumPy array, a JAX array or a JAX tracer.
Array = Any


def namespace(array: Array) -> Any:
    """`jax.numpy` or `numpy`, whichever `array` belongs to."""
    return jnp if isinstance(array, jax.Array) else np


def norm(x: Array, axes: int = 1) -> Array:
    """The length over the last `axes` axes, which are kept. Its gradient at zero is zero."""
    xp = namespace(x)
    # Whole numbers, such as the bytes of an image, would overflow when squared.
    squares = (1.0 * x * x).sum(axis=tuple(range(-axes, 0)), keepdims=True)
    # The root must not see a zero even in the branch that is dropped: 0 × ∞ is NaN.
    return xp.where(squares > 0, xp.sqrt(xp.where(squares > 0, squares, 1)), 0)


def unit(x: Array, axes: int = 1) -> Array:
    """Scale `x` to length 1, as a loader does. Zero stays zero, with a finite gradient.

    Args:
        x: An array of any shape, which the result has too.
        axes: How many of the last axes make one vector: 2 for a matrix.

    Example:
        >>> rbsc.models.layers.unit(np.array([[3, 4], [0, 0]])).tolist()
        [[0.6, 0.8], [0.0, 0.0]]
    """
    length = norm(x, axes)
    return x / namespace(x).where(length > 0, length, 1)
