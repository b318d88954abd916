"""General gates on a statevector, in JAX.

The gradient is taken by running the circuit backwards, which needs no stored states. The steps are
one loop, so that a deep circuit compiles no slower.
"""

from collections.abc import Mapping

import jax
import jax.numpy as jnp

from rbsc.ir.program import Program
from rbsc.simulation.ideal.dense.choice import amplitude_inputs, values_from
from rbsc.simulation.ideal.dense.star import Star
from rbsc.simulation.ideal.dense.statevector import Statevector, Steps, places
from rbsc.simulation.ideal.jax.arrays import Array, unit

# The real and the imaginary part. XLA vectorises real arithmetic far better than complex.
Parts = tuple[Array, Array]


def general_values(
    simulator: Star | Statevector, program: Program, inputs: Mapping[str, Array], axes: int
) -> Array:
    """With so many batch `axes`, each of which may still have to be broadcast."""
    arrays = {
        name: jnp.array(inputs[name], float, ndmin=axes + len(need.shape))
        for name, need in program.inputs.items()
    }
    arrays |= {name: unit(arrays[name]) for name in amplitude_inputs(program)}
    if isinstance(simulator, Star):
        return values_from(simulator.means(arrays, axes, jnp), program.readout)
    return values_from(simulator.means(arrays, axes, jnp, _evolve), program.readout)


def _evolve(state: Array, steps: Steps) -> Array:
    split = steps._replace(own=_parts(steps.own), other=_parts(steps.other))
    return jax.lax.complex(*_forwards(_parts(state), split))


def _parts(array: Array) -> Parts:
    return array.real, array.imag


def _rows(parts: Parts, rows: Array) -> Parts:
    real, imaginary = (part.at[rows].get(mode="promise_in_bounds") for part in parts)
    return real, imaginary


def _times(a: Parts, b: Parts) -> Parts:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


def _conjugate(a: Parts) -> Parts:
    return a[0], -a[1]


def _mixed(state: Parts, own: Parts, other: Parts, partners: Array) -> Parts:
    kept, taken = _times(own, state), _times(other, _rows(state, partners))
    return kept[0] + taken[0], kept[1] + taken[1]


@jax.custom_vjp
def _forwards(state: Parts, steps: Steps) -> Parts:
    def apply(state: Parts, step: Steps) -> tuple[Parts, None]:
        inner, partners = places(len(state[0]), step, jnp)
        return _mixed(state, _rows(step.own, inner), _rows(step.other, inner), partners), None

    return jax.lax.scan(apply, state, steps)[0]


def _remembering(state: Parts, steps: Steps) -> tuple[Parts, tuple[Parts, Steps]]:
    final = _forwards(state, steps)
    return final, (final, steps)


def _backwards(remembered: tuple[Parts, Steps], slope: Parts) -> tuple[Parts, Steps]:
    final, steps = remembered
    shared = tuple(axis for axis, size in enumerate(steps.own[0].shape[1:]) if axis and size == 1)

    def undo(after: tuple[Parts, Parts], step: Steps) -> tuple[tuple[Parts, Parts], Steps]:
        state, slope = after
        inner, partners = places(len(state[0]), step, jnp)
        own = _conjugate(_rows(step.own, inner))
        other = _conjugate(_rows(step.other, inner[partners]))
        state = _mixed(state, own, other, partners)
        members = jax.nn.one_hot(inner, 4, dtype=state[0].dtype, axis=0)

        def of_factor(multiplied: Parts) -> tuple[Array, ...]:
            terms = _times(slope, _conjugate(multiplied))
            return tuple(jnp.tensordot(members, t.sum(shared, keepdims=True), 1) for t in terms)

        found = Steps(of_factor(state), of_factor(_rows(state, partners)), None, None, None)
        return (state, _mixed(slope, own, other, partners)), found

    (_, first), slopes = jax.lax.scan(undo, (final, slope), steps, reverse=True)
    return first, slopes


_forwards.defvjp(_remembering, _backwards)
