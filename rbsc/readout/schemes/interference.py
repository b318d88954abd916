"""Signs from interference with a reference, which an ancilla holds.

Each of m values a has two events, whose probabilities are (1/√m + a)²/4 and (1/√m − a)²/4.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from rbsc.errors import RbscError
from rbsc.ir.ops import Gate, Load, Op
from rbsc.ir.program import Program
from rbsc.ir.readouts import Interference, Overlap
from rbsc.ir.weights import HammingWeights, expectations
from rbsc.readout.channels import Channel, Channels, frequencies, roots, seen_and_padded
from rbsc.readout.events import Tally
from rbsc.readout.schemes.base import (
    Scheme,
    expecting_total,
    groups_with_reference,
    has_one_excitation,
    load_with_reference,
    reads_a_vector,
)
from rbsc.synthesis.editing import Editor

# The share of the state in the reference branch, as a Hadamard gate on the ancilla makes it.
_REFERENCE_SHARE = 0.5
# In sharpening, the misfit's variance is at least this many times what an amplitude's own error
# explains. That keeps a fifth of the amplitude's variance, however well the square is measured.
_LEAST_SPREAD = 1.25


class Ancilla(Scheme):
    """Amplitudes: the program runs in one branch of an ancilla, and the other is the reference."""

    name = "ancilla"
    # The closing CX makes or removes an excitation, so any earlier flip can interfere.
    exposure = 1.0

    def fitted(self, program: Program, has_spare_qubit: bool) -> Self:
        if not has_spare_qubit:
            advice = "; method=quadrature needs none" if reads_a_vector(program) else ""
            raise RbscError(
                f"reading signs takes one ancilla, and the program already fills all "
                f"{len(program.active)} working qubits of the device{advice}"
            )
        return self

    def circuits(self, program: Program) -> tuple[Program, ...]:
        # The papers control the loader, even where it could make both branches by itself.
        branched = _branched(program, has_one_excitation(program) and not self.published)
        return (replace(branched, expects=expectations(groups_with_reference(program))),)

    def channels(self, tally: Tally) -> Channels:
        """The difference of a value's two events gives the value, and their sum its square."""
        (plus, minus), (high, low) = (np.split(each, 2, axis=1) for each in seen_and_padded(tally))
        shots, size, both, gap = tally.kept[:, None], plus.shape[1], high + low, high - low
        of_squares = 4 * both * (1 - both).clip(1 / (shots + 2)) / shots
        return Channels(
            first=Channel(size**0.5 * (plus - minus), size * (both - gap**2) / shots),
            squares=Channel(2 * (plus + minus) - 1 / size, of_squares),
            covariance=2 * size**0.5 * gap * (1 - both).clip(0) / shots,
        )

    def estimate(self, circuits: Sequence[Channels]) -> Channel:
        (seen,) = circuits
        if seen.squares is None or not seen.is_calibrated:
            return seen.first
        return _sharpened(seen.first, seen.squares, seen.covariance)

    @property
    def shot_variance(self) -> float:
        return max(0.5, 1 - 1 / math.prod(self.shape))


class SignedOverlap(Ancilla):
    """One inner product, by the same interference after its vector has been unloaded."""

    name = "overlap"

    def circuits(self, program: Program) -> tuple[Program, ...]:
        branched = _branched(program, has_one_excitation(program))
        # The reference branch has weight 1, whatever the program's is.
        return (expecting_total(branched, HammingWeights(program.ops), 1),)


class PublishedAncilla(Ancilla):
    """Landman et al., appendix A.5: the root of the likelier of each value's two events."""

    shot_variance = 1.0

    def channels(self, tally: Tally) -> Channels:
        return Channels(frequencies(tally))

    def estimate(self, circuits: Sequence[Channels]) -> Channel:
        (plus, minus), variances = (np.split(each, 2, axis=1) for each in roots(circuits[0].first))
        uses_plus, reference = self._uses_plus(plus, minus), plus.shape[1] ** -0.5
        values = np.where(uses_plus, 2 * plus - reference, reference - 2 * minus)
        return Channel(values, 4 * np.where(uses_plus, *variances))

    def _uses_plus(self, plus: np.ndarray, minus: np.ndarray) -> np.ndarray:
        return plus >= minus


class PublishedOverlap(PublishedAncilla, SignedOverlap):
    """Landman et al., equation 4: always the root of the second event's probability."""

    def _uses_plus(self, plus: np.ndarray, minus: np.ndarray) -> np.ndarray:
        return np.zeros_like(plus, bool)


def _branched(program: Program, by_loader: bool) -> Program:
    """The program in one branch of a new ancilla, and the empty state in the other.

    For a program of one excitation, the two branches together are one excitation on one more
    qubit. With `by_loader`, the opening load makes that state, and nothing needs a control.
    """
    readout, ancilla, editor = program.readout, program.qubits, Editor(program)
    if by_loader:
        ops = [load_with_reference(program, editor, _REFERENCE_SHARE), *program.ops[1:]]
    else:
        controlled = [part for op in program.ops for part in _controlled(op, ancilla)]
        ops = [Gate("h", (ancilla,)), *controlled, Gate("x", (ancilla,))]
    editor.notes.append("signs come from interference with an ancilla's empty branch")
    vector = readout.name if isinstance(readout, Overlap) else None
    interference = Interference(readout.registers, ancilla, vector)
    return replace(editor.finish(ops), qubits=ancilla + 1, readout=interference)


def _controlled(op: Op, control: int) -> list[Op]:
    """`op`, made to leave the empty state alone where `control` is 0. Most do so already."""
    if isinstance(op, Load):
        return [replace(op, control=control)]
    if not isinstance(op, Gate) or op.kind.keeps_empty_state:
        return [op]
    if not op.kind.controlled:
        raise RbscError(f"the gate table gives no controlled {op.name}, which signed readouts need")
    return [*op.written_as(op.kind.controlled, control)]


def _sharpened(amplitudes: Channel, squares: Channel, covariance: np.ndarray | float) -> Channel:
    """A large amplitude is also told by its square. One least-squares step makes the two agree."""
    values, variances = amplitudes
    misfit = squares.values - (values**2 - variances)
    shared = covariance - 2 * values * variances
    spread = squares.variances - 4 * values * covariance + 4 * values**2 * variances
    spread = np.maximum(spread + 2 * variances**2, _LEAST_SPREAD * shared**2 / variances)
    return Channel(values - misfit * shared / spread, variances - shared**2 / spread)
