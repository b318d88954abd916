"""Finding basis states within a sector of fixed weight.

States of one weight are ordered as binary numbers. The state whose excitations are at
q₁ < q₂ < … then has the index C(q₁, 1) + C(q₂, 2) + ….
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from rbsc.ir.registers import Register, patterns
from rbsc.limits import MAX_AMPLITUDES
from rbsc.simulation.ideal.sectors.kernels import subset_sums

# Up to this width, finding a gate's states costs more than the gate, and keeping them costs little.
_FEW_QUBITS = 12


def sector_size(qubits: int, weight: int) -> int:
    return math.comb(qubits, weight) if weight >= 0 else 0


@lru_cache(maxsize=16)
def _binomials(qubits: int, weight: int) -> np.ndarray:
    table = np.zeros((qubits + 1, weight + 2), np.int64)
    table[:, 0] = 1
    for chosen in range(1, weight + 2):
        # No index of an allowed sector uses an entry past the limit, and larger ones overflow.
        table[1:, chosen] = np.minimum(np.cumsum(table[:-1, chosen - 1]), MAX_AMPLITUDES)
    return table


def select(qubits: int, within: Register, ones: np.ndarray, outside: int) -> np.ndarray:
    """Indices of the states with `outside` excitations beyond `within`, and `ones` inside it.

    `ones` has a row of qubits for each pattern, and so has the result. A column holds the same
    outside excitations in every call with the same `within`.
    """
    others = np.delete(np.arange(qubits), np.array(within, int))
    table = _binomials(qubits, outside + ones.shape[1])
    fixed = np.sort(ones.astype(np.int64), axis=1)
    ranks = np.arange(1, fixed.shape[1] + 1)
    indices = np.empty((len(fixed), sector_size(len(others), outside)), np.int32)
    indices[:, 0] = table[fixed, ranks].sum(axis=1)
    if not outside:
        return indices
    # Axes: pattern, slot of an outside excitation, its qubit, fixed excitation.
    slots = np.arange(outside)[:, None, None]
    inner = fixed[:, None, None, :]
    above = inner > others[:, None]
    # An outside excitation adds its own term, and raises the rank of each fixed one above it.
    own = table[others, slots[..., 0] + 1 + (~above).sum(axis=-1)]
    raised = (above * (table[inner, slots + ranks + 1] - table[inner, slots + ranks])).sum(axis=-1)
    subset_sums(own + raised, indices)
    return indices


def with_pattern(qubits: int, within: Register, pattern: int, outside: int) -> np.ndarray:
    """The row of `select` for one pattern, whose lowest bit is the first qubit `within`."""
    find = _with_pattern_cached if qubits <= _FEW_QUBITS else _with_pattern
    return find(qubits, within, pattern, outside)


def _with_pattern(qubits: int, within: Register, pattern: int, outside: int) -> np.ndarray:
    ones = [qubit for bit, qubit in enumerate(within) if pattern >> bit & 1]
    return select(qubits, within, np.array([ones], np.int64), outside)[0]


_with_pattern_cached = lru_cache(maxsize=8192)(_with_pattern)


def hop_pairs(qubits: int, weight: int, a: int, b: int, fermionic: bool) -> np.ndarray:
    """Two rows: the states where only a of the two is 1, and their partners where only b is.

    Negating a rotation is the same as exchanging its two states, which is how fbs gets its sign.
    """
    size = sector_size(qubits, weight)
    find = next(cached for most, cached in _HOP_PAIRS_UP_TO.items() if size <= most)
    return find(qubits, weight, a, b, fermionic)


def _hop_pairs(qubits: int, weight: int, a: int, b: int, fermionic: bool) -> np.ndarray:
    pairs = select(qubits, (a, b), patterns((a, b)), weight - 1)
    if fermionic and abs(a - b) > 1:
        between = range(min(a, b) + 1, max(a, b))
        pairs = np.where(parities(qubits, (a, b), between, weight - 1), pairs[::-1], pairs)
    return pairs


# By the size of a sector. The larger it is, the fewer are kept: under 100 MB in all.
_HOP_PAIRS_UP_TO = {
    size: lru_cache(maxsize=kept)(_hop_pairs)
    for size, kept in ((2**_FEW_QUBITS, 2048), (2**20, 32), (math.inf, 0))
}


def parities(qubits: int, within: Register, counted: Sequence[int], outside: int) -> np.ndarray:
    """For each column that `select` gives: 1 if an odd number of the `counted` qubits are 1."""
    is_counted = np.isin(np.delete(np.arange(qubits), within), counted).astype(np.int64)
    sums = np.zeros((1, sector_size(len(is_counted), outside)), np.int32)
    subset_sums(np.tile(is_counted, (1, outside, 1)), sums)
    return sums[0] % 2


def occupations(qubits: int, weight: int, probabilities: np.ndarray) -> np.ndarray:
    """For each qubit, the sum of the rows of a sector in which it is 1.

    The top qubit is 1 in a sector's last rows. Summing over it leaves sectors of one qubit fewer.
    """
    found, sectors = np.zeros((qubits, probabilities.shape[1])), {weight: probabilities}
    for top in reversed(range(qubits)):
        lower: dict[int, Any] = defaultdict(float)
        for own, rows in sectors.items():
            empty, filled = np.split(rows, [sector_size(top, own)])
            found[top] += filled.sum(axis=0)
            for rest, part in ((own, empty), (own - 1, filled)):
                if rest and len(part):
                    lower[rest] += part
        sectors = lower
    return found
