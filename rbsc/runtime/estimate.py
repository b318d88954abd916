"""From a run's counts to its values and their standard errors, with the chosen corrections."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rbsc.compiler.executable import Executable
from rbsc.errors import RbscError
from rbsc.files.disk import PathLike
from rbsc.limits import MAX_VALUES, check_limit
from rbsc.measurement.events import Tally
from rbsc.measurement.pooling import Part, pooled
from rbsc.measurement.response import Mitigated
from rbsc.measurement.result import Result
from rbsc.mitigation.catalog import CORRECTIONS, Chosen, chosen_corrections
from rbsc.mitigation.correction import Context, Counting, Estimator, Measured
from rbsc.mitigation.permutation_twirling import unpermuted
from rbsc.mitigation.regression import unfitted_responses
from rbsc.runtime.backends.results import counts_in
from rbsc.runtime.jobs import Counts, Job, Sampled, pieces_of
from rbsc.runtime.store import RunFolder
from rbsc.simulation.ideal.execute import check_batch_fits
from rbsc.simulation.ideal.inputs import Arrays, row_name
from rbsc.simulation.threads import blas_on_one_thread

# Below this acceptance rate, amplitudes that nothing corrects may be visibly too small.
_MOSTLY_ACCEPTED = 0.9
_SHRUNK_BY_NOISE = (
    "many shots were discarded, and gate noise may have shrunk the values; "
    "the regression correction measures by how much"
)


class NoShotLeft(RbscError):
    """Post-selection dropped every shot of an input."""


def check_values_fit(executable: Executable, rows: int) -> None:
    """Before a shot is spent on them."""
    try:
        check_limit("values to estimate", math.prod(executable.scheme.shape), MAX_VALUES)
    except RbscError as error:
        raise RbscError(f"{error}; `sample` gives the shots themselves, at any size") from None
    check_batch_fits(executable.program, rows * len(executable.copies))


@dataclass
class _Gathered:
    """What one copy of one circuit has measured so far. Training rows follow the batch's."""

    copy: Executable
    is_dead: bool
    tally: Tally
    rule: Counting = Counting()  # noqa: RUF009
    permutations: set[int] = field(default_factory=set)
    rows: int = 0  # of its jobs, that ran an input of the batch


class Decoder:
    """Gathers counts in any order, holding only their tallies, and takes the corrections' steps.

    Other qubits have other noise. So each copy of a circuit is counted and corrected alone, and so
    is a circuit that moved during the run. They are then pooled.

    If the batch repeats its inputs, `owners` has the input of each row, and their counts add.
    """

    def __init__(
        self, run: Context, shape: tuple[int, ...], owners: np.ndarray | None = None
    ) -> None:
        self._run, self._shape, self._rows = run, shape, math.prod(shape)
        training = self._rows + np.arange(max(map(len, run.training.values()), default=0))
        self._owners = np.append(np.arange(self._rows) if owners is None else owners, training)
        self._size = self._rows + len(training)
        check_values_fit(run.executable, self._rows)
        self._corrections = [kind(run) for kind in CORRECTIONS if kind.name in run.corrections]
        self._circuits = [list[_Gathered]() for _ in run.executable.compiled]
        self._seconds = 0.0

    @blas_on_one_thread()
    def add(self, job: Job, counts: Counts, ran: Executable) -> None:
        self._run.notes += counts.notes
        self._seconds += counts.seconds or 0
        for copy, circuit, rows, outcomes, errors, is_dead in pieces_of(job, counts, ran):
            rule, own = Counting(), self._gathered(copy, circuit, is_dead)
            for correction in self._corrections:
                rule = correction.counting(rule, copy, circuit, errors)
            tally = copy.compiled[circuit].events.tally(outcomes, *rule)
            inputs = self._owners[job.inputs[rows]]
            if job.permutations and copy.dense_layer:
                own.permutations.update(numbers := job.permutation_of_rows[rows])
                tally = unpermuted(tally, copy.scheme, numbers)
            own.rule, own.rows = rule, own.rows + int(np.sum(inputs < self._rows))
            for total, more in zip(own.tally, tally, strict=True):
                np.add.at(total, inputs, more)

    def _gathered(self, copy: Executable, circuit: int, is_dead: bool) -> _Gathered:
        compiled, known = copy.compiled[circuit], self._circuits[circuit]
        for own in known:
            if own.is_dead == is_dead and own.copy.compiled[circuit].program == compiled.program:
                return own
        known.append(_Gathered(copy, is_dead, compiled.events.empty(self._size)))
        return known[-1]

    def drop_empty_inputs(self) -> np.ndarray:
        """Leave those without an accepted shot out of the result. Gives the others' numbers."""
        left = np.flatnonzero(self._kept().all(axis=0))
        for copy in (copy for own in self._circuits for copy in own):
            copy.tally = copy.tally.of_rows(np.append(left, np.arange(self._rows, self._size)))
        self._shape, self._rows, self._size = left.shape, len(left), len(copy.tally.kept)
        return left

    def _kept(self) -> np.ndarray:
        """By circuit and input."""
        each = ([copy.tally.kept[: self._rows] for copy in own] for own in self._circuits)
        return np.array([sum(own) for own in each])

    @blas_on_one_thread()
    def result(self) -> Result:
        scheme, shape = self._run.executable.scheme, self._shape
        self._run.notes += scheme.caveats
        if not self._rows:
            empty = np.zeros(shape + scheme.shape)
            notes = tuple(dict.fromkeys(self._run.notes))
            return Result(empty, empty, np.zeros(shape), notes, self._seconds)
        shots = sum(c.tally.shots[: self._rows] for own in self._circuits for c in own)
        self._check_shots_left(kept := self._kept())
        circuits = [self._mitigated(number) for number in range(len(self._circuits))]
        estimator: Estimator = scheme.estimate
        for correction in self._corrections:
            estimator = correction.estimator(estimator)
        found = estimator(circuits)
        for correction in self._corrections:
            found = correction.values(found)
        return Result(
            values=found.values.clip(*scheme.value_range).reshape(shape + scheme.shape),
            stderr=np.sqrt(found.variances).reshape(shape + scheme.shape),
            kept=np.reshape(kept.sum(axis=0) / shots, shape),
            notes=tuple(dict.fromkeys(self._run.notes)),
            seconds=self._seconds,
        )

    def _mitigated(self, number: int) -> Mitigated:
        copies = self._circuits[number]
        ran = [np.flatnonzero(copy.tally.kept[: self._rows]) for copy in copies]
        spread, parts = sum(map(len, ran)) / self._rows, []
        for own, rows in zip(copies, ran, strict=True):
            if not len(rows):
                continue
            tally, training = own.tally.of_rows(rows), own.tally.of_rows(slice(self._rows, None))
            permutations = min(len(own.permutations), round(own.rows / len(rows)))
            circuit = Measured(number, own.copy, own.rule, tally, training, permutations, spread)
            parts.append(Part(rows, tally, self._corrected(circuit), circuit.stretch, own.is_dead))
        return pooled(parts, self._rows, self._run.executable.scheme.raw_estimates)

    def _corrected(self, circuit: Measured) -> Mitigated:
        seen = circuit.raw_estimates(tally := circuit.tally)
        acceptance, size = tally.total.sum() / max(tally.shots.sum(), 1), seen.first.values.shape[1]
        unfitted = unfitted_responses(acceptance, size, circuit.spread) if seen.squares else []
        found = plain = Mitigated(seen, *unfitted)
        for correction in self._corrections:
            found = correction.response(found, circuit)
        is_rescaled = "norm" in self._run.corrections and circuit.executable.scheme.complete
        if unfitted and found is plain and not is_rescaled and acceptance < _MOSTLY_ACCEPTED:
            self._run.notes.append(_SHRUNK_BY_NOISE)
        return found

    def _check_shots_left(self, kept: np.ndarray) -> None:
        is_empty = (kept == 0).any(axis=0)
        if is_empty.any():
            others = f" and {is_empty.sum() - 1} more" * int(is_empty.sum() > 1)
            where = f" for {row_name(is_empty, self._shape)}{others}" if self._shape else ""
            raise NoShotLeft(
                f"no shot is left after post-selection{where}; take more shots or a smaller "
                "program, or decode without the postselect correction"
            )


def estimate(
    executables: Sequence[Executable],
    shape: tuple[int, ...],
    corrections: Chosen,
    training: Arrays,
    counts: Sampled,
    shrinks: bool = True,
) -> Result:
    decoder = Decoder(Context(executables[0], corrections, training, shrinks), shape)
    for job, own in counts:
        decoder.add(job, own, executables[own.version])
    return decoder.result()


def decode(executable: Executable, result: Any, names: Iterable[str] | None) -> Result:
    """`result` is a sampler's, for the pubs that `bind` gave."""
    corrections = chosen_corrections(executable.scheme, names, noisy=False)
    for name in corrections & {kind.name for kind in CORRECTIONS if kind.needs_own_circuits}:
        raise RbscError(f"the {name} correction needs inputs of its own, which only run sends")
    executable, shape, counts = counts_in(result, executable)
    return estimate([executable], shape, corrections, {}, counts)


def stored_run(folder: PathLike, names: Iterable[str] | None) -> tuple[RunFolder, Chosen, Sampled]:
    """A finished run, with these corrections or else its own, and its counts."""
    store = RunFolder(folder)
    counts = store.collect(store.manifest.jobs)
    names = store.manifest.corrections if names is None else names
    return store, chosen_corrections(store.executables[0].scheme, names, noisy=True), counts
