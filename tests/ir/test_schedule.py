"""The schedule against Qiskit's own, and against times worked out by hand."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.transpiler import PassManager
from qiskit.transpiler.passes import ALAPScheduleAnalysis, PadDelay

from rbsc.devices.catalog import resolve
from rbsc.devices.metrics import measure
from rbsc.ir.schedule import IdleWindow, Schedule, Step
from tests.common import compiled


def test_gates_start_as_late_as_they_can_and_an_untouched_qubit_does_not_wait():
    steps = [Step((0, 1), 2), Step((1,), 3), Step((2,), 1), Step((0, 1, 2), 4)]
    schedule = Schedule(steps)
    assert (schedule.duration, schedule.starts) == (9, [0, 2, 4, 5])
    assert schedule.windows == {0: [IdleWindow(2, 3)], 1: [], 2: []}


def test_delays_and_barriers_count():
    target = resolve("manila").target
    pulse, readout = target["x"][0,].duration, target["measure"][0,].duration
    circuit = QuantumCircuit(2, 2)
    circuit.x(0)
    circuit.delay(3, 0, unit="us")
    circuit.barrier()
    circuit.x(1)
    circuit.delay(160, 1)
    circuit.measure([0, 1], [0, 1])
    found, short = measure(circuit, target), 160 * target.dt
    assert found.duration == pytest.approx(2 * pulse + 3e-6 + short + readout)
    assert found.idle_time == pytest.approx({0: 3e-6 + pulse + short, 1: short})


def test_the_waits_are_those_that_qiskit_pads():
    built = compiled("qubits 6|load x 0:6|butterfly w 0:6|read probabilities 0:6")
    target, (circuit,) = resolve("guadalupe").target, built.circuits
    together = circuit.copy_empty_like()
    for number, step in enumerate(circuit.data):
        if number == len(circuit.data) - circuit.num_clbits:
            together.barrier()
        together.append(step)
    passes = [ALAPScheduleAnalysis(target=target), PadDelay(target=target)]
    padded, started = np.zeros(circuit.num_qubits), set()
    for step in PassManager(passes).run(together).data:
        qubits = [circuit.find_bit(qubit).index for qubit in step.qubits]
        if step.name == "delay" and qubits[0] in started:
            padded[qubits[0]] += step.params[0] * target.dt
        started.update(qubits if step.name not in ("delay", "barrier") else ())
    found = measure(circuit, target).idle_time
    assert max(found.values()) > 1e-7
    assert found == pytest.approx({qubit: padded[qubit] for qubit in found}, abs=1e-12)
