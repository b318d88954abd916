"""Plans: what a precision costs, or what a number of seconds buys, for one run or a chain."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from rbsc.compiler.executable import Executable
from rbsc.errors import RbscError
from rbsc.files.display import ProgressOption, part_of, reporting, table
from rbsc.ir.program import Program
from rbsc.limits import MAX_SHOTS, positive_number
from rbsc.measurement.forecast import TYPICAL_SHOTS, Forecast
from rbsc.runtime.billing import Prices, Usage
from rbsc.runtime.training import inputs_to_vary
from rbsc.runtime.tuning import forecast_of
from rbsc.simulation.ideal.derive import valid_inputs
from rbsc.simulation.ideal.execute import execute
from rbsc.simulation.ideal.inputs import Arrays
from rbsc.simulation.noisy.noise import NO_NOISE

# How far a plan is done, in per cent, as each round of pilots begins and ends. Most need one.
_ROUNDS_OF_PILOTS = (0, 80), (80, 95), (95, 100)
# An answer is mostly noise if its error is this share of the values' spread.
_MOSTLY_NOISE = 0.5
# The size of a program's values is taken from so many random ones, unless it has more by itself.
_VALUES_FOR_SIZE, _MOST_ROWS_FOR_SIZE = 2**16, 64
# Every run of a chain gets this many accepted shots for each circuit, however little it matters.
_FEWEST_IN_A_CHAIN = 30


@dataclass(frozen=True)
class Plan:
    """What a run will cost, and how good it will be. It prints as a table.

    It comes from the `plan` of a compiled program, or of a compiled model. A model's values are
    those of `predict_proba`, or of a regressor's `predict`.

    Args:
        precision: The RMS standard error: the one that was asked for, or that the seconds buy.
        inputs: How many inputs it is for.
        shots: The budget for one input, to pass to `run` or `predict`. If a model's layers get
            different ones, a dict from each program's name to a list with one for each use.
        total_shots: The device's shots in all. One of a packed circuit gives several samples.
        jobs: How many jobs they take on a real device.
        seconds: The bill, by the formula of `Overheads`. Queueing is not billed.
        noise_floor: The forecast error that no number of shots removes.
        kept: The forecast share of the shots that pass post-selection.
        is_simulated: Whether the forecast comes from simulated runs, rather than from a formula.
        notes: Whether the answer would be mostly noise, and what the forecast leaves out.
        parameter_sets: How many sets of angles the jobs hold.
        size: The RMS of the values themselves.

    Example:
        >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2")
        >>> plan = rbsc.compile(program, "manila").plan(0.01, inputs=10, noise=False)
        >>> plan.total_shots == 10 * plan.shots, plan.noise_floor
        (True, 0.0)
    """

    precision: float
    inputs: int
    shots: Any
    total_shots: int
    jobs: int
    seconds: float
    noise_floor: float
    kept: float = 1.0
    is_simulated: bool = False
    notes: tuple[str, ...] = ()
    parameter_sets: int = 0
    size: float = 1.0

    @property
    def acceptance_rate(self) -> float:
        """The same as `kept`."""
        return self.kept

    @property
    def error(self) -> float:
        """The RMS error to expect of the values: `precision` and `noise_floor` together."""
        return math.hypot(self.precision, self.noise_floor)

    @property
    def relative_error(self) -> float:
        """The `error` over the values' `size`, or the error itself if all values are 0."""
        return self.error / (self.size or 1)

    def to_dict(self) -> dict[str, Any]:
        """The plan's fields and its two errors by name, fit for JSON.

        Example:
            >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2")
            >>> rbsc.compile(program, "manila").plan(0.02).to_dict()["precision"]
            0.02
        """
        errors = {"error": self.error, "relative_error": self.relative_error}
        return asdict(self) | errors | {"notes": list(self.notes)}

    def __str__(self) -> str:
        shots = f"{self.shots:,}" if isinstance(self.shots, int) else shots_text(self.shots)
        share = f"{self.relative_error:.{0 if self.relative_error >= 0.1 else 1}%}"
        rows = [
            ("shots for each input", shots),
            ("shots in all", f"{self.total_shots:,}"),
            ("parameter sets", f"{self.parameter_sets:,}"),
            ("jobs", self.jobs),
            ("billed time", f"{self.seconds:,.1f} s"),
            ("acceptance rate", f"about {100 * self.kept:.3g}%"),
            ("error left by noise", f"about {self.noise_floor:.2g}"),
            (
                "error in all",
                f"about {self.error:.2g}, or {share} of the values' size",
            ),
            ("forecast by", "simulated runs" if self.is_simulated else "formula"),
            *(("note", note) for note in self.notes),
        ]
        inputs = f"{self.inputs:,} input" + "s" * (self.inputs != 1)
        return table([f"{inputs} to ±{self.precision:.3g}", ""], rows)


def shots_text(shots: dict[str, list[int]]) -> str:
    """As `--shots` takes them."""
    return ",".join(f"{name}={':'.join(map(str, own))}" for name, own in shots.items())


class Forecasting(Protocol):
    """What a plan asks of a run. `Forecaster` describes it; a cut program has one of its own."""

    executable: Executable
    rows: int
    prices: Prices
    fewest_shots: int

    @property
    def is_simulated(self) -> bool: ...

    @property
    def notes(self) -> tuple[str, ...]: ...

    def forecast(self, shots: int) -> Forecast: ...

    def usage(self, shots: int, is_rough: bool = False) -> Usage: ...

    def pilot(self, shots: int, tell: Callable[[float], object]) -> bool: ...


class Step(NamedTuple):
    """One run in a chain of them."""

    name: str
    forecaster: Forecasting
    # The variance of the chain's values over that of this run's, for an error of the given size.
    sensitivity: Callable[[float], float] = lambda error: 1.0


class Goal(NamedTuple):
    """One of the two is given."""

    precision: float | None
    seconds: float | None

    def checked(self) -> "Goal":
        if (self.precision is None) == (self.seconds is None):
            raise RbscError("give either a precision or the seconds to spend")
        return Goal(*(v if v is None else positive_number(n, v) for n, v in self._asdict().items()))


def plan(forecaster: Forecasting, program: Program, goal: Goal, progress: ProgressOption) -> Plan:
    values = _typical_values(program, forecaster.executable)
    return plan_chain([Step("", forecaster)], goal, forecaster.rows, values, progress)


def _typical_values(program: Program, executable: Executable) -> np.ndarray:
    """Those of random inputs; or, if they are too many or too hard to compute, two by formula."""
    if count := min(_VALUES_FOR_SIZE // math.prod(program.readout.shape), _MOST_ROWS_FOR_SIZE):
        with suppress(RbscError):
            return execute(program, valid_inputs(program, count, np.random.default_rng(0)))
    return forecast_of(executable, NO_NOISE).spread * np.array([-1, 1])


def plan_chain(
    steps: Sequence[Step], goal: Goal, inputs: int, values: np.ndarray, progress: ProgressOption
) -> Plan:
    """`values` are like those at the chain's end, which the errors are compared with."""
    runs = [step.forecaster for step in steps]
    shots = [TYPICAL_SHOTS] * len(runs)
    with reporting(progress, "planning", 100) as show:
        for first, last in _ROUNDS_OF_PILOTS:
            shots = _Sharing(steps, shots).meeting(goal, is_final=False)
            tell = part_of(lambda done: show(round(done)), first, last)
            if not pilot_all(list(zip(runs, shots, strict=True)), tell):
                break
        show(100)
    shots = (sharing := _Sharing(steps, shots)).meeting(goal, is_final=True)
    forecasts = [run.forecast(own) for run, own in zip(runs, shots, strict=True)]
    usages = [run.usage(own) for run, own in zip(runs, shots, strict=True)]
    jobs, sets, total, seconds = map(sum, zip(*usages, strict=True))
    precision = goal.precision or sharing.precision(shots)
    floor = math.sqrt(np.dot(sharing.weights, [each.floor**2 for each in forecasts]))
    kept = float(np.average([each.kept for each in forecasts], weights=[u.shots for u in usages]))
    notes = _advice(precision, floor, values, runs) + [note for run in runs for note in run.notes]
    by_name: dict[str, list[int]] = {}
    for step, own in zip(steps, shots, strict=True):
        by_name.setdefault(step.name, []).append(own)
    return Plan(
        precision,
        inputs,
        shots[0] if len(set(shots)) == 1 else by_name,
        total,
        jobs,
        seconds,
        floor,
        kept,
        is_simulated=all(run.is_simulated for run in runs),
        notes=tuple(dict.fromkeys(notes)),
        parameter_sets=sets,
        size=math.sqrt(np.mean(values**2)),
    )


def pilot_all(runs: Sequence[tuple[Forecasting, int]], tell: Callable[[float], object]) -> bool:
    """Each near its shots; whether any had to run. `tell` hears the share that is done."""
    piloted = [
        run.pilot(shots, part_of(tell, number / len(runs), (number + 1) / len(runs)))
        for number, (run, shots) in enumerate(runs)
    ]
    return any(piloted)


class _Sharing:
    """Shares shots among runs, so that a second more would lower the error alike in each.

    A run's shots then go as √(weight · variance of a shot / seconds for one more of each input).
    """

    def __init__(self, steps: Sequence[Step], near: Sequence[int]) -> None:
        self._runs = runs = [step.forecaster for step in steps]
        errors = (run.forecast(own).error(own) for run, own in zip(runs, near, strict=True))
        weights = [step.sensitivity(error) for step, error in zip(steps, errors, strict=True)]
        self.weights = weights
        forecasts = [run.forecast(shots) for run, shots in zip(runs, near, strict=True)]
        seconds = [run.rows * run.prices.shot / run.prices.copies for run in runs]
        variances = np.multiply(weights, [each.variance for each in forecasts])
        worth = variances / np.maximum(seconds, np.finfo(float).eps)
        self._shares = np.sqrt(worth / worth.max()) if worth.any() else np.ones(len(runs))
        self._fewest = [(len(runs) > 1) * _FEWEST_IN_A_CHAIN / each.kept for each in forecasts]

    def shots(self, most: int) -> list[int]:
        """For each run, if the one that needs most gets `most`."""
        found = []
        for run, share, fewest in zip(self._runs, self._shares, self._fewest, strict=True):
            circuits = len(run.executable.circuits)
            each = max(math.ceil(most * share / circuits), math.ceil(fewest), run.fewest_shots)
            found.append(circuits * min(each, MAX_SHOTS // circuits))
        return found

    def precision(self, shots: Sequence[int]) -> float:
        variances = [run.forecast(n).variance / n for run, n in zip(self._runs, shots, strict=True)]
        return math.sqrt(np.dot(self.weights, variances))

    def meeting(self, goal: Goal, is_final: bool) -> list[int]:
        """Only the final answer is refused, since a pilot may yet find the formula too gloomy."""
        if goal.precision is None:
            return self._within(goal.seconds or 0.0, is_final)
        wanted = goal.precision
        most = _first(lambda n: self.precision(self.shots(n)) <= wanted, MAX_SHOTS)
        if most > MAX_SHOTS and is_final:
            ratio = self.precision(self.shots(MAX_SHOTS)) / wanted
            raise RbscError(
                f"a precision of {wanted:g} would take {MAX_SHOTS * ratio * ratio:.2g} shots for "
                f"each input, and the limit is {MAX_SHOTS:,}"
            )
        return self.shots(most)

    def _within(self, seconds: float, is_final: bool) -> list[int]:
        def bill(most: int, is_rough: bool = False) -> float:
            pairs = zip(self._runs, self.shots(most), strict=True)
            return sum(run.usage(shots, is_rough).seconds for run, shots in pairs)

        if (least := bill(1)) > seconds:
            raise RbscError(
                f"{seconds:g} s is too little: with the fewest shots, the jobs and parameter sets "
                f"take {least:,.2f} s"
            )
        most = max(1, _first(lambda n: bill(n, is_rough=True) > seconds, MAX_SHOTS) - 1)
        # Shots are rounded to fit rows, so a bill does not grow quite evenly.
        while is_final and most > 1 and bill(most) > seconds:
            most -= math.ceil(most / 200)
        return self.shots(most)


def _first(holds: Callable[[int], bool], last: int) -> int:
    """The least number from 1 to `last` for which it does, or else the next."""
    bound = 1
    while bound < last and not holds(bound):
        bound *= 2
    return bisect_left(range(last + 1), True, bound // 2 + 1, min(bound, last) + 1, key=holds)


def _advice(
    precision: float, floor: float, values: np.ndarray, runs: Sequence[Forecasting]
) -> list[str]:
    """Values that are all alike, such as the only one of a program, are judged by their size."""
    size = math.sqrt(np.mean(values**2))
    spread = float(values.std()) if values.std() > size / 10 else size
    if not spread or (error := math.hypot(precision, floor)) < _MOSTLY_NOISE * spread:
        return []
    figures = f"its error is {error:.2g}, and the values vary by {spread:.2g}"
    remedy = "more shots cannot help, so take a device with less noise, or cut with max_qubits="
    if floor < _MOSTLY_NOISE * spread:
        remedy = "more shots would help: spend more seconds, or run fewer inputs"
        remedy += ', or compile with copies="auto"' * any(map(_could_be_packed, runs))
    return [f"the answer would be mostly noise: {figures}; {remedy}"]


def _could_be_packed(run: Forecasting) -> bool:
    executable = run.executable
    size = len(executable.compiled[0].program.active)
    return "copies" not in executable.settings and len(executable.device.qubits) > 2 * size + 1


def random_batch(program: Program, rows: int, random: np.random.Generator) -> Arrays:
    """Data for each row, and weights that all share."""
    shared = {name: array[0] for name, array in valid_inputs(program, 1, random).items()}
    return shared | valid_inputs(program, rows, random, inputs_to_vary(program))
