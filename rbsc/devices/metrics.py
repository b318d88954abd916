"""The gate counts, depth, duration and success probability of a Qiskit circuit on a device."""

import math
from collections import Counter
from functools import cache
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import Delay
from qiskit.transpiler import Target
from qiskit.utils import apply_prefix

from rbsc.devices.catalog import error_and_duration
from rbsc.devices.circuits import uses
from rbsc.devices.device import Device
from rbsc.errors import RbscError
from rbsc.ir.schedule import Schedule, Step

# Physical pulses in each single-qubit instruction that does not take exactly one.
_PULSES = {"rz": 0, "u1": 0, "p": 0, "id": 0, "measure": 0, "delay": 0, "u3": 2, "u": 2}
_PULSES_FOR_DD = 2.2


class Metrics(NamedTuple):
    qubits: tuple[int, ...]
    gates: dict[str, int]
    two_qubit_gates: int
    two_qubit_depth: int
    pulses: int
    duration: float  # seconds
    log_success: float  # of the product of 1 − error over all gates and measurements
    idle_time: dict[int, float]  # seconds that each qubit idles between its gates

    @property
    def success_probability(self) -> float:
        return math.exp(self.log_success)


def measure(circuit: QuantumCircuit, target: Target) -> Metrics:
    instructions, timed = uses(circuit), schedule(circuit, target)
    counts = Counter(instructions)
    errors = [(error_and_duration(target, *use)[0], count) for use, count in counts.items()]
    links = [Step(qubits, 1) for _, qubits in instructions if len(qubits) > 1]
    return Metrics(
        qubits=tuple(sorted({qubit for _, qubits in counts for qubit in qubits})),
        gates=dict(Counter(name for name, _ in instructions).most_common()),
        two_qubit_gates=sum(len(link.qubits) == 2 for link in links),
        two_qubit_depth=round(Schedule(links).duration),
        pulses=sum(n * _PULSES.get(name, 1) for (name, on), n in counts.items() if len(on) == 1),
        duration=timed.duration,
        log_success=sum(n * (math.log1p(-e) if e < 1 else -math.inf) for e, n in errors),
        idle_time={q: sum(w.duration for w in own) for q, own in sorted(timed.windows.items())},
    )


def schedule(circuit: QuantumCircuit, target: Target) -> Schedule:
    """The ALAP schedule in seconds. Delays and barriers count, and final measurements align."""
    index = {qubit: number for number, qubit in enumerate(circuit.qubits)}
    seconds = cache(lambda name, qubits: error_and_duration(target, name, qubits)[1])
    steps: list[Step] = []
    closing: dict[int, list[Step]] = {}  # a measurement, and any delays after it
    for instruction in circuit.data:
        name, qubits = instruction.name, tuple([index[qubit] for qubit in instruction.qubits])
        if closing and name not in ("barrier", "delay"):
            # A measurement that a gate follows is not a closing one.
            steps += [step for qubit in qubits for step in closing.pop(qubit, ())]
        if name == "measure":
            closing[qubits[0]] = [Step(qubits, seconds(name, qubits))]
        elif name == "delay":
            window = Step(qubits, _delay_seconds(instruction.operation, target), is_idle=True)
            closing.get(qubits[0], steps).append(window)
        else:
            steps.append(Step(qubits, seconds(name, qubits), is_idle=name == "barrier"))
    longest = max((step.duration for step, *_ in closing.values()), default=0.0)
    # A qubit that is not measured still idles beside the others, and disturbs them.
    used = {qubit for step in steps if not step.is_idle for qubit in step.qubits}
    return Schedule([*steps, Step(tuple(used.union(closing)) if closing else (), longest)])


def leftover_zz(circuit: QuantumCircuit, device: Device) -> float:
    """The total ZZ phase, in radians, of the idle windows too short for dynamical decoupling."""
    times, qubits = schedule(circuit, device.target), device.qubits
    shortest = _PULSES_FOR_DD * max(qubit.pulse_duration for qubit in qubits.values())
    return math.tau * sum(
        abs(hertz) * window.duration
        for pair, hertz in device.zz.items()
        for window in times.shared_windows(*pair)
        if window.duration < shortest
    )


def _delay_seconds(delay: Delay, target: Target) -> float:
    if delay.unit == "expr" or delay.is_parameterized():
        raise RbscError("a delay must have a fixed duration for the circuit to be timed")
    if delay.unit == "dt":
        return delay.duration * (target.dt or 0.0)
    return apply_prefix(delay.duration, delay.unit)
