"""The error to expect of an executable under noise, and the settings that make it least."""

import math
from collections.abc import Container
from dataclasses import replace

from rbsc.compiler.executable import CompiledCircuit, Executable
from rbsc.compiler.passes.context import Occupancy
from rbsc.compiler.passes.faults import expected_faults, filling_of
from rbsc.compiler.pipeline import Stage
from rbsc.ir.recipes import Let, WithReference
from rbsc.measurement.forecast import Faults, Filling, Forecast, together
from rbsc.measurement.schemes.interference import Ancilla
from rbsc.runtime.budgets import can_train, training_overhead
from rbsc.simulation.noisy.noise import NO_NOISE, Noise

# A run's rows times its permutations. A larger batch is fitted well enough without them.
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
    worst = max(each, key=lambda found: together(found.values()).detectable)
    return {effect: faults * scales[effect] for effect, faults in worst.items()}, filling


def forecast_of(executable: Executable, noise: Noise) -> Forecast:
    faults, filling = faults_of(executable, noise)
    return executable.scheme.forecast(together(faults.values()), filling)


def with_share(executable: Executable, share: float | None) -> Executable:
    """An executable whose loader puts this share of the state in the reference, if it has one.

    The share is only an angle of the loader, so the Qiskit circuits are the same.
    """
    own = {let.name for let in executable.program.lets}
    lets = {
        let.name: Let(let.name, replace(let.recipe, share=share))
        for let in executable.compiled[0].counted.lets
        if share and isinstance(let.recipe, WithReference) and let.name not in own
    }
    scheme = executable.scheme
    if not (share and lets and isinstance(scheme, Ancilla)) or share == scheme.share:
        return executable

    def changed(stage: Stage) -> Stage:
        new = tuple(lets.get(let.name, let) for let in stage.program.lets)
        return Stage(stage.name, replace(stage.program, lets=new))

    order = executable.bit_order
    compiled = [
        CompiledCircuit([*map(changed, each.stages)], order) for each in executable.compiled
    ]
    return replace(executable, scheme=replace(scheme, share=share), compiled=tuple(compiled))


def permutations_for(
    executable: Executable, forecast: Forecast, shots: int, rows: int, corrections: Container[str]
) -> int:
    """How many permutations to twirl over: 0 if the circuit takes none, or would gain little."""
    if "permutation_twirling" not in corrections or not (layer := executable.dense_layer):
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
    if can_train(executable.program, corrections):
        forecast = forecast._replace(variance=forecast.variance * training_overhead(rows))
        if not permutations and math.prod(executable.scheme.shape) > 1:
            return forecast.after_regression()
    return forecast.permuted(permutations)
