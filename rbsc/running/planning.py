"""What a precision costs, from pilot runs of random inputs under the simulated noise."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from rbsc.errors import RbscError
from rbsc.executor.inputs import Arrays, checked, random_inputs
from rbsc.executor.run import execute
from rbsc.files.display import table
from rbsc.ir.program import Program
from rbsc.limits import MAX_SHOTS, positive_number
from rbsc.passes.faults import expected_faults, filling_of
from rbsc.readout.forecast import Faults, Filling, Forecast, together
from rbsc.running.budgets import calibration_share, can_calibrate, inputs_to_vary, share_out
from rbsc.running.decoding import Chosen, NoShotLeft, chosen_corrections
from rbsc.running.engines.local import NoiseEngine
from rbsc.running.jobs import device_limits, shot_seconds
from rbsc.running.runner import new_manifest, run_in_memory
from rbsc.simulation.noise import Noise
from rbsc.simulation.timeline import Unsupported
from rbsc.targets.build import Build
from rbsc.targets.catalog import rep_delay_of

# A pilot has up to so many inputs. Each set of weights runs twice, which tells the error of the
# shots from the error that stays. Sets are drawn for enough values, within these counts.
_MOST_ROWS, _ENOUGH_VALUES, _FEWEST_SETS, _MOST_SETS = 8, 200, 4, 16
# The shots of an input: as many as take these seconds of work in all, up to the usual largest
# budget. But for n values, 100·√n must pass post-selection; there is no pilot if that is slow.
_USUAL_WORK, _MOST_SHOTS, _FEWEST_KEPT, _MOST_WORK = 4.0, 100_000, 100, 300.0


@dataclass(frozen=True)
class Plan:
    """What a precision will cost, from `Compiled.plan`. It prints as a table.

    Args:
        precision: The RMS standard error that was asked for.
        inputs: How many inputs it is for.
        shots: The budget for one input, to pass to `run`.
        total_shots: The shots over all inputs, circuits and calibration.
        jobs: How many jobs they take on a real device.
        seconds: The time on the device, without queueing.
        noise_floor: The forecast error that no number of shots removes.
        kept: The forecast share of the shots that pass post-selection.
        is_simulated: Whether the forecast comes from simulated runs, rather than from a formula.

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
        return asdict(self) | {"error": self.error}

    def __str__(self) -> str:
        rows = [
            ("shots for each input", f"{self.shots:,}"),
            ("shots in all", f"{self.total_shots:,}"),
            ("jobs", self.jobs),
            ("device time", f"{self.seconds:,.1f} s"),
            ("shots kept", f"about {100 * self.kept:.3g}%"),
            ("error left by noise", f"about {self.noise_floor:.2g}"),
            ("error in all", f"about {self.error:.2g}"),
            ("forecast by", "simulated runs" if self.is_simulated else "formula"),
        ]
        return table([f"{self.inputs:,} inputs to ±{self.precision:g}", ""], rows)


def plan(build: Build, precision: float, rows: int, noise: Noise | None) -> Plan:
    precision, circuits = positive_number("precision", precision), len(build.circuits)
    corrections = chosen_corrections(build, None, noise is not None)
    calibrates = can_calibrate(build.program, corrections)

    def overhead(inputs: int) -> float:
        """Calibration takes its share of the shots, and adds about as much error again."""
        return (1 - calibration_share(inputs) * calibrates) ** -2

    piloted, pilot_rows = None, min(rows, _MOST_ROWS)
    if noise is None:
        outlook = Forecast(1.0, build.scheme.shot_variance, 0.0)
    else:
        faults, filling = faults_of(build, noise)
        outlook = build.scheme.forecast(together(faults.values()), filling)
        piloted = _piloted(build, noise, corrections, pilot_rows, outlook.kept)
    if piloted:
        outlook = piloted._replace(variance=piloted.variance / overhead(pilot_rows))
    needed = outlook.variance * overhead(rows) / precision / precision
    if needed > MAX_SHOTS:
        raise RbscError(
            f"a precision of {precision:g} would take {needed:.2g} shots for each input, "
            f"and the limit is {MAX_SHOTS:,}"
        )
    shots = circuits * max(1, math.ceil(needed / circuits))
    pace = shot_seconds(build, rep_delay_of(build.machine))
    jobs = share_out(shots, rows, circuits, calibrates).jobs(device_limits(build, pace))
    total = sum(job.executions for job in jobs)
    seconds, floor, kept = total * pace, outlook.floor, outlook.kept
    return Plan(precision, rows, shots, total, len(jobs), seconds, floor, kept, bool(piloted))


def faults_of(build: Build, noise: Noise) -> tuple[dict[str, Faults], Filling]:
    """By effect, for the circuit that has most. Only the calibration's own effects are counted."""
    scales = {
        "gates": noise.gates,
        "decay": noise.decay,
        "zz": noise.zz**2,
        "readout": noise.readout,
    }
    filling, device = filling_of(build.parts[0].fitted, build.program), build.machine.device
    each = [expected_faults(part.fitted, device, filling.share) for part in build.parts]
    worst = max(each, key=lambda found: together(found.values()).flips)
    return {effect: faults * scales[effect] for effect, faults in worst.items()}, filling


def _piloted(
    build: Build, noise: Noise, corrections: Chosen, rows: int, kept: float
) -> Forecast | None:
    """None if the circuits cannot be simulated, or keep too few shots to learn from in time."""
    try:
        engine = NoiseEngine(build, noise, _MOST_SHOTS)
    except Unsupported:
        return None
    values, circuits = math.prod(build.scheme.shape), len(build.circuits)
    sets = min(max(math.ceil(_ENOUGH_VALUES / (rows * values)), _FEWEST_SETS), _MOST_SETS)
    probes = share_out(_MOST_SHOTS, rows, circuits, calibrates=True).probes
    setup = 2 * sets * (rows + probes) * circuits * engine.row_seconds
    work_per_shot = 2 * sets * rows * engine.shot_seconds
    affordable = min(_MOST_SHOTS, _USUAL_WORK / work_per_shot) if work_per_shot else _MOST_SHOTS
    shots = math.ceil(max(affordable, _FEWEST_KEPT * circuits * math.sqrt(values) / kept))
    if shots > MAX_SHOTS or setup + shots * work_per_shot > _MOST_WORK:
        return None
    random, errors, shares = np.random.default_rng(0), [], []
    for number in range(sets):
        inputs = _random_batch(build.program, rows, random)
        batch, exact = checked(build.program.inputs, inputs), execute(build.program, inputs)
        manifests = [
            new_manifest(build, batch, engine, shots=shots, seed=seed, corrections=corrections)
            for seed in (2 * number, 2 * number + 1)
        ]
        try:
            runs = [run_in_memory(build, batch, engine, each, progress=False) for each in manifests]
        except NoShotLeft:
            return None
        errors.append([(run.values - exact).ravel() for run in runs])
        shares += [run.kept.mean() for run in runs]
    first, second = np.concatenate(errors, axis=1)
    variance, stays = np.mean((first - second) ** 2) / 2, np.mean(first * second)
    return Forecast(float(np.mean(shares)), float(variance * shots), math.sqrt(max(stays, 0)))


def _random_batch(program: Program, rows: int, random: np.random.Generator) -> Arrays:
    """Data for each row, and weights that all share."""
    shared = {name: array[0] for name, array in random_inputs(program.inputs, 1, random).items()}
    return shared | random_inputs(inputs_to_vary(program), rows, random)
