"""Shuffles: running a dense layer with its entries in other orders and with other signs.

A device's errors belong to its qubits, so they bias some entries more than others, and mix them. If
each part of the shots puts the entries on other qubits, all that averages out to one gain, which
calibration finds. A loader still gets only data, and a layer only weights.
"""

from __future__ import annotations

import hashlib
from typing import NamedTuple

import numpy as np

from rbsc.executor.derive import derive
from rbsc.executor.inputs import Arrays, Batch
from rbsc.ir.ops import Gate, Load, Orthogonal
from rbsc.ir.program import Program
from rbsc.ir.readouts import Interference, Probabilities
from rbsc.readout.events import Tally
from rbsc.readout.schemes.base import Scheme

# A run takes its shuffles from one series, which has room for this many.
SERIES = 2**24


class Shuffle(NamedTuple):
    """Place i gets the entry `order[i]`, times that entry's sign."""

    order: np.ndarray
    signs: np.ndarray

    @staticmethod
    def numbered(number: int, size: int, purpose: str) -> Shuffle:
        """Within a series each entry takes every place in turn, and both signs in turn."""
        series, turn = divmod(number, SERIES)
        entries, places = (_keys(size, purpose, series, k).argsort(kind="stable") for k in "ab")
        signs = 1 - 2.0 * (_keys(size, purpose, series, turn // 2) % 2 != turn % 2)
        return Shuffle(entries[(places + turn) % size], signs)

    def within(self, places: list[int], size: int) -> Shuffle:
        """Of `size` entries, moving only those at `places`."""
        order, signs = np.arange(size), np.ones(size)
        order[places], signs[places] = np.array(places)[self.order], self.signs
        return Shuffle(order, signs)

    def of(self, array: np.ndarray, axis: int) -> np.ndarray:
        return np.moveaxis((np.moveaxis(array, axis, -1) * self.signs)[..., self.order], -1, axis)

    @property
    def determinant(self) -> float:
        return np.sign(np.linalg.det(self.of(np.eye(len(self.order)), 0)))


def _keys(size: int, *seed: object) -> np.ndarray:
    """Stored counts must decode in every release, and NumPy's generators promise no such thing."""
    text = " ".join(map(str, seed))
    return np.frombuffer(hashlib.shake_128(text.encode()).digest(4 * size), "<u4")


class DenseLayer(NamedTuple):
    """A circuit that loads a vector, applies one matrix or none, and reads a register."""

    program: Program
    vector: str
    matrix: str | None
    inputs: list[int]  # the places in the matrix of the vector's entries, but for any reference
    outputs: list[int]

    def shuffled(self, inputs: Arrays, number: int) -> Batch:
        """Inputs and derived arrays, for which the circuit gives the values in shuffled order."""
        arrays = derive(self.program.lets, inputs)
        vector, after = arrays[self.vector], Shuffle.numbered(number, len(self.outputs), "outputs")
        if self.matrix is None:
            arrays[self.vector] = after.within(self.outputs, vector.shape[-1]).of(vector, 1)
        else:
            size, count = arrays[self.matrix].shape[-1], len(self.inputs)
            before = Shuffle.numbered(number, count, "inputs")
            # The mesh may have no gate for a determinant of −1.
            before.signs[0] *= before.determinant * after.determinant
            arrays[self.vector] = before.within([*range(count)], vector.shape[-1]).of(vector, 1)
            matrix = before.within(self.inputs, size).of(arrays[self.matrix], 2)
            arrays[self.matrix] = after.within(self.outputs, size).of(matrix, 1)
        rows = max(map(len, arrays.values()))
        return Batch((rows,), arrays, {name: (len(array),) for name, array in arrays.items()})


def dense_layer_of(program: Program, scheme: Scheme) -> DenseLayer | None:
    """For a circuit as `merge` left it. None if it is anything else, and cannot be shuffled."""
    if not scheme.can_unshuffle:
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


def unshuffled(tally: Tally, scheme: Scheme, numbers: np.ndarray) -> Tally:
    """As if no row had been shuffled. Each had the shuffle with its entry of `numbers`."""
    (size,), rows = scheme.shape, len(numbers)
    counts, negated = (
        each.reshape(rows, -1, size) for each in (tally.counts, scheme.negated(tally))
    )
    found = np.empty_like(counts)
    for number in np.unique(numbers).tolist():
        (order, signs), own = Shuffle.numbered(number, size, "outputs"), numbers == number
        found[own] = np.where(signs[order] < 0, negated[own], counts[own])[..., order.argsort()]
    return tally._replace(counts=found.reshape(rows, -1))
