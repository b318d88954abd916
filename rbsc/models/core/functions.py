"""The classical steps of a model. They take JAX arrays in training and NumPy arrays after it."""

import math
from collections.abc import Callable
from typing import Literal

import jax
import numpy as np

from rbsc.executor.jax.arrays import Array, namespace

Activation = Literal["sigmoid", "tanh", "relu"]
# Keeps layer normalisation finite where all features are equal.
_LEAST_VARIANCE = 1e-5


def sigmoid(x: Array) -> Array:
    return (1 + namespace(x).tanh(x / 2)) / 2


def softmax(x: Array) -> Array:
    if isinstance(x, jax.Array):
        return jax.nn.softmax(x)
    powers = np.exp(x - x.max(axis=-1, keepdims=True))
    return powers / powers.sum(axis=-1, keepdims=True)


def gelu(x: Array) -> Array:
    """In the usual approximation, of Hendrycks and Gimpel."""
    return x * sigmoid(math.sqrt(8 / math.pi) * (x + 0.044715 * x**3))


def standardise(x: Array) -> Array:
    """Layer normalisation, before its trained scale and shift."""
    centred = x - x.mean(axis=-1, keepdims=True)
    return centred / namespace(x).sqrt(
        (centred * centred).mean(axis=-1, keepdims=True) + _LEAST_VARIANCE
    )


def repeated(layer: Callable[[Array, dict], Array], x: Array, stacked: dict[str, Array]) -> Array:
    """Apply `layer` once for each row of the `stacked` weights. JAX compiles it only once."""
    if isinstance(x, jax.Array):
        return jax.lax.scan(lambda x, weights: (layer(x, weights), None), x, stacked)[0]
    for row in zip(*stacked.values(), strict=True):
        x = layer(x, dict(zip(stacked, row, strict=True)))
    return x


ACTIVATIONS: dict[Activation, Callable[[Array], Array]] = {
    "sigmoid": sigmoid,
    "tanh": lambda x: namespace(x).tanh(x),
    "relu": lambda x: x * (x > 0),
}
