"""Permutation twirling: run a dense layer with its entries in other orders and with other signs.

For signed permutation matrices P and Q, the circuit loads P·x, applies Q·W·Pᵀ, and gives Q·W·x.
A device's errors belong to its qubits, so they bias some entries more than others, and mix them.
Over many P and Q that averages out to one gain, which regression finds. A loader still gets only
data, and a layer only weights.
"""

from __future__ import annotations

import hashlib
from typing import NamedTuple

import numpy as np

from rbsc.compiler.executable import Executable
from rbsc.measurement.dense_layer import DenseLayer
from rbsc.measurement.events import Tally
from rbsc.measurement.schemes.base import Scheme
from rbsc.mitigation.correction import Correction
from rbsc.simulation.ideal.derive import derive
from rbsc.simulation.ideal.inputs import Arrays, Batch

# A run takes its permutations from one series, which has room for this many.
SERIES = 2**24


class PermutationTwirling(Correction):
    """It acts in the plan, whose jobs name their permutations. Counts are always put back."""

    name, released_name, default = "permutation_twirling", "shuffle", "under noise"
    needs_own_circuits = True


class SignedPermutation(NamedTuple):
    """Place i gets the entry `order[i]`, times that entry's sign."""

    order: np.ndarray
    signs: np.ndarray

    @staticmethod
    def numbered(number: int, size: int, purpose: str) -> SignedPermutation:
        """Within a series each entry takes every place in turn, and both signs in turn."""
        series, turn = divmod(number, SERIES)
        entries, places = (_keys(size, purpose, series, k).argsort(kind="stable") for k in "ab")
        signs = 1 - 2.0 * (_keys(size, purpose, series, turn // 2) % 2 != turn % 2)
        return SignedPermutation(entries[(places + turn) % size], signs)

    def within(self, places: list[int], size: int) -> SignedPermutation:
        """Of `size` entries, moving only those at `places`."""
        order, signs = np.arange(size), np.ones(size)
        order[places], signs[places] = np.array(places)[self.order], self.signs
        return SignedPermutation(order, signs)

    def of(self, array: np.ndarray, axis: int) -> np.ndarray:
        return np.moveaxis((np.moveaxis(array, axis, -1) * self.signs)[..., self.order], -1, axis)

    @property
    def determinant(self) -> float:
        return np.sign(np.linalg.det(self.of(np.eye(len(self.order)), 0)))


def _keys(size: int, *seed: object) -> np.ndarray:
    """Stored counts must decode in every release, and NumPy's generators promise no such thing."""
    text = " ".join(map(str, seed))
    return np.frombuffer(hashlib.shake_128(text.encode()).digest(4 * size), "<u4")


def unpermuted(tally: Tally, scheme: Scheme, numbers: np.ndarray) -> Tally:
    """As if no row had been permuted. `numbers` has the permutation of each row."""
    (size,), rows = scheme.shape, len(numbers)
    counts, negated = (
        each.reshape(rows, -1, size) for each in (tally.counts, scheme.negated(tally))
    )
    found = np.empty_like(counts)
    for number in np.unique(numbers).tolist():
        (order, signs), own = SignedPermutation.numbered(number, size, "outputs"), numbers == number
        found[own] = np.where(signs[order] < 0, negated[own], counts[own])[..., order.argsort()]
    return tally._replace(counts=found.reshape(rows, -1))


def permuted(layer: DenseLayer, inputs: Arrays, number: int) -> Arrays:
    """Inputs and derived arrays, for which the circuit gives the values in permuted order."""
    arrays = derive(layer.program.lets, inputs)
    vector = arrays[layer.vector]
    after = SignedPermutation.numbered(number, len(layer.outputs), "outputs")
    if layer.matrix is None:
        arrays[layer.vector] = after.within(layer.outputs, vector.shape[-1]).of(vector, 1)
    else:
        size, count = arrays[layer.matrix].shape[-1], len(layer.inputs)
        before = SignedPermutation.numbered(number, count, "inputs")
        # The mesh may have no gate for a determinant of −1.
        before.signs[0] *= before.determinant * after.determinant
        arrays[layer.vector] = before.within([*range(count)], vector.shape[-1]).of(vector, 1)
        matrix = before.within(layer.inputs, size).of(arrays[layer.matrix], 2)
        arrays[layer.matrix] = after.within(layer.outputs, size).of(matrix, 1)
    return arrays


def permuted_angles(
    executable: Executable, batch: Batch, rows: np.ndarray, numbers: np.ndarray
) -> np.ndarray:
    """For each of `rows` of the batch, under its permutation in `numbers`."""
    if (layer := executable.dense_layer) is None:
        return executable.angles(0, batch)[rows]
    inputs, (distinct, which) = batch.rows(0, batch.size), np.unique(numbers, return_inverse=True)
    parts = []
    for number in distinct.tolist():
        own = rows[numbers == number]
        chosen = {name: each if len(each) == 1 else each[own] for name, each in inputs.items()}
        parts.append(permuted(layer, chosen, number))
    arrays = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    # A layer's angles are found for all permutations together, and once for each.
    shared = {name: array for name, array in arrays.items() if len(array) == len(parts)}
    shared = executable.compiled[0].following(shared, arrays)
    places = which.argsort(kind="stable").argsort()
    arrays = {name: array[places] for name, array in arrays.items() if name not in shared}
    arrays |= {name: array if len(array) == 1 else array[which] for name, array in shared.items()}
    return executable.angles(0, Batch.of(arrays, len(rows)))
