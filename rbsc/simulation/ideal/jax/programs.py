"""The value of a program as a JAX expression, so that training follows from the program."""

import math
from collections.abc import Mapping
from contextlib import suppress

import jax
import jax.numpy as jnp
import numpy as np

from rbsc.errors import RbscError
from rbsc.ir.inputs import Input
from rbsc.ir.program import Program
from rbsc.ir.weights import HammingWeights, total_weights
from rbsc.simulation.ideal.dense.choice import cheapest_simulator, is_sparse
from rbsc.simulation.ideal.dense.star import Star
from rbsc.simulation.ideal.execute import check_batch_fits
from rbsc.simulation.ideal.inputs import broadcast_batch, checked, leading_axes, named
from rbsc.simulation.ideal.jax.arrays import Array, floats
from rbsc.simulation.ideal.jax.general import general_values
from rbsc.simulation.ideal.jax.layered import NotLayered, layered_values
from rbsc.simulation.ideal.jax.sectors import sector_values

Shape = tuple[int, ...]
# Up to this many qubits a statevector is quick, however few of its amplitudes are used.
_NARROW = 10


def differentiable(program: Program, inputs: Mapping[str, Array]) -> Array:
    """`rbsc.execute` in JAX, for any program whose state fits in full or by its Hamming weights.

    Inputs are checked as by `execute`, with two exceptions. A zero vector loads as zeros; and of
    an input that JAX is tracing, only the shape and the type can be checked.

    Args:
        program: From `parse`, a `Builder` or `from_qiskit`.
        inputs: Real arrays by name. Any may be a batch, and their leading axes broadcast.

    Returns:
        A JAX array, with the batch's axes and then the readout's.

    Raises:
        RbscError: An input is missing, unknown, misshapen or invalid; the state is too large; or
            the program is a stage of the compiler, with angles that a pass derives.

    Example:
        >>> import jax
        >>> program = rbsc.Builder(2).load("x", "0:2").read_probabilities("0:2")
        >>> first = lambda x: rbsc.models.differentiable(program, {"x": x})[0]
        >>> np.allclose(jax.jit(jax.grad(first))(np.ones(2)), [0.5, -0.5])
        True
    """
    if not isinstance(program, Program):
        raise RbscError(f"differentiable takes a Program, not a {type(program).__name__}")
    arrays, batch = checked_in_jax(program, inputs)
    with suppress(NotLayered):
        return layered_values(program, arrays)
    simulator = None if program.lets else cheapest_simulator(program)
    weights, qubits = total_weights(HammingWeights(program.ops).groups), len(program.active)
    is_dense = qubits <= _NARROW or not is_sparse(qubits, weights)
    if simulator and (isinstance(simulator, Star) or is_dense):
        values = general_values(simulator, program, arrays, len(batch))
    else:
        values = sector_values(program, arrays, batch)
    return jnp.broadcast_to(values, batch + program.readout.shape)


def checked_in_jax(program: Program, inputs: Mapping[str, Array]) -> tuple[dict[str, Array], Shape]:
    """The program's inputs, in its order, as arrays of floats; and the shape of their batch."""
    inputs, arrays, leading = named(program.inputs, inputs), {}, {}
    for name, need in program.inputs.items():
        try:
            array = floats(inputs[name], len(need.shape) * (need.kind == "direction"))
        except (TypeError, ValueError, OverflowError):
            raise RbscError(f"input {name!r} is not a rectangular array of numbers") from None
        if jnp.iscomplexobj(array):
            raise RbscError(f"input {name!r} is complex; rbsc takes real numbers")
        arrays[name] = array if array.dtype == jnp.float32 else array.astype(float)
        leading[name] = leading_axes(name, array.shape, need)
        if not any(isinstance(part, jax.core.Tracer) for part in jax.tree.leaves(inputs[name])):
            check_but_for_zero(name, need, inputs[name])
    batch = broadcast_batch(leading)
    check_batch_fits(program, math.prod(batch))
    return arrays, batch


def check_but_for_zero(name: str, need: Input, value: np.ndarray) -> None:
    """Models meet blank images, so a vector may be all zero."""
    checked({name: Input(need.shape) if need.kind == "direction" else need}, {name: value})
