"""What a precision will cost, before anything is sent."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from rbsc.errors import RbscError
from rbsc.files.display import table
from rbsc.limits import MAX_SHOTS, positive_number
from rbsc.running.decoding import chosen_corrections
from rbsc.running.jobs import calibration_share, share_out
from rbsc.running.probes import inputs_to_vary
from rbsc.running.timing import device_limits, shot_seconds
from rbsc.targets.build import Build
from rbsc.targets.catalog import rep_delay_of
from rbsc.targets.metrics import measure


@dataclass(frozen=True)
class Plan:
    """`shots` is the budget for one input, to pass to `run`.

    `noise_floor` is the forecast error that no number of shots removes. `seconds` is time on the
    device, without queueing.
    """

    precision: float
    inputs: int
    shots: int
    total_shots: int
    jobs: int
    seconds: float
    noise_floor: float

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __str__(self) -> str:
        rows = [
            ("shots for each input", f"{self.shots:,}"),
            ("shots in all", f"{self.total_shots:,}"),
            ("jobs", self.jobs),
            ("device time", f"{self.seconds:,.1f} s"),
            ("error left by noise", f"about {self.noise_floor:.2g}"),
        ]
        return table([f"{self.inputs:,} inputs to ±{self.precision:g}", ""], rows)


def plan(build: Build, precision: float, rows: int, noisy: bool) -> Plan:
    precision = positive_number("precision", precision)
    metrics = [measure(circuit, build.machine.target) for circuit in build.circuits]
    log_success = min(each.log_success for each in metrics) if noisy else 0.0
    outlook = build.scheme.forecast(log_success, len(build.program.active))
    calibrates = "calibration" in chosen_corrections(build, None, noisy)
    calibrates = calibrates and bool(inputs_to_vary(build.program))
    needed = outlook.variance / precision / precision
    if calibrates:
        # Calibration takes its share of the shots, and adds about as much error again.
        needed /= (1 - calibration_share(rows)) ** 2
    if needed > MAX_SHOTS:
        raise RbscError(
            f"a precision of {precision:g} would take {needed:.2g} shots for each input, "
            f"and the limit is {MAX_SHOTS:,}"
        )
    shots = len(metrics) * math.ceil(needed / len(metrics))
    budget = share_out(shots, rows, len(metrics), calibrates)
    pace = shot_seconds(build, rep_delay_of(build.machine))
    jobs = budget.jobs(device_limits(build, pace))
    total = sum(job.executions for job in jobs)
    return Plan(precision, rows, shots, total, len(jobs), total * pace, outlook.floor)
