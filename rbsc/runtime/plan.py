"""What a build is to expect of its noise, and the settings that suit that and a run's shots."""

import math
from collections.abc import Container

from rbsc.compiler.executable import Executable
from rbsc.compiler.passes.context import Occupancy
from rbsc.compiler.passes.faults import expected_faults, filling_of
from rbsc.measurement.forecast import Faults, Filling, Forecast, together
from rbsc.runtime.budgets import calibration_overhead, can_calibrate
from rbsc.simulation.noisy.noise import NO_NOISE, Noise

# A run's rows times its shuffles. A larger batch calibrates well enough without them.
_MOST_PERMUTED_ROWS, _FEWEST_WORTH_IT = 2048, 4


def faults_of(executable: Executable, noise: Noise) -> tuple[dict[str, Faults], Filling]:
    """By effect, for the circuit that has most. Only the calibration's own effects are counted."""
    scales = {
        "gates": noise.gates,
        "decay": noise.decay,
        "zz": noise.zz**2,
        "readout": noise.readout,
    }
    occupancy, device = Occupancy.of(executable.program), executable.device
    filling = filling_of(executable.compiled[0].mapped, occupancy)
    if noise == NO_NOISE:
        return {}, filling
    each = [
        expected_faults(p.mapped, device, occupancy, p.is_scheduled) for p in executable.compiled
    ]
    worst = max(each, key=lambda found: together(found.values()).flips)
    return {effect: faults * scales[effect] for effect, faults in worst.items()}, filling


def forecast_of(executable: Executable, noise: Noise) -> Forecast:
    faults, filling = faults_of(executable, noise)
    return executable.scheme.forecast(together(faults.values()), filling)


def with_best_share(executable: Executable, forecast: Forecast, shots: int) -> Executable:
    """The reference's share is only an angle of the loader, so the circuits stay as they are."""
    return executable.with_share(executable.scheme.best_share(forecast, shots))


def permutations_for(
    executable: Executable,
    forecast: Forecast,
    shots: int,
    rows: int,
    corrections: Container[str] = ("shuffle",),
) -> int:
    """0 if the build cannot be shuffled, or would gain little."""
    if "shuffle" not in corrections or not (layer := executable.dense_layer):
        return 0
    room = _MOST_PERMUTED_ROWS // max(rows, 1)
    # Most of a bare loader's bias is from ZZ in gaps that are too short for the formula to count.
    count = min(forecast.permutations(shots, is_understated=layer.matrix is None), room)
    return count if count > 1 and room >= _FEWEST_WORTH_IT else 0


def corrected(
    executable: Executable, forecast: Forecast, shots: int, rows: int, corrections: frozenset[str]
) -> Forecast:
    """The forecast for a run with these corrections, as both the report and a plan give it."""
    permutations = permutations_for(executable, forecast, shots, rows, corrections)
    if can_calibrate(executable.program, corrections):
        forecast = forecast._replace(variance=forecast.variance * calibration_overhead(rows))
        if not permutations and math.prod(executable.scheme.shape) > 1:
            return forecast.fitted()
    return forecast.permuted(permutations)
