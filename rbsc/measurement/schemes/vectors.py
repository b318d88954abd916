"""Readout schemes for the signed amplitudes of one vector that need no ancilla."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
import scipy

from rbsc.ir.angle import Angle
from rbsc.ir.ops import Gate
from rbsc.ir.program import Program
from rbsc.ir.readouts import Probabilities
from rbsc.ir.weights import HammingWeights
from rbsc.measurement.estimates import Estimate, normalised, roots
from rbsc.measurement.forecast import Faults, Filling, Forecast
from rbsc.measurement.response import Mitigated
from rbsc.measurement.schemes.base import (
    MeanSigns,
    Scheme,
    check_reads_a_vector,
    expecting_total,
    load_with_reference,
    opening_load,
)
from rbsc.synthesis.editing import Editor

# The share of the shots that go to the qubit that anchors the chain of signs.
_REFERENCE_SHARE = 0.25
# A leaked excitation negates all that passes it on the way to an output. So under quadrature a bit
# flip loses at least this share of the signal, by simulation.
_LEAST_LOSS_PER_FLIP = 0.4


class Quadrature(MeanSigns):
    """Prepare (|0…0⟩ + |a⟩)/√2 and measure every qubit in the X basis. Then aⱼ = ⟨Xⱼ⟩."""

    name = "quadrature"
    can_be_permuted = True

    def specialised(self, program: Program, has_spare_qubit: bool) -> Self:
        check_reads_a_vector(program, self.name)
        return self

    def forecast(self, faults: Faults, filling: Filling) -> Forecast:
        spoiling = max(_LEAST_LOSS_PER_FLIP - filling.loss_per_flip, 0) * faults.detectable
        faults = faults._replace(undetectable=faults.undetectable + spoiling)
        return super().forecast(faults, filling)

    def circuits(self, program: Program) -> tuple[Program, ...]:
        editor, (register,) = Editor(program), program.readout.registers
        load = replace(opening_load(program, editor), vacuum=True)
        editor.notes.append("signs come from measuring X beside the empty state; no post-selection")
        rotated = editor.finish([load, *program.ops[1:], *(Gate("h", (q,)) for q in register)])
        return (replace(rotated, readout=Probabilities((register,)), expects=()),)


@dataclass(frozen=True)
class Pairs(Scheme):
    """One circuit for the magnitudes |aⱼ| = √pⱼ, and two that compare the signs of neighbours.

    After RBS(π/4) on neighbours, pⱼ₊₁ − pⱼ = 2·aⱼ·aⱼ₊₁. These comparisons form a chain. It ends on
    a reference qubit of positive amplitude; or else on the last qubit, whose amplitude is taken as
    positive.
    """

    name = "pairs"

    reference: float = 0.0  # the reference qubit's share of the state, or 0 if there is none

    def specialised(self, program: Program, has_spare_qubit: bool) -> Self:
        check_reads_a_vector(program, self.name)
        has_reference = has_spare_qubit and not self.published
        return replace(self, reference=_REFERENCE_SHARE if has_reference else 0.0)

    def circuits(self, program: Program) -> tuple[Program, ...]:
        editor, ops, (chain,) = Editor(program), list(program.ops), program.readout.registers
        qubits, note = program.qubits, "signs come from comparing neighbours"
        if self.reference:
            ops[0] = load_with_reference(program, editor, self.reference)
            chain, qubits, note = (*chain, qubits), qubits + 1, f"{note}, from a reference on"
        readout = Probabilities((chain,))
        sizes = replace(editor.finish(ops).noting(note), qubits=qubits, readout=readout, expects=())
        sizes = expecting_total(sizes, HammingWeights(ops))
        mixers = [Gate("rbs", pair, Angle(math.pi / 4)) for pair in pairwise(chain)]
        rounds = mixers[0::2], mixers[1::2]
        return (sizes, *(sizes.with_ops(ops + mixing) for mixing in rounds if mixing))

    def estimate(self, circuits: Sequence[Mitigated]) -> Estimate:
        return _with_sign_errors(*self._signed_sizes(circuits))

    def unit_estimate(self, circuits: Sequence[Mitigated]) -> Estimate:
        """A wrong sign leaves the norm as it is, so its error must not spread to other values."""
        found, wrong = self._signed_sizes(circuits)
        return _with_sign_errors(normalised(found), wrong)

    def _signed_sizes(self, circuits: Sequence[Mitigated]) -> tuple[Estimate, np.ndarray]:
        """The values with their magnitudes' variances, and each sign's probability of error."""
        squares, *mixed = (circuit.first for circuit in circuits)
        sizes, noise = roots(squares)
        links = sizes.shape[1] - 1
        products, variances = np.empty((2, len(sizes), links))
        for first, seen in enumerate(mixed):
            lefts, rights = np.s_[:, first:links:2], np.s_[:, first + 1 :: 2]
            products[:, first::2] = seen.values[rights] - seen.values[lefts]
            variances[:, first::2] = seen.variances[rights] + seen.variances[lefts]
        signs = _from_last(np.where(products < 0, -1.0, 1.0))
        # A sign is wrong if an odd number of the links after it are.
        strength = np.minimum(np.abs(products), 2 * sizes[:, 1:] * sizes[:, :-1])
        wrong = (1 - _from_last(2 * scipy.special.ndtr(strength / np.sqrt(variances)) - 1)) / 2
        register, share = np.s_[:, : links if self.reference else None], 1 - self.reference
        found = Estimate((signs * sizes)[register] / share**0.5, noise[register] / share)
        return found, wrong[register]

    @property
    def caveats(self) -> tuple[str, ...]:
        chain = "a sign is unreliable beyond an amplitude near zero, as its standard error shows"
        return (chain,) if self.reference else (chain, "the overall sign is not measured")

    def with_unmeasured_signs(
        self, found: np.ndarray, exact: np.ndarray, zero: float
    ) -> np.ndarray:
        """The overall sign needs a reference, and the chain of signs breaks at a zero."""
        is_cut_off = np.logical_or.accumulate(np.abs(exact[:, ::-1]) < zero, axis=1)[:, ::-1]
        if not self.reference:
            agreement = (found * exact * ~is_cut_off).sum(axis=1, keepdims=True)
            found = np.where(agreement < 0, -found, found)
        return np.where(is_cut_off, np.copysign(found, exact), found)


def _with_sign_errors(found: Estimate, wrong: np.ndarray) -> Estimate:
    return Estimate(found.values, found.variances + 4 * found.values**2 * wrong)


def _from_last(factors: np.ndarray) -> np.ndarray:
    """For each qubit of a chain, the product of the links between it and the last."""
    padded = np.pad(factors, [(0, 0), (0, 1)], constant_values=1)
    return np.cumprod(padded[:, ::-1], axis=1)[:, ::-1]
