"""The papers' layers as plain JAX functions, to use under `jit`, `grad` and `vmap`.

Leading axes of the data are a batch. Every function has a finite gradient at a zero vector.

Example:
    >>> angles = np.zeros(rbsc.models.layers.angle_count(2))
    >>> rbsc.models.layers.orthogonal(angles, np.ones((5, 2))).shape
    (5, 2)
"""

from typing import Literal, get_args

import jax.numpy as jnp

from rbsc.errors import RbscError, check_choice
from rbsc.executor.jax.arrays import Array, unit
from rbsc.executor.jax.rotations import rotate, rotate_pairs
from rbsc.ir.layouts import LAYOUTS, gate_count
from rbsc.limits import whole_number

__all__ = ["angle_count", "attention", "compound", "inner_product", "orthogonal", "unit"]

Layout = Literal["pyramid", "butterfly", "cross", "diagonal"]
LayerGate = Literal["rbs", "fbs"]


def angle_count(inputs: int, outputs: int | None = None, *, layout: Layout = "pyramid") -> int:
    """How many angles a layer takes.

    Args:
        inputs: The size of its input; for `compound`, the rows plus the columns.
        outputs: The size of its output, if that differs.
        layout: "pyramid", "butterfly", "cross" or "diagonal".

    Raises:
        RbscError: A size is not a whole number from 1 up, or the layout is unknown.

    Example:
        >>> rbsc.models.layers.angle_count(8, 2)
        13
    """
    return gate_count(layout, *extent(inputs, outputs, layout))


def orthogonal(
    angles: Array, x: Array, outputs: int | None = None, *, layout: Layout = "pyramid"
) -> Array:
    """W·x, where W has orthonormal rows if it narrows and orthonormal columns if it widens.

    Args:
        angles: A vector of `angle_count(inputs, outputs, layout=layout)` angles.
        x: Of shape (..., inputs). The result has shape (..., outputs).
        outputs: By default, as many as the inputs.
        layout: "pyramid", "butterfly", "cross" or "diagonal".

    Raises:
        RbscError: The number of angles is wrong, or the layout is unknown.

    Example:
        >>> np.allclose(rbsc.models.layers.orthogonal(np.array([np.pi]), [3, 4]), [-3, -4])
        True
    """
    x = jnp.asarray(x)
    size, kept = extent(x.shape[-1], outputs, layout)
    loaded = loaded_qubits(x.shape[-1], size, layout)
    padded = jnp.pad(x, [(0, 0)] * (x.ndim - 1) + [(loaded.start, size - loaded.stop)])
    return rotate(angles, padded, layout, kept)[..., -(outputs or size) :]


def inner_product(x: Array, w: Array) -> Array:
    """The signed overlap of two vectors, once each is normalised.

    Args:
        x, w: Of shape (..., n). Their leading axes broadcast to the shape of the result.

    Example:
        >>> round(float(rbsc.models.layers.inner_product([3, 4], [-1, 0])), 3)
        -0.6
    """
    return jnp.einsum("...i,...i->...", unit(jnp.asarray(x)), unit(jnp.asarray(w)))


def attention(angles: Array, patches: Array, *, layout: Layout = "butterfly") -> Array:
    """The matrix of (xᵢ·W·xⱼ)², for the normalised rows of `patches`.

    Args:
        angles: A vector of `angle_count(d, layout=layout)` angles, which make W.
        patches: Of shape (..., n, d). The result has shape (..., n, n).
        layout: "pyramid", "butterfly", "cross" or "diagonal".

    Raises:
        RbscError: The number of angles is wrong, or the layout is unknown.

    Example:
        >>> rbsc.models.layers.attention(np.zeros(1), np.eye(2)).tolist()
        [[1.0, 0.0], [0.0, 1.0]]
    """
    rows = unit(jnp.asarray(patches))
    return (rows @ rotate(angles, rows, layout).mT) ** 2


def compound(
    angles: Array, patches: Array, *, layout: Layout = "butterfly", gate: LayerGate = "rbs"
) -> Array:
    """One layer across the row and column qubits of a matrix; linear, and not renormalised.

    Args:
        angles: A vector of `angle_count(n + d, layout=layout)` angles.
        patches: Of shape (..., n, d), which the result has too.
        layout: "pyramid", "butterfly", "cross" or "diagonal".
        gate: With "fbs", or in any layout but the butterfly, the layer applies its second compound
            matrix. A butterfly of "rbs" gates is a different map.

    Raises:
        RbscError: `patches` is no matrix, the number of angles is wrong, or a choice is unknown.

    Example:
        >>> rbsc.models.layers.compound(np.zeros(4), np.eye(2)).tolist()
        [[1.0, 0.0], [0.0, 1.0]]
    """
    check_choice("layer gate", gate, get_args(LayerGate))
    if jnp.ndim(patches) < 2:
        raise RbscError(f"compound takes a matrix, not an array of shape {jnp.shape(patches)}")
    return rotate_pairs(angles, jnp.asarray(patches) * 1.0, layout, gate)


def extent(inputs: int, outputs: int | None, layout: Layout) -> tuple[int, int | None]:
    """A layer's qubits, and the `outputs=` of its statement: only a pyramid can drop gates."""
    check_choice("layout", layout, LAYOUTS)
    inputs = whole_number("inputs", inputs, 1)
    outputs = inputs if outputs is None else whole_number("outputs", outputs, 1)
    return max(inputs, outputs), outputs if layout == "pyramid" and outputs < inputs else None


def loaded_qubits(inputs: int, size: int, layout: Layout) -> range:
    """Where a widening layer takes its input.

    At the foot of a pyramid, the gates that a smaller input makes needless never see an
    excitation, and the compiler drops them. A diagonal carries amplitude downwards only.
    """
    return range(size - inputs, size) if layout == "pyramid" else range(inputs)
