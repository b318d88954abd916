"""Gradients from a program's values alone, so that a device can measure them.

A value is a sum of sines and cosines of each angle, so a few shifted angles give its slope exactly
(Wierichs et al., arXiv:2107.12390). A signed amplitude is linear in an RBS gate's sine and cosine,
which takes two shifts; a probability takes four. In a loaded vector, the first is linear and the
second quadratic.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from functools import cache, lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from rbsc.errors import RbscError
from rbsc.hybrid.chain import Arrays
from rbsc.ir.gates import GATES, Gate
from rbsc.ir.ops import Encode, Layer, Load, turns_of
from rbsc.ir.program import Program
from rbsc.ir.readouts import Interference
from rbsc.simulation.ideal.jax.arrays import Array, norm, unit

# Gives the program's values for inputs by name, and 0 where a loaded vector is zero.
Measure = Callable[..., np.ndarray]
# From the error of the values to the gradient by each wanted input.
Pull = Callable[[Array], dict[str, Array]]
# How to measure a gradient, given the inputs and the names of those that it is wanted by.
Rule = Callable[[Arrays, list[str]], Pull]
_MOST_HARMONICS = 16
FIRST_ONLY = "a device measures first derivatives only"


def with_gradient(measure: Measure, rule: Rule, /, **inputs: Array) -> Array:
    """`measure(**inputs)` for JAX, which takes its gradient from `rule`. `jit` cannot trace it."""

    def concrete(traced: Mapping[str, Array]) -> Arrays:
        return {name: _concrete(traced.get(name, array)) for name, array in inputs.items()}

    @jax.custom_vjp
    def measured(traced: dict[str, Array]) -> Array:
        return jnp.asarray(measure(**concrete(traced)))

    def forward(given: dict[str, Any]) -> tuple[Array, Any]:
        traced = {name: each.value for name, each in given.items()}
        pull = rule(concrete(traced), [n for n in inputs if n in given and given[n].perturbed])
        return measured(traced), (jax.tree_util.Partial(pull), traced)

    def backward(kept: tuple, error: Any) -> tuple[dict[str, Array]]:
        pull, traced = kept
        found = {} if isinstance(error, jax.custom_derivatives.SymbolicZero) else pull(error)
        slopes = {name: jnp.asarray(own, traced[name].dtype) for name, own in found.items()}
        return (dict.fromkeys(traced) | slopes,)

    measured.defvjp(forward, backward, symbolic_zeros=True)
    # NumPy's arrays stay outside, where they keep their double precision.
    return measured({name: each for name, each in inputs.items() if isinstance(each, jax.Array)})


def with_shifts(program: Program, measure: Measure, /, **inputs: Array) -> Array:
    """The usual rule: one more batch for each input, once its error is known."""

    def rule(arrays: Arrays, wanted: list[str]) -> Pull:
        return lambda error: {
            name: pullback(program, measure, arrays, name, _concrete(error))
            for name in sorted(wanted)
        }

    return with_gradient(measure, rule, **inputs)


def _concrete(array: Array) -> np.ndarray:
    try:
        return np.asarray(array, float)
    except jax.errors.TracerArrayConversionError:
        raise RbscError(f"{FIRST_ONLY}, and cannot be called under jax.jit, vmap or scan") from None


def pullback(
    program: Program,
    measure: Measure,
    inputs: Mapping[str, np.ndarray],
    name: str,
    error: np.ndarray,
) -> np.ndarray:
    """The gradient of the sum of `error` times the values, by one input, from a single batch."""
    given, need = inputs[name], program.inputs[name]
    lead = given.shape[: given.ndim - len(need.shape)]
    core = given.shape[len(lead) :]
    flat, steps = given.reshape(*lead, 1, math.prod(core)), np.eye(math.prod(core))

    def weighted(points: np.ndarray) -> np.ndarray:
        """For each input of the batch and each of its points: the error times the values there."""
        others = {
            key: np.expand_dims(a, -1 - len(program.inputs[key].shape)) for key, a in inputs.items()
        }
        values = measure(**others | {name: points.reshape(*points.shape[:-1], *core)})
        axes = len(program.readout.shape)
        return (values * np.expand_dims(error, -1 - axes)).sum(axis=tuple(range(-axes, 0)))

    if need.kind == "direction":
        _check_is_loaded_once(program, name)
        direction = unit(flat)
        if program.readout.is_signed:
            slopes = weighted(steps)
        else:
            points = direction + np.vstack([steps, -steps])
            up, down = np.split(weighted(points) * norm(points)[..., 0] ** 2, 2, axis=-1)
            slopes = (up - down) / 2
        # Only a change across the vector survives its normalisation.
        slopes, length = slopes[..., None, :], norm(flat)
        across = slopes - direction * (slopes * direction).sum(axis=-1, keepdims=True)
        slopes = (across / np.where(length > 0, length, np.inf))[..., 0, :]
    else:
        entries, shifts, factors = _shift_rules(program, name)
        slopes = weighted(flat + shifts[:, None] * steps[entries]) @ (
            factors[:, None] * steps[entries]
        )
    summed = slopes.sum(axis=tuple(range(slopes.ndim - 1 - len(lead))))
    shared = tuple(axis for axis, size in enumerate(lead) if size == 1)
    return summed.sum(axis=shared).reshape(given.shape)


def _check_is_loaded_once(program: Program, name: str) -> None:
    statements = [*(let.recipe for let in program.lets), *program.ops, program.readout]
    first, *others = (each for each in statements if name in dict(each.needs()))
    is_partial = isinstance(first, Load) and (first.vacuum or first.control is not None)
    if (
        others
        or is_partial
        or isinstance(first, Interference)
        or first not in (*program.ops, program.readout)
    ):
        raise _unmeasurable(name, "a vector must be used once, and be loaded into the whole state")


@lru_cache(maxsize=64)
def _shift_rules(program: Program, name: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The slope by an entry is a sum of factors, each times the value with that entry shifted."""
    uses: dict[int, list[np.ndarray]] = defaultdict(list)
    for gate in _gates_with(program, name):
        for term in gate.angle.terms if gate.angle else ():
            if term.name == name:
                own = _frequencies(gate.name, program.readout.is_signed)
                uses[max(term.entry, 0)].append(abs(term.factor) * own)
    rules = []
    for entry, frequencies in uses.items():
        base = _common_measure(np.concatenate(frequencies))
        harmonics = round(sum(map(max, frequencies)) / base) if base else math.inf
        if harmonics > _MOST_HARMONICS:
            raise _unmeasurable(name, "an entry turns too many gates, or at unrelated rates")
        for step in range(2 * int(harmonics)):
            shift = (2 * step + 1) * math.pi / (2 * harmonics)
            factor = (-1) ** step / (4 * harmonics * math.sin(shift / 2) ** 2)
            rules.append((entry, shift / base, factor * base))
    entries, shifts, factors = np.reshape(rules, (-1, 3)).T
    return entries.astype(int), shifts, factors


def _gates_with(program: Program, name: str) -> Iterator[Gate]:
    if any(name in dict(let.recipe.needs()) for let in program.lets):
        raise _unmeasurable(name, "an angle is a formula of it")
    for op in (op for op in program.ops if name in dict(op.needs())):
        if isinstance(op, Gate | Layer):
            yield from op.gates() if isinstance(op, Layer) else [op]
        elif isinstance(op, Encode) and op.method == "angle":
            yield from turns_of(op)
        else:
            raise _unmeasurable(name, f"`{op}` takes no input that can be shifted")


@cache
def _frequencies(gate: str, is_signed: bool) -> np.ndarray:
    """Those of an amplitude in the gate's angle; or of a probability: their differences."""
    matrix, small = GATES[gate].matrix, 0.1
    turn = matrix(np.array(small)) @ matrix(np.zeros(())).conj().T
    own = np.angle(np.linalg.eigvals(turn)) / small
    found = np.unique(np.abs(own if is_signed else own - own[:, None]).round(6))
    return found[found > 0]


def _common_measure(numbers: np.ndarray) -> float:
    """The largest of which all are whole multiples, or 0 if there is no such number to be found."""
    ratios = [Fraction(each).limit_denominator(_MOST_HARMONICS) for each in numbers / numbers.min()]
    base = numbers.min() / math.lcm(*(ratio.denominator for ratio in ratios))
    return base * np.allclose(numbers / base, np.round(numbers / base), rtol=0, atol=1e-9)


def _unmeasurable(name: str, reason: str) -> RbscError:
    return RbscError(f"a device cannot measure the gradient by {name!r}: {reason}")
