"""Running a cut program: each round is an ordinary run, of all pieces of all inputs."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from rbsc.compiler.executable import Executable
from rbsc.files.disk import PathLike
from rbsc.files.display import reporting
from rbsc.hybrid.cutting.cut import Measured, Pieces
from rbsc.hybrid.cutting.executable import CutExecutable
from rbsc.hybrid.cutting.saving import Asked, CutFolder
from rbsc.hybrid.cutting.sharing import allowances, repeats_for
from rbsc.hybrid.cutting.verification import verify_rounds
from rbsc.hybrid.measuring import seeds_from
from rbsc.ir.readouts import Overlap
from rbsc.measurement.estimates import Estimate
from rbsc.measurement.result import Result
from rbsc.mitigation.correction import Context
from rbsc.runtime.estimate import Decoder, stored_run
from rbsc.runtime.execute import execute, planned
from rbsc.runtime.jobs import Sampled
from rbsc.runtime.options import RunOptions
from rbsc.runtime.plan import RunPlan, plan_for_rows
from rbsc.runtime.store import RunFolder, temporary_folder
from rbsc.simulation.ideal.execute import check_batch_fits
from rbsc.simulation.ideal.inputs import Batch, checked

# Pieces without a shot get a note if they hold this share of a round's effect.
_WORTH_A_NOTE = 1e-3
_TOO_FEW = "some pieces had no shot, or none that passed, and count as 0; take more shots"


class _Found(NamedTuple):
    """What a round gave."""

    asked: Asked
    result: Result | None = None  # with a row for each piece that has an accepted shot
    places: np.ndarray = np.zeros(0, int)  # of those, among the pieces that ran


def plans_of(built: CutExecutable, rows: int, options: RunOptions) -> list[RunPlan]:
    """Of each round, for so many inputs."""
    pairs = zip(built.cut.rounds, allowances(built, options.shots), strict=True)
    return [
        plan_for_rows(
            built.executables[round.shape],
            rows * own.rows,
            options._replace(shots=own.shots, rows_each=own.rows),
        )
        for round, own in pairs
    ]


def run_cut(built: CutExecutable, batch: Batch, options: RunOptions) -> Result:
    check_batch_fits(built.cut.program, batch.size)
    # Every round needs them.
    options = options._replace(corrections=_listed(options.corrections))
    plans = plans_of(built, max(batch.size, 1), options)
    with ExitStack() as stack:
        folder = None
        if options.folder is not None:
            folder = stack.enter_context(CutFolder(options.folder).locked())
        elif plans[0].backend.is_paid:
            folder = stack.enter_context(temporary_folder(CutFolder))
        if folder and (stored := folder.begin(built, batch, options)) is not built:
            built, plans = stored, plans_of(stored, max(batch.size, 1), options)
        if options.verify is not False and batch.size:
            verify_rounds(built.cut, batch)
        show = stack.enter_context(reporting(options.progress, "rounds, in percent", 100))
        sampler = _Sampler(built, options, plans, folder, show)
        return _result(built, batch, sampler.round)


def decode_cut_run(path: PathLike, corrections: Iterable[str] | None) -> Result:
    """Other corrections change what the pieces measured, but not what later ones were given."""
    folder, names = CutFolder(path), _listed(corrections)

    def round(number: int, pieces: Pieces) -> _Found:
        if not (asked := folder.asked(number, pieces.scales.shape)).repeats.any():
            return _Found(asked)
        store, chosen, counts = stored_run(folder.of_round(number), names)
        run = Context(store.executables[0], chosen, store.training, False)
        return _decoded(asked, store.executables, run, counts)

    return _result(folder.built, folder.batch, round)


def _listed(names: Iterable[str] | None) -> Any:
    return list(names) if isinstance(names, Iterable) and not isinstance(names, str) else names


class _Sampler:
    def __init__(
        self,
        built: CutExecutable,
        options: RunOptions,
        plans: list[RunPlan],
        folder: CutFolder | None,
        show: Callable[[int], object],
    ) -> None:
        self._built, self._plans, self._folder, self._show = built, plans, folder, show
        self._allowances, self._seeds = allowances(built, options.shots), seeds_from(options.seed)

    def round(self, number: int, pieces: Pieces) -> _Found:
        executable, folder = self._built.executables[pieces.round.shape], self._folder
        repeats = repeats_for(pieces.effects, self._allowances[number])
        inputs = pieces.inputs(executable.program, *repeats.nonzero())
        asked, seed = (
            Asked(self._allowances[number].shots, repeats, pieces.scales, inputs),
            next(self._seeds),
        )
        # A round that has begun keeps its inputs, to the last digit.
        asked = folder.keep(number, asked) if folder else asked
        if not asked.repeats.any():
            return _Found(asked)
        before = sum(each.share for each in self._built.cut.rounds[:number])
        options = self._plans[number].options._replace(
            shots=asked.shots,
            seed=seed,
            folder=folder.of_round(number) if folder else None,
            progress=lambda done, jobs: self._show(
                round(100 * (before + pieces.round.share * done / jobs))
            ),
            seconds_after=sum(plan.usage.seconds for plan in self._plans[number + 1 :]),
        )
        rows = {name: array[asked.owners] for name, array in asked.inputs.items()}
        with planned(executable, checked(executable.program.inputs, rows), options) as (
            plan,
            store,
        ):
            if folder and isinstance(store, RunFolder):
                store.how_to_resume = folder.how_to_resume
            counts = execute(plan, store)
            # Shrinkage would bias the sums of pieces.
            run = Context(store.executables[0], plan.corrections, plan.training, False)
            return _decoded(asked, store.executables, run, counts)


def _decoded(asked: Asked, executables: list[Executable], run: Context, counts: Sampled) -> _Found:
    decoder = Decoder(run, asked.repeats.nonzero()[0].shape, asked.owners)
    for job, own in counts:
        decoder.add(job, own, executables[own.version])
    places = decoder.drop_empty_inputs()
    return _Found(asked, decoder.result(), places)


def _result(
    built: CutExecutable,
    batch: Batch,
    round: Callable[[int, Pieces], _Found],
) -> Result:
    cut, notes, bills = built.cut, [f"the program was {built.size}"], [0.0]
    kept, shots = np.zeros((2, batch.size))

    def measure(number: int, pieces: Pieces) -> Measured:
        asked, result, places = round(number, pieces)
        variances = pieces.typical_squares
        values = np.zeros_like(variances)
        is_measured, is_unit = np.zeros((2, *asked.repeats.shape), bool)
        if result:
            where = tuple(axis[places] for axis in asked.repeats.nonzero())
            found, is_unit[where] = _unshrunk(result, pieces.round.shape.outputs)
            values[where], variances[where] = (each[:, : values.shape[-1]] for each in found)
            is_measured[where] = True
            np.add.at(kept, where[0], result.kept * asked.repeats[where] * asked.shots)
            shots[:] += asked.repeats.sum(axis=1) * asked.shots
            notes.extend(result.notes)
            bills.append(result.seconds)
        if pieces.effects[~is_measured].sum() > _WORTH_A_NOTE * pieces.effects.sum():
            notes.append(_TOO_FEW)
        return Measured(values, variances, is_unit, asked.scales)

    readout, shape = cut.program.readout, batch.shape + cut.program.readout.shape
    values, variances = (
        cut.values(cut.amplitudes(batch, measure)) if batch.size else np.zeros((2, 0))
    )
    is_probability = readout.is_counted or (isinstance(readout, Overlap) and not readout.signed)
    values = values.clip(0 if is_probability else -1, 1)
    rate = np.divide(kept, shots, np.ones(batch.size), where=shots > 0).reshape(batch.shape)
    stderr, distinct = np.sqrt(variances).reshape(shape), tuple(dict.fromkeys(notes))
    return Result(values.reshape(shape), stderr, rate, distinct, sum(bills), built.size)


def _unshrunk(result: Result, size: int) -> tuple[Estimate, np.ndarray]:
    """A vector that was rescaled to norm 1 has lost to its noise, and would again each round."""
    values, variances = result.values.reshape(-1, size), result.stderr.reshape(-1, size) ** 2
    is_rescaled = np.isclose((values**2).sum(axis=1, keepdims=True), 1, rtol=1e-9) & (size > 1)
    growth = 1 + is_rescaled * variances.sum(axis=1, keepdims=True)
    return Estimate(values * np.sqrt(growth), variances * growth), is_rescaled[:, 0]
