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


def floats(x: Any, axes: int = 0) -> Array:
    """`x` for JAX, whose own conversion cuts whole numbers down to 32 bits.

    With `axes`, only the direction over so many last axes is kept, if single precision could not
    hold the vector itself.
    """
    if not any(isinstance(part, jax.Array) for part in jax.tree.leaves(x)):
        x = np.asarray(x)
        x = x.astype(float) if x.dtype.kind in "biuO" else x
        x = x * _safe_scale(x, axes, np.float32) if axes and x.dtype == float else x
    x = jnp.asarray(x)
    return x if jnp.issubdtype(x.dtype, jnp.inexact) else x.astype(float)


def _safe_scale(x: Array, axes: int, kind: Any) -> Array:
    """For each vector, a power of two after which its squares fit the type `kind`: mostly 1."""
    xp, limit = namespace(x), 2.0 ** (jnp.finfo(kind).maxexp // 3)
    x = jax.lax.stop_gradient(x) if xp is jnp else x
    largest = xp.abs(x).max(axis=tuple(range(-axes, 0)), keepdims=True, initial=0)
    if xp is np:
        is_extreme = (largest > limit) | (largest < 1 / limit)
        highest = np.finfo(x.dtype).maxexp - 1
        power = np.where(is_extreme, -np.frexp(largest)[1], 0).clip(max=highest)
        return np.ldexp(np.ones_like(largest), power)
    # Two comparisons cost far less than an exponent. Zero keeps the gradient that it has at 1.
    is_tiny = (largest > 0) & (largest < 1 / limit)
    return jnp.where(largest > limit, limit**-2, jnp.where(is_tiny, limit**2, 1)).astype(x.dtype)


def _scaled_length(x: Array, axes: int) -> tuple[Array, Array, Array]:
    """The vectors and their lengths, both times a scale that keeps squares in range; and that."""
    xp = namespace(x)
    # Whole numbers, such as the bytes of an image, and half precision have too little range.
    x = x.astype(xp.promote_types((1.0 * x).dtype, xp.float32))
    scale = _safe_scale(x, axes, x.dtype)
    x = x * scale
    squares = (x * x).sum(axis=tuple(range(-axes, 0)), keepdims=True)
    # The root must not see a zero even in the branch that is dropped: 0 × ∞ is NaN.
    return x, xp.where(squares > 0, xp.sqrt(xp.where(squares > 0, squares, 1)), 0), scale


def norm(x: Array, axes: int = 1) -> Array:
    """The length over the last `axes` axes, which are kept. Its gradient at zero is zero."""
    _, length, scale = _scaled_length(x, axes)
    return length / scale


def unit(x: Array, axes: int = 1) -> Array:
    """Scale `x` to length 1, as a loader does. Zero stays zero, with a finite gradient.

    Args:
        x: An array of any shape, which the result has too.
        axes: How many of the last axes make one vector: 2 for a matrix.

    Example:
        >>> rbsc.models.layers.unit(np.array([[3, 4], [0, 0]])).tolist()
        [[0.6, 0.8], [0.0, 0.0]]
    """
    x, length, _ = _scaled_length(x, axes)
    return x / namespace(x).where(length > 0, length, 1)
