"""Counting a readout's events among measured outcomes, with post-selection."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from rbsc.ir.program import Program
from rbsc.ir.readouts import Parities, Patterns, Squares
from rbsc.ir.registers import Register

# Bits unpacked at once.
_BITS = 2**20
# Stands for a weight of 0, which has no logarithm.
_NOTHING = 1e-100
# Subsets that every outcome is compared with.
_MOST_COMPARED = 2**12

ANY = -1
# Sets of bits, each with the weights that it may have.
Checks = list[tuple[list[int], tuple[int, ...]]]
# Maps outcomes, and whether each is accepted, to their terms of `counts`, `total` and `squares`.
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

    @staticmethod
    def of_histograms(counts: np.ndarray) -> Outcomes:
        """From a row for each input, and a column for each outcome."""
        (row, outcome), bits = counts.nonzero(), (counts.shape[1] - 1).bit_length()
        packed = outcome.astype("<u4").view(np.uint8).reshape(-1, 4)[:, : -(-bits // 8)]
        return Outcomes(len(counts), row, packed, counts[row, outcome])

    @staticmethod
    def joined(parts: Sequence[Outcomes], rows: Sequence[np.ndarray], count: int) -> Outcomes:
        """Each part's rows become its `rows`, among `count`. Narrow outcomes get zeros."""
        width = max(part.packed.shape[1] for part in parts)
        packed = [np.pad(p.packed, [(0, 0), (0, width - p.packed.shape[1])]) for p in parts]
        row = np.concatenate([new[part.row] for part, new in zip(parts, rows, strict=True)])
        return Outcomes(count, row, np.vstack(packed), np.concatenate([p.times for p in parts]))

    def of_rows(self, rows: np.ndarray) -> Outcomes:
        places = np.full(self.rows, -1)
        places[rows] = np.arange(len(rows))
        is_own = (row := places[self.row]) >= 0
        return Outcomes(len(rows), row[is_own], self.packed[is_own], self.times[is_own])

    def unpacked(self, bits: int, load: int) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Rows, bits and counts, in pieces small enough to spend `load` numbers on each entry."""
        step = max(1, _BITS // max(bits, load))
        for start in range(0, len(self.row), step):
            part = slice(start, start + step)
            values = np.unpackbits(self.packed[part], axis=1, count=bits, bitorder="little")
            yield self.row[part], values, self.times[part]


class Tally(NamedTuple):
    """Event counts for each row of a batch. Tallies of further shots add.

    The events' frequencies are `counts`/`total`. Corrections give shots weights, so both may be
    fractional. `squares` is the sum of the squared weights, and `kept` the number of accepted
    shots.
    """

    counts: np.ndarray
    total: np.ndarray
    squares: np.ndarray
    kept: np.ndarray
    shots: np.ndarray

    @staticmethod
    def ideal(frequencies: np.ndarray) -> Tally:
        """The tally of exact frequencies, with a row for each input."""
        return Tally(frequencies, *np.ones((4, len(frequencies))))

    @property
    def worth(self) -> np.ndarray:
        """The effective sample size, (Σw)²/Σw² over the shots' weights w. At least one."""
        return (self.total.clip(0) ** 2 / self.squares).clip(1)

    def weighted(self, weight: float) -> Tally:
        """As if every shot counted so many times as much."""
        counts, total, squares, kept, shots = self
        return Tally(weight * counts, weight * total, weight**2 * squares, kept, shots)

    def of_rows(self, rows: slice | np.ndarray) -> Tally:
        return Tally(*(array[rows] for array in self))


class Events:
    """The readout of a compiled program, in terms of bits. `measured` has each bit's qubit."""

    def __init__(self, program: Program, measured: Register = ()) -> None:
        readout, measured = program.readout, measured or program.measured
        bit = {qubit: number for number, qubit in enumerate(measured)}
        self.bits = len(bit)
        self.checks = [([bit[q] for q in e.qubits], e.weights) for e in program.expects]
        self.unguarded = sorted(set(bit.values()).difference(*(bits for bits, _ in self.checks)))
        self.read = [bit[qubit] for register in readout.registers for qubit in register]
        self.size, self._readout = math.prod(readout.shape), readout.on(bit)

    @cached_property
    def patterns(self) -> np.ndarray:
        """A row for each event: the value that it needs of each bit."""
        readout, ones = self._readout, self._readout.ones()
        found = np.full((len(ones), self.bits), ANY if readout.is_marginal else 0, np.int8)
        if isinstance(readout, Patterns):
            found[:, self.read] = 0
        np.put_along_axis(found, ones, 1, axis=1)
        if isinstance(readout, Squares) and readout.ancilla is not None:
            found = np.tile(found, (2, 1))
            found[len(ones) :, readout.ancilla] = 1
        return found

    def passes(self, bits: np.ndarray, postselect: bool = True) -> np.ndarray:
        """Whether each outcome passes post-selection. Without it, all do."""
        passed = np.ones(len(bits), bool)
        for members, weights in self.checks if postselect else ():
            passed &= np.isin(bits[:, members].sum(axis=1), weights)
        return passed

    @property
    def spare(self) -> np.ndarray:
        """Whether each bit is measured only to check that a single excitation is there."""
        checked = [bit for members, weights in self.checks if weights == (1,) for bit in members]
        return np.isin(np.arange(self.bits), checked) & (self.patterns != 1).all(axis=0)

    def empty(self, rows: int) -> Tally:
        return Tally(np.zeros((rows, self.size)), *np.zeros((4, rows)))

    def tally(
        self,
        outcomes: Outcomes,
        postselect: bool = True,
        errors: np.ndarray | None = None,
        soft_weights: np.ndarray | None = None,
    ) -> Tally:
        """Count the events. `errors` has each bit's assignment errors, which are corrected.

        Under soft post-selection, a shot with an extra 1 on a bit counts by its `soft_weights`.
        """
        checks, size = self.checks if postselect else [], self.size
        shares = self._shares(checks, errors, soft_weights)
        sums = np.zeros((outcomes.rows, size + 3))
        for row, bits, count in outcomes.unpacked(self.bits, size):
            passed = self.passes(bits, postselect)
            places = row, np.arange(len(row))
            adder = scipy.sparse.csr_array((count, places), shape=(outcomes.rows, len(row)))
            sums += adder @ np.column_stack([*shares(bits, passed), passed]).astype(float)
        shots = np.bincount(outcomes.row, outcomes.times, outcomes.rows)
        total, squares, kept = sums[:, size:].T
        return Tally(sums[:, :size], total, squares, kept, shots)

    def _shares(
        self, checks: Checks, errors: np.ndarray | None, soft_weights: np.ndarray | None
    ) -> _Shares:
        wanted, weights = self.patterns, _weights(self.bits, errors, soft_weights)
        if weights is not None and checks:
            wanted = self._exclusive_patterns()
            # At higher weights, post-selection has removed every single assignment error already.
            weights = weights if (wanted != ANY).all() else None
        ones, zeros = (wanted == 1).T, (wanted == 0).T

        def shares(bits: np.ndarray, passed: np.ndarray) -> list[np.ndarray]:
            if weights is None:
                mismatches = bits @ (zeros - 1.0 * ones) + ones.sum(axis=0)
                return [(mismatches == 0) & passed[:, None], passed, passed]
            totals = (_passing(bits, checks, each) for each in (weights, weights**2))
            return [_matching(bits, ones, zeros, weights), *totals]

        return shares

    def stretch(self, errors: np.ndarray) -> np.ndarray:
        """For each event, the factor by which `tally` scales it, for bits that no check covers."""
        contrasts = np.where(self._are_open(), 1 - errors.sum(axis=1), 1)
        return 1 / contrasts.min(axis=1, initial=1)

    def _are_open(self) -> np.ndarray:
        return (self.patterns != ANY) & np.isin(np.arange(self.bits), self.unguarded)

    def _exclusive_patterns(self) -> np.ndarray:
        """The patterns, with the bits that post-selection then forces to 0."""
        wanted = self.patterns.copy()
        for members, weights in self.checks:
            part = wanted[:, members]
            is_full = (part == 1).sum(axis=1, keepdims=True) == max(weights)
            wanted[:, members] = np.where(is_full & (part == ANY), 0, part)
        return wanted


def _weights(
    bits: int, errors: np.ndarray | None, soft_weights: np.ndarray | None
) -> np.ndarray | None:
    """The weight [value, reading, bit] with which a bit's reading counts as the value 0 or 1.

    It is the inverse of the bit's confusion matrix. An outcome counts towards a pattern by the
    product of its bits' weights, which corrects the assignment errors.
    """
    if errors is None and soft_weights is None:
        return None
    up, down = np.zeros((2, bits)) if errors is None else errors.T
    weights = np.array([[1 - down, -down], [-up, 1 - up]]) / (1 - up - down)
    if soft_weights is not None:
        weights[0, 1] += soft_weights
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
    """`_passing` for weight 1: Πₖ wₖ(0) · Σⱼ wⱼ(1)/wⱼ(0)."""
    as_zero = np.where(np.abs(weights[0]) < _NOTHING, _NOTHING, weights[0])
    terms = np.stack([np.log(np.abs(as_zero)), as_zero < 0, weights[1] / as_zero], axis=-1)
    size, negatives, ratio = (bits @ (terms[1] - terms[0]) + terms[0].sum(axis=0)).T
    return (1 - 2 * (negatives % 2)) * np.exp(size) * ratio


class ParityEvents(Events):
    """An event is that an odd number of the bits that its pattern marks with 1 are 1."""

    def __init__(self, program: Program, measured: Register, readout: Parities) -> None:
        super().__init__(program, measured)
        marked = [[qubit in product for qubit in measured] for product in readout.factors]
        self.patterns = np.where(marked, 1, ANY)

    def _shares(
        self, checks: Checks, errors: np.ndarray | None, soft_weights: np.ndarray | None
    ) -> _Shares:
        marked = (self.patterns == 1).T
        # Assignment errors scale and shift a bit's mean sign, unless post-selection catches them.
        is_exposed = np.isin(np.arange(self.bits), self.unguarded) | (not checks)
        up, down = np.zeros((2, self.bits)) if errors is None else errors.T * is_exposed
        at_zero, at_one = np.log(np.array([1 + up - down, 1 + down - up]) / (1 - up - down))

        def shares(bits: np.ndarray, passed: np.ndarray) -> list[np.ndarray]:
            signs = 1 - 2 * (bits @ marked.astype(float) % 2)
            sizes = np.exp(np.where(bits, at_one, at_zero) @ marked)
            return [(1 - signs * sizes) / 2 * passed[:, None], passed, passed]

        return shares

    def stretch(self, errors: np.ndarray) -> np.ndarray:
        return 1 / np.where(self._are_open(), 1 - errors.sum(axis=1), 1).prod(axis=1)


class ManySubsets(Events):
    """Events for subsets that are too many to compare with. Each outcome is ranked instead.

    Assignment errors are corrected to first order: a shot's weight is 1/Pr(it was read right).
    """

    def tally(
        self,
        outcomes: Outcomes,
        postselect: bool = True,
        errors: np.ndarray | None = None,
        soft_weights: np.ndarray | None = None,
    ) -> Tally:
        readout, found = self._readout, self.empty(outcomes.rows)
        is_guarded = postselect & ~np.isin(np.arange(self.bits), self.unguarded)
        at_zero, at_one = 1 - (0 if errors is None else errors.T) * np.stack([is_guarded] * 2)
        for row, bits, times in outcomes.unpacked(self.bits, 1):
            passed = times * self.passes(bits, postselect)
            worth = 1 / np.where(bits, at_one, at_zero).prod(axis=1)
            terms = passed * worth, passed * worth**2, passed, times
            for total, more in zip(found[1:], terms, strict=True):
                np.add.at(total, row, more)
            is_event = bits[:, self.read].sum(axis=1) == readout.weight
            if not readout.is_marginal:
                is_event &= ~np.delete(bits, readout.qubits, axis=1).any(axis=1)
            events = self._ranks(bits[is_event])
            np.add.at(found.counts, (row[is_event], events), (passed * worth)[is_event])
        return found

    def stretch(self, errors: np.ndarray) -> np.ndarray:
        return np.ones(1)

    def _ranks(self, bits: np.ndarray) -> np.ndarray:
        """The place of each outcome's subset, in lexicographic order."""
        readout, count = self._readout, math.comb(len(self.read), self._readout.weight)
        members = bits[:, self.read].nonzero()[1].reshape(len(bits), readout.weight)
        left = np.arange(readout.weight, 0, -1)
        later = scipy.special.comb(len(self.read) - 1 - members, left).round()
        ranks = count - 1 - later.sum(axis=1).astype(int)
        has_ancilla = isinstance(readout, Squares) and readout.ancilla is not None
        return ranks + count * has_ancilla * bits[:, readout.qubits[-1]].astype(int)


def events_of(program: Program, measured: Register = ()) -> Events:
    readout, measured = program.readout, measured or program.measured
    if isinstance(readout, Parities):
        return ParityEvents(program, measured, readout)
    is_many = readout.weight != 1 and math.prod(readout.shape) > _MOST_COMPARED
    return (ManySubsets if is_many else Events)(program, measured)
