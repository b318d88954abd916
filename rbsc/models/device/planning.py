"""The plan for a whole model: a chain of runs, each weighed by its effect on the predictions."""

import math
from collections.abc import Callable, Mapping
from functools import cache, partial

import numpy as np

from rbsc.api.compiled import Compiled
from rbsc.compiler.executable import Executable
from rbsc.errors import RbscError
from rbsc.hybrid.chain import Arrays, Run
from rbsc.hybrid.sensitivity import calls_in, mean_square_change
from rbsc.measurement.events import Tally
from rbsc.measurement.forecast import TYPICAL_SHOTS
from rbsc.measurement.response import Mitigated
from rbsc.mitigation.regression import ideal_frequencies
from rbsc.runtime.billing import Overheads
from rbsc.runtime.costs import Goal, Plan, Step, plan_chain
from rbsc.runtime.pilots import Forecaster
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
        batch, executable = checked(programs[name].inputs, inputs), compiled[name]._executable
        run = Forecaster(executable, batch.size, partial(_some_rows, batch), noise, overheads)
        change = partial(mean_square_change, some, programs, exact, number)
        steps.append(Step(name, run, _Sensitivity(executable, own, change, noise is None)))
    return plan_chain(steps, goal, len(samples), values)


class _Sensitivity:
    """The variance of the predictions over that of one run, whose errors vary as ideal ones do."""

    def __init__(
        self, executable: Executable, inputs: Arrays, change: Callable[..., float], is_ideal: bool
    ) -> None:
        scheme, batch = executable.scheme, checked(executable.program.inputs, inputs)
        circuits, rows = len(executable.compiled), batch.rows(0, batch.size)
        measured, shots = [], np.full(batch.size, TYPICAL_SHOTS / circuits)
        for circuit in range(circuits):
            counts = ideal_frequencies(executable, rows, circuit) * shots[:, None]
            measured.append(Mitigated(scheme.raw_estimates(Tally(counts, *[shots] * 4))))
        is_unit = scheme.complete and not scheme.published
        variances = (scheme.unit_estimate if is_unit else scheme.estimate)(measured).variances
        # The formula is for typical values, where a pilot measures these very ones.
        typical = forecast_of(executable, NO_NOISE).variance / TYPICAL_SHOTS
        profile = np.sqrt(variances / (typical if is_ideal else variances.mean()))
        self._at = cache(lambda error: change(error * profile, is_unit) / error**2)

    def __call__(self, error: float) -> float:
        return self._at(_RATIO ** round(math.log(min(max(error, _LEAST_ERROR), 1), _RATIO)))


def _some_rows(batch: Batch, count: int, random: np.random.Generator) -> Arrays:
    return batch.at(random.choice(batch.size, count, replace=False))
