"""The value of a program as a JAX expression, so that training follows from the program.

General gates act on a statevector. Its gradient is taken by running the circuit backwards, which
needs no stored states, and its steps are one loop, so that a deep circuit compiles no slower.
"""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np

from rbsc.errors import RbscError
from rbsc.executor.dense.choice import amplitude_inputs, cheapest_executor, values_from
from rbsc.executor.dense.star import Star
from rbsc.executor.dense.statevector import Steps, places
from rbsc.executor.inputs import broadcast_batch, leading_axes
from rbsc.executor.jax.arrays import Array, unit
from rbsc.executor.jax.rotations import rotate, rotate_pairs
from rbsc.ir.ops import Encode, Gate, Layer, Load, Orthogonal
from rbsc.ir.program import Program
from rbsc.ir.readouts import Amplitudes, Overlap, Probabilities
from rbsc.ir.registers import Register

Shape = tuple[int, ...]
# The real and the imaginary part. XLA vectorises real arithmetic far better than complex.
Parts = tuple[Array, Array]


def differentiable(program: Program, inputs: Mapping[str, Array]) -> Array:
    """`rbsc.execute` in JAX, for a loader followed by layers, or for encodings and single gates.

    JAX may be tracing the inputs, so only their shapes and types are checked: a zero vector loads
    as zeros, and a matrix is trusted to be orthogonal.

    Args:
        program: From `parse` or a `Builder`.
        inputs: Real arrays by name. Any may be a batch, and their leading axes broadcast.

    Returns:
        A JAX array, with the batch's axes and then the readout's.

    Raises:
        RbscError: The program has another form, or an input is missing or of the wrong shape.

    Example:
        >>> import jax
        >>> program = rbsc.Builder(2).load("x", "0:2").read_probabilities("0:2")
        >>> first = lambda x: rbsc.models.differentiable(program, {"x": x})[0]
        >>> np.allclose(jax.jit(jax.grad(first))(np.ones(2)), [0.5, -0.5])
        True
    """
    if not isinstance(program, Program):
        raise RbscError(f"differentiable takes a Program, not a {type(program).__name__}")
    arrays, batch = _checked(program, inputs)
    if all(isinstance(op, Gate | Encode) for op in program.ops):
        return _general_values(program, arrays, batch)
    if program.lets:
        raise _unsupported(program.lets[0])
    weights = [op.name for op in program.ops if isinstance(op, Layer | Orthogonal)]
    if all(arrays[name].ndim == len(program.inputs[name].shape) for name in weights):
        return _layered_values(program, arrays)

    # The layers take one set of weights at a time, so JAX maps the program over a batch of them.
    def of_one(*given: Array) -> Array:
        return _layered_values(program, dict(zip(arrays, given, strict=True)))

    return jnp.vectorize(of_one, signature=_signature(program))(*arrays.values())


def _checked(program: Program, inputs: Mapping[str, Array]) -> tuple[dict[str, Array], Shape]:
    """The program's inputs, in its order, as arrays of floats; and the shape of their batch."""
    if not isinstance(inputs, Mapping):
        raise RbscError(f"inputs are a dict from names to arrays, not a {type(inputs).__name__}")
    arrays, leading = {}, {}
    for name, need in program.inputs.items():
        if name not in inputs:
            raise RbscError(f"missing input {name!r}")
        try:
            array = jnp.asarray(inputs[name])
        except (TypeError, ValueError, OverflowError):
            raise RbscError(f"input {name!r} is not a rectangular array of numbers") from None
        if jnp.iscomplexobj(array):
            raise RbscError(f"input {name!r} is complex; rbsc takes real numbers")
        arrays[name] = array if array.dtype == jnp.float32 else array.astype(float)
        leading[name] = leading_axes(name, array.shape, need)
    return arrays, broadcast_batch(leading)


def _signature(program: Program) -> str:
    """The axes of one value of each input and of the result, as `vectorize` spells them."""
    shapes = [*(need.shape for need in program.inputs.values()), program.readout.shape]
    *given, result = ("(" + ",".join(f"n{size}" for size in shape) + ")" for shape in shapes)
    return f"{','.join(given)}->{result}"


def _layered_values(program: Program, inputs: Mapping[str, Array]) -> Array:
    """What is loaded and read may be a batch, but the layers' weights may not."""
    load, *layers = program.ops
    if not (isinstance(load, Load) and load.is_unary) or load.vacuum or load.control is not None:
        raise _unsupported(load)
    state, registers = unit(inputs[load.name], len(load.registers)), load.registers
    for number, layer in enumerate(layers, start=1):
        if not isinstance(layer, Layer | Orthogonal):
            raise _unsupported(layer)
        weights = inputs[layer.name]
        if len(registers) == 1:
            state, registers = _on_vector(layer, weights, state, registers[0])
        else:
            state = _on_matrix(layer, weights, state, registers, is_last=number == len(layers))
    return _read(program, inputs, state, registers)


def _apply(layer: Layer | Orthogonal, weights: Array, vectors: Array) -> Array:
    if isinstance(layer, Orthogonal):
        return vectors @ weights.T
    return rotate(weights, vectors, layer.layout, layer.outputs)


def _on_vector(
    layer: Layer | Orthogonal, weights: Array, state: Array, register: Register
) -> tuple[Array, tuple[Register]]:
    idle = tuple(qubit for qubit in register if qubit not in layer.qubits)
    moved = _apply(layer, weights, _pick(state, register, layer.qubits))
    if idle:
        moved = jnp.concatenate([moved, _pick(state, register, idle)], axis=-1)
    return moved, (layer.qubits + idle,)


def _on_matrix(
    layer: Layer | Orthogonal,
    weights: Array,
    state: Array,
    registers: tuple[Register, ...],
    is_last: bool,
) -> Array:
    rows, columns = registers
    # An fbs gate looks at the qubits between its own, so their order matters.
    if layer.gate == "fbs" and list(rows + columns) != sorted(rows + columns):
        raise _unsupported(layer)
    if layer.qubits == columns:
        return _apply(layer, weights, state)
    if layer.qubits == rows:
        return _apply(layer, weights, state.mT).mT
    # Amplitude that leaves the row-and-column pairs is dropped, so nothing may bring it back.
    spans_both = is_last and layer.qubits == rows + columns
    if spans_both and isinstance(layer, Layer) and layer.outputs is None:
        return rotate_pairs(weights, state, layer.layout, layer.gate)
    raise _unsupported(layer)


def _read(
    program: Program, inputs: Mapping[str, Array], state: Array, registers: tuple[Register, ...]
) -> Array:
    readout = program.readout
    if readout.weight != 1:
        raise _unsupported(readout)
    if len(registers) == len(readout.registers) == 1:
        state = _pick(state, registers[0], readout.registers[0])
    elif readout.registers != registers:
        raise _unsupported(readout)
    match readout:
        case Amplitudes():
            return state
        case Probabilities():
            return state**2
        case Overlap(name=name, signed=signed):
            form = "...i,...i->..." if len(registers) == 1 else "...i,...ij->...j"
            overlap = jnp.einsum(form, unit(inputs[name]), state)
            return overlap if signed else overlap**2
    raise _unsupported(readout)


def _pick(state: Array, held: Register, wanted: Register) -> Array:
    """The amplitudes of the `wanted` qubits; those that are not `held` have none."""
    if held == wanted:
        return state
    places = {qubit: place for place, qubit in enumerate(held)}
    padded = jnp.pad(state, [(0, 0)] * (state.ndim - 1) + [(0, 1)])
    return padded[..., np.array([places.get(qubit, len(held)) for qubit in wanted])]


def _unsupported(statement: object) -> RbscError:
    return RbscError(
        f"cannot differentiate `{statement}`: the program must be one loader, then layers on "
        "whole registers, then a readout of those registers"
    )


def _general_values(program: Program, inputs: Mapping[str, Array], batch: Shape) -> Array:
    """`rbsc.execute` in JAX. Any input may be a batch; a zero vector encodes as zeros."""
    executor = None if program.lets else cheapest_executor(program)
    if executor is None:
        raise RbscError(
            "cannot differentiate this program: it must be encodings and gates other than ecr and "
            "fbs, with an expectation or one register's probabilities read, on a state that fits"
        )
    arrays = {
        name: jnp.array(inputs[name], float, ndmin=len(batch) + len(need.shape))
        for name, need in program.inputs.items()
    }
    arrays |= {name: unit(arrays[name]) for name in amplitude_inputs(program)}
    if isinstance(executor, Star):
        means = executor.means(arrays, len(batch), jnp)
    else:
        means = executor.means(arrays, len(batch), jnp, _evolve)
    return jnp.broadcast_to(values_from(means, program.readout), batch + program.readout.shape)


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
