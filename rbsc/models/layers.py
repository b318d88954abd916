"""The papers' layers as plain JAX functions, to use under `jit`, `grad` and `vmap`.

Leading axes of the data are a batch. Every function has a finite gradient at a zero vector.
"""

import jax.numpy as jnp

from rbsc.errors import RbscError, check_choice
from rbsc.ir.layouts import LAYOUTS, gate_count
from rbsc.limits import whole_number
from rbsc.models.compounds import rotate_pairs
from rbsc.models.functions import Array, unit
from rbsc.models.rotations import rotate

__all__ = ["angle_count", "attention", "compound", "inner_product", "orthogonal", "unit"]


def angle_count(inputs: int, outputs: int | None = None, *, layout: str = "pyramid") -> int:
    """How many angles `orthogonal` takes. For `compound`, `inputs` is rows plus columns."""
    check_choice("layout", layout, LAYOUTS)
    return gate_count(layout, *extent(inputs, outputs, layout))


def orthogonal(
    angles: Array, x: Array, outputs: int | None = None, *, layout: str = "pyramid"
) -> Array:
    """W·x, where W has orthonormal rows if it narrows and orthonormal columns if it widens."""
    x = jnp.asarray(x)
    size, kept = extent(x.shape[-1], outputs, layout)
    loaded = loaded_qubits(x.shape[-1], size, layout)
    padded = jnp.pad(x, [(0, 0)] * (x.ndim - 1) + [(loaded.start, size - loaded.stop)])
    return rotate(angles, padded, layout, kept)[..., -(outputs or size) :]


def inner_product(x: Array, w: Array) -> Array:
    """The signed overlap of the normalised vectors; leading axes broadcast."""
    return jnp.einsum("...i,...i->...", unit(jnp.asarray(x)), unit(jnp.asarray(w)))


def attention(angles: Array, patches: Array, *, layout: str = "butterfly") -> Array:
    """The matrix of (xᵢ·W·xⱼ)², for the normalised rows of `patches`."""
    rows = unit(jnp.asarray(patches))
    return (rows @ rotate(angles, rows, layout).mT) ** 2


def compound(
    angles: Array, patches: Array, *, layout: str = "butterfly", gate: str = "rbs"
) -> Array:
    """One layer across the row and column qubits of a matrix; linear, and not renormalised.

    With `gate="fbs"`, or any layout but the butterfly, this applies the second compound matrix of
    the layer. A butterfly of `rbs` gates is a different map.
    """
    check_choice("layer gate", gate, ("rbs", "fbs"))
    if jnp.ndim(patches) < 2:
        raise RbscError(f"compound takes a matrix, not an array of shape {jnp.shape(patches)}")
    return rotate_pairs(angles, jnp.asarray(patches) * 1.0, layout, gate)


def extent(inputs: int, outputs: int | None, layout: str) -> tuple[int, int | None]:
    """A layer's qubits, and the `outputs=` of its statement: only a pyramid can drop gates."""
    inputs = whole_number("inputs", inputs, 1)
    outputs = inputs if outputs is None else whole_number("outputs", outputs, 1)
    return max(inputs, outputs), outputs if layout == "pyramid" and outputs < inputs else None


def loaded_qubits(inputs: int, size: int, layout: str) -> range:
    """Where a widening layer takes its input.

    At the foot of a pyramid, the gates that a smaller input makes needless never see an
    excitation, and the compiler drops them. A diagonal carries amplitude downwards only.
    """
    return range(size - inputs, size) if layout == "pyramid" else range(inputs)
