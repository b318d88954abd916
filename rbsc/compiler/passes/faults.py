"""The mean faults in a shot of a mapped program, for each effect of its device's noise.

This is the simulators' noise model to first order, and with the excitations spread evenly. It takes
no longer than reading the gates, so the compiler and the report can both afford it.
"""

import math
from collections import defaultdict

import numpy as np

from rbsc.compiler.passes.context import Occupancy
from rbsc.compiler.passes.native.direct import native_count
from rbsc.compiler.passes.timing.decouple import decoupled_windows
from rbsc.compiler.passes.timing.idle_windows import idle_windows_of
from rbsc.devices.device import Device
from rbsc.ir.gates import Gate
from rbsc.ir.program import Program
from rbsc.ir.readouts import Patterns, Probabilities, Squares
from rbsc.limits import MAX_AMPLITUDES
from rbsc.measurement.forecast import Faults, Filling, together


def filling_of(mapped: Program, occupancy: Occupancy) -> Filling:
    qubits, gates = len(mapped.active), sum(len(gate.qubits) == 2 for gate in mapped.gates)
    weight, guarded = min(occupancy.weight, qubits), _guarded(mapped)
    return Filling(qubits, weight, guarded, gates, _event_probability(mapped, weight, guarded == 1))


def _guarded(mapped: Program) -> float:
    """The share of the bit flips that post-selection sees: those that leave the allowed weights."""
    seen = 0.0
    for qubits, weights in ((len(each.qubits), each.weights) for each in mapped.expects):
        up = sum(qubits - weight for weight in weights if weight + 1 not in weights)
        down = sum(weight for weight in weights if weight - 1 not in weights)
        seen += (up + down) / len(weights)
    # What a flip of the ancilla does is the scheme's to say.
    has_ancilla = isinstance(mapped.readout, Squares) and mapped.readout.ancilla is not None
    return min(seen / max(len(mapped.active) - has_ancilla, 1), 1.0)


def _event_probability(mapped: Program, weight: int, is_fixed: bool) -> float | None:
    """The typical probability of an event, or None if the weight alone gives it.

    Where the weight varies, gates may have gathered all excitations on the qubits that are read.
    """
    readout, qubits = mapped.readout, len(mapped.active)
    if isinstance(readout, Patterns) and is_fixed:
        others = math.comb(qubits - len(readout.qubits), max(weight - readout.weight, 0))
        return max(others, 1) / min(math.comb(qubits, weight), MAX_AMPLITUDES * max(others, 1))
    if isinstance(readout, Patterns):
        return 1 / min(math.prod(readout.shape), MAX_AMPLITUDES)
    if isinstance(readout, Probabilities) and not is_fixed:
        return math.prod(min(weight / size, 1) for size in readout.shape)
    return None


def expected_faults(
    program: Program, device: Device, occupancy: Occupancy, is_decoupled: bool
) -> dict[str, Faults]:
    """The faults by the names of `Noise`. `is_decoupled` if `decouple` has run, or will."""
    filled = filling_of(program, occupancy).share
    of_zero, of_one = np.sum([device.qubits[q].assignment_errors for q in program.measured], axis=0)
    find = decoupled_windows if is_decoupled and device.timing else idle_windows_of
    windows = find(program, device, occupancy)
    of_gates = _of_gates([gate for gate in program.gates if len(gate.qubits) == 2], device, filled)
    return {
        "gates": together([of_gates, *(window.of_pulses() for window in windows)]),
        "decay": together(window.of_decay() for window in windows),
        "zz": together(window.of_zz() for window in windows),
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
    """The faults of depolarising noise. A Z error costs 4·`filled` of the signal."""
    on_pairs = on_qubits = 0.0
    for gate in gates:
        coupler = device.coupler(*gate.qubits)
        count = native_count(gate.name, coupler.gate)
        on_pairs += count * coupler.error * 4 / 3
        # Each two-qubit gate comes with about one pulse on either qubit.
        on_qubits += count * 2 * sum(device.qubits[q].pulse_error for q in gate.qubits)
    lone = 2 * filled * (1 - filled)
    return Faults(
        detectable=on_pairs * (3 - lone) / 4 + on_qubits / 2,
        undetectable=on_pairs * lone + on_qubits * lone / 2,
    )
