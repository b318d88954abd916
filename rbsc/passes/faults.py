"""The faults that a fitted program meets in a shot, for each effect of its device's noise.

This is the simulators' noise model to first order, and with the excitations spread evenly. It takes
no longer than reading the gates, so the compiler and the report can both afford it.
"""

import math
from bisect import bisect
from collections import defaultdict
from collections.abc import Sequence
from functools import cache, reduce

import numpy as np

from rbsc.ir.angle import Angle
from rbsc.ir.gates import GATES, Gate, circuit_of
from rbsc.ir.program import Program
from rbsc.ir.schedule import Schedule, Step
from rbsc.ir.weights import HammingWeights, total_weights
from rbsc.passes.context import Device
from rbsc.passes.native.decompose import with_cz
from rbsc.readout.forecast import Faults, Filling, together


def filling_of(fitted: Program, source: Program) -> Filling:
    """Where the `source` may have several weights, the middle one is taken."""
    weights, qubits = total_weights(HammingWeights(source.ops).groups), len(fitted.active)
    weight = min(max((min(weights) + max(weights)) // 2, 1), qubits)
    gates = sum(len(gate.qubits) == 2 for gate in fitted.gates)
    return Filling(qubits, weight, bool(fitted.expects), gates)


def expected_faults(program: Program, device: Device, filled: float) -> dict[str, Faults]:
    """By the name that `Noise` gives each effect. A qubit is 1 with the chance `filled`."""
    gates = [gate for gate in program.gates if len(gate.qubits) == 2]
    misread = sum(np.dot(device.qubits[q].misreads, (1 - filled, filled)) for q in program.measured)
    decay, zz = _of_waits(program, gates, device, filled)
    of_gates = _of_gates(gates, device, filled)
    return {"gates": of_gates, "decay": decay, "zz": zz, "readout": Faults(float(misread))}


def _of_gates(gates: list[Gate], device: Device, filled: float) -> Faults:
    """A depolarising error sets its qubits at random. A Z error costs 4·`filled` of the signal."""
    on_pairs = on_qubits = 0.0
    for gate in gates:
        on_pairs += gate.kind.cost * device.coupler(*gate.qubits).error * 4 / 3
        # Each two-qubit gate comes with about one pulse on either qubit.
        on_qubits += gate.kind.cost * 2 * sum(device.qubits[q].pulse_error for q in gate.qubits)
    lone = 2 * filled * (1 - filled)
    return Faults(
        flips=on_pairs * (3 - lone) / 4 + on_qubits / 2,
        hits=on_pairs * lone + on_qubits * lone / 2,
    )


def _of_waits(
    program: Program, gates: list[Gate], device: Device, filled: float
) -> tuple[Faults, Faults]:
    """Decay and ZZ. A qubit that is owed a Hadamard waits in the X basis, where phases flip it."""
    times = Schedule([*(_step(gate, device) for gate in gates), Step(program.active, 0.0)])
    ends, in_x_basis = defaultdict(list), defaultdict(list)
    for gate, step, start in zip(gates, times.steps, times.starts, strict=False):
        coupler = device.coupler(*gate.qubits)
        turned = _leaves_turned(gate.name, coupler.gate, gate.qubits == coupler.qubits)
        for qubit, is_turned in zip(gate.qubits, turned, strict=True):
            ends[qubit].append(start + step.duration - times.resolution)
            in_x_basis[qubit].append(is_turned)
    lone = 2 * filled * (1 - filled)
    # A wait is known by its qubit, and by the number of the gate before it there.
    phases: dict[tuple[int, int], float] = defaultdict(float)
    zz, decay = [Faults()], [Faults()]
    for pair, coupler in device.couplers.items():
        for start, seconds in times.shared_waits(*pair) if coupler.zz else ():
            waits = [(qubit, bisect(ends[qubit], start) - 1) for qubit in pair]
            turned_qubits = sum(in_x_basis[qubit][number] for qubit, number in waits)
            angle = math.pi * coupler.zz * seconds / 2
            for wait in waits:
                # Beside an empty qubit in the Z basis, the phases of Z and ZZ cancel.
                phases[wait] += angle * (turned_qubits == 2)
            chance = math.sin(angle) ** 2
            hops, flips = (chance * lone, chance * (1 - lone)) if turned_qubits == 2 else (0, 0)
            zz.append(Faults(flips, hops + 2 * lone * chance * (turned_qubits == 1)))
    zz += [Faults(math.sin(angle) ** 2) for angle in phases.values()]
    for qubit, waits_of_qubit in times.waits.items():
        own = device.qubits[qubit]
        for start, seconds in waits_of_qubit:
            damped, dephased = own.damping * seconds, own.dephasing * seconds
            if in_x_basis[qubit][bisect(ends[qubit], start) - 1]:
                decay.append(Faults(dephased / 2, lone * damped / 2))
            else:
                decay.append(Faults(filled * damped, lone * (dephased - damped / 2)))
    flips, hits, *_ = together(zz)
    return together(decay), Faults(flips, hits, flips, hits)


def _step(gate: Gate, device: Device) -> Step:
    pulse = max(device.qubits[qubit].pulse_duration for qubit in gate.qubits)
    return Step(gate.qubits, gate.kind.cost * (device.coupler(*gate.qubits).duration + pulse))


@cache
def _leaves_turned(name: str, native: str, is_along_coupler: bool) -> tuple[bool, ...]:
    """For each qubit of a gate: whether it is out of the Z basis after the last native gate."""
    kind = GATES[name]
    circuits = GATES[native].makes_cz if native in GATES else ()
    last_cz = circuit_of(circuits[(kind.cost - 1) % len(circuits)] if circuits else "cz 0 1")
    if not is_along_coupler:
        last_cz = tuple(gate.on({0: 1, 1: 0}) for gate in last_cz)
    angle = Angle(1.0) if kind.takes_angle else None
    owed = [*_after_last_pair(last_cz), *_after_last_pair(with_cz(Gate(name, (0, 1), angle)))]
    turned = []
    for qubit in range(2):
        matrices = [
            gate.kind.matrix(np.array(gate.angle.constant if gate.angle else 0.0))
            for gate in reversed(owed)
            if gate.qubits == (qubit,)
        ]
        turned.append(bool(np.abs(reduce(np.matmul, matrices, np.eye(2))).min() > 0.5))
    return tuple(turned)


def _after_last_pair(gates: Sequence[Gate]) -> list[Gate]:
    last = max(number for number, gate in enumerate(gates) if len(gate.qubits) == 2)
    return list(gates[last + 1 :])
