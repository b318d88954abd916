"""A layer's gates acting on two excitations in JAX, one in each of two registers."""

import jax.numpy as jnp
import numpy as np

from rbsc.models.functions import Array
from rbsc.models.rotations import Steps, checked_steps, coefficients, rotate


def rotate_pairs(angles: Array, matrix: Array, layout: str, gate: str) -> Array:
    """The amplitudes that are left on pairs of a row and a column qubit."""
    rows, columns = matrix.shape[-2:]
    steps = checked_steps(angles, layout, rows + columns)
    top, bottom = slice(rows), slice(rows, None)
    if gate == "rbs" and np.abs(steps.partner - np.arange(rows + columns)).max() > 1:
        return _hard_core(angles, matrix, steps)
    # Each entry of the compound matrix is a 2 × 2 determinant, so it need not be built.
    whole = rotate(angles, jnp.eye(rows + columns, dtype=matrix.dtype), layout).T
    direct = _between(whole[top, top], matrix, whole[bottom, bottom])
    return direct - _between(whole[top, bottom], matrix.mT, whole[bottom, top])


def _hard_core(angles: Array, matrix: Array, steps: Steps) -> Array:
    """The state is a symmetric matrix S. A step G makes it G·S·Gᵀ, but leaves `11` alone."""
    rows, size = matrix.shape[-2], steps.partner.shape[1]
    top, bottom, everything = slice(rows), slice(rows, None), slice(None)
    cosines, sines = coefficients(angles, steps)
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
