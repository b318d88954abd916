"""The classical steps of a model. They take JAX arrays in training and NumPy arrays after it."""

import math
from collections.abc import Callable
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
    """What a loader makes of `x`. Zero stays zero, with a finite gradient."""
    length = norm(x, axes)
    return x / namespace(x).where(length > 0, length, 1)


def sigmoid(x: Array) -> Array:
    return (1 + namespace(x).tanh(x / 2)) / 2


def softmax(x: Array) -> Array:
    if isinstance(x, jax.Array):
        return jax.nn.softmax(x)
    powers = np.exp(x - x.max(axis=-1, keepdims=True))
    return powers / powers.sum(axis=-1, keepdims=True)


def gelu(x: Array) -> Array:
    return x * sigmoid(math.sqrt(8 / math.pi) * (x + 0.044715 * x**3))


def standardise(x: Array) -> Array:
    """Layer normalisation, before its trained scale and shift."""
    centred = x - x.mean(axis=-1, keepdims=True)
    return centred / namespace(x).sqrt((centred * centred).mean(axis=-1, keepdims=True) + 1e-5)


def repeated(layer: Callable[[Array, dict], Array], x: Array, stacked: dict[str, Array]) -> Array:
    """Apply `layer` once for each row of the `stacked` weights. JAX compiles it only once."""
    if isinstance(x, jax.Array):
        return jax.lax.scan(lambda x, weights: (layer(x, weights), None), x, stacked)[0]
    for row in zip(*stacked.values(), strict=True):
        x = layer(x, dict(zip(stacked, row, strict=True)))
    return x


ACTIVATIONS: dict[str, Callable[[Array], Array]] = {
    "sigmoid": sigmoid,
    "tanh": lambda x: namespace(x).tanh(x),
    "relu": lambda x: x * (x > 0),
}
