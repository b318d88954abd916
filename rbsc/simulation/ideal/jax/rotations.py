"""A layer's gates in JAX.

`rotate` applies them to one excitation, with Landman's O(n²) gradient. `rotate_pairs` applies them
to two, one in each of two registers.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from rbsc.errors import RbscError, check_choice
from rbsc.ir.layouts import LAYOUTS, layer_pairs
from rbsc.simulation.ideal.jax.arrays import Array


class Steps(NamedTuple):
    """Gates that share no qubit, with a row for each time step and a column for each qubit."""

    partner: np.ndarray  # the other qubit of its gate, or itself
    gate: np.ndarray  # the place of that gate's angle
    sign: np.ndarray  # of the partner's sine: −1 on a gate's first qubit, +1 on its second, or 0
    places: np.ndarray  # for each gate, its two entries in a flattened table


@lru_cache(maxsize=32)
def _time_steps(layout: str, size: int, outputs: int | None = None) -> Steps:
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


def _checked_steps(angles: Array, layout: str, size: int, outputs: int | None = None) -> Steps:
    check_choice("layout", layout, LAYOUTS)
    steps = _time_steps(layout, size, outputs)
    if np.shape(angles) != (len(steps.places),):
        raise RbscError(
            f"this {layout} on {size} qubits takes {len(steps.places)} angles, "
            f"not an array of shape {np.shape(angles)}"
        )
    return steps


def rotate(angles: Array, x: Array, layout: str, outputs: int | None = None) -> Array:
    """The amplitudes of all qubits after the layer, for vectors along the last axis of `x`."""
    size, count = x.shape[-1], math.prod(x.shape[:-1])
    steps = _checked_steps(angles, layout, size, outputs)
    if not len(steps.places):
        return x
    dtype = jnp.result_type(angles, x, float)
    angles = jnp.asarray(angles, dtype)
    if count > 2 * size:
        # Fewer columns go through the gates if the matrix is built first.
        return x @ _sweep(angles, jnp.eye(size, dtype=dtype), steps).T
    return _sweep(angles, jnp.asarray(x, dtype).reshape(count, size).T, steps).T.reshape(x.shape)


def _coefficients(angles: Array, steps: Steps) -> tuple[Array, Array]:
    """At each step, a qubit's new amplitude is cosine × its own + sine × its partner's."""
    cosines = jnp.where(steps.sign == 0, 1, jnp.cos(angles)[steps.gate])
    return cosines, jnp.sin(angles)[steps.gate] * steps.sign


@jax.custom_vjp
def _sweep(angles: Array, columns: Array, steps: Steps) -> Array:
    def step(state: Array, row: tuple[Array, ...]) -> tuple[Array, None]:
        cosine, sine, partner = row
        return cosine[:, None] * state + sine[:, None] * _rows(state, partner), None

    return jax.lax.scan(step, columns, (*_coefficients(angles, steps), steps.partner))[0]


def _forward(angles: Array, columns: Array, steps: Steps) -> tuple[Array, tuple]:
    final = _sweep(angles, columns, steps)
    return final, (angles, final, steps)


def _backward(kept: tuple, error: Array) -> tuple[Array, Array, None]:
    """The adjoint pass. It undoes each gate, so no intermediate state is stored."""
    angles, final, steps = kept

    def step(both: tuple[Array, Array], row: tuple[Array, ...]) -> tuple[tuple, Array]:
        cosine, sine, partner = row
        state, error = both
        undone = (cosine[:, None] * a - sine[:, None] * _rows(a, partner) for a in both)
        return tuple(undone), (error * _rows(state, partner)).sum(axis=1)

    rows = (*_coefficients(angles, steps), steps.partner)
    (_, error), products = jax.lax.scan(step, (final, error), rows, reverse=True)
    first, second = products.ravel()[steps.places].T
    return second - first, error, None


def _rows(array: Array, order: Array) -> Array:
    return array.at[order].get(mode="promise_in_bounds", wrap_negative_indices=False)


_sweep.defvjp(_forward, _backward)


def rotate_pairs(angles: Array, matrix: Array, layout: str, gate: str) -> Array:
    """The amplitudes that are left on pairs of a row and a column qubit."""
    rows, columns = matrix.shape[-2:]
    steps = _checked_steps(angles, layout, rows + columns)
    top, bottom = slice(rows), slice(rows, None)
    if gate == "rbs" and np.abs(steps.partner - np.arange(rows + columns)).max() > 1:
        return _hard_core(angles, matrix, steps)
    # Each entry of the compound matrix is a 2 × 2 determinant, so it need not be built.
    whole = rotate(angles, jnp.eye(rows + columns, dtype=matrix.dtype), layout).T
    direct = _between(whole[top, top], matrix, whole[bottom, bottom])
    return direct - _between(whole[top, bottom], matrix.mT, whole[bottom, top])


def _hard_core(angles: Array, matrix: Array, steps: Steps) -> Array:
    """Two excitations that cannot share a qubit, and pick up no sign when they pass each other.

    The state is a symmetric matrix S. A step G makes it G·S·Gᵀ, except where both excitations are
    in one gate: RBS leaves `11` alone.
    """
    rows, size = matrix.shape[-2], steps.partner.shape[1]
    top, bottom, everything = slice(rows), slice(rows, None), slice(None)
    cosines, sines = _coefficients(angles, steps)
    if (steps.partner[0] == np.roll(np.arange(size), rows)).all():
        return _square_butterfly(cosines, sines, matrix, steps)
    same, paired = np.eye(size, dtype=bool), steps.partner[..., None] == np.arange(size)
    gates = cosines[..., None] * same + sines[..., None] * paired
    last = np.flatnonzero(paired[:, top, bottom].any(axis=(1, 2)))[-1]
    state = jnp.pad(matrix, [(0, 0)] * (matrix.ndim - 2) + [(0, size - rows), (rows, 0)])
    state = state + state.mT
    for time in range(last + 1):
        # No later gate joins the registers, so from the last step on only one block matters.
        left, right = (top, bottom) if time == last else (everything, everything)
        a, b = gates[time, left], gates[time, right]
        if time:
            moved = _between(a, state, b)
        else:
            moved = _between(a[:, top], matrix, b[:, bottom])
            moved += _between(a[:, bottom], matrix.mT, b[:, top])
        before = matrix if last == 0 else state[..., left, right]
        state = jnp.where((same | paired[time])[left, right], before, moved)
    rest = jnp.eye(size, dtype=gates.dtype)
    for time in range(last + 1, len(gates)):
        rest = gates[time] @ rest
    return _between(rest[top, top], state, rest[bottom, bottom])


def _square_butterfly(cosines: Array, sines: Array, matrix: Array, steps: Steps) -> Array:
    """The paper's case: the first step joins row i to column i, and the rest stay in a register."""
    rows = matrix.shape[-1]
    cosine, sine = cosines[0, rows:], sines[0, rows:]
    # Entry (i, i) has both excitations in one gate: cos² + sin² leaves it alone.
    crossed = jnp.outer(sine, sine) * (2 * np.eye(rows) - 1).astype(sine.dtype)
    state = jnp.outer(cosine, cosine) * matrix + crossed * matrix.mT
    rest = jnp.eye(2 * rows, dtype=sine.dtype)
    for time in range(1, len(cosines)):
        rest = cosines[time, :, None] * rest + sines[time, :, None] * rest[steps.partner[time]]
    return _between(rest[:rows, :rows], state, rest[rows:, rows:])


def _between(left: Array, matrices: Array, right: Array) -> Array:
    """left · matrix · rightᵀ, as two large products rather than two for each matrix."""
    return jnp.einsum("ij,...jk->...ik", left, matrices @ right.T)
