"""The ideal simulator's inner loops, compiled by Numba. Each is tested against a plain version."""

import numpy as np

from rbsc.synthesis.jit import kernel

# Columns rotated together: few enough that a layer's rows stay in cache between gates.
_TILE = 128


@kernel(nogil=True)
def subset_sums(terms: np.ndarray, sums: np.ndarray) -> None:
    """Fill each row of `sums` with its first entry plus Σₖ `terms[row, k, qₖ]`, for q₀ < q₁ < ….

    The sets with top member q are the smaller sets below q, which are the first so many of those.
    """
    rows, weight, qubits = terms.shape
    smaller = np.empty_like(sums[0])
    for row in range(rows):
        filled = 1
        for slot in range(weight):
            for entry in range(filled):
                smaller[entry] = sums[row, entry]
            filled, below = 0, 1
            for qubit in range(slot, qubits - weight + slot + 1):
                larger, term = sums[row, filled:], terms[row, slot, qubit]
                for entry in range(below):
                    larger[entry] = smaller[entry] + term
                filled += below
                below = below * (qubit + 1) // (qubit + 1 - slot)


@kernel(nogil=True, fastmath=True)
def rotate_column(amplitudes: np.ndarray, pairs: np.ndarray, cos: float, sin: float) -> None:
    """One angle on the entries `pairs[0]` and `pairs[1]` of a single state."""
    for pair in range(pairs.shape[1]):
        first, second = np.uint32(pairs[0, pair]), np.uint32(pairs[1, pair])
        a, b = amplitudes[first], amplitudes[second]
        amplitudes[first], amplitudes[second] = cos * a - sin * b, sin * a + cos * b


@kernel(nogil=True, fastmath=True)
def rotate_rows(
    amplitudes: np.ndarray, pairs: np.ndarray, cos: np.ndarray, sin: np.ndarray
) -> None:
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


@kernel(nogil=True, fastmath=True)
def matrix_columns(
    size: int, start: int, stop: int, pairs: np.ndarray, cos: np.ndarray, sin: np.ndarray
) -> np.ndarray:
    """`rotate_rows` on some columns of the identity, leaving out the rows that are still zero."""
    columns, is_filled = np.zeros((size, stop - start)), np.zeros(size, np.bool_)
    for row in range(start, stop):
        columns[row, row - start] = is_filled[row] = True
    for pair in range(pairs.shape[1]):
        first, second, c, s = pairs[0, pair], pairs[1, pair], cos[pair], sin[pair]
        if is_filled[first] or is_filled[second]:
            is_filled[first] = is_filled[second] = True
            for j in range(columns.shape[1]):
                a, b = columns[first, j], columns[second, j]
                columns[first, j], columns[second, j] = c * a - s * b, s * a + c * b
    return columns


@kernel(nogil=True, fastmath=True)
def undo_rows(
    amplitudes: np.ndarray, errors: np.ndarray, pairs: np.ndarray, cos: np.ndarray, sin: np.ndarray
) -> np.ndarray:
    """Backpropagate `errors` through `rotate_rows`, undoing it. Returns each angle's gradient."""
    slopes = np.empty(len(cos))
    for pair in range(len(cos) - 1, -1, -1):
        first, second, c, s, slope = pairs[0, pair], pairs[1, pair], cos[pair], sin[pair], 0.0
        for j in range(amplitudes.shape[1]):
            a, b = amplitudes[first, j], amplitudes[second, j]
            x, y = errors[first, j], errors[second, j]
            slope += y * a - x * b
            amplitudes[first, j], amplitudes[second, j] = c * a + s * b, c * b - s * a
            errors[first, j], errors[second, j] = c * x + s * y, c * y - s * x
        slopes[pair] = slope
    return slopes
