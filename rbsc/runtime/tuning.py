"""The error to expect of an executable under noise, and the settings that make it least."""

import math
from collections.abc import Container
from dataclasses import replace
from functools import lru_cache

import numpy as np

from rbsc.compiler.executable import CompiledCircuit, Executable, packed_together
from rbsc.compiler.passes.context import Occupancy
from rbsc.compiler.passes.faults import expected_faults, filling_of
from rbsc.compiler.pipeline import Stage
from rbsc.devices.device import Device
from rbsc.ir.recipes import Let, WithReference
from rbsc.measurement.forecast import Faults, Filling, Forecast, together
from rbsc.measurement.schemes.interference import Ancilla
from rbsc.mitigation.catalog import Chosen
from rbsc.runtime.billing import Prices
from rbsc.runtime.budgets import Budget, copies_to_calibrate, share_out
from rbsc.runtime.training import can_train
from rbsc.simulation.noisy.noise import NO_NOISE, Noise

# A run's rows times its permutations. A larger batch is fitted well enough without them.
_MOST_PERMUTED_ROWS, _FEWEST_WORTH_IT = 2048, 4


def faults_of(executable: Executable, noise: Noise) -> tuple[dict[str, Faults], Filling]:
    """By effect, for one copy's circuit that has most. Only the calibration's effects count."""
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
    each = [_faults_in(circuit, device, occupancy) for circuit in executable.compiled]
    worst = max(each, key=lambda found: together(found.values()).detectable)
    return {effect: faults * scales[effect] for effect, faults in worst.items()}, filling


# Every run asks, for every copy, and training makes thousands of runs.
@lru_cache(maxsize=256)
def _faults_in(circuit: CompiledCircuit, device: Device, occupancy: Occupancy) -> dict[str, Faults]:
    return expected_faults(circuit.mapped, device, occupancy, circuit.is_scheduled)


def forecast_of(executable: Executable, noise: Noise) -> Forecast:
    """For a sample of any copy, if each is weighted by its precision."""
    if not executable.packed:
        faults, filling = faults_of(executable, noise)
        return executable.scheme.forecast(together(faults.values()), filling)
    kept, variance, *others = np.array([forecast_of(copy, noise) for copy in executable.packed]).T
    weighted = np.average(others, axis=1, weights=1 / variance).tolist()
    return Forecast(float(kept.mean()), float(1 / np.mean(1 / variance)), *weighted)


def copies_to_use(executable: Executable, shots: int, rows: int, corrections: Chosen) -> int:
    """A small run cannot calibrate many copies. It gains little by them, since a job costs more."""
    copies, room = (
        len(executable.copies),
        copies_to_calibrate(shots, rows, len(executable.circuits)),
    )
    return min(room or copies, copies) if can_train(executable.program, corrections) else copies


def with_best_copies(executable: Executable, count: int, noise: Noise) -> Executable:
    copies = executable.copies
    ranked = sorted(copies, key=lambda copy: round(forecast_of(copy, noise).variance, 9))
    return packed_together([copy for copy in copies if copy in ranked[:count]])


def with_share(executable: Executable, share: float | None) -> Executable:
    """An executable whose loader puts this share of the state in the reference, if it has one.

    The share is only an angle of the loader, so the Qiskit circuits are the same.
    """
    own = {let.name for let in executable.program.lets}
    lets = tuple(
        Let(let.name, replace(let.recipe, share=share))
        for let in executable.compiled[0].counted.lets
        if share and isinstance(let.recipe, WithReference) and let.name not in own
    )
    scheme = executable.scheme
    if not (share and lets and isinstance(scheme, Ancilla)) or share == scheme.share:
        return executable
    if executable.packed:
        first, *_ = copies = tuple(with_share(copy, share) for copy in executable.packed)
        return replace(executable, scheme=first.scheme, compiled=first.compiled, packed=copies)
    compiled = tuple(_with_lets(each, lets) for each in executable.compiled)
    return replace(executable, scheme=replace(scheme, share=share), compiled=compiled)


# A circuit keeps what it has worked out for binding and counting, which the next run needs too.
@lru_cache(maxsize=64)
def _with_lets(circuit: CompiledCircuit, lets: tuple[Let, ...]) -> CompiledCircuit:
    by_name = {let.name: let for let in lets}

    def changed(stage: Stage) -> Stage:
        new = tuple(by_name.get(let.name, let) for let in stage.program.lets)
        return Stage(stage.name, replace(stage.program, lets=new))

    return CompiledCircuit([*map(changed, circuit.stages)], circuit.bit_order)


def permutations_for(
    executable: Executable,
    forecast: Forecast,
    shots: int,
    rows: int,
    corrections: Container[str],
    prices: Prices,
) -> int:
    """How many permutations an input is to take: 0 if the circuit takes none, or none would pay."""
    layers = [layer for copy in executable.copies if (layer := copy.dense_layer)]
    if "permutation_twirling" not in corrections or not layers:
        return 0
    room = _MOST_PERMUTED_ROWS // max(rows, 1)
    # Most of a bare loader's bias is from ZZ in gaps that are too short for the formula to count.
    most = forecast.permutations(shots, is_understated=layers[0].matrix is None)
    if layers[0].matrix is None:
        forecast = forecast.with_floor_for(most, shots)

    def cost(count: int) -> float:
        """Of a given error: its square falls as the bill grows."""
        bill = prices.of(prices.copies, rows * count, rows * shots)
        return forecast.permuted(count).error(shots) ** 2 * bill

    count = min(range(1, min(most, room) + 1), key=cost, default=0)
    return count if count > 1 and room >= _FEWEST_WORTH_IT else 0


def corrected(
    executable: Executable, forecast: Forecast, budget: Budget, corrections: frozenset[str]
) -> Forecast:
    """The forecast for a run with these corrections, as both the report and a plan give it."""
    # Copies on different qubits have different biases, which average out as permutations' do.
    permutations = max(len(budget.permutations) * (budget.spread == budget.copies), budget.spread)
    if can_train(executable.program, corrections):
        forecast = forecast._replace(variance=forecast.variance * budget.overhead)
        if permutations == 1 and math.prod(executable.scheme.shape) > 1:
            return forecast.after_regression()
    return forecast.permuted(permutations)


def budget_for(
    executable: Executable,
    forecast: Forecast,
    shots: int,
    rows: int,
    corrections: frozenset[str],
    prices: Prices,
    as_for_rows: int | None = None,
) -> Budget:
    """How `shots` for each of `rows` inputs are spent. Permutations are numbered from 0."""
    count = permutations_for(executable, forecast, shots, as_for_rows or rows, corrections, prices)
    trains, copies = can_train(executable.program, corrections), prices.copies
    budget = share_out(shots, rows, len(executable.circuits), trains, prices, count)
    if copies > 1 and "permutation_twirling" in corrections:
        # An input's copies are rows already, so it costs nothing to give each its own.
        is_dense = any(copy.dense_layer for copy in executable.copies)
        count = is_dense * copies * max(1, count // copies)
    return budget._replace(permutations=range(count))
