"""The error that `plan` and the report foretell, against runs of other inputs and weights."""

import argparse
import math
from contextlib import suppress
from functools import partial

import rbsc
from benchmarks.common import print_head, print_row, print_setting, timed
from rbsc.mitigation.catalog import chosen_corrections
from rbsc.runtime.billing import prices_of
from rbsc.runtime.tuning import budget_for, corrected, forecast_of
from tests.simulation.common import simulated

# Inputs and outputs of pyramids whose amplitudes are read, or with None, all probabilities.
LAYERS = ((4, 4), (8, 2), (16, None), (24, 2), (32, None), (48, 2))
# Each with its widest layer. Beyond 16 qubits, brisbane leaves next to no signal.
DEVICES = {"kingston": 48, "fez": 48, "torino": 48, "miami": 48, "brisbane": 16}
ROWS, MOST_SHOTS = 8, 50_000


def layer(size, outputs):
    builder = rbsc.Builder(size).load("x", range(size)).pyramid("w", range(size), outputs=outputs)
    read = builder.read_amplitudes if outputs else builder.read_probabilities
    return read(range(size - (outputs or size), size))


def affordable_plan(built, precision):
    """And the seconds that it took. Where noise asks for too many shots, precision gives way."""
    while True:
        with suppress(rbsc.RbscError):
            seconds, plan = timed(partial(built.plan, precision, inputs=ROWS))
            if plan.shots <= MOST_SHOTS:
                return seconds, plan
        precision *= 4


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("devices", nargs="*", default=DEVICES)
    devices = parser.parse_args().devices
    print_setting("qiskit", "qiskit-ibm-runtime", "numba")
    print_head(
        "Layer", "Device", "Shots", "Simulated", "Plan's over it", "Report's over it", "Planning"
    )
    for size, outputs in LAYERS:
        name = f"{size}→{outputs}" if outputs else f"{size}, probabilities"
        precision = 0.02 if outputs else 0.25 / size
        for device in (device for device in devices if size <= DEVICES.get(device, size)):
            built = rbsc.compile(layer(size, outputs), device)
            seconds, plan = affordable_plan(built, precision)
            sets = max(4, math.ceil(200 / (ROWS * (outputs or size))))
            error, _ = simulated(built, sets, ROWS, shots=plan.shots, noise=True)
            quick = forecast_of(built._executable, rbsc.Noise())
            corrections = chosen_corrections(built._executable.scheme, None, noisy=True)
            prices = prices_of(executable := built._executable, None)
            budget = budget_for(executable, quick, plan.shots, ROWS, corrections, prices)
            quick = corrected(executable, quick, budget, corrections)
            ratios = [f"{each / error:.2f}" for each in (plan.error, quick.error(plan.shots))]
            print_row(
                name,
                device,
                f"{plan.shots:,}",
                f"{error:.4f}",
                *ratios,
                f"{seconds:.0f} s" if plan.is_simulated else "formula",
            )


if __name__ == "__main__":
    main()
