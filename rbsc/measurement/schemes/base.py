"""What a readout scheme is, and the edits to a program that several schemes make."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from rbsc.errors import RbscError
from rbsc.ir.ops import Gate, Load, keeps_weight
from rbsc.ir.program import Program
from rbsc.ir.recipes import Ones, WithReference
from rbsc.ir.weights import Group, HammingWeights, expectations, total_weights
from rbsc.limits import MAX_AMPLITUDES
from rbsc.measurement.estimates import Estimate, Estimates, Stretch, frequencies, normalised
from rbsc.measurement.events import Tally
from rbsc.measurement.forecast import Faults, Filling, Forecast, forecast
from rbsc.measurement.response import Mitigated
from rbsc.synthesis.editing import Editor


@dataclass(frozen=True)
class Scheme(ABC):
    """A way to measure a program's value: circuits to run, and an estimator for their counts.

    The estimator has two steps, so that corrections can come between: `raw_estimates` takes each
    circuit's counts, and `estimate` combines those of all circuits.

    The fields are saved with a compiled program, so they hold all that the estimator needs.
    """

    name: ClassVar[str]
    value_range: ClassVar[tuple[float, float]] = (-1, 1)
    exposure: ClassVar[float] = 0.0  # as in `forecast`
    can_be_permuted: ClassVar[bool] = False

    shape: tuple[int, ...]  # of the program's value
    published: bool  # whether to do as the papers do
    complete: bool  # whether the values are all of the state's amplitudes, so that their norm is 1
    is_on_subsets: bool = field(default=False, kw_only=True)  # if it reads another weight than 1

    def specialised(self, program: Program, has_spare_qubit: bool) -> Self:
        """This scheme with its fields set for `program`. Raises if it cannot read the program."""
        return self

    @abstractmethod
    def circuits(self, program: Program) -> tuple[Program, ...]:
        """The programs to run, whose readouts a device can count."""

    def by_circuit(self, program: Program, terms: np.ndarray) -> np.ndarray:
        """Sum `terms`, one for each value, over the values that each circuit measures."""
        return terms.sum(axis=1, keepdims=True)

    def negated(self, tally: Tally) -> np.ndarray:
        """The counts that `tally` would have if every amplitude had the other sign."""
        return tally.counts

    def raw_estimates(self, tally: Tally, stretch: Stretch = 1.0) -> Estimates:
        """What one circuit measured. Every row of `tally` must have an accepted shot."""
        return Estimates(frequencies(tally, stretch))

    def uncorrected(self, tallies: Sequence[Tally]) -> Estimate:
        """The estimate for a device without noise."""
        return self.estimate([Mitigated(self.raw_estimates(tally)) for tally in tallies])

    def estimate(self, circuits: Sequence[Mitigated]) -> Estimate:
        """The program's values, flattened, with a row for each input."""
        return circuits[0].first

    def unit_estimate(self, circuits: Sequence[Mitigated]) -> Estimate:
        """The same, rescaled to norm 1."""
        return normalised(self.estimate(circuits))

    @property
    def caveats(self) -> tuple[str, ...]:
        """Warnings that every result of this scheme carries."""
        return ()

    def with_unmeasured_signs(
        self, found: np.ndarray, exact: np.ndarray, zero: float
    ) -> np.ndarray:
        """For verification: `found`, with the signs that the scheme cannot measure as in `exact`.

        An exact value that is smaller than `zero` counts as zero.
        """
        return found

    @property
    def shot_variance(self) -> float:
        """The variance of a value from one shot without noise, at most, on average."""
        return 1.0

    def forecast(self, faults: Faults, filling: Filling) -> Forecast:
        """The expected error of a typical value, given the mean faults in a shot."""
        spread = self._typical_square(filling) ** 0.5
        return forecast(faults, filling, self.shot_variance, spread, self.exposure)

    def best_share(self, forecast: Forecast, shots: int) -> float | None:
        """The best share of the state for the reference, or None if it cannot be chosen."""
        return None

    def _typical_square(self, filling: Filling) -> float:
        """The typical square of one amplitude that is read."""
        if self.is_on_subsets:
            return 1 / min(math.comb(filling.qubits, filling.weight), MAX_AMPLITUDES)
        return filling.share ** max(len(self.shape), 1)


class MeanSigns(Scheme):
    """A scheme whose values are means of a sign: 1 − 2p, for an event of probability p.

    Its circuits change basis before they measure, which fills all 2ⁿ amplitudes. So their ideal
    frequencies are computed from the program's values, and not by simulating them.
    """

    def negated(self, tally: Tally) -> np.ndarray:
        return tally.total[:, None] - tally.counts

    def raw_estimates(self, tally: Tally, stretch: Stretch = 1.0) -> Estimates:
        values, variances = frequencies(tally, stretch)
        return Estimates(Estimate(1 - 2 * values, 4 * variances))

    def frequencies(self, values: np.ndarray) -> np.ndarray:
        """The ideal frequencies of all circuits' events, with a row for each input."""
        return (1 - values) / 2


def has_one_excitation(program: Program) -> bool:
    """Whether the program makes one excitation, first of all, and then only moves it."""
    if not program.ops or not all(map(keeps_weight, program.ops[1:])):
        return False
    first = program.ops[0]
    if isinstance(first, Load):
        is_vector = first.is_unary and len(first.registers) == 1
        return is_vector and not first.vacuum and first.control is None
    return isinstance(first, Gate) and first.name == "x"


def reads_a_vector(program: Program) -> bool:
    """Whether the program reads one register of a state with one excitation."""
    return (
        has_one_excitation(program)
        and len(program.readout.registers) == 1 == program.readout.weight
    )


def check_reads_a_vector(program: Program, method: str) -> None:
    if not reads_a_vector(program):
        raise RbscError(
            f"method={method} reads one register of a state with a single excitation; "
            "use method=ancilla for this program"
        )


def opening_load(program: Program, editor: Editor) -> Load:
    """The operation that makes the program's one excitation, as a load even if it is an X gate."""
    first = program.ops[0]
    return first if isinstance(first, Load) else Load(editor.let("one", Ones(1)), (first.qubits,))


def load_with_reference(program: Program, editor: Editor, share: float) -> Load:
    """The opening load, made to put `share` of the excitation on a new qubit after the others."""
    load = opening_load(program, editor)
    name = editor.let("vector", WithReference(load.name, (len(load.loaded),), share))
    return Load(name, ((*load.loaded, program.qubits),), load.shape)


def expecting_total(program: Program, weights: HammingWeights, *also: int) -> Program:
    """Post-select on the weight of all qubits together: one that `weights` allow, or `also`.

    That is all that is known where later gates, such as an unloader, may pass through any qubit.
    """
    everything = Group(frozenset(program.active), total_weights(weights.groups).union(also))
    return replace(program, expects=expectations([everything]))


def groups_with_reference(program: Program) -> list[Group]:
    """The Hamming weights that either branch may have: the program's, or the reference's."""
    weights, registers = HammingWeights(program.ops), program.readout.registers
    for register in registers:
        weights.mix(register)
    groups = []
    for qubits, allowed in weights.partition(program.active):
        of_reference = program.readout.weight * sum(each[0] in qubits for each in registers)
        groups.append(Group(qubits, allowed | {of_reference}))
    return groups


def expecting_own_weights(program: Program) -> Program:
    """Post-select on every weight that the program's operations fix."""
    groups = HammingWeights(program.ops).partition(program.active)
    return replace(program, expects=expectations(groups))
