"""Readout schemes that get signs from interference with a reference, held by an ancilla.

If the reference has the share s of the state, each of m amplitudes a has two events, with

    P± = (√(s/m) ± √(1 − s)·a)²/2.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
import scipy

from rbsc.errors import RbscError
from rbsc.ir.angle import Angle
from rbsc.ir.ops import Gate, Load, Op
from rbsc.ir.program import Program
from rbsc.ir.readouts import Interference, Overlap, Squares
from rbsc.ir.weights import HammingWeights, expectations
from rbsc.measurement.estimates import (
    Estimate,
    Estimates,
    Stretch,
    normalised,
    roots,
    seen_and_padded,
)
from rbsc.measurement.events import Tally
from rbsc.measurement.forecast import Forecast
from rbsc.measurement.likelihood import Fringes, most_likely
from rbsc.measurement.response import Mitigated
from rbsc.measurement.schemes.base import (
    Scheme,
    expecting_total,
    groups_with_reference,
    has_one_excitation,
    load_with_reference,
    reads_a_vector,
)
from rbsc.synthesis.editing import Editor, undone
from rbsc.synthesis.subsets import after_fixed_gates, even_spread

# The papers make the two branches with a Hadamard gate.
_EVEN_SHARE = 0.5
# A program is compiled with the usual share. A run may choose any of the others.
USUAL_SHARE, _SHARES = 0.2, (0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5)
# The background under an event of probability near 0: this multiple of the lost signal, which
# covers the regression's uncertainty too, plus this many shots. Both are fitted to simulations.
_BACKGROUND, _BACKGROUND_SHOTS = 3, 6


@dataclass(frozen=True)
class Ancilla(Scheme):
    """Amplitudes: the program runs in one branch of an ancilla, and the other is the reference.

    The raw estimate is a = (P₊ − P₋) / 2√(s·(1 − s)/m), which `most_likely` refines.
    """

    name = "ancilla"
    # The closing CX makes or removes an excitation, so any earlier bit flip can interfere.
    exposure = 1.0
    can_be_permuted = True

    share: float = _EVEN_SHARE  # of the state, in the reference's branch

    def specialised(self, program: Program, has_spare_qubit: bool) -> Self:
        if not has_spare_qubit:
            advice = "; method=quadrature needs none" if reads_a_vector(program) else ""
            raise RbscError(
                f"reading signs takes one ancilla, and the program already fills all "
                f"{len(program.active)} working qubits that it may use{advice}"
            )
        return self if self.published else replace(self, share=USUAL_SHARE)

    def circuits(self, program: Program) -> tuple[Program, ...]:
        # The papers control the loader, even where it could make both branches by itself.
        by_loader = has_one_excitation(program) and not self.published
        branched = _branched(program, self.share, by_loader)
        return (replace(branched, expects=expectations(groups_with_reference(program))),)

    def negated(self, tally: Tally) -> np.ndarray:
        return np.roll(tally.counts, tally.counts.shape[1] // 2, axis=1)

    def raw_estimates(self, tally: Tally, stretch: Stretch = 1.0) -> Estimates:
        """The difference of a value's two events gives the value, and their sum its square."""
        (plus, minus), (high, low) = (np.split(each, 2, axis=1) for each in seen_and_padded(tally))
        fringes, shots, stretch = self._fringes, tally.worth[:, None], np.max(stretch)
        of_first, _, of_squares = fringes.covariance(high, low, shots, stretch, is_alone=True)
        first, squares = fringes.raw_estimates(plus, minus)
        return Estimates(Estimate(first, of_first), Estimate(squares, of_squares), shots, stretch)

    def estimate(self, circuits: Sequence[Mitigated]) -> Estimate:
        return most_likely(circuits[0], self._fringes, is_alone=True)

    def unit_estimate(self, circuits: Sequence[Mitigated]) -> Estimate:
        return normalised(most_likely(circuits[0], self._fringes, is_alone=False))

    def best_share(self, forecast: Forecast, shots: int) -> float | None:
        """The share of least variance. A small one leaves more signal, but suffers more noise."""
        size, lost = math.prod(self.shape), 1 - forecast.gain
        accepted = forecast.kept * shots
        background = _BACKGROUND * lost * forecast.spread**2 + _BACKGROUND_SHOTS / (accepted + 1)
        # A trained layer gives larger values than a random one.
        quantiles = scipy.special.ndtri(np.linspace(0.52, 0.96, 12))
        values = np.outer([forecast.spread, (2 * size) ** -0.5], quantiles)

        def variance(share: float) -> float:
            fringes = replace(self, share=share)._fringes
            return fringes.variances(values, forecast.gain, background).mean().round(9)

        return None if self.published else min(_SHARES, key=variance)

    @property
    def _fringes(self) -> Fringes:
        return Fringes(math.sqrt(self.share / math.prod(self.shape)), math.sqrt(1 - self.share))

    @property
    def shot_variance(self) -> float:
        return 1 / (4 * (1 - self.share))


class SignedOverlap(Ancilla):
    """One inner product, by the same interference after its vector has been unloaded."""

    name = "overlap"

    def circuits(self, program: Program) -> tuple[Program, ...]:
        branched = _branched(program, self.share, has_one_excitation(program))
        # The reference branch has weight 1, whatever the program's is.
        return (expecting_total(branched, HammingWeights(program.ops), 1),)


@dataclass(frozen=True)
class SubsetAncilla(Ancilla):
    """Amplitudes at a weight other than 1. The reference has equal magnitudes on all subsets.

    The gates U that spread the reference also act on the program's branch, so the circuit measures
    U·a. Undoing them first would double their cost. They are fixed and keep the weight, so the
    estimator applies Uᵀ instead.
    """

    name = "subset_ancilla"
    can_be_permuted = False

    qubits: int = 0  # in the register that is read
    weight: int = 0

    def specialised(self, program: Program, has_spare_qubit: bool) -> Self:
        scheme, readout = super().specialised(program, has_spare_qubit), program.readout
        return replace(scheme, qubits=len(readout.qubits), weight=readout.weight)

    def circuits(self, program: Program) -> tuple[Program, ...]:
        (branched,) = super().circuits(program)
        register, ancilla = program.readout.qubits, program.qubits
        seeds = [Gate("cx", pair) for pair in pairwise((ancilla, *register[::-1][: self.weight]))]
        spread = [gate.on(dict(enumerate(register))) for gate in self._spread]
        ops = (*branched.ops, *seeds[:0:-1], *seeds, *spread, Gate("h", (ancilla,)))
        readout = Squares((register,), ancilla, weight=self.weight)
        return (replace(branched, ops=ops, readout=readout),)

    def estimate(self, circuits: Sequence[Mitigated]) -> Estimate:
        return self._rotated_back(super().estimate(circuits))

    def unit_estimate(self, circuits: Sequence[Mitigated]) -> Estimate:
        found = most_likely(circuits[0], self._fringes, is_alone=False)
        return normalised(self._rotated_back(found))

    @property
    def _spread(self) -> list[Gate]:
        return even_spread(self.qubits, self.weight)

    def _rotated_back(self, found: Estimate) -> Estimate:
        """Apply Uᵀ. That mixes the errors, so every value gets their mean variance."""
        size, sector = found.values.shape[1], (self.qubits, self.weight)
        signs = np.sign(after_fixed_gates(self._spread, np.eye(1, size, size - 1), *sector))
        values = after_fixed_gates(undone(self._spread), found.values * signs, *sector)
        return Estimate(values, found.variances.mean(axis=1, keepdims=True).repeat(size, axis=1))


class PublishedAncilla(Ancilla):
    """Landman et al., appendix A.5: a = 2√P₊ − 1/√m if P₊ ≥ P₋, and else 1/√m − 2√P₋."""

    shot_variance = 1.0
    can_be_permuted = False
    # The paper works from plain frequencies, and fits no likelihood.
    raw_estimates = Scheme.raw_estimates
    unit_estimate = Scheme.unit_estimate

    def estimate(self, circuits: Sequence[Mitigated]) -> Estimate:
        (plus, minus), variances = (np.split(each, 2, axis=1) for each in roots(circuits[0].first))
        uses_plus, reference = self._uses_plus(plus, minus), plus.shape[1] ** -0.5
        values = np.where(uses_plus, 2 * plus - reference, reference - 2 * minus)
        return Estimate(values, 4 * np.where(uses_plus, *variances))

    def _uses_plus(self, plus: np.ndarray, minus: np.ndarray) -> np.ndarray:
        return plus >= minus


class PublishedOverlap(PublishedAncilla, SignedOverlap):
    """Landman et al., equation 4: always a = 1 − 2√P₋."""

    def _uses_plus(self, plus: np.ndarray, minus: np.ndarray) -> np.ndarray:
        return np.zeros_like(plus, bool)


def _branched(program: Program, share: float, by_loader: bool) -> Program:
    """The program in one branch of a new ancilla, and the empty state in the other.

    For a program of one excitation, the two branches together are one excitation on one more
    qubit. With `by_loader`, the opening load makes that state, and nothing needs a control.
    """
    readout, ancilla, editor = program.readout, program.qubits, Editor(program)
    if by_loader:
        ops = [load_with_reference(program, editor, share), *program.ops[1:]]
    else:
        controlled = [part for op in program.ops for part in _controlled(op, ancilla)]
        turn = Gate("ry", (ancilla,), Angle(2 * math.acos(math.sqrt(share))))
        opening = Gate("h", (ancilla,)) if share == _EVEN_SHARE else turn
        ops = [opening, *controlled, Gate("x", (ancilla,))]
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
