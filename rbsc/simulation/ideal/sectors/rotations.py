"""A run of rbs or fbs gates on one sector: a row for each state, and a column for each input."""

from bisect import bisect_left, bisect_right
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from rbsc.simulation.ideal.sectors.basis import hop_pairs
from rbsc.simulation.ideal.sectors.kernels import matrix_columns, rotate_column, rotate_rows
from rbsc.simulation.threads import cores

# Past this many columns per qubit, building a layer's matrix and multiplying is the faster way.
_COLUMNS_FOR_MATRIX = 2
# Of that matrix: few enough to stay in cache.
_COLUMNS_AT_ONCE = 128
# Bytes of state indices kept for a layer, whose gates return to the same pairs of qubits.
_INDEX_MEMORY = 2**28
# With fewer amplitudes, leaving out the zeros takes longer than rotating them.
_WORTH_A_SPAN = 2**14


def rotated_at_weight_one(
    amplitudes: np.ndarray, pairs: np.ndarray, cos: np.ndarray, sin: np.ndarray
) -> np.ndarray:
    """It may write to `amplitudes`."""
    (qubits, columns), states = amplitudes.shape, np.ascontiguousarray(pairs.T, np.int32)
    shared, long = cos.shape[1] == 1, len(pairs) > qubits**2 // 32
    if shared and long and columns > _COLUMNS_FOR_MATRIX * qubits:
        return (amplitudes.T @ _matrix_of(qubits, states, cos, sin).T).T
    rotate_rows(amplitudes := np.ascontiguousarray(amplitudes), states, cos, sin)
    return amplitudes


def rotate_sector(
    amplitudes: np.ndarray,
    qubits: int,
    weight: int,
    pairs: np.ndarray,
    cos: np.ndarray,
    sin: np.ndarray,
    fermionic: bool,
) -> None:
    """A state often starts in a few rows, and spreads only as gates reach the higher qubits."""
    known: dict[tuple[int, int], np.ndarray] = {}
    filled = _Span(amplitudes)
    for gate, (a, b) in _low_qubits_first(pairs.tolist()):
        states = known.get((a, b))
        if states is None:
            states = hop_pairs(qubits, weight, a, b, fermionic)
            if len(known) * states.nbytes < _INDEX_MEMORY:
                known[a, b] = states
        states = filled.reaching(states, is_sorted=not fermionic or abs(a - b) == 1)
        if amplitudes.shape[1] == 1:
            rotate_column(amplitudes[:, 0], states, cos[gate, 0], sin[gate, 0])
        else:
            rotate_rows(amplitudes, states, cos[gate : gate + 1], sin[gate : gate + 1])


class _Span:
    """The rows of a sector outside which all amplitudes are 0. A small sector counts as full."""

    def __init__(self, amplitudes: np.ndarray) -> None:
        self._whole = self._ends = 0, len(amplitudes) - 1
        if amplitudes.size > _WORTH_A_SPAN:
            is_filled = np.asarray(amplitudes.any(axis=1))
            self._ends = int(is_filled.argmax()), self._whole[1] - int(is_filled[::-1].argmax())

    def reaching(self, states: np.ndarray, is_sorted: bool) -> np.ndarray:
        """The columns of `hop_pairs` that reach the span. It widens to hold them."""
        if self._ends == self._whole or not is_sorted:
            self._ends = self._whole
            return states
        (first, last), (lower, upper) = self._ends, sorted(states, key=lambda row: row[0])
        start, stop = bisect_left(upper, first), bisect_right(lower, last)
        if start < stop:
            self._ends = min(first, lower[start]), max(last, upper[stop - 1])
        return np.ascontiguousarray(states[:, start:stop])


def _low_qubits_first(pairs: list[list[int]]) -> list[tuple[int, list[int]]]:
    """The gates with their numbers, ordered by the highest qubit that each depends on."""
    highest: dict[int, int] = {}
    levels = []
    for a, b in pairs:
        highest[a] = highest[b] = max(highest.get(a, a), highest.get(b, b))
        levels.append(highest[a])
    return sorted(enumerate(pairs), key=lambda gate: levels[gate[0]])


def _matrix_of(size: int, pairs: np.ndarray, cos: np.ndarray, sin: np.ndarray) -> np.ndarray:
    """The matrix of a run of rotations. Its columns are independent, so the cores share them."""

    def columns(start: int) -> np.ndarray:
        stop = min(start + _COLUMNS_AT_ONCE, size)
        return matrix_columns(size, start, stop, pairs, cos[:, 0], sin[:, 0])

    if size <= _COLUMNS_AT_ONCE:
        return columns(0)
    with ThreadPoolExecutor(cores()) as pool:
        return np.hstack(list(pool.map(columns, range(0, size, _COLUMNS_AT_ONCE))))
