"""The faults that a fitted program meets in a shot, for each effect of its device's noise.

This is the simulators' noise model to first order, and with the excitations spread evenly. It takes
no longer than reading the gates, so the compiler and the report can both afford it.
"""

from collections import defaultdict

import numpy as np

from rbsc.ir.gates import Gate
from rbsc.ir.program import Program
from rbsc.passes.context import Device, Occupancy
from rbsc.passes.native.direct import native_count
from rbsc.passes.timing.park import rested_waits
from rbsc.passes.timing.waits import waits_of
from rbsc.readout.forecast import Faults, Filling, together


def filling_of(fitted: Program, occupancy: Occupancy) -> Filling:
    qubits, gates = len(fitted.active), sum(len(gate.qubits) == 2 for gate in fitted.gates)
    return Filling(qubits, min(occupancy.weight, qubits), bool(fitted.expects), gates)


def expected_faults(
    program: Program, device: Device, occupancy: Occupancy, is_parked: bool
) -> dict[str, Faults]:
    """By the name that `Noise` gives each effect. `is_parked` if `park` is to follow, or did."""
    filled = filling_of(program, occupancy).share
    of_zero, of_one = np.sum([device.qubits[q].misreads for q in program.measured], axis=0)
    waits = (rested_waits if is_parked and device.timing else waits_of)(program, device, occupancy)
    of_gates = _of_gates([gate for gate in program.gates if len(gate.qubits) == 2], device, filled)
    return {
        "gates": together([of_gates, *(wait.of_pulses() for wait in waits)]),
        "decay": together(wait.of_decay() for wait in waits),
        "zz": together(wait.of_zz() for wait in waits),
        "readout": Faults(float((1 - filled) * of_zero + filled * of_one)),
    }


def flips_by_gates(program: Program, device: Device) -> dict[int, float]:
    """For each qubit, how often the errors of its two-qubit gates flip it."""
    flips: dict[int, float] = defaultdict(float)
    for gate in program.gates:
        pair = min(gate.qubits), max(gate.qubits)
        # A coupler may have died since the program was compiled.
        for qubit in pair if pair in device.couplers else ():
            coupler = device.couplers[pair]
            flips[qubit] += native_count(gate.name, coupler.gate) * coupler.error * 2 / 3
    return flips


def _of_gates(gates: list[Gate], device: Device, filled: float) -> Faults:
    """A depolarising error sets its qubits at random. A Z error costs 4·`filled` of the signal."""
    on_pairs = on_qubits = 0.0
    for gate in gates:
        coupler = device.coupler(*gate.qubits)
        count = native_count(gate.name, coupler.gate)
        on_pairs += count * coupler.error * 4 / 3
        # Each two-qubit gate comes with about one pulse on either qubit.
        on_qubits += count * 2 * sum(device.qubits[q].pulse_error for q in gate.qubits)
    lone = 2 * filled * (1 - filled)
    return Faults(
        flips=on_pairs * (3 - lone) / 4 + on_qubits / 2,
        hits=on_pairs * lone + on_qubits * lone / 2,
    )
