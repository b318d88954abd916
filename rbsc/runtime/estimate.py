"""From a run's counts to its values and their standard errors, with the chosen corrections."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from rbsc.compiler.executable import Executable
from rbsc.errors import RbscError
from rbsc.files.disk import PathLike
from rbsc.limits import MAX_VALUES, check_limit
from rbsc.measurement.events import Tally
from rbsc.measurement.response import Mitigated
from rbsc.measurement.result import Result
from rbsc.mitigation.catalog import CORRECTIONS, Chosen, chosen_corrections
from rbsc.mitigation.correction import Context, Counting, Estimator, Measured
from rbsc.mitigation.permutation_twirling import unpermuted
from rbsc.mitigation.regression import unfitted_responses
from rbsc.runtime.backends.results import counts_in
from rbsc.runtime.jobs import Counts, Job, Sampled
from rbsc.runtime.store import RunFolder
from rbsc.simulation.ideal.execute import check_batch_fits
from rbsc.simulation.ideal.inputs import Arrays, row_name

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
    check_batch_fits(executable.program, rows)


class Decoder:
    """Gathers counts in any order, holding only their tallies, and takes the corrections' steps."""

    def __init__(self, run: Context, shape: tuple[int, ...]) -> None:
        self._run, self._shape, self._rows = run, shape, math.prod(shape)
        check_values_fit(run.executable, self._rows)
        self._corrections = [kind(run) for kind in CORRECTIONS if kind.name in run.corrections]
        rows = self._rows + max(map(len, run.training.values()), default=0)
        self._tallies = [each.events.empty(rows) for each in run.executable.compiled]
        self._ran = [(run.executable, Counting())] * len(self._tallies)

    def add(self, job: Job, counts: Counts, ran: Executable, with_training: bool = True) -> None:
        """`ran` has the circuit that the job ran, which may be on other qubits than the first."""
        self._run.notes += counts.notes
        rule = Counting()
        for correction in self._corrections:
            rule = correction.counting(rule, ran, job.circuit, counts.assignment_errors)
        self._ran[job.circuit] = ran, rule
        tally = ran.compiled[job.circuit].events.tally(counts.outcomes, *rule)
        if job.permutations and ran.dense_layer:
            self._run.permutations.update(job.permutations)
            tally = unpermuted(tally, ran.scheme, job.permutation_of_rows)
        rows = job.inputs if with_training else job.inputs[job.inputs < self._rows]
        for total, more in zip(self._tallies[job.circuit], tally, strict=True):
            np.add.at(total, rows, more[: len(rows)])

    def result(self) -> Result:
        scheme, shape = self._run.executable.scheme, self._shape
        self._run.notes += scheme.caveats
        tallies = [tally.of_rows(slice(self._rows)) for tally in self._tallies]
        self._check_shots_left(tallies)
        circuits = [self._mitigated(number, tally) for number, tally in enumerate(tallies)]
        estimator: Estimator = scheme.estimate
        for correction in self._corrections:
            estimator = correction.estimator(estimator)
        found = estimator(circuits)
        for correction in self._corrections:
            found = correction.values(found)
        kept = sum(tally.kept for tally in tallies) / sum(tally.shots for tally in tallies)
        return Result(
            values=found.values.clip(*scheme.value_range).reshape(shape + scheme.shape),
            stderr=np.sqrt(found.variances).reshape(shape + scheme.shape),
            kept=np.reshape(kept, shape),
            notes=tuple(dict.fromkeys(self._run.notes)),
        )

    def _mitigated(self, number: int, tally: Tally) -> Mitigated:
        training = self._tallies[number].of_rows(slice(self._rows, None))
        circuit = Measured(number, *self._ran[number], tally, training)
        seen = circuit.raw_estimates(tally)
        acceptance = tally.total.sum() / max(tally.shots.sum(), 1)
        unfitted = (
            unfitted_responses(acceptance, seen.first.values.shape[1]) if seen.squares else []
        )
        found = plain = Mitigated(seen, *unfitted)
        for correction in self._corrections:
            found = correction.response(found, circuit)
        is_rescaled = "norm" in self._run.corrections and circuit.executable.scheme.complete
        if unfitted and found is plain and not is_rescaled and acceptance < _MOSTLY_ACCEPTED:
            self._run.notes.append(_SHRUNK_BY_NOISE)
        return found

    def _check_shots_left(self, tallies: Sequence[Tally]) -> None:
        is_empty = np.any([tally.kept == 0 for tally in tallies], axis=0)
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
    def fitted_to(chosen: set[Job] | None) -> Result:
        decoder = Decoder(Context(executables[0], corrections, training, shrinks), shape)
        for job, own in counts:
            decoder.add(job, own, executables[own.version], chosen is None or job in chosen)
        return decoder.result()

    if len(executables) == 1:
        return fitted_to(None)
    # Part of the run moved to other qubits, which have other noise. So the rows are grouped by the
    # circuits that they ran on, and each group's regression is fitted to those circuits alone.
    counts = list(counts)
    ran = {job: (own.version, job.circuit) for job, own in counts}
    circuits = list(dict.fromkeys(ran.values()))
    uses = np.zeros((math.prod(shape), len(circuits)), bool)
    for job, circuit in ran.items():
        uses[job.start : job.stop, circuits.index(circuit)] = True
    groups, group_of_row = np.unique(uses, axis=0, return_inverse=True)
    results = [fitted_to({j for j in ran if used[circuits.index(ran[j])]}) for used in groups]
    values, stderr = results[0].values.copy(), results[0].stderr.copy()
    for group, result in enumerate(results):
        rows = group_of_row.reshape(shape) == group
        values[rows], stderr[rows] = result.values[rows], result.stderr[rows]
    notes = dict.fromkeys(note for result in results for note in result.notes)
    return Result(values, stderr, results[0].kept, tuple(notes))


def decode(executable: Executable, result: Any, names: Iterable[str] | None) -> Result:
    """`result` is a sampler's, for the pubs that `bind` gave."""
    corrections = chosen_corrections(executable.scheme, names, noisy=False)
    for name in corrections & {kind.name for kind in CORRECTIONS if kind.needs_own_circuits}:
        raise RbscError(f"the {name} correction needs inputs of its own, which only run sends")
    executable, shape, counts = counts_in(result, executable)
    return estimate([executable], shape, corrections, {}, counts)


def decode_run(folder: PathLike, *, corrections: Iterable[str] | None = None) -> Result:
    """Decode the counts in a run folder again.

    Args:
        folder: The `folder` of a finished run.
        corrections: As for `Compiled.run`. By default, those of the run itself.

    Returns:
        A `Result`, shaped as the run's was.

    Raises:
        RbscError: If the folder holds no run, is damaged, or has jobs without counts.

    Example:
        >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2")
        >>> _ = rbsc.compile(program, "manila").run({"x": [3, 4]}, seed=0, folder="pair")
        >>> rbsc.decode_run("pair", corrections=["postselect"]).values.round(1)
        array([0.6, 0.8])
    """
    store = RunFolder(folder)
    manifest, counts = store.manifest, store.collect(store.manifest.jobs)
    names = manifest.corrections if corrections is None else corrections
    chosen = chosen_corrections(store.executables[0].scheme, names, noisy=True)
    return estimate(store.executables, manifest.shape, chosen, store.training, counts)
