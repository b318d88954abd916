"""What one run would cost at any budget, and how far off it would be: by formula, or by pilots.

A pilot is a small run under the simulated noise, which is compared with the exact values.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, cached_property

import numpy as np

from rbsc.compiler.executable import Executable
from rbsc.errors import RbscError
from rbsc.limits import MAX_SHOTS
from rbsc.measurement.events import Tally
from rbsc.measurement.forecast import TYPICAL_SHOTS, Forecast
from rbsc.measurement.response import Mitigated
from rbsc.measurement.result import Result
from rbsc.mitigation.catalog import chosen_corrections
from rbsc.mitigation.regression import FAINT_NOTE, ideal_frequencies
from rbsc.runtime.backends.base import Backend, Demand, Place, Work
from rbsc.runtime.backends.simulator import NoisyBackend
from rbsc.runtime.billing import Overheads, Usage, prices_of
from rbsc.runtime.budgets import Budget
from rbsc.runtime.estimate import NoShotLeft, estimate
from rbsc.runtime.execute import execute as execute_jobs
from rbsc.runtime.jobs import Job, Sampled, device_limits
from rbsc.runtime.layout import jobs_of, usage_of
from rbsc.runtime.options import RunOptions
from rbsc.runtime.plan import plan_for_rows, plan_run
from rbsc.runtime.store import Memory
from rbsc.runtime.tuning import budget_for, copies_to_use, corrected, forecast_of, permutations_for
from rbsc.simulation.ideal.execute import check_batch_fits, execute
from rbsc.simulation.ideal.inputs import Arrays, Batch, checked
from rbsc.simulation.noisy.model import NoiseModel
from rbsc.simulation.noisy.noise import NO_NOISE, Noise
from rbsc.simulation.noisy.timeline import Unsupported

# Gives so many rows of the inputs that a run is to have, or of others like them.
Draw = Callable[[int, np.random.Generator], Arrays]

# A pilot has up to so many inputs: the first number that is quick, or else the last.
_ROWS = 64, 32, 16, 8
# Each set of weights runs twice, which tells the error of the shots from the error that stays. It
# draws sets for enough values, within these counts.
_ENOUGH_VALUES, _FEWEST_SETS, _MOST_SETS = 800, 4, 32
# A set's values share one regression and its error, so twice the fewest are drawn below so many.
_FEW_VALUES = 32
# Simulating exactly must be quick enough for so many runs.
_TYPICAL_RUNS = 16
# Seconds of work on one core: what a pilot tries to keep to, and beyond which there is none.
_USUAL_WORK, _MOST_WORK = 2.0, 300.0
# Seconds that setting up and fitting one more copy of a circuit take.
_WORK_PER_COPY = 0.012
# For n values, this many times √n of an input's shots must pass post-selection.
_FEWEST_KEPT = 50
_LEFT_OUT = "the formula leaves out detuning, drift and over-rotation"


class Forecaster:
    """For `rows` inputs of an executable. It goes by formula until a pilot has run."""

    fewest_shots = 1  # for each circuit

    def __init__(
        self,
        executable: Executable,
        rows: int,
        draw: Draw,
        noise: Noise | None,
        overheads: Overheads | None,
    ) -> None:
        check_batch_fits(executable.program, rows)
        self.executable, self.rows, self._draw, self._noise = executable, rows, draw, noise
        self._overheads, self.prices = overheads, prices_of(executable, overheads)
        self._corrections = chosen_corrections(executable.scheme, None, noise is not None)
        self._formula = forecast_of(executable, noise or NO_NOISE)
        self._limits = device_limits(executable, self.prices.shot)
        self._values, self._piloted_shots = math.prod(executable.scheme.shape), 0
        self._simulator = cache(self._simulator_for)
        # The last pilot's findings, and how it spent its shots.
        self._piloted: tuple[Forecast, Budget] | None = None

    @property
    def is_simulated(self) -> bool:
        return self._piloted is not None

    @property
    def notes(self) -> tuple[str, ...]:
        if (noise := self._noise) is None:
            return ()
        if self.is_simulated:
            return self._simulator(self._piloted_shots).notes
        is_partial = bool(noise.detuning or noise.drift or noise.over_rotation)
        return (_LEFT_OUT,) * is_partial + NoiseModel(self.executable.device, noise).notes

    def forecast(self, shots: int) -> Forecast:
        """With all corrections."""
        budget = self._budget(shots, self.rows)
        if self._piloted is None:
            return corrected(self.executable, self._formula, budget, self._corrections)
        seen, tried = self._piloted
        variance = seen.variance * budget.overhead / tried.overhead
        # In a larger batch, an input may be averaged over fewer copies.
        real, piloted = (seen.permuted(each.spread).floor for each in (budget, tried))
        return Forecast(seen.kept, variance, seen.floor * real / piloted if piloted else 0.0)

    def usage(self, shots: int, is_rough: bool = False, rows: int | None = None) -> Usage:
        """As the run itself will decide it; or roughly, and quickly enough to search by."""
        if is_rough:
            budget = self._budget(shots, rows or self.rows, rows)
            return usage_of(budget, self._limits, self.prices._replace(copies=budget.copies))
        options = RunOptions(_RealDevice(self._noise, self._overheads), shots)
        return plan_for_rows(self.executable, rows or self.rows, options).usage

    def _budget(self, shots: int, rows: int, as_for_rows: int | None = None) -> Budget:
        copies = copies_to_use(self.executable, shots, rows, self._corrections)
        asked = self._formula, shots, rows, self._corrections, self.prices._replace(copies=copies)
        return budget_for(self.executable, *asked, as_for_rows or self.rows)

    def pilot(self, shots: int, tell: Callable[[float], object]) -> bool:
        """Errors do not fall just as 1/√shots, so a pilot runs near the plan's. Whether one did."""
        if self._noise is not None:
            with suppress(Unsupported, NoShotLeft):
                near, last = self._bearable(shots), self._piloted_shots
                if near and not last / 2 < near < 2 * last:
                    self._piloted = self._measured(near, tell), self._budget(near, self._pilot_rows)
                    self._piloted_shots = near
                    return True
        return False

    @cached_property
    def _pilot_rows(self) -> int:
        """A larger batch is fitted better, so a pilot has as many of the run's rows as it can."""
        for rows in (min(self.rows, most) for most in _ROWS):
            is_few = _FEWEST_SETS * rows * self._values <= _ENOUGH_VALUES
            if is_few and _FEWEST_SETS * self._work(TYPICAL_SHOTS, rows) <= _USUAL_WORK:
                break
        return rows

    @property
    def _fewest_sets(self) -> int:
        return _FEWEST_SETS * (2 if self._pilot_rows * self._values < _FEW_VALUES else 1)

    def _simulator_for(self, shots: int) -> NoisyBackend:
        def permutations(_: Noise) -> int:
            asked = self._formula, shots, self.rows, self._corrections, self.prices
            return permutations_for(self.executable, *asked)

        demand = Demand(self.executable, shots, self.prices, permutations, False, None)
        return NoisyBackend(demand, self._noise or NO_NOISE, runs=_TYPICAL_RUNS)

    def _work(self, shots: int, rows: int | None = None) -> float:
        """For one set of weights."""
        simulator = self._simulator(shots)
        jobs = jobs_of(self._budget(shots, rows or self._pilot_rows), simulator.limits)
        each_copy = _WORK_PER_COPY * len(self.executable.packed) * len(self.executable.circuits)
        return 2 * (simulator.work_of(jobs) + each_copy)

    def _bearable(self, wanted: int) -> int:
        """Fewer shots if time asks for it, and more if too few would pass. 0 if that is slow."""
        circuits, rows = len(self.executable.circuits), self._pilot_rows
        fewest = _FEWEST_KEPT * circuits * math.sqrt(self._values) / self.forecast(wanted).kept
        work_per_shot = _FEWEST_SETS * 2 * rows * self._simulator(wanted).shot_seconds
        affordable = _USUAL_WORK / work_per_shot if work_per_shot else math.inf
        shots = math.ceil(max(min(wanted, affordable), fewest))
        # It must try all copies that the run will have.
        while (
            shots <= MAX_SHOTS
            and self._budget(shots, rows).copies < self._budget(wanted, self.rows).copies
        ):
            shots *= 2
        is_bearable = shots <= MAX_SHOTS and self._fewest_sets * self._work(shots) <= _MOST_WORK
        return shots if is_bearable else 0

    def _measured(self, shots: int, tell: Callable[[float], object]) -> Forecast:
        program, random = self.executable.program, np.random.default_rng(0)
        enough = _ENOUGH_VALUES / (self._pilot_rows * self._values)
        sets = max(min(enough, _USUAL_WORK / self._work(shots), _MOST_SETS), self._fewest_sets)
        results, exact = [], []
        for number in range(math.ceil(sets)):
            inputs = self._draw(self._pilot_rows, random)
            results += [self._run(inputs, shots, seed) for seed in (2 * number, 2 * number + 1)]
            exact.append(execute(program, inputs))
            tell((number + 1) / math.ceil(sets))
        values = np.array([result.values for result in results])
        first, second = values[::2] - exact, values[1::2] - exact
        variance, stays = np.mean((first - second) ** 2) / 2, np.mean(first * second)
        if any(FAINT_NOTE in result.notes for result in results):
            # So faint a signal is lost for some weights and kept for others. The error bars know.
            claimed = np.mean([result.stderr**2 for result in results]) - variance
            stays = max(stays, min(claimed, np.var(exact)))
        kept = np.mean([result.kept for result in results])
        return Forecast(float(kept), float(variance * shots), math.sqrt(max(stays, 0)))

    def _run(self, inputs: Arrays, shots: int, seed: int) -> Result:
        batch = checked(self.executable.program.inputs, inputs)
        place = _Reusing(self.executable, self._simulator(shots), self._overheads)
        options = RunOptions(place, shots)
        run = plan_run(self.executable, batch, options, seed, as_for_rows=self.rows)
        counts = execute_jobs(run, store := Memory([run.executable]))
        # Values that are drawn towards their mean would hide how many more shots they need.
        return estimate(
            store.executables, batch.shape, run.corrections, run.training, counts, False
        )


def ideal_variances(executable: Executable, batch: Batch) -> tuple[np.ndarray, bool]:
    """Of each value, from one shot without noise; and whether the values have norm 1."""
    scheme, circuits, rows = executable.scheme, len(executable.compiled), batch.rows(0, batch.size)
    measured, shots = [], np.full(batch.size, TYPICAL_SHOTS / circuits)
    for circuit in range(circuits):
        counts = ideal_frequencies(executable, rows, circuit) * shots[:, None]
        measured.append(Mitigated(scheme.raw_estimates(Tally(counts, *[shots] * 4))))
    is_unit = scheme.complete and not scheme.published
    found = (scheme.unit_estimate if is_unit else scheme.estimate)(measured)
    return found.variances * TYPICAL_SHOTS, is_unit


class _Reusing(Place):
    """A simulator that is set up once for all of a pilot's runs."""

    def __init__(
        self, executable: Executable, backend: NoisyBackend, overheads: Overheads | None
    ) -> None:
        self._executable, self._simulator, self.overheads = executable, backend, overheads

    def _backend(self, demand: Demand) -> Backend:
        is_same = demand.executable is self._executable
        return (
            self._simulator if is_same else NoisyBackend(demand, self._simulator.noise or NO_NOISE)
        )


class _RealDevice(Place, Backend):
    """The limits and the noise of an executable's device, to plan by."""

    name, is_paid = "device", True

    def __init__(self, noise: Noise | None, overheads: Overheads | None) -> None:
        self.noise, self.overheads = noise, overheads

    def _backend(self, demand: Demand) -> Backend:
        self.prices = demand.prices
        self.limits = device_limits(demand.executable, demand.prices.shot)
        return self

    def sample(self, work: Work, jobs: Sequence[Job]) -> Sampled:
        raise RbscError("a plan sends no jobs")
