"""The value of a program as a JAX expression, so that training follows from the program."""

from collections.abc import Mapping

import jax.numpy as jnp
import numpy as np

from rbsc.errors import RbscError
from rbsc.ir.encodings import Encode
from rbsc.ir.ops import Gate, Layer, Load, Orthogonal
from rbsc.ir.program import Program
from rbsc.ir.readouts import Amplitudes, Overlap, Probabilities
from rbsc.ir.registers import Register
from rbsc.models.compounds import rotate_pairs
from rbsc.models.functions import Array, unit
from rbsc.models.rotations import rotate
from rbsc.models.statevector import general_values


def differentiable(program: Program, inputs: Mapping[str, Array]) -> Array:
    """`rbsc.execute` in JAX, for a loader followed by layers. A zero vector loads as zeros.

    Loaded inputs may be batches, which broadcast; all of a batch shares each layer's weights.
    A program of encodings and single gates is taken too, and any of its inputs may be a batch.
    """
    for name in program.inputs.keys() - inputs.keys():
        raise RbscError(f"missing input {name!r}")
    if all(isinstance(op, Gate | Encode) for op in program.ops):
        return general_values(program, inputs)
    load, *layers = program.ops or (None,)
    if not isinstance(load, Load) or load.vacuum or load.control is not None or program.lets:
        raise _beyond(load or "a program with no loader")
    state = unit(_input(program, inputs, load.name), len(load.registers))
    registers = load.registers
    for layer in layers:
        if not isinstance(layer, Layer | Orthogonal):
            raise _beyond(layer)
        weights = jnp.asarray(inputs[layer.name])
        if len(registers) == 1:
            state, registers = _on_vector(layer, weights, state, registers[0])
        else:
            state = _on_matrix(layer, weights, state, registers, is_last=layer is layers[-1])
    return _read(program, inputs, state, registers)


def _input(program: Program, inputs: Mapping[str, Array], name: str) -> Array:
    value, need = jnp.asarray(inputs[name]), program.inputs[name]
    if value.shape[-len(need.shape) :] != need.shape:
        raise RbscError(f"input {name!r} must be {need}, but has shape {value.shape}")
    return value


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
        raise _beyond(layer)
    if layer.qubits == columns:
        return _apply(layer, weights, state)
    if layer.qubits == rows:
        return _apply(layer, weights, state.mT).mT
    # Amplitude that leaves the row-and-column pairs is dropped, so nothing may bring it back.
    spans_both = is_last and layer.qubits == rows + columns
    if spans_both and isinstance(layer, Layer) and layer.outputs is None:
        return rotate_pairs(weights, state, layer.layout, layer.gate)
    raise _beyond(layer)


def _read(
    program: Program, inputs: Mapping[str, Array], state: Array, registers: tuple[Register, ...]
) -> Array:
    readout = program.readout
    if len(registers) == len(readout.registers) == 1:
        state = _pick(state, registers[0], readout.registers[0])
    elif readout.registers != registers:
        raise _beyond(readout)
    match readout:
        case Amplitudes():
            return state
        case Probabilities():
            return state**2
        case Overlap(name=name, signed=signed):
            form = "...i,...i->..." if len(registers) == 1 else "...i,...ij->...j"
            overlap = jnp.einsum(form, unit(_input(program, inputs, name)), state)
            return overlap if signed else overlap**2
    raise _beyond(readout)


def _pick(state: Array, held: Register, wanted: Register) -> Array:
    """The amplitudes of the `wanted` qubits; those that are not `held` have none."""
    if held == wanted:
        return state
    places = {qubit: place for place, qubit in enumerate(held)}
    padded = jnp.pad(state, [(0, 0)] * (state.ndim - 1) + [(0, 1)])
    return padded[..., np.array([places.get(qubit, len(held)) for qubit in wanted])]


def _beyond(statement: object) -> RbscError:
    return RbscError(
        f"cannot differentiate `{statement}`: the program must be one loader, then layers on "
        "whole registers, then a readout of those registers"
    )
