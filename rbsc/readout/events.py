"""What a circuit's shots gave, the events that its readout names, and how often each happened."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from rbsc.executor.sectors.basis import patterns
from rbsc.ir.program import Program
from rbsc.ir.readouts import Parities, Squares

# Bits unpacked at once.
_BITS = 2**20

ANY = -1
# Sets of bits, each with the weights that it may have.
Checks = list[tuple[list[int], tuple[int, ...]]]
# From outcomes and whether each passed the checks: what each adds to the events, and to the total.
_Shares = Callable[[np.ndarray, np.ndarray], list[np.ndarray]]


class Outcomes(NamedTuple):
    """Entry k says that `packed[k]` came `times[k]` times in row `row[k]` of `rows`.

    Bit i of an outcome is bit i mod 8 of its byte i div 8.
    """

    rows: int
    row: np.ndarray
    packed: np.ndarray
    times: np.ndarray

    @staticmethod
    def of_shots(shots: np.ndarray) -> Outcomes:
        """From the bytes of a Qiskit `BitArray`, with the axes row, shot and byte."""
        rows, count, width = shots.shape
        row, packed = np.arange(rows).repeat(count), shots.reshape(-1, width)[:, ::-1]
        if width > 4:
            return Outcomes(rows, row, packed, np.ones(len(row), np.int64))
        # Short outcomes repeat a great deal; a row and an outcome fit one sortable number.
        keys, counts = np.unique(row << 32 | packed @ 256 ** np.arange(width), return_counts=True)
        distinct = keys.astype("<i8").view(np.uint8).reshape(-1, 8)[:, :width]
        return Outcomes(rows, keys >> 32, distinct, counts)

    @staticmethod
    def of_counts(rows: Sequence[Mapping[int, float]], bits: int) -> Outcomes:
        """From the count of each outcome, as a number, in each row."""
        width = -(-bits // 8)
        data = b"".join(outcome.to_bytes(width, "little") for row in rows for outcome in row)
        return Outcomes(
            len(rows),
            np.arange(len(rows)).repeat([len(row) for row in rows]),
            np.frombuffer(data, np.uint8).reshape(-1, width),
            np.array([count for row in rows for count in row.values()]),
        )

    def unpacked(self, bits: int, load: int) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Rows, bits and counts, in pieces small enough to spend `load` numbers on each entry."""
        step = max(1, _BITS // max(bits, load))
        for start in range(0, len(self.row), step):
            part = slice(start, start + step)
            values = np.unpackbits(self.packed[part], axis=1, count=bits, bitorder="little")
            yield self.row[part], values, self.times[part]


class Tally(NamedTuple):
    """For each row of a batch. Tallies of further shots add.

    `counts` over `total` are the events' frequencies; undoing readout errors makes both fractional.
    `kept` is the plain number of shots that passed post-selection.
    """

    counts: np.ndarray
    total: np.ndarray
    kept: np.ndarray
    shots: np.ndarray

    @staticmethod
    def ideal(frequencies: np.ndarray) -> Tally:
        """Of exact frequencies, with a row for each input."""
        return Tally(frequencies, *np.ones((3, len(frequencies))))

    def of_rows(self, rows: slice | np.ndarray) -> Tally:
        return Tally(*(array[rows] for array in self))


class Events:
    """The readout of a compiled program, in terms of its measured bits."""

    def __init__(self, program: Program) -> None:
        readout = program.readout
        bit = {qubit: number for number, qubit in enumerate(program.measured)}
        self.bits = len(bit)
        self.checks = [([bit[q] for q in e.qubits], e.weights) for e in program.expects]
        self.unguarded = sorted(set(bit.values()).difference(*(bits for bits, _ in self.checks)))
        ones = patterns(*(tuple(bit[q] for q in register) for register in readout.registers))
        # One row for each event: the value that it needs of each bit.
        self.patterns = np.full((len(ones), self.bits), 0 if isinstance(readout, Squares) else ANY)
        np.put_along_axis(self.patterns, ones, 1, axis=1)
        if isinstance(readout, Squares) and readout.ancilla is not None:
            self.patterns = np.tile(self.patterns, (2, 1))
            self.patterns[len(ones) :, bit[readout.ancilla]] = 1

    def empty(self, rows: int) -> Tally:
        return Tally(np.zeros((rows, len(self.patterns))), *np.zeros((3, rows)))

    def tally(
        self, outcomes: Outcomes, postselect: bool = True, flips: np.ndarray | None = None
    ) -> Tally:
        """Count the events. `flips` has each bit's chances of misreading 0 and 1, to be undone."""
        checks = self.checks if postselect else []
        wanted = self.patterns
        if flips is not None and checks:
            wanted = self._exclusive_patterns()
            # At higher weights, post-selection has removed every single misread bit already.
            flips = flips if (wanted != ANY).all() else None
        ones, zeros = (wanted == 1).T, (wanted == 0).T

        def shares(bits: np.ndarray, passed: np.ndarray) -> list[np.ndarray]:
            mismatches = bits @ (zeros - 1.0 * ones) + ones.sum(axis=0)
            if flips is None:
                return [(mismatches == 0) & passed[:, None], passed]
            return [_unflipped(bits, ones, zeros, mismatches, flips), _kept(bits, checks, flips)]

        return self._summed(outcomes, checks, shares)

    def stretch(self, flips: np.ndarray) -> np.ndarray:
        """For each event: how far `tally` stretches it, for bits that post-selection leaves open."""
        contrasts = np.where(self._are_open(), 1 - flips.sum(axis=1), 1)
        return 1 / contrasts.min(axis=1, initial=1)

    def _are_open(self) -> np.ndarray:
        return (self.patterns != ANY) & np.isin(np.arange(self.bits), self.unguarded)

    def _summed(self, outcomes: Outcomes, checks: Checks, shares: _Shares) -> Tally:
        size = len(self.patterns)
        sums = np.zeros((outcomes.rows, size + 2))
        for row, bits, count in outcomes.unpacked(self.bits, size):
            passed = _passes(bits, checks)
            adder = csr_array((count, (row, np.arange(len(row)))), shape=(outcomes.rows, len(row)))
            sums += adder @ np.column_stack([*shares(bits, passed), passed]).astype(float)
        shots = np.bincount(outcomes.row, outcomes.times, outcomes.rows)
        return Tally(sums[:, :size], sums[:, size], sums[:, size + 1], shots)

    def _exclusive_patterns(self) -> np.ndarray:
        """The patterns, with the bits that post-selection then forces to 0."""
        wanted = self.patterns.copy()
        for members, weights in self.checks:
            part = wanted[:, members]
            is_full = (part == 1).sum(axis=1, keepdims=True) == max(weights)
            wanted[:, members] = np.where(is_full & (part == ANY), 0, part)
        return wanted


def _passes(bits: np.ndarray, checks: Checks) -> np.ndarray:
    passed = np.ones(len(bits), bool)
    for members, weights in checks:
        passed &= np.isin(bits[:, members].sum(axis=1), weights)
    return passed


# If a 0 is misread at the rate u and a 1 at d, the inverse of the bit's confusion matrix is
# [[1 − d, −d], [−u, 1 − u]] over 1 − u − d. Weighing each outcome by the product of these entries
# over its bits undoes the misreading.
def _unflipped(
    bits: np.ndarray, ones: np.ndarray, zeros: np.ndarray, mismatches: np.ndarray, flips: np.ndarray
) -> np.ndarray:
    """How much each outcome counts towards each pattern."""
    up, down = np.maximum(flips, 1e-100).T[..., None]
    sizes = np.log(np.array([[1 - down, down], [up, 1 - up]]) / (1 - up - down))
    at_zero, at_one = zeros * sizes[0] + ones * sizes[1]
    return (1 - 2 * (mismatches % 2)) * np.exp(bits @ (at_one - at_zero) + at_zero.sum(axis=0))


def _kept(bits: np.ndarray, checks: Checks, flips: np.ndarray) -> np.ndarray:
    """How much each outcome counts towards passing every check."""
    is_one = (bits - flips[:, 0]) / (1 - flips.sum(axis=1))
    passed = np.ones(len(bits))
    for members, weights in checks:
        by_weight = np.zeros((max(weights) + 1, len(bits)))
        by_weight[0] = 1
        for chance in is_one.T[members]:
            raised = by_weight[:-1] * chance
            by_weight *= 1 - chance
            by_weight[1:] += raised
        passed *= by_weight[list(weights)].sum(axis=0)
    return passed


class ParityEvents(Events):
    """An event is that an odd number of the bits that its pattern marks with 1 are 1."""

    def __init__(self, program: Program, readout: Parities) -> None:
        super().__init__(program)
        marked = [[qubit in product for qubit in program.measured] for product in readout.factors]
        self.patterns = np.where(marked, 1, ANY)

    def tally(
        self, outcomes: Outcomes, postselect: bool = True, flips: np.ndarray | None = None
    ) -> Tally:
        checks, marked = self.checks if postselect else [], (self.patterns == 1).T
        # Misreading a bit shrinks and shifts its mean sign, unless post-selection catches it.
        is_exposed = np.isin(np.arange(self.bits), self.unguarded) | (not checks)
        up, down = np.zeros((2, self.bits)) if flips is None else flips.T * is_exposed
        at_zero, at_one = np.log(np.array([1 + up - down, 1 + down - up]) / (1 - up - down))

        def shares(bits: np.ndarray, passed: np.ndarray) -> list[np.ndarray]:
            signs = 1 - 2 * (bits @ marked.astype(float) % 2)
            sizes = np.exp(np.where(bits, at_one, at_zero) @ marked)
            return [(1 - signs * sizes) / 2 * passed[:, None], passed]

        return self._summed(outcomes, checks, shares)

    def stretch(self, flips: np.ndarray) -> np.ndarray:
        return 1 / np.where(self._are_open(), 1 - flips.sum(axis=1), 1).prod(axis=1)


def events_of(program: Program) -> Events:
    readout = program.readout
    return ParityEvents(program, readout) if isinstance(readout, Parities) else Events(program)
