"""A readout's values, from a state in any of its forms."""

import math
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from rbsc.ir.readouts import (
    Expectation,
    Interference,
    Overlap,
    Parities,
    Patterns,
    Probabilities,
    Readout,
    Squares,
)
from rbsc.ir.registers import Register
from rbsc.simulation.ideal.products import Array


class Readable(Protocol):
    """A state that can be read. Every result has a last axis for the inputs."""

    def amplitudes(self, ones: np.ndarray) -> Array:
        """The amplitudes of the states where only the qubits in a row of `ones` are 1."""

    def pattern_probabilities(self, register: Register, ones: np.ndarray) -> Array:
        """The marginal probability that just a row of `ones` is 1 within `register`."""

    def probabilities(self, *registers: Register) -> Array:
        """The marginal probability that a qubit of each register is 1."""

    def mean(self, paulis: Mapping[int, str]) -> Array:
        """The expectation of the Pauli product with these letters on these qubits."""


def read(state: Readable, readout: Readout, vector: Array = None, xp: Any = np) -> Array:
    """The values, with the inputs last. `vector` is an overlap's, normalised, in columns."""
    if isinstance(readout, Probabilities):
        return state.probabilities(*readout.registers)
    if isinstance(readout, Expectation):
        means = xp.stack([state.mean(factors) for factors in readout.factors])
        return (1 - means) / 2 if isinstance(readout, Parities) else means
    ones = readout.ones()
    if isinstance(readout, Patterns):
        return state.pattern_probabilities(readout.qubits, ones)

    def amplitudes_of(rows: np.ndarray) -> Array:
        found, columns = state.amplitudes(rows), [*map(len, readout.registers[1:])]
        return found.reshape(len(rows) // math.prod(columns), *columns, found.shape[-1])

    amplitudes = amplitudes_of(ones)
    if vector is not None:
        amplitudes = (xp.moveaxis(amplitudes, 0, -2) * vector).sum(axis=-2)
    match readout:
        case Interference(ancilla=ancilla):
            values = math.prod(amplitudes.shape[:-1])
            reference = state.amplitudes(np.array([[ancilla]]))[0] / math.sqrt(values)
            return squared(xp.stack([amplitudes + reference, amplitudes - reference])) / 2
        case Squares(ancilla=int(ancilla)):
            beside = amplitudes_of(np.insert(ones, 0, ancilla, axis=1))
            return squared(xp.stack(xp.broadcast_arrays(amplitudes, beside)))
        case Squares() | Overlap(signed=False):
            return squared(amplitudes)
    return amplitudes


def squared(amplitudes: Array) -> Array:
    """Unlike the absolute value's square, this has a gradient at zero."""
    return (amplitudes * amplitudes.conj()).real
