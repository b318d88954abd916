"""The fast path for the models' programs: one loader, and layers that act on it as matrices."""

from collections.abc import Mapping

import jax.numpy as jnp
import numpy as np

from rbsc.ir.ops import Layer, Load, Orthogonal
from rbsc.ir.program import Program
from rbsc.ir.readouts import Amplitudes, Overlap, Probabilities
from rbsc.ir.registers import Register
from rbsc.simulation.ideal.jax.arrays import Array, unit
from rbsc.simulation.ideal.jax.rotations import rotate, rotate_pairs


class NotLayered(Exception):
    """The program has another form."""


def layered_values(program: Program, inputs: Mapping[str, Array]) -> Array:
    if program.lets or not program.ops:
        raise NotLayered
    weights = [op.name for op in program.ops if isinstance(op, Layer | Orthogonal)]
    if all(inputs[name].ndim == len(program.inputs[name].shape) for name in weights):
        return _with_shared_weights(program, inputs)

    # The layers take one set of weights at a time, so JAX maps the program over a batch of them.
    def of_one(*given: Array) -> Array:
        return _with_shared_weights(program, dict(zip(inputs, given, strict=True)))

    return jnp.vectorize(of_one, signature=_signature(program))(*inputs.values())


def _signature(program: Program) -> str:
    """The axes of one value of each input and of the result, as `vectorize` spells them."""
    shapes = [*(need.shape for need in program.inputs.values()), program.readout.shape]
    *given, result = ("(" + ",".join(f"n{size}" for size in shape) + ")" for shape in shapes)
    return f"{','.join(given)}->{result}"


def _with_shared_weights(program: Program, inputs: Mapping[str, Array]) -> Array:
    load, *layers = program.ops
    if not (isinstance(load, Load) and load.is_unary) or load.vacuum or load.control is not None:
        raise NotLayered
    state, registers = unit(inputs[load.name], len(load.registers)), load.registers
    for number, layer in enumerate(layers, start=1):
        if not isinstance(layer, Layer | Orthogonal):
            raise NotLayered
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
        raise NotLayered
    if layer.qubits == columns:
        return _apply(layer, weights, state)
    if layer.qubits == rows:
        return _apply(layer, weights, state.mT).mT
    # Amplitude that leaves the row-and-column pairs is dropped, so nothing may bring it back.
    spans_both = is_last and layer.qubits == rows + columns
    if spans_both and isinstance(layer, Layer) and layer.outputs is None:
        return rotate_pairs(weights, state, layer.layout, layer.gate)
    raise NotLayered


def _read(
    program: Program, inputs: Mapping[str, Array], state: Array, registers: tuple[Register, ...]
) -> Array:
    readout = program.readout
    if readout.weight != 1:
        raise NotLayered
    if len(registers) == len(readout.registers) == 1:
        state = _pick(state, registers[0], readout.registers[0])
    elif readout.registers != registers:
        raise NotLayered
    match readout:
        case Amplitudes():
            return state
        case Probabilities():
            return state**2
        case Overlap(name=name, signed=signed):
            form = "...i,...i->..." if len(registers) == 1 else "...i,...ij->...j"
            overlap = jnp.einsum(form, unit(inputs[name]), state)
            return overlap if signed else overlap**2
    raise NotLayered


def _pick(state: Array, held: Register, wanted: Register) -> Array:
    """The amplitudes of the `wanted` qubits; those that are not `held` have none."""
    if held == wanted:
        return state
    places = {qubit: place for place, qubit in enumerate(held)}
    padded = jnp.pad(state, [(0, 0)] * (state.ndim - 1) + [(0, 1)])
    return padded[..., np.array([places.get(qubit, len(held)) for qubit in wanted])]
