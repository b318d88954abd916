"""Parking, echoes and the schedule, judged by Qiskit's own timing passes and by simulated noise."""

import io
from copy import deepcopy
from itertools import pairwise
from unittest.mock import patch

import numpy as np
import pytest
from qiskit import qasm2, qasm3, qpy
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, QubitProperties

import rbsc
from rbsc import RbscError
from rbsc.compiler.passes.context import Occupancy
from rbsc.compiler.passes.timing.decouple import decoupled_windows
from rbsc.compiler.passes.timing.idle_windows import IdleMode
from rbsc.compiler.pipeline import PRESETS
from rbsc.devices.catalog import fake_backend, resolve
from rbsc.devices.circuits import uses
from rbsc.interop.exporting import qasm_text
from rbsc.runtime.backends.sampler import under_calibration
from tests.common import compiled, inputs_for, program, rms

LAYER = "qubits 6|load x 0:6|pyramid w 0:6 outputs=3|read amplitudes 3:6 method=ancilla"
BUTTERFLY = "qubits 8|load x 0:8|butterfly w 0:8|read probabilities 0:8"
MATRIX = "qubits 6|load_matrix X 0:3 3:6|butterfly w 0:6|read probabilities 0:3 3:6"
GENERAL = "qubits 4|ry a 0|h 1|cx 0 2|cx 1 2|cx 2 3|ry b 3|cz 3 0|rx a 0|read probabilities 0:4"
# CX, CX and ECR mixed, ECR, and CZ on two kinds of map.
DEVICES = ["guadalupe", "cairo", "brisbane", "kingston", "miami"]
EVERY_KIND = pytest.mark.parametrize(
    "text", [LAYER, BUTTERFLY, MATRIX, GENERAL], ids=["layer", "butterfly", "matrix", "general"]
)
PLAIN = ["postselect", "readout"]


def ticks_of(step, qubits, target):
    if step.name == "delay":
        return step.operation.duration
    return round((target[step.name][qubits].duration or 0) / target.dt)


def timed(circuit, target, backwards=False):
    """Each instruction with its qubits and its start, if none waits but in a delay."""
    busy, found = {}, []
    for step in reversed(circuit.data) if backwards else circuit.data:
        qubits = tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
        ticks = 0 if step.name == "measure" else ticks_of(step, qubits, target)
        start = max(busy.get(qubit, 0) for qubit in qubits)
        busy |= dict.fromkeys(qubits, start + ticks)
        found.append((step.name, qubits, -start - ticks if backwards else start))
    total = max(busy.values())
    return [(*step, total + start) for *step, start in found[::-1]] if backwards else found


def delays_of(circuit):
    steps = (step for step in circuit.data if step.name == "delay")
    return [
        (circuit.find_bit(s.qubits[0]).index, s.operation.duration, s.operation.unit) for s in steps
    ]


def unscheduled(text, device):
    """As the default preset compiles it without `park` and `schedule`."""
    plain = PRESETS["default"]._replace(finish=PRESETS["paper"].finish)
    with patch.dict(PRESETS, default=plain):
        return rbsc.compile(program(text), device, effort=0.3)


def windows_of(built):
    build = built._executable
    occupancy = Occupancy.of(build.program)
    windows = decoupled_windows(build.compiled[0].mapped, build.device, occupancy)
    return [window for window in windows if window.trailing is not None]


@EVERY_KIND
@pytest.mark.parametrize("device", DEVICES)
def test_circuits_meet_the_devices_timing_rules(text, device):
    (circuit,), target = compiled(text, device).circuits, fake_backend(device).target
    assert delays_of(circuit)
    for _, ticks, unit in delays_of(circuit):
        assert (unit, ticks % target.granularity) == ("dt", 0)
        assert ticks >= target.min_length
    for name, _, start in timed(circuit, target):
        assert (
            start % (target.acquire_alignment if name == "measure" else target.pulse_alignment) == 0
        )


@EVERY_KIND
@pytest.mark.parametrize("device", ["guadalupe", "brisbane", "kingston"])
def test_no_scheduler_can_move_a_pulse_by_more_than_the_shortest_delay(text, device):
    (circuit,), target = compiled(text, device).circuits, fake_backend(device).target
    early, late = (np.array([s[2] for s in timed(circuit, target, way)]) for way in (False, True))
    assert np.abs(early - late).max() <= target.min_length
    measurements = [start for name, _, start in timed(circuit, target) if name == "measure"]
    assert np.ptp(measurements) <= target.min_length


@EVERY_KIND
def test_only_qubits_in_use_are_touched(text):
    built = compiled(text, "kingston")
    touched = {qubit for _, qubits in uses(built.circuits[0]) for qubit in qubits}
    assert touched == set(built._executable.compiled[0].mapped.active)


def test_the_timing_survives_openqasm_3_qpy_and_saving(tmp_path):
    built = compiled(LAYER, "brisbane")
    (circuit,), file, target = built.circuits, io.BytesIO(), fake_backend("brisbane").target
    qpy.dump(circuit, file)
    built.save(tmp_path / "saved.json")
    for back in (
        qasm3.loads(qasm_text(circuit, 3)),
        *qpy.load(io.BytesIO(file.getvalue())),
        *rbsc.load(tmp_path / "saved.json").circuits,
    ):
        assert timed(back, target) == timed(circuit, target)


def test_openqasm_2_gets_the_gates_without_the_delays():
    ((circuit, angles),) = compiled(LAYER).bind(inputs_for(program(LAYER), 1))
    text = qasm_text(circuit.assign_parameters(angles[0]), 2)
    back = qasm2.loads(text, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    assert dict(back.count_ops()) == {k: n for k, n in circuit.count_ops().items() if k != "delay"}


def test_the_paper_preset_and_devices_without_a_clock_get_no_delays():
    no_clock = deepcopy(fake_backend("guadalupe").target)
    no_clock.dt = None
    for built in (
        compiled(LAYER, preset="paper"),
        rbsc.compile(program(LAYER), CouplingMap.from_line(7), effort=0.1),
        rbsc.compile(program(LAYER), no_clock, effort=0.1),
    ):
        assert not delays_of(built.circuits[0])


@pytest.mark.parametrize("device", ["guadalupe", "hanoi"])
def test_parking_cuts_the_error_under_crosstalk_and_keeps_more_shots(device):
    source = program(LAYER)
    inputs, options = inputs_for(source, 12), {"shots": 10**6, "corrections": PLAIN, "seed": 0}
    noise = rbsc.Noise(gates=0, readout=0, decay=0)
    in_z, in_x = (
        built.run(inputs, noise=noise, **options)
        for built in (compiled(LAYER, device), unscheduled(LAYER, device))
    )
    exact = rbsc.execute(source, inputs)
    assert rms(in_z.values, exact) < 0.2 * rms(in_x.values, exact)
    assert 1 - in_z.kept.mean() < 0.1 * (1 - in_x.kept.mean())


def test_each_wait_is_settled_for_itself():
    """Long waits are worth the pulses of parking, and the shortest are not."""
    windows = windows_of(
        compiled("qubits 12|load x 0:12|butterfly w 0:12|read probabilities 0:12", "hanoi")
    )
    costly = [window for window in windows if window.mode.pulses > 0]
    left = [window for window in windows if window.mode == IdleMode(in_x_basis=True)]
    lengths = [np.median([window.start - window.end for window in each]) for each in (costly, left)]
    assert lengths[0] > 2 * lengths[1] > 0


def test_where_pulses_are_poor_and_qubits_last_none_is_added():
    target = deepcopy(fake_backend("kingston").target)
    target.qubit_properties = [QubitProperties(1.0, 1.0)] * target.num_qubits
    for name in ("sx", "x"):
        for qubits, properties in target[name].items():
            properties.error = 0.02
            target.update_instruction_properties(name, qubits, properties)
    windows = windows_of(rbsc.compile(program(BUTTERFLY), target, effort=0.1))
    assert windows
    assert all(window.mode.pulses <= 0 for window in windows)


def test_echoes_undo_a_detuning_that_the_compiler_was_not_told():
    source = program(MATRIX)
    inputs, options = inputs_for(source, 6), {"shots": 10**7, "corrections": PLAIN, "seed": 0}
    noise = rbsc.Noise(gates=0, readout=0, decay=0, zz=0, detuning=2e4)
    built = compiled(MATRIX, "brisbane")
    assert any(window.mode.dd_start is not None for window in windows_of(built))
    errors = [
        rms(each.run(inputs, noise=noise, **options).values, rbsc.execute(source, inputs))
        for each in (built, unscheduled(MATRIX, "brisbane"))
    ]
    assert errors[0] < 0.5 * errors[1]


def test_neighbours_with_crosstalk_seldom_echo_at_the_same_times():
    text = "qubits 10|load_matrix X 0:5 5:10|butterfly w 0:10|read probabilities 0:5 5:10"
    pairs = [
        (window, other)
        for window in windows_of(compiled(text, "brisbane"))
        for other, _ in window.beside
        if None not in (window.mode.dd_start, other.mode.dd_start)
        and abs(window.start - other.start) + abs(window.end - other.end)
        < 0.2 * (window.start - window.end)
    ]
    assert len(pairs) >= 4
    assert np.mean([window.mode.dd_start == other.mode.dd_start for window, other in pairs]) < 0.2


def test_the_neighbour_of_an_ancilla_that_awaits_its_measurement_is_shielded_from_it():
    built = compiled("qubits 7|load x 0:7|read amplitudes 0:7 method=ancilla", "mumbai")
    inputs, noise = inputs_for(built.program, 10), rbsc.Noise(gates=0, decay=0, readout=0)
    result = built.run(inputs, shots=10**7, noise=noise, corrections=PLAIN, seed=0)
    assert rms(result.values, rbsc.execute(built.program, inputs)) < 0.01


def test_neighbours_echo_together_where_one_alone_would_do_harm(monkeypatch):
    source = program("qubits 5|load_matrix X 0:2 2:5|butterfly w 0:5|read amplitudes 0:2 2:5")
    inputs = inputs_for(source, 10)

    def error():
        decoupled_windows.cache_clear()
        built = rbsc.compile(source, "kyiv")
        noises = (rbsc.Noise(gates=0, readout=0, decay=0, detuning=1e4, seed=s) for s in range(4))
        runs = [built.run(inputs, shots=10**6, noise=n, corrections=PLAIN, seed=0) for n in noises]
        decoupled_windows.cache_clear()
        return rms(np.array([run.values for run in runs]), rbsc.execute(source, inputs))

    together = error()
    monkeypatch.setattr("rbsc.compiler.passes.timing.decouple._STUCK", np.inf)
    assert together < 0.7 * error()


def test_delays_follow_a_device_with_another_clock():
    build, machine = compiled(LAYER, "hanoi")._executable, resolve("kingston")
    moved, timing = under_calibration(build, machine), machine.timing
    before = [(q, n * build.device.target.dt) for q, n, _ in delays_of(build.circuits[0])]
    after = [(q, n * timing.dt) for q, n, _ in delays_of(moved.circuits[0])]
    assert build.device.target.dt != timing.dt
    np.testing.assert_allclose(after, [pair for pair in before if pair[1] > 6e-9], atol=timing.dt)


@pytest.mark.parametrize("ticks", ["-16", "1.5", "t"])
def test_a_delay_takes_a_whole_number_of_ticks(ticks):
    with pytest.raises(RbscError, match="whole number of the device's ticks"):
        program(f"qubits 1|delay {ticks} 0|read probabilities 0")


def test_a_delay_in_a_source_changes_neither_the_value_nor_the_circuit():
    plain = "qubits 2|load x 0:2|rbs t 0 1|read probabilities 0:2"
    waiting, inputs = plain.replace("|rbs", "|delay 160 0|rbs"), {"x": [3, 4], "t": 0.3}
    assert compiled(waiting).circuits == compiled(plain).circuits
    np.testing.assert_array_equal(*(rbsc.execute(program(t), inputs) for t in (waiting, plain)))


def line(size, poor_couplers=(), short_lived=()):
    """Kingston's gates on a line of equal qubits, but for those named."""
    gates = ["cz", "rz", "sx", "x", "id"]
    target = GenericBackendV2(size, gates, coupling_map=CouplingMap.from_line(size), seed=0).target
    figures = {
        "cz": (2e-3, 64e-9),
        "sx": (2e-4, 32e-9),
        "x": (2e-4, 32e-9),
        "measure": (0.01, 1e-6),
    }
    for name, (error, duration) in figures.items():
        for qubits, properties in target[name].items():
            properties.error = 0.05 if tuple(sorted(qubits)) in poor_couplers else error
            properties.duration = duration
            target.update_instruction_properties(name, qubits, properties)
    lifetimes = [(3e-4, 4e-5 if qubit in short_lived else 3e-4) for qubit in range(size)]
    target.qubit_properties = [QubitProperties(*pair) for pair in lifetimes]
    return target


@pytest.mark.parametrize("poor", [(0, 1), (10, 11)])
def test_a_poor_coupler_at_an_end_gets_few_gates(poor):
    source = program("qubits 12|load x 0:12|pyramid w 0:12|read probabilities 0:12")
    built = rbsc.compile(source, line(12, [poor]))
    pairs = [tuple(sorted(qubits)) for _, qubits in uses(built.circuits[0]) if len(qubits) == 2]
    assert pairs.count(poor) <= 4 < min(pairs.count(pair) for pair in pairwise(range(3, 9)))
    assert built.verify().ok


@pytest.mark.parametrize("short_lived", [range(4), range(11, 15)])
def test_qubits_that_dephase_quickly_are_avoided(short_lived):
    built = rbsc.compile(program(LAYER), line(15, short_lived=short_lived))
    assert set(built.report().circuits[0].qubits).isdisjoint(short_lived)
