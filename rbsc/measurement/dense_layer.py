"""Recognising a circuit that is one dense layer, whose entries may then be permuted."""

from typing import NamedTuple

from rbsc.ir.ops import Gate, Load, Orthogonal
from rbsc.ir.program import Program
from rbsc.ir.readouts import Interference, Probabilities
from rbsc.measurement.schemes.base import Scheme


class DenseLayer(NamedTuple):
    """A circuit that loads a vector, applies one matrix or none, and reads a register."""

    program: Program
    vector: str
    matrix: str | None
    inputs: list[int]  # the places in the matrix of the vector's entries, but for any reference
    outputs: list[int]


def dense_layer_of(program: Program, scheme: Scheme) -> DenseLayer | None:
    """Match a circuit as `merge` left it. None if permutation twirling does not apply to it."""
    if not scheme.can_be_permuted:
        return None
    match program.ops, program.readout:
        case (
            [Load(vector, [loaded], control=None, is_unary=True), *rest],
            Probabilities([read]) | Interference([read], name=None),
        ) if scheme.shape == (len(read),):
            if isinstance(program.readout, Interference) and loaded[-1] == program.readout.ancilla:
                loaded = loaded[:-1]
        case _:
            return None
    matrix, qubits = None, loaded
    if rest and isinstance(layer := rest[0], Orthogonal):
        if layer.gate != "rbs" or layer.has_phases:
            return None
        matrix, qubits, rest = layer.name, layer.qubits, rest[1:]
    elif not isinstance(program.readout, Interference):
        # A loader alone is biased only where it interferes with a reference.
        return None
    place = {qubit: number for number, qubit in enumerate(qubits)}
    if rest not in ([], [Gate("h", (q,)) for q in read]) or not place.keys() >= {*loaded, *read}:
        return None
    inputs, outputs = ([place[qubit] for qubit in each] for each in (loaded, read))
    return DenseLayer(program, vector, matrix, inputs, outputs)
