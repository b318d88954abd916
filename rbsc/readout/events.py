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
# Stands for a weight of 0, which has no logarithm.
_NOTHING = 1e-100

ANY = -1
# Sets of bits, each with the weights that it may have.
Checks = list[tuple[list[int], tuple[int, ...]]]
# From outcomes and whether each passed the checks: what each adds to the first fields of a tally.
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

    `counts` over `total` are the events' frequencies; corrections make both fractional.
    `squares` sums the square of what each shot adds to the total, and `kept` is the plain number of
    shots that passed post-selection.
    """

    counts: np.ndarray
    total: np.ndarray
    squares: np.ndarray
    kept: np.ndarray
    shots: np.ndarray

    @staticmethod
    def ideal(frequencies: np.ndarray) -> Tally:
        """Of exact frequencies, with a row for each input."""
        return Tally(frequencies, *np.ones((4, len(frequencies))))

    @property
    def worth(self) -> np.ndarray:
        """How many shots of equal weight would give the same error. At least one."""
        return (self.total.clip(0) ** 2 / self.squares).clip(1)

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

    @property
    def spare(self) -> np.ndarray:
        """Whether each bit is measured only to check that a single excitation is there."""
        checked = [bit for members, weights in self.checks if weights == (1,) for bit in members]
        return np.isin(np.arange(self.bits), checked) & (self.patterns != 1).all(axis=0)

    def empty(self, rows: int) -> Tally:
        return Tally(np.zeros((rows, len(self.patterns))), *np.zeros((4, rows)))

    def tally(
        self,
        outcomes: Outcomes,
        postselect: bool = True,
        flips: np.ndarray | None = None,
        pardons: np.ndarray | None = None,
    ) -> Tally:
        """Count the events. `flips` has each bit's chances of misreading 0 and 1, to be undone.

        A shot with a 1 too many on a bit still counts, by that bit's entry in `pardons`.
        """
        checks = self.checks if postselect else []
        wanted, weights = self.patterns, _weights(self.bits, flips, pardons)
        if weights is not None and checks:
            wanted = self._exclusive_patterns()
            # At higher weights, post-selection has removed every single misread bit already.
            weights = weights if (wanted != ANY).all() else None
        ones, zeros = (wanted == 1).T, (wanted == 0).T

        def shares(bits: np.ndarray, passed: np.ndarray) -> list[np.ndarray]:
            if weights is None:
                mismatches = bits @ (zeros - 1.0 * ones) + ones.sum(axis=0)
                return [(mismatches == 0) & passed[:, None], passed, passed]
            totals = (_passing(bits, checks, each) for each in (weights, weights**2))
            return [_matching(bits, ones, zeros, weights), *totals]

        return self._summed(outcomes, checks, shares)

    def stretch(self, flips: np.ndarray) -> np.ndarray:
        """For each event: how far `tally` stretches it, by bits that no check guards."""
        contrasts = np.where(self._are_open(), 1 - flips.sum(axis=1), 1)
        return 1 / contrasts.min(axis=1, initial=1)

    def _are_open(self) -> np.ndarray:
        return (self.patterns != ANY) & np.isin(np.arange(self.bits), self.unguarded)

    def _summed(self, outcomes: Outcomes, checks: Checks, shares: _Shares) -> Tally:
        size = len(self.patterns)
        sums = np.zeros((outcomes.rows, size + 3))
        for row, bits, count in outcomes.unpacked(self.bits, size):
            passed = _passes(bits, checks)
            adder = csr_array((count, (row, np.arange(len(row)))), shape=(outcomes.rows, len(row)))
            sums += adder @ np.column_stack([*shares(bits, passed), passed]).astype(float)
        shots = np.bincount(outcomes.row, outcomes.times, outcomes.rows)
        total, squares, kept = sums[:, size:].T
        return Tally(sums[:, :size], total, squares, kept, shots)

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


def _weights(bits: int, flips: np.ndarray | None, pardons: np.ndarray | None) -> np.ndarray | None:
    """How much a bit counts as 0 and as 1, if it reads 0 and if it reads 1: the axes in that order.

    An outcome counts as a pattern by the product over its bits. The inverse of each bit's confusion
    matrix thus undoes the misreading.
    """
    if flips is None and pardons is None:
        return None
    up, down = np.zeros((2, bits)) if flips is None else flips.T
    weights = np.array([[1 - down, -down], [-up, 1 - up]]) / (1 - up - down)
    if pardons is not None:
        weights[0, 1] += pardons
    return weights


def _matching(
    bits: np.ndarray, ones: np.ndarray, zeros: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """How much each outcome counts towards each pattern."""

    def summed(terms: np.ndarray) -> np.ndarray:
        at_zero, at_one = zeros * terms[0, ..., None] + ones * terms[1, ..., None]
        return bits @ (at_one - at_zero) + at_zero.sum(axis=0)

    signs = 1 - 2 * (summed(1.0 * (weights < 0)) % 2)
    return signs * np.exp(summed(np.log(np.abs(weights).clip(_NOTHING))))


def _passing(bits: np.ndarray, checks: Checks, weights: np.ndarray) -> np.ndarray:
    """How much each outcome counts towards passing every check."""
    passed = np.ones(len(bits))
    for members, allowed in checks:
        if allowed == (1,):
            passed *= _with_one_excitation(bits[:, members], weights[..., members])
            continue
        by_weight = np.zeros((max(allowed) + 1, len(bits)))
        by_weight[0] = 1
        for member in members:
            as_zero, as_one = weights[:, bits[:, member], member]
            raised = by_weight[:-1] * as_one
            by_weight *= as_zero
            by_weight[1:] += raised
        passed *= by_weight[list(allowed)].sum(axis=0)
    return passed


def _with_one_excitation(bits: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weight of all zeros, times the sum over the bits of what a 1 there changes."""
    as_zero = np.where(np.abs(weights[0]) < _NOTHING, _NOTHING, weights[0])
    terms = np.stack([np.log(np.abs(as_zero)), as_zero < 0, weights[1] / as_zero], axis=-1)
    size, negatives, ratio = (bits @ (terms[1] - terms[0]) + terms[0].sum(axis=0)).T
    return (1 - 2 * (negatives % 2)) * np.exp(size) * ratio


class ParityEvents(Events):
    """An event is that an odd number of the bits that its pattern marks with 1 are 1."""

    def __init__(self, program: Program, readout: Parities) -> None:
        super().__init__(program)
        marked = [[qubit in product for qubit in program.measured] for product in readout.factors]
        self.patterns = np.where(marked, 1, ANY)

    def tally(
        self,
        outcomes: Outcomes,
        postselect: bool = True,
        flips: np.ndarray | None = None,
        pardons: np.ndarray | None = None,
    ) -> Tally:
        checks, marked = self.checks if postselect else [], (self.patterns == 1).T
        # Misreading a bit shrinks and shifts its mean sign, unless post-selection catches it.
        is_exposed = np.isin(np.arange(self.bits), self.unguarded) | (not checks)
        up, down = np.zeros((2, self.bits)) if flips is None else flips.T * is_exposed
        at_zero, at_one = np.log(np.array([1 + up - down, 1 + down - up]) / (1 - up - down))

        def shares(bits: np.ndarray, passed: np.ndarray) -> list[np.ndarray]:
            signs = 1 - 2 * (bits @ marked.astype(float) % 2)
            sizes = np.exp(np.where(bits, at_one, at_zero) @ marked)
            return [(1 - signs * sizes) / 2 * passed[:, None], passed, passed]

        return self._summed(outcomes, checks, shares)

    def stretch(self, flips: np.ndarray) -> np.ndarray:
        return 1 / np.where(self._are_open(), 1 - flips.sum(axis=1), 1).prod(axis=1)


def events_of(program: Program) -> Events:
    readout = program.readout
    return ParityEvents(program, readout) if isinstance(readout, Parities) else Events(program)
