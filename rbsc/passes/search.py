"""Running the pipeline many ways, and keeping the cheapest result."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from rbsc.ir.ops import Orthogonal, cost_in_gates
from rbsc.ir.program import Program
from rbsc.ir.weights import Weights
from rbsc.passes.context import Context
from rbsc.passes.costs import log_success, size
from rbsc.passes.logical.lightcone import is_general
from rbsc.passes.mapping.route_general import general_cost
from rbsc.passes.pipeline import Pass, Pipeline, Stage, extended
from rbsc.readout.schemes.base import Scheme
from rbsc.readout.tomography import Experiment, experiments
from rbsc.synthesis.meshes import mesh_size

# The search ends after about this much work, times the effort. A unit is one gate fitted.
_BUDGET = 3600
_TRIAL_OVERHEAD = 60
_ROUTING_OVERHEAD = 6
# Placements that get a second look, and results that are polished.
_FINALISTS = 3
_QUICK_LOOK = 0.12
_TYPICAL_SHOTS = 10_000


class Trial(NamedTuple):
    cost: float
    context: Context
    stages: list[Stage]


def compile_stages(
    program: Program, pipeline: Pipeline, context: Context
) -> tuple[list[list[Stage]], Scheme]:
    """All stages of each circuit that `program` needs, and how to combine their values."""
    stages = extended([Stage("source", program)], pipeline.analyse, context)
    programs, scheme = _best_experiment(stages[-1].program, pipeline, context)
    circuits = []
    for counted in programs:
        best = _cheapest([*stages, Stage("tomography", counted)], pipeline, context)
        circuits.append(extended(best.stages, pipeline.finish, best.context))
    return circuits, scheme


def _best_experiment(program: Program, pipeline: Pipeline, context: Context) -> Experiment:
    """Settle `method=auto` by a quick compilation with each, and a forecast of their errors."""
    candidates = experiments(program, _has_spare_qubit(program, context), context.published)
    if len(candidates) == 1:
        return candidates[0]
    quick, errors = replace(context, effort=context.effort * _QUICK_LOOK), {}
    for (counted, *_), scheme in candidates:
        fitted = _cheapest([Stage("tomography", counted)], pipeline, quick).stages[-1].program
        outlook = scheme.forecast(log_success(fitted, context.device), len(program.active))
        errors[scheme.name] = outlook.error(_TYPICAL_SHOTS)
    programs, best = min(candidates, key=lambda candidate: errors[candidate.scheme.name])
    figures = ", ".join(f"{method} {error:.2g}" for method, error in errors.items())
    note = (
        f"auto: {best.name}, for the least predicted error at {_TYPICAL_SHOTS:,} shots ({figures})"
    )
    return Experiment(tuple(counted.noting(note) for counted in programs), best)


def _has_spare_qubit(program: Program, context: Context) -> bool:
    return len(program.active) < len(context.device.qubits)


def _cheapest(stages: list[Stage], pipeline: Pipeline, context: Context) -> Trial:
    """Try the layers as matrices and as routed gates, skipping what cannot win."""
    dense, sparse = context, replace(context, dense=False)
    starts = [(dense, extended(stages, pipeline.prepare, dense))]
    # Routing can only add gates, so it may win only where the layers have fewer than a matrix.
    merged = starts[0][1][len(stages)].program
    if _least_gates(stages[-1].program) < _least_gates(merged):
        starts.insert(0, (sparse, extended(stages, pipeline.prepare, sparse)))
    finalists: list[Trial] = []
    for strategy, start in starts:
        if not finalists or _least_gates(start[-1].program) <= _gates_used(finalists[0]):
            finalists += _explore(start, pipeline, strategy)
    polished = [_trial(trial.stages, pipeline.polish, trial.context) for trial in finalists]
    return min(polished, key=_by_cost)


def _explore(start: list[Stage], pipeline: Pipeline, context: Context) -> list[Trial]:
    """Half the budget goes to new placements, and half to variants of the best ones."""
    budget, spent = _BUDGET * context.effort, 0
    best: list[Trial] = []
    for number in count():
        if spent < budget / 2:
            choice = replace(context, placement=number, variant=number // _FINALISTS)
        else:
            choice = replace(best[number % len(best)].context, variant=number)
        trial = _trial(start, pipeline.fit, choice)
        best = sorted([*best, trial], key=_by_cost)[:_FINALISTS]
        spent += _work(trial)
        if spent + spent / (number + 1) > budget:
            break
    return best


def _trial(start: list[Stage], passes: Sequence[Pass], context: Context) -> Trial:
    stages = extended(start, passes, context)
    fitted, counts_gates = stages[-1].program, is_general(dict(start)["tomography"])
    cost = general_cost(fitted, context) if counts_gates else context.costs.of(fitted)
    return Trial(cost, context, stages)


def _by_cost(trial: Trial) -> float:
    return trial.cost


def _work(trial: Trial) -> int:
    programs = [stage.program for stage in trial.stages]
    if is_general(dict(trial.stages)["tomography"]):
        # Most of its gates act on one qubit, and take no fitting.
        return _TRIAL_OVERHEAD + sum(len(gate.qubits) == 2 for gate in programs[-1].gates)
    routed = sum(
        len(stage.program.ops)
        for stage, before in zip(trial.stages[1:], programs, strict=False)
        if stage.name == "route" and stage.program is not before
    )
    return _TRIAL_OVERHEAD + len(programs[-1].ops) + _ROUTING_OVERHEAD * routed


def _gates_used(trial: Trial) -> float:
    return sum(size(gate) for gate in trial.stages[-1].program.gates if len(gate.qubits) == 2)


def _least_gates(program: Program) -> int:
    """About how many gates the program takes if nothing needs routing."""
    weights, count = Weights(), 0
    for number, op in enumerate(program.ops):
        if isinstance(op, Orthogonal):
            used = {
                q for later in (*program.ops[number + 1 :], program.readout) for q in later.qubits
            }
            filled = sum(not weights.is_zero(qubit) for qubit in op.qubits)
            count += mesh_size(len(op.qubits), min(filled, len(used.intersection(op.qubits))))
        else:
            count += cost_in_gates(op) * (len(op.qubits) > 1)
        weights.apply(op)
    return count
