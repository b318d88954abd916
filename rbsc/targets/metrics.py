"""Measuring any Qiskit circuit against a device."""

import math
from collections import Counter, defaultdict
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from rbsc.targets.calibration import error_and_duration
from rbsc.targets.emit import uses

# Physical pulses in each single-qubit instruction that does not take exactly one.
_PULSES = {"rz": 0, "u1": 0, "p": 0, "id": 0, "measure": 0, "delay": 0, "u3": 2, "u": 2}


class Metrics(NamedTuple):
    qubits: tuple[int, ...]
    gates: dict[str, int]
    two_qubit_gates: int
    two_qubit_depth: int
    pulses: int
    duration: float  # seconds, with every gate as early as it can be
    log_success: float  # of the product of 1 − error over all gates and measurements

    @property
    def success_probability(self) -> float:
        return math.exp(self.log_success)


def measure(circuit: QuantumCircuit, target: Target) -> Metrics:
    instructions = uses(circuit)
    counts = Counter(instructions)
    calibration = {use: error_and_duration(target, *use) for use in counts}
    depth: dict[int, int] = defaultdict(int)
    clock: dict[int, float] = defaultdict(float)
    for use in instructions:
        a, b = use[1][0], use[1][-1]
        clock[a] = clock[b] = max(clock[a], clock[b]) + calibration[use][1]
        if a != b:
            depth[a] = depth[b] = max(depth[a], depth[b]) + 1
    return Metrics(
        qubits=tuple(sorted(clock)),
        gates=dict(Counter(name for name, _ in instructions).most_common()),
        two_qubit_gates=sum(count for (_, on), count in counts.items() if len(on) == 2),
        two_qubit_depth=max(depth.values(), default=0),
        pulses=sum(n * _PULSES.get(name, 1) for (name, on), n in counts.items() if len(on) == 1),
        duration=max(clock.values(), default=0.0),
        log_success=sum(
            count * (math.log1p(-calibration[use][0]) if calibration[use][0] < 1 else -math.inf)
            for use, count in counts.items()
        ),
    )
