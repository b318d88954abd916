"""The plan for a whole model: a chain of runs, each weighed by its effect on the predictions."""

import math
from collections.abc import Callable, Mapping
from functools import cache, partial

import numpy as np

from rbsc.api.compiled import Compiled
from rbsc.api.cut import CutProgram
from rbsc.errors import RbscError
from rbsc.files.display import ProgressOption
from rbsc.hybrid.chain import Arrays, Run
from rbsc.hybrid.cutting.planning import Trial
from rbsc.hybrid.sensitivity import calls_in, mean_square_change
from rbsc.runtime.billing import Overheads
from rbsc.runtime.costs import Goal, Plan, Step, plan_chain
from rbsc.runtime.pilots import ideal_variances
from rbsc.runtime.tuning import forecast_of
from rbsc.simulation.ideal.inputs import Batch, checked
from rbsc.simulation.noisy.noise import NO_NOISE, Noise

# Sensitivities are found on at most so many samples.
_MOST_SAMPLES = 512
# Errors are tried at sizes on a grid of this ratio, from this one up.
_RATIO, _LEAST_ERROR = 1.5, 1e-4


def plan_model(
    predictions: Callable[[np.ndarray, Run], np.ndarray],
    compiled: Mapping[str, Compiled],
    samples: np.ndarray,
    goal: Goal,
    noise: Noise | None,
    overheads: Overheads | None,
    progress: ProgressOption,
) -> Plan:
    """Its pilots run the trained weights, on inputs that each layer receives."""
    programs = {name: each.program for name, each in compiled.items()}
    calls, values = calls_in(partial(predictions, samples), programs)
    if not calls:
        raise RbscError("these samples are all blank, so they run no circuit and need no plan")
    some = partial(predictions, samples)
    if len(samples) > _MOST_SAMPLES:
        some = partial(predictions, np.random.default_rng(0).permutation(samples)[:_MOST_SAMPLES])
    steps, (tried, exact) = [], calls_in(some, programs)
    if len(tried) != len(calls):
        raise RbscError("nearly all samples are blank; plan for the others alone")
    for number, ((name, inputs), (_, own)) in enumerate(zip(calls, tried, strict=True)):
        batch = checked(programs[name].inputs, inputs)
        run = compiled[name]._forecaster(batch.size, partial(_some_rows, batch), noise, overheads)
        change = partial(mean_square_change, some, programs, exact, number)
        steps.append(Step(name, run, _Sensitivity(change, *_errors_of(compiled[name], own, noise))))
    return plan_chain(steps, goal, len(samples), values, progress)


def _errors_of(compiled: Compiled, inputs: Arrays, noise: Noise | None) -> tuple[np.ndarray, bool]:
    """Each value's ideal standard error, over a typical one; and whether they have norm 1."""
    batch = checked(compiled.program.inputs, inputs)
    if isinstance(compiled, CutProgram):
        variances = Trial(compiled._built, batch).profile
        return np.sqrt(variances / (variances.mean() or 1)), False
    variances, is_unit = ideal_variances(compiled._executable, batch)
    # The formula is for typical values, where a pilot measures these very ones.
    typical = forecast_of(compiled._executable, NO_NOISE).variance
    return np.sqrt(variances / (variances.mean() if noise else typical)), is_unit


class _Sensitivity:
    """The variance of the predictions over that of one run, whose errors follow a `profile`."""

    def __init__(self, change: Callable[..., float], profile: np.ndarray, is_unit: bool) -> None:
        self._at = cache(lambda error: change(error * profile, is_unit) / error**2)

    def __call__(self, error: float) -> float:
        return self._at(_RATIO ** round(math.log(min(max(error, _LEAST_ERROR), 1), _RATIO)))


def _some_rows(batch: Batch, count: int, random: np.random.Generator) -> Arrays:
    return batch.at(random.choice(batch.size, count, replace=False))
