"""Running the pipeline several ways, and keeping the cheapest result."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

from rbsc.compiler.passes.context import Context, Occupancy
from rbsc.compiler.passes.faults import expected_faults, filling_of
from rbsc.compiler.passes.stretches import cost
from rbsc.compiler.pipeline import MERGED, TOMOGRAPHY, Pass, Pipeline, Stage, extended
from rbsc.ir.ops import Orthogonal, cost_in_gates, is_swap
from rbsc.ir.program import Program
from rbsc.ir.schedule import Schedule, Step
from rbsc.ir.weights import HammingWeights
from rbsc.measurement.dense_layer import dense_layer_of
from rbsc.measurement.forecast import TYPICAL_SHOTS, together
from rbsc.measurement.schemes.base import Scheme
from rbsc.measurement.tomography import Experiment, experiments
from rbsc.synthesis.meshes import mesh_size

# The search counts work rather than seconds, so that its result is the same on every machine. A
# unit is one two-qubit gate that a pass writes, and a trial costs a little even if it writes none.
# These figures are for effort 1.
_BUDGET, _TRIAL_OVERHEAD = 8000, 100
# It stops sooner, after this many trials in a row have failed to save this share of the cost.
_PATIENCE, _WORTHWHILE = 3, 0.005
# A circuit that comes as gates has nothing to synthesise, so only routing can save.
_PATIENCE_WITH_GATES = 12
# Trials that get variants. Those within this share of the least cost are polished.
_FINALISTS, _CLOSE = 2, 0.15
# `method=auto` compares its candidates at an effort that allows one trial.
_ONE_TRIAL = 0.01
# The share of the time that the trials take, roughly. The rest writes the winner in native gates.
_TRIALS_SHARE = 0.7
_by_cost = attrgetter("cost")


class Trial(NamedTuple):
    cost: float
    context: Context
    stages: list[Stage]

    @property
    def program(self) -> Program:
        return self.stages[-1].program


def compile_stages(
    program: Program, pipeline: Pipeline, context: Context
) -> tuple[list[list[Stage]], Scheme]:
    """All stages of each circuit that `program` needs, and how to combine their values."""
    if context.objective == "fidelity":
        return _compiled(program, pipeline, context)
    # Under other costs the search takes other turns, and may miss what the default finds.
    tries = context.within(0, 0.5), replace(context.within(0.5, 1), objective="fidelity")
    found = (_compiled(program, pipeline, each) for each in tries)
    order = 1 if context.objective == "gates" else -1
    return min(found, key=lambda each: max(map(_size, each[0]))[::order])


def _size(stages: list[Stage]) -> tuple[int, float]:
    """The circuit's two-qubit gates, and their depth."""
    steps = [Step(gate.qubits, 1) for gate in stages[-1].program.gates if len(gate.qubits) == 2]
    return len(steps), Schedule(steps).duration


def _compiled(
    program: Program, pipeline: Pipeline, context: Context
) -> tuple[list[list[Stage]], Scheme]:
    stages = extended([Stage("source", program)], pipeline.analyse, context.within(0, 0))
    context = replace(context, occupancy=Occupancy.of(stages[-1].program))
    programs, scheme = _best_experiment(stages[-1].program, pipeline, context.within(0, 0))
    circuits = []
    for number, counted in enumerate(programs):
        own = context.within(number / len(programs), (number + 1) / len(programs))
        start = [*stages, Stage(TOMOGRAPHY, counted)]
        finalists = _finalists(start, pipeline, own.within(0, _TRIALS_SHARE))
        best = _polished(finalists, pipeline.polish, context)
        circuits.append(extended(best.stages, pipeline.finish, own.within(_TRIALS_SHARE, 1)))
    return circuits, scheme


def _polished(finalists: list[Trial], passes: Sequence[Pass], context: Context) -> Trial:
    """Polish the finalists and pick one. Costs miss idling, so faults settle close ones."""
    best, *others = sorted(finalists, key=_by_cost)
    # Meshes idle much alike, and polishing takes as long as several trials.
    merged = dict(best.stages).get(MERGED, best.program)
    is_mesh = any(isinstance(op, Orthogonal) for op in merged.ops)
    close = [trial for trial in others if trial.cost <= (1 + _CLOSE) * best.cost]
    close = [trial for trial in close if trial.program != best.program]
    close = [] if is_mesh and context.effort <= 1 else close
    polished = [_trial(trial.stages, passes, trial.context) for trial in (best, *close)]
    if not close or context.objective != "fidelity" or not context.device.timing:
        return min(polished, key=_by_cost)
    return min(polished, key=lambda trial: harm_of(trial.program, context))


def harm_of(mapped: Program, context: Context) -> float:
    """About how far the device's noise raises the logarithm of the variance."""
    faults = expected_faults(mapped, context.device, context.occupancy, not context.published)
    return round(together(faults.values()).harm(bool(mapped.expects)), 9)


def other_mappings(start: list[Stage], pipeline: Pipeline, context: Context) -> list[list[Stage]]:
    """Trials on the first placements, with the layers as matrices and as gates: varied shapes."""
    found: dict[Program, list[Stage]] = {}
    for own in (context, replace(context, dense=False)):
        prepared = extended(start, pipeline.prepare, own)
        for placement in range(math.ceil(_PATIENCE * context.effort)):
            stages = extended(prepared, pipeline.fit, replace(own, placement=placement))
            found.setdefault(stages[-1].program, stages)
    return list(found.values())


def _best_experiment(program: Program, pipeline: Pipeline, context: Context) -> Experiment:
    """Settle `method=auto` by one trial of each candidate, and a forecast of their errors."""
    has_spare_qubit = len(program.active) < len(context.device.qubits)
    candidates = experiments(program, has_spare_qubit, context.published)
    if len(candidates) == 1:
        return candidates[0]
    quick, errors = replace(context, effort=_ONE_TRIAL), list[float]()
    for (counted, *_), scheme in candidates:
        best = min(_finalists([Stage(TOMOGRAPHY, counted)], pipeline, quick), key=_by_cost)
        faults = expected_faults(best.program, context.device, context.occupancy, is_decoupled=True)
        filling = filling_of(best.program, context.occupancy)
        forecast = scheme.forecast(together(faults.values()), filling)
        if dense_layer_of(dict(best.stages)[MERGED], scheme):
            forecast = forecast.permuted(forecast.permutations(TYPICAL_SHOTS))
        errors.append(forecast.error(TYPICAL_SHOTS))
    programs, scheme = candidates[errors.index(min(errors))]
    names = (candidate.scheme.name for candidate in candidates)
    figures = ", ".join(f"{name} {error:.2g}" for name, error in zip(names, errors, strict=True))
    note = f"auto: {scheme.name}, for the least predicted error at {TYPICAL_SHOTS:,} shots"
    return Experiment(tuple(each.noting(f"{note} ({figures})") for each in programs), scheme)


def _finalists(stages: list[Stage], pipeline: Pipeline, context: Context) -> list[Trial]:
    """The best trials of each way to write the program that may win."""
    found = _as_gates_or_matrices(stages, pipeline, context)
    has_fbs = "fbs" in stages[-1].program.gate_names and not context.published
    for direction in (1, -1) if has_fbs else ():
        own = replace(context.within(1, 1), dense=False, ladders=direction)
        start = extended(stages, pipeline.prepare, own)
        if cost(start[-1].program.gates) < min(cost(trial.program.gates) for trial in found):
            found += _explore(start, pipeline.fit, own)
    return found


def _as_gates_or_matrices(stages: list[Stage], pipeline: Pipeline, context: Context) -> list[Trial]:
    """The best trials with the layers as routed gates and as matrices, but for what cannot win."""
    dense = extended(stages, pipeline.prepare, context.within(0, 0))
    # Routing can only add gates, so it may win only where the layers have fewer than a matrix.
    # Given gates also save on known bits, up to one for each qubit.
    given = stages[-1].program
    saved = len(given.active) * given.is_all_gates
    merged = dense[len(stages)].program
    if merged == given or _least_gates(given) - saved >= _least_gates(merged):
        return _explore(dense, pipeline.fit, context)
    sparse = replace(context, dense=False)
    routed = _explore(extended(stages, pipeline.prepare, sparse.within(0, 0)), pipeline.fit, sparse)
    if 2 * _least_gates(dense[-1].program) > cost(routed[0].program.gates):
        return routed
    return routed + _explore(dense, pipeline.fit, context.within(1, 1))


def _explore(start: list[Stage], passes: Sequence[Pass], context: Context) -> list[Trial]:
    """Try new placements while that pays, and then variants of the best ones. Best first."""
    is_given = start[0].program.is_all_gates
    budget = _BUDGET * context.effort
    patience = max(1, round((_PATIENCE_WITH_GATES if is_given else _PATIENCE) * context.effort))
    best = [_trial(start, passes, context)]
    if _is_unbeatable(start, best[0]):
        return best
    spent, trials = _work(start, best[0]), 1
    choices: list[Callable[[], Context]] = [
        lambda: replace(context, placement=trials, variant=trials // _FINALISTS),
        lambda: replace(best[trials % len(best)].context, variant=trials),
    ]
    for share, choice in zip((0.5, 1), choices, strict=True):
        failures = 0
        while failures < patience and spent + spent / trials <= share * budget:
            # Costs that differ by coupler can hide a route with fewer gates from the router.
            guide = "gates" if is_given and trials % 2 else context.objective
            trial = _trial(start, passes, choice().within(1, 1), guide)
            gain = 1 - trial.cost / best[0].cost if best[0].cost else 0
            # To find the best cost again is a strong sign that there is no better one.
            failures = 0 if gain > _WORTHWHILE else failures + (2 if gain > -_WORTHWHILE else 1)
            best = sorted([*best, trial], key=_by_cost)[:_FINALISTS]
            spent, trials = spent + _work(start, trial), trials + 1
    return best


def _trial(start: list[Stage], passes: Sequence[Pass], context: Context, guide: str = "") -> Trial:
    """Run `passes` under the objective `guide`, and cost the result by the context's own."""
    stages = extended(start, passes, replace(context, objective=guide or context.objective))
    return Trial(context.costs.of(stages[-1].program), context, stages)


def _is_unbeatable(start: list[Stage], trial: Trial) -> bool:
    """Whether no trial can do better: all gates were given, and none needed a swap."""
    has_swaps = any("swap" in stage.program.gate_names for stage in trial.stages[len(start) :])
    return start[-1].program.is_all_gates and not has_swaps


def _work(start: list[Stage], trial: Trial) -> int:
    programs = (stage.program for stage in trial.stages[len(start) - 1 :])
    written = (new for old, new in pairwise(programs) if new is not old)
    return _TRIAL_OVERHEAD + sum([len(op.qubits) > 1 for program in written for op in program.ops])


def _least_gates(program: Program) -> int:
    """About how many RBS gates the program takes if nothing needs routing."""
    weights, count = HammingWeights(), 0
    for number, op in enumerate(program.ops):
        if isinstance(op, Orthogonal) and weights.most(op.qubits) <= 1:
            later = (*program.ops[number + 1 :], program.readout)
            used = {qubit for statement in later for qubit in statement.qubits}
            filled = sum(not weights.is_zero(qubit) for qubit in op.qubits)
            count += mesh_size(len(op.qubits), min(filled, len(used.intersection(op.qubits))))
        elif not is_swap(op):
            count += cost_in_gates(op) * (len(op.qubits) > 1)
        weights.apply(op)
    return count
