"""The plan for a whole model: a chain of runs, each weighed by its effect on the predictions."""

from collections.abc import Callable, Mapping
from functools import cache, partial

import numpy as np

from rbsc.api.compiled import Compiled
from rbsc.errors import RbscError
from rbsc.hybrid.chain import Arrays, Run
from rbsc.hybrid.sensitivity import calls_in, sensitivity
from rbsc.runtime.billing import Overheads
from rbsc.runtime.costs import Goal, Plan, Step, plan_chain
from rbsc.runtime.pilots import Forecaster
from rbsc.simulation.ideal.inputs import Batch, checked
from rbsc.simulation.noisy.noise import Noise

# Sensitivities are found on at most so many samples.
_MOST_SAMPLES = 512
# Errors are tried at sizes on a grid of this ratio, between these bounds.
_RATIO, _LEAST_ERROR, _MOST_ERROR = 1.5, 1e-4, 1.0


def plan_model(
    predictions: Callable[[np.ndarray, Run], np.ndarray],
    compiled: Mapping[str, Compiled],
    samples: np.ndarray,
    goal: Goal,
    noise: Noise | None,
    overheads: Overheads | None,
) -> Plan:
    """Its pilots run the trained weights, on inputs that each layer receives."""
    programs = {name: each.program for name, each in compiled.items()}
    calls, values = calls_in(partial(predictions, samples), programs)
    if not calls:
        raise RbscError("these samples are all blank, so they run no circuit and need no plan")
    some = partial(predictions, np.random.default_rng(0).permutation(samples)[:_MOST_SAMPLES])

    @cache
    def on_grid(number: int, power: int) -> float:
        scheme = compiled[calls[number][0]]._executable.scheme
        return sensitivity(some, programs, number, scheme, _RATIO**power)

    def sensitivity_of(number: int, error: float) -> float:
        return on_grid(
            number, round(np.log(np.clip(error, _LEAST_ERROR, _MOST_ERROR)) / np.log(_RATIO))
        )

    steps = []
    for number, (name, inputs) in enumerate(calls):
        batch, executable = checked(programs[name].inputs, inputs), compiled[name]._executable
        run = Forecaster(executable, batch.size, partial(_some_rows, batch), noise, overheads)
        steps.append(Step(name, run, partial(sensitivity_of, number)))
    return plan_chain(steps, goal, len(samples), values)


def _some_rows(batch: Batch, count: int, random: np.random.Generator) -> Arrays:
    rows = [batch.rows(row, row + 1) for row in random.choice(batch.size, count, replace=False)]
    return {
        name: array if len(array) == 1 else np.concatenate([row[name] for row in rows])
        for name, array in batch.arrays.items()
    }
