"""Running the pipeline many ways, and keeping the cheapest result."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from rbsc.ir.ops import Encode, Orthogonal, cost_in_gates
from rbsc.ir.program import Program
from rbsc.ir.readouts import Amplitudes
from rbsc.ir.weights import Weights
from rbsc.passes.context import Context
from rbsc.passes.costs import log_success
from rbsc.passes.pipeline import Pass, Pipeline, Stage, extended
from rbsc.passes.stretches import cost
from rbsc.readout.forecast import forecast
from rbsc.readout.tomography import Scheme, has_one_excitation, tomography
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
    encoded = frozenset(op.name for op in program.ops if isinstance(op, Encode))
    context = replace(context, encoded=encoded, keeps_angles=not context.dense)
    stages = extended([Stage("source", program)], pipeline.analyse, context)
    programs, scheme = tomography(
        _with_method(stages[-1].program, pipeline, context),
        _has_spare_qubit(stages[-1].program, context),
        context.published,
    )
    circuits = []
    for counted in programs:
        best = _cheapest([*stages, Stage("tomography", counted)], pipeline, context)
        circuits.append(extended(best.stages, pipeline.finish, best.context))
    return circuits, scheme


def _with_method(program: Program, pipeline: Pipeline, context: Context) -> Program:
    """Settle `method=auto` by a quick compilation with each, and a forecast of their errors."""
    readout = program.readout
    if not isinstance(readout, Amplitudes) or readout.method != "auto" or context.published:
        return program
    if len(readout.registers) > 1 or not has_one_excitation(program):
        return program.noting("auto: ancilla, the only method for this state")
    if not _has_spare_qubit(program, context):
        return program.noting("auto: quadrature, since no qubit is left for an ancilla")
    quick, errors = replace(context, effort=context.effort * _QUICK_LOOK), {}
    # Not `pairs`: one amplitude near zero leaves it guessing the signs of all before it.
    for method in ("ancilla", "quadrature"):
        (counted,), scheme = tomography(
            replace(program, readout=replace(readout, method=method)), True, False
        )
        fitted = _cheapest([Stage("tomography", counted)], pipeline, quick).stages[-1].program
        outlook = forecast(scheme, log_success(fitted, context.device), len(program.active))
        errors[method] = outlook.error(_TYPICAL_SHOTS)
    best = min(errors, key=errors.__getitem__)
    figures = ", ".join(f"{method} {error:.2g}" for method, error in errors.items())
    return replace(program, readout=replace(readout, method=best)).noting(
        f"auto: {best}, for the least predicted error at {_TYPICAL_SHOTS:,} shots ({figures})"
    )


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
    return Trial(context.costs.of(stages[-1].program), context, stages)


def _by_cost(trial: Trial) -> float:
    return trial.cost


def _work(trial: Trial) -> int:
    programs = [stage.program for stage in trial.stages]
    routed = sum(
        len(stage.program.ops)
        for stage, before in zip(trial.stages[1:], programs, strict=False)
        if stage.name == "route" and stage.program is not before
    )
    return _TRIAL_OVERHEAD + len(programs[-1].ops) + _ROUTING_OVERHEAD * routed


def _gates_used(trial: Trial) -> float:
    return cost(trial.stages[-1].program.gates) / 2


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
