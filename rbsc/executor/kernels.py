"""The executor's inner loops, compiled by Numba. The tests compare each with a plain twin."""

import numpy as np
from numba import njit

# Columns rotated together: few enough that a layer's rows stay in cache between gates.
_TILE = 128


@njit(cache=True, nogil=True)
def subset_sums(terms: np.ndarray, sums: np.ndarray) -> None:
    """Fill each row of `sums` with its first entry plus Σₖ `terms[row, k, qₖ]`, for q₀ < q₁ < ….

    The sets with top member q are the smaller sets below q, which are the first so many. Each
    size is therefore built in place from the one before, from the far end down.
    """
    rows, weight, qubits = terms.shape
    for row in range(rows):
        count = 1
        for slot in range(weight):
            top = qubits - weight + slot
            below, count = count, count * (top + 1) // (slot + 1)
            end = count
            for qubit in range(top, slot - 1, -1):
                end -= below
                for entry in range(below):
                    sums[row, end + entry] = sums[row, entry] + terms[row, slot, qubit]
                below = below * (qubit - slot) // max(qubit, 1)


@njit(cache=True, nogil=True, fastmath=True)
def rotate_column(amplitudes: np.ndarray, pairs: np.ndarray, cos: float, sin: float) -> None:
    """One angle on the entries `pairs[0]` and `pairs[1]` of a single state."""
    for pair in range(pairs.shape[1]):
        first, second = np.uint32(pairs[0, pair]), np.uint32(pairs[1, pair])
        a, b = amplitudes[first], amplitudes[second]
        amplitudes[first], amplitudes[second] = cos * a - sin * b, sin * a + cos * b


@njit(cache=True, nogil=True, fastmath=True)
def rotate_rows(amplitudes: np.ndarray, pairs: np.ndarray, cos: np.ndarray, sin: np.ndarray) -> None:
    """Rotate the rows `pairs[0]` and `pairs[1]`, one pair after the other.

    `cos` and `sin` have the axes pair and column; either may have length 1, for all alike.
    """
    for start in range(0, amplitudes.shape[1], _TILE):
        columns = range(np.uint64(start), np.uint64(min(start + _TILE, amplitudes.shape[1])))
        for pair in range(pairs.shape[1]):
            first, second = pairs[0, pair], pairs[1, pair]
            row = pair if len(cos) > 1 else 0
            if cos.shape[1] == 1:
                c, s = cos[row, 0], sin[row, 0]
                for j in columns:
                    a, b = amplitudes[first, j], amplitudes[second, j]
                    amplitudes[first, j], amplitudes[second, j] = c * a - s * b, s * a + c * b
            else:
                for j in columns:
                    c, s = cos[row, j], sin[row, j]
                    a, b = amplitudes[first, j], amplitudes[second, j]
                    amplitudes[first, j], amplitudes[second, j] = c * a - s * b, s * a + c * b
