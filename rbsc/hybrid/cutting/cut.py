"""A cut program: its rounds, and how its value and its errors follow from those of the pieces.

Between the rounds, the computer only picks, negates and adds measured values, and scales them by
norms. The weights reach the values through the device alone; here they serve for error bars and for
sharing the shots out.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rbsc.hybrid.cutting import search
from rbsc.hybrid.cutting.rotations import Source, rotations_of, source_of
from rbsc.hybrid.cutting.rounds import PADDING, Round, Shape
from rbsc.ir.program import Program
from rbsc.ir.readouts import Amplitudes, Overlap, Patterns, Probabilities, Squares
from rbsc.ir.registers import subsets
from rbsc.limits import MAX_AMPLITUDES, check_limit
from rbsc.measurement.estimates import Estimate
from rbsc.simulation.ideal.derive import derive
from rbsc.simulation.ideal.inputs import Arrays, Batch
from rbsc.simulation.ideal.reading import read
from rbsc.simulation.ideal.sectors.state import State
from rbsc.synthesis.loading import unit

# Standard errors come from so many trials, which makes them uncertain by 4%; and these take up to
# so many numbers at once.
_TRIALS, _AT_ONCE = 256, 2**22
# The state has norm 1, so a piece of smaller norm holds only rounding errors.
_NOTHING = 1e-14


class Pieces(NamedTuple):
    """What a round is to measure. Each array has an axis of inputs, and then one of pieces."""

    round: Round
    vectors: np.ndarray  # of norm 1
    matrices: np.ndarray  # of norm 1 at most. Inputs that share them have one row
    scales: np.ndarray  # what the two were divided by, of either sign; 0 if a piece need not run
    # The summed variance of the final amplitudes, if each value of this piece alone had variance 1.
    effects: np.ndarray

    def inputs(self, program: Program, rows: np.ndarray, pieces: np.ndarray) -> Arrays:
        """Of the pieces' circuit, for pairs of an input and a piece."""
        matrices = self.matrices[rows % len(self.matrices), pieces]
        return self.round.inputs(program, pieces, self.vectors[rows, pieces], matrices)

    @property
    def typical_squares(self) -> np.ndarray:
        """Of the values, if signs were random. That is the error of a piece that does not run."""
        return _products(self.matrices**2, self.vectors**2)


class Measured(NamedTuple):
    """What a round's pieces gave, by input and piece."""

    values: np.ndarray  # with a last axis of targets
    variances: np.ndarray
    is_unit: (
        np.ndarray
    )  # whether its values were rescaled to norm 1, so that none is off along them
    scales: np.ndarray  # those of the `Pieces`, unless a stored run had its own


# From a round's number and its pieces to their values.
Measure = Callable[[int, Pieces], Measured]


def exactly(_: int, pieces: Pieces) -> Measured:
    """The `Measure` for plans and checks. No run takes a value from it."""
    values = _products(pieces.matrices, pieces.vectors)
    return Measured(values, np.zeros_like(values), np.zeros(values.shape[:2], bool), pieces.scales)


class Trace(NamedTuple):
    """The final amplitudes, by input and slot; and each round's matrices and findings."""

    values: np.ndarray
    steps: list[tuple[Round, np.ndarray, Measured]]

    def errors(self, size: float) -> Iterator[np.ndarray]:
        """Random errors of the amplitudes, `size` times the real ones, with a last axis of trials.

        Each piece's are drawn by its variances, and carried through the later rounds.
        """
        if not any(found.variances.any() for _, _, found in self.steps):
            return
        held = max(self.values.size, *(len(self.values) * r.sources.size for r, _, _ in self.steps))
        held = max(held, *(found.values.size for _, _, found in self.steps))
        random, parts = np.random.default_rng(0), min(math.ceil(_TRIALS * held / _AT_ONCE), _TRIALS)
        for trials in np.array_split(range(_TRIALS), parts):
            errors = np.zeros((*self.values.shape, len(trials)))
            for round, matrices, found in self.steps:
                own = _random_errors(found, len(trials), random)
                _move(errors, round, own + matrices @ errors[:, round.sources])
            yield size * errors


def _random_errors(found: Measured, trials: int, random: np.random.Generator) -> np.ndarray:
    along, variances = unit(found.values) * found.is_unit[..., None], found.variances
    errors = np.sqrt(variances)[..., None] * random.normal(size=(*variances.shape, trials))
    errors -= along[..., None] * (along[..., None, :] @ errors)
    # The variances are those across the vector already, so their sum must stay.
    left = np.sum(variances * (1 - along**2), axis=-1)
    growth = np.divide(variances.sum(axis=-1), left, np.ones_like(left), where=left > 0)
    return (found.scales * np.sqrt(growth))[..., None, None] * errors


@dataclass(frozen=True, eq=False)
class Cut:
    """The state has a slot for each amplitude, then one for each overlap, and then `PADDING`."""

    program: Program
    rounds: tuple[Round, ...]
    # The slot in which each amplitude ends, and its sign there.
    places: np.ndarray
    signs: np.ndarray

    @cached_property
    def source(self) -> Source:
        return source_of(self.program)

    @property
    def slots(self) -> int:
        readout = self.program.readout
        return self.source.slots + isinstance(readout, Overlap) * math.prod(readout.shape) + 1

    @property
    def shapes(self) -> list[Shape]:
        """The widest first."""
        return sorted({each.shape for each in self.rounds}, reverse=True)

    def amplitudes(self, batch: Batch, measure: Measure) -> Trace:
        """Run the rounds."""
        held = max(self.slots, *(each.sources.size * each.shape.outputs for each in self.rounds))
        check_limit("numbers to hold for this many inputs", batch.size * held, 4 * MAX_AMPLITUDES)
        arrays = derive(self.source.program.lets, batch.rows(0, batch.size))
        values, done = np.zeros((batch.size, self.slots)), []
        values[:, self.source.loaded] = self.source.entries(arrays)
        matrices = self._matrices(arrays)
        steps = zip(self.rounds, matrices, self._reaches(matrices), strict=True)
        for number, (round, own, reach) in enumerate(steps):
            vectors, norms = values[:, round.sources], round.norms(own)
            scales = np.linalg.norm(vectors, axis=-1) * norms
            scales[scales < _NOTHING] = 0
            scaled = own / np.maximum(norms, _NOTHING)[..., None, None]
            # Noise shifts all pieces alike. With random signs, the shifts do not pile up in a sum.
            signs = np.random.default_rng(number).choice((-1, 1), scales.shape)
            vectors = signs[..., None] * unit(vectors)
            pieces = Pieces(round, vectors, scaled, signs * scales, scales**2 * reach)
            done.append((round, own, found := measure(number, pieces)))
            _move(values, round, found.scales[..., None] * found.values)
        return Trace(values, done)

    def values(self, trace: Trace, size: float = 1.0) -> Estimate:
        """The readout's, flattened. A square is too large by its variance, which is taken off."""
        plain = self._read(trace.values)
        excess, squares = np.zeros((2, *plain.shape))
        # Opposite errors cancel in the mean, which leaves the excess alone.
        signs = (1,) if self.program.readout.is_signed else (1, -1)
        for errors in trace.errors(size):
            tried = np.moveaxis(np.concatenate([sign * errors for sign in signs], axis=-1), -1, 0)
            found = self._read((trace.values + tried).reshape(-1, self.slots))
            changes = found.reshape(-1, *plain.shape) - plain
            excess += changes.sum(axis=0) / (2 * _TRIALS) * (len(signs) > 1)
            squares += (changes**2).sum(axis=0) / (len(signs) * _TRIALS)
        return Estimate(plain - excess, (squares - excess**2).clip(0))

    def _read(self, amplitudes: np.ndarray) -> np.ndarray:
        program = self.source.program
        if isinstance(program.readout, Overlap):
            overlaps = amplitudes[:, self.source.slots : PADDING]
            return overlaps if program.readout.signed else overlaps**2
        state = State(program.qubits, len(amplitudes))
        state.sectors = {self.source.weight: (self.signs * amplitudes[:, self.places]).T}
        return read(state, program.readout).reshape(-1, len(amplitudes)).T

    def _matrices(self, arrays: Arrays) -> list[np.ndarray]:
        angles = self.source.angles(arrays)
        return [
            each.matrices(angles, self.slots) if len(each.rotations) else self._rows(each, arrays)
            for each in self.rounds
        ]

    def _rows(self, round: Round, arrays: Arrays) -> np.ndarray:
        """The parts of the overlap's vector, as matrices of one row."""
        ((name, _),) = self.program.readout.needs()
        vectors, read = unit(arrays[name]), _overlapped(self.source)
        entry, sign = np.zeros(self.slots, int), np.zeros(self.slots)
        entry[self.places[read]], sign[self.places[read]] = np.arange(len(read.T)), self.signs[read]
        return (vectors[:, entry[round.sources]] * sign[round.sources])[:, :, None]

    def _reaches(self, matrices: list[np.ndarray]) -> list[np.ndarray]:
        """For each piece, how much of an error in each of its values is left at the end."""
        reach, found = np.ones((max(map(len, matrices)), self.slots)), []
        reach[:, PADDING] = 0
        for round, own in zip(self.rounds[::-1], matrices[::-1], strict=True):
            found.append(reach[:, round.targets].sum(axis=-1))
            earlier = _products(own.mT**2, reach[:, round.targets])
            reach[:, round.sources] = 0
            _move(reach, round._replace(sources=round.targets, targets=round.sources), earlier)
        return found[::-1]


def _products(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[..., None])[..., 0]


def _move(state: np.ndarray, round: Round, outputs: np.ndarray) -> None:
    state[:, round.sources] = 0
    np.add.at(state.swapaxes(0, 1), round.targets, np.moveaxis(outputs, 0, 2))
    state[:, PADDING] = 0


def cut_of(program: Program, width: int) -> Cut:
    """Into pieces of at most `width` qubits, besides any ancilla, with equal shares of shots."""
    source = source_of(program)
    stretches, places, signs = rotations_of(source)
    cut = Cut(program, (), places, signs)
    is_loaded, is_read = np.zeros((2, cut.slots), bool)
    is_loaded[source.loaded] = is_read[places[_read_slots(source)]] = True
    is_filled, last = search.reached(stretches, is_loaded), []
    if not (is_read & is_filled).any():
        # The value is 0 for every input. The device runs the state all the same.
        is_read = is_filled
    elif isinstance(program.readout, Overlap):
        sources = [own[is_filled[own]] for own in places[_overlapped(source)]]
        last = [search.overlap_round(sources, source.slots, width)]
    if not last:
        stretches = search.with_idle_slots(stretches, is_loaded & is_read, width)
    rounds = search.with_few_shapes(search.rounds_for(stretches, is_loaded, is_read, width) + last)
    return replace(cut, rounds=tuple(each._replace(share=1 / len(rounds)) for each in rounds))


def _read_slots(source: Source) -> np.ndarray:
    """Those on which the readout may depend."""
    readout, qubits = source.program.readout, tuple(range(source.program.qubits))
    is_plain = isinstance(readout, Amplitudes | Overlap | Patterns | Probabilities) or (
        isinstance(readout, Squares) and readout.ancilla is None
    )
    ones = readout.weight * len(readout.registers)
    if is_plain and ones == source.weight:
        return source.slots_of(readout.ones())
    if is_plain and (ones > source.weight or not readout.is_marginal):
        return np.zeros(0, int)
    states = subsets(qubits, source.weight)
    if is_plain and ones:
        states = states[np.isin(states, readout.qubits).any(axis=1)]
    return source.slots_of(states)


def _overlapped(source: Source) -> np.ndarray:
    """For each overlap, the slot that each entry of the vector meets."""
    return _read_slots(source).reshape(-1, math.prod(source.program.readout.shape)).T
