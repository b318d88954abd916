"""What a precision costs, from pilot runs of random inputs under the simulated noise."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from rbsc.compiler.executable import Executable
from rbsc.devices.catalog import rep_delay_of
from rbsc.errors import RbscError
from rbsc.files.display import table
from rbsc.ir.program import Program
from rbsc.limits import MAX_SHOTS, positive_number
from rbsc.measurement.forecast import TYPICAL_SHOTS, Forecast
from rbsc.measurement.result import Result
from rbsc.mitigation.catalog import chosen_corrections
from rbsc.runtime.backends.base import Backend, Work
from rbsc.runtime.backends.simulator import NoisyBackend
from rbsc.runtime.budgets import can_train, inputs_to_vary, share_out, training_overhead
from rbsc.runtime.estimate import NoShotLeft, estimate
from rbsc.runtime.execute import execute as execute_jobs
from rbsc.runtime.jobs import Job, Sampled, device_limits, shot_seconds
from rbsc.runtime.options import RunOptions
from rbsc.runtime.plan import plan_run
from rbsc.runtime.store import Memory
from rbsc.runtime.tuning import corrected, forecast_of, permutations_for
from rbsc.simulation.ideal.derive import valid_inputs
from rbsc.simulation.ideal.execute import check_batch_fits, execute
from rbsc.simulation.ideal.inputs import Arrays, Batch, checked
from rbsc.simulation.noisy.model import NoiseModel
from rbsc.simulation.noisy.noise import NO_NOISE, Noise
from rbsc.simulation.noisy.timeline import Unsupported

# A pilot has up to so many inputs. Each set of weights runs twice, which tells the error of the
# shots from the error that stays. It draws sets for enough values, within these counts.
_MOST_ROWS, _ENOUGH_VALUES, _FEWEST_SETS, _MOST_SETS = 8, 800, 4, 32
# A set's values share one regression and its error, so twice the fewest are drawn below so many.
_FEW_VALUES = 32
# Seconds of work on one core: what a pilot tries to keep to, and beyond which there is none.
_USUAL_WORK, _MOST_WORK = 8.0, 300.0
# For n values, this many times √n of an input's shots must pass post-selection.
_FEWEST_KEPT = 50
_MOST_PILOTS = 3


@dataclass(frozen=True)
class Plan:
    """What a precision will cost, from `Compiled.plan`. It prints as a table.

    Args:
        precision: The RMS standard error that was asked for.
        inputs: How many inputs it is for.
        shots: The budget for one input, to pass to `run`.
        total_shots: The shots over all inputs, circuits and training circuits.
        jobs: How many jobs they take on a real device.
        seconds: The time on the device, without queueing.
        noise_floor: The forecast error that no number of shots removes.
        kept: The forecast share of the shots that pass post-selection.
        is_simulated: Whether the forecast comes from simulated runs, rather than from a formula.
        notes: What the forecast approximates, or leaves out.

    Example:
        >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2")
        >>> plan = rbsc.compile(program, "manila").plan(0.01, inputs=10, noise=False)
        >>> plan.total_shots == 10 * plan.shots, plan.noise_floor
        (True, 0.0)
    """

    precision: float
    inputs: int
    shots: int
    total_shots: int
    jobs: int
    seconds: float
    noise_floor: float
    kept: float = 1.0
    is_simulated: bool = False
    notes: tuple[str, ...] = ()

    @property
    def acceptance_rate(self) -> float:
        """The same as `kept`."""
        return self.kept

    @property
    def error(self) -> float:
        """The RMS error to expect of the values: `precision` and `noise_floor` together."""
        return math.hypot(self.precision, self.noise_floor)

    def to_dict(self) -> dict[str, Any]:
        """The plan's fields and its `error` by name, fit for JSON.

        Example:
            >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2")
            >>> rbsc.compile(program, "manila").plan(0.02).to_dict()["precision"]
            0.02
        """
        return asdict(self) | {"error": self.error, "notes": list(self.notes)}

    def __str__(self) -> str:
        rows = [
            ("shots for each input", f"{self.shots:,}"),
            ("shots in all", f"{self.total_shots:,}"),
            ("jobs", self.jobs),
            ("device time", f"{self.seconds:,.1f} s"),
            ("acceptance rate", f"about {100 * self.kept:.3g}%"),
            ("error left by noise", f"about {self.noise_floor:.2g}"),
            ("error in all", f"about {self.error:.2g}"),
            ("forecast by", "simulated runs" if self.is_simulated else "formula"),
            *(("note", note) for note in self.notes),
        ]
        return table([f"{self.inputs:,} inputs to ±{self.precision:g}", ""], rows)


def plan(executable: Executable, precision: float, rows: int, noise: Noise | None) -> Plan:
    precision, circuits = positive_number("precision", precision), len(executable.circuits)
    check_batch_fits(executable.program, rows)
    corrections = chosen_corrections(executable.scheme, None, noise is not None)
    trains = can_train(executable.program, corrections)

    def overhead(inputs: int) -> float:
        return training_overhead(inputs) if trains else 1.0

    def shots_for(forecast: Forecast) -> float:
        return forecast.variance * overhead(rows) / precision / precision

    def piloted(pilot: _Pilot, forecast: Forecast) -> Forecast | None:
        """Errors do not fall just as 1/√shots, so a pilot far from the plan's shots is redone."""
        found, tried = None, 0
        for _ in range(_MOST_PILOTS):
            shots = pilot.shots_near(shots_for(forecast), forecast.kept)
            if not shots or tried / 2 < shots < 2 * tried:
                break
            kept, variance, floor, *_ = pilot.forecast(tried := shots)
            found = forecast = Forecast(kept, variance / overhead(pilot.rows), floor)
        return found

    formula, simulated = forecast_of(executable, noise or NO_NOISE), None
    notes: tuple[str, ...] = ()
    if noise is not None:
        if shots_for(forecast_of(executable, NO_NOISE)) <= MAX_SHOTS:
            with suppress(Unsupported, NoShotLeft):
                pilot = _Pilot(executable, noise, formula, rows)
                simulated, notes = piloted(pilot, formula), pilot.notes
        if not simulated:
            is_partial = noise.detuning or noise.drift or noise.over_rotation
            notes = ("the formula leaves out detuning, drift and over-rotation",) * bool(is_partial)
            notes += NoiseModel(executable.device, noise).notes
    needed = shots_for(simulated or formula)
    if needed > MAX_SHOTS:
        raise RbscError(
            f"a precision of {precision:g} would take {needed:.2g} shots for each input, "
            f"and the limit is {MAX_SHOTS:,}"
        )
    shots = circuits * max(1, math.ceil(needed / circuits))
    device = _RealDevice(executable, noise)
    jobs = plan_run(executable, Batch((rows,), {}, {}), RunOptions(device, shots), seed=0).jobs
    forecast = simulated or corrected(executable, formula, shots, rows, corrections)
    total = sum(job.executions for job in jobs)
    seconds, floor, kept = total * device.pace, forecast.floor, forecast.kept
    return Plan(
        precision, rows, shots, total, len(jobs), seconds, floor, kept, bool(simulated), notes
    )


class _RealDevice(Backend):
    """The limits and the noise of the executable's device, to plan by."""

    name, is_paid = "device", True

    def __init__(self, executable: Executable, noise: Noise | None) -> None:
        self.noise, self.pace = noise, shot_seconds(executable, rep_delay_of(executable.device))
        self.limits = device_limits(executable, self.pace)

    def sample(self, work: Work, jobs: Sequence[Job]) -> Sampled:
        raise RbscError("a plan sends no jobs")


class _Pilot:
    """Simulated runs of random weights and inputs."""

    def __init__(
        self, executable: Executable, noise: Noise, formula: Forecast, inputs: int
    ) -> None:
        self._executable, self._formula = executable, formula
        self._corrections = chosen_corrections(executable.scheme, None, noisy=True)
        self._inputs = inputs
        self.rows = rows = min(inputs, _MOST_ROWS)
        copies = self._permutations(TYPICAL_SHOTS)
        self._backend = NoisyBackend(executable, noise, TYPICAL_SHOTS, copies)
        self.notes = self._backend.notes
        self._values = math.prod(executable.scheme.shape)
        self._fewest_sets = _FEWEST_SETS * (2 if rows * self._values < _FEW_VALUES else 1)
        self._probes = share_out(MAX_SHOTS, rows, len(executable.circuits), trains=True).training

    def _permutations(self, shots: float) -> int:
        """As many as the planned run will have, though the pilot has fewer rows."""
        return permutations_for(
            self._executable, self._formula, int(shots), self._inputs, self._corrections
        )

    def _work(self, shots: float) -> float:
        """For one set of weights."""
        rows = self.rows * max(self._permutations(shots), 1) + self._probes
        setup = len(self._executable.circuits) * rows * self._backend.row_seconds
        return 2 * (setup + self.rows * shots * self._backend.shot_seconds)

    def shots_near(self, wanted: float, kept: float) -> int:
        """Fewer if time asks for it, and more if too few would pass. 0 if that takes too long."""
        fewest = _FEWEST_KEPT * len(self._executable.circuits) * math.sqrt(self._values) / kept
        work_per_shot = _FEWEST_SETS * 2 * self.rows * self._backend.shot_seconds
        affordable = _USUAL_WORK / work_per_shot if work_per_shot else math.inf
        shots = max(min(wanted, affordable, MAX_SHOTS), fewest)
        is_bearable = shots <= MAX_SHOTS and self._fewest_sets * self._work(shots) <= _MOST_WORK
        return math.ceil(shots) if is_bearable else 0

    def forecast(self, shots: int) -> Forecast:
        program, random = self._executable.program, np.random.default_rng(0)
        enough = _ENOUGH_VALUES / (self.rows * self._values)
        sets = max(min(enough, _USUAL_WORK / self._work(shots), _MOST_SETS), self._fewest_sets)
        errors, kept = [], []
        for number in range(math.ceil(sets)):
            inputs = _random_batch(program, self.rows, random)
            runs = [self._run(inputs, shots, seed) for seed in (2 * number, 2 * number + 1)]
            exact = execute(program, inputs)
            errors.append([(run.values - exact).ravel() for run in runs])
            kept += [run.kept.mean() for run in runs]
        first, second = np.concatenate(errors, axis=1)
        variance, stays = np.mean((first - second) ** 2) / 2, np.mean(first * second)
        return Forecast(float(np.mean(kept)), float(variance * shots), math.sqrt(max(stays, 0)))

    def _run(self, inputs: Arrays, shots: int, seed: int) -> Result:
        batch = checked(self._executable.program.inputs, inputs)
        options = RunOptions(self._backend, shots)
        run = plan_run(self._executable, batch, options, seed, as_for_rows=self._inputs)
        counts = execute_jobs(run, store := Memory([run.executable]))
        # Values that are drawn towards their mean would hide how many more shots they need.
        return estimate(
            store.executables, batch.shape, run.corrections, run.training, counts, False
        )


def _random_batch(program: Program, rows: int, random: np.random.Generator) -> Arrays:
    """Data for each row, and weights that all share."""
    shared = {name: array[0] for name, array in valid_inputs(program, 1, random).items()}
    return shared | valid_inputs(program, rows, random, inputs_to_vary(program))
