"""A layer's gates acting on one excitation in JAX, with Landman's O(n²) gradient."""

import math
from functools import lru_cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from rbsc.errors import RbscError, check_choice
from rbsc.ir.layouts import LAYOUTS, layer_pairs
from rbsc.models.functions import Array


class Steps(NamedTuple):
    """Gates that share no qubit, with a row for each time step and a column for each qubit."""

    partner: np.ndarray  # the other qubit of its gate, or itself
    gate: np.ndarray  # the place of that gate's angle
    sign: np.ndarray  # of the partner's sine: −1 on a gate's first qubit, +1 on its second, or 0
    places: np.ndarray  # for each gate, its two entries in a flattened table


@lru_cache(maxsize=32)
def time_steps(layout: str, size: int, outputs: int | None = None) -> Steps:
    pairs = layer_pairs(layout, size, outputs)
    free, when = [0] * size, []
    for a, b in pairs.tolist():
        when.append(max(free[a], free[b]))
        free[a] = free[b] = when[-1] + 1
    places = np.array(when, dtype=np.int32)[:, None] * size + pairs
    partner = np.tile(np.arange(size, dtype=np.int32), (max(free), 1))
    gate, sign = np.zeros_like(partner), np.zeros(partner.shape, np.int8)
    partner.ravel()[places] = pairs[:, ::-1]
    gate.ravel()[places] = np.arange(len(pairs))[:, None]
    sign.ravel()[places] = (-1, 1)
    return Steps(partner, gate, sign, places.astype(np.int32))


def checked_steps(angles: Array, layout: str, size: int, outputs: int | None = None) -> Steps:
    check_choice("layout", layout, LAYOUTS)
    steps = time_steps(layout, size, outputs)
    if np.shape(angles) != (len(steps.places),):
        raise RbscError(
            f"this {layout} on {size} qubits takes {len(steps.places)} angles, "
            f"not an array of shape {np.shape(angles)}"
        )
    return steps


def rotate(angles: Array, x: Array, layout: str, outputs: int | None = None) -> Array:
    """The amplitudes of all qubits after the layer, for vectors along the last axis of `x`."""
    size, count = x.shape[-1], math.prod(x.shape[:-1])
    steps = checked_steps(angles, layout, size, outputs)
    if not len(steps.places):
        return x
    dtype = jnp.result_type(angles, x, float)
    angles = jnp.asarray(angles, dtype)
    if count > 2 * size:
        # Fewer columns go through the gates if the matrix is built first.
        return x @ _sweep(angles, jnp.eye(size, dtype=dtype), steps).T
    return _sweep(angles, jnp.asarray(x, dtype).reshape(count, size).T, steps).T.reshape(x.shape)


def coefficients(angles: Array, steps: Steps) -> tuple[Array, Array]:
    """At each step, a qubit's new amplitude is cosine × its own + sine × its partner's."""
    cosines = jnp.where(steps.sign == 0, 1, jnp.cos(angles)[steps.gate])
    return cosines, jnp.sin(angles)[steps.gate] * steps.sign


@jax.custom_vjp
def _sweep(angles: Array, columns: Array, steps: Steps) -> Array:
    def step(state: Array, row: tuple[Array, ...]) -> tuple[Array, None]:
        cosine, sine, partner = row
        return cosine[:, None] * state + sine[:, None] * _rows(state, partner), None

    return jax.lax.scan(step, columns, (*coefficients(angles, steps), steps.partner))[0]


def _forward(angles: Array, columns: Array, steps: Steps) -> tuple[Array, tuple]:
    final = _sweep(angles, columns, steps)
    return final, (angles, final, steps)


def _backward(kept: tuple, error: Array) -> tuple[Array, Array, None]:
    """Each gate is undone on the way back, so no inner layer has to be stored."""
    angles, final, steps = kept

    def step(both: tuple[Array, Array], row: tuple[Array, ...]) -> tuple[tuple, Array]:
        cosine, sine, partner = row
        state, error = both
        undone = (cosine[:, None] * a - sine[:, None] * _rows(a, partner) for a in both)
        return tuple(undone), (error * _rows(state, partner)).sum(axis=1)

    rows = (*coefficients(angles, steps), steps.partner)
    (_, error), products = jax.lax.scan(step, (final, error), rows, reverse=True)
    first, second = products.ravel()[steps.places].T
    return second - first, error, None


def _rows(array: Array, order: Array) -> Array:
    return array.at[order].get(mode="promise_in_bounds", wrap_negative_indices=False)


_sweep.defvjp(_forward, _backward)
