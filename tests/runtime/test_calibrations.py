"""Calibrations with gaps: a part without figures may be used, but is never preferred."""

import json
import math
from copy import deepcopy

import numpy as np
import pytest
from qiskit.transpiler import InstructionProperties, QubitProperties

import rbsc
from rbsc.devices.catalog import fake_backend, resolve
from rbsc.devices.circuits import uses
from rbsc.simulation.aer import Aer
from tests.common import compiled, program
from tests.runtime.cloud import Cloud

PAIR = "qubits 2|load x 0:2|read probabilities 0:2"
PYRAMID = "qubits 4|load x 0:4|pyramid w 0:4|read amplitudes 0:4"
INPUTS = {"x": [1, -2, 2, 4], "w": np.arange(6) - 2.5}


@pytest.fixture
def target():
    return deepcopy(fake_backend("guadalupe").target)


def qubits_of(built):
    return set(built.report().circuits[0].qubits)


@pytest.mark.parametrize("gate", ["cx", "measure", "sx"])
@pytest.mark.parametrize("missing", [None, math.nan])
def test_a_missing_error_counts_as_the_worst(gate, missing, target):
    chosen = qubits_of(compiled(PAIR))
    worst = max(each.error for each in target[gate].values())
    for qubits, known in list(target[gate].items()):
        if chosen >= set(qubits):
            gap = InstructionProperties(known.duration, missing)
            target.update_instruction_properties(gate, qubits, gap)
    device = resolve(target)
    own = device.qubits[min(chosen)]
    found = {
        "cx": device.coupler(*chosen).error,
        "measure": own.readout_error,
        "sx": own.pulse_error,
    }
    assert found[gate] == worst
    assert gate == "sx" or qubits_of(rbsc.compile(program(PAIR), target)) != chosen


@pytest.mark.parametrize("gate", ["cx", "sx", "measure"])
def test_a_part_that_the_calibration_omits_leaves_the_schedule_on(gate):
    cloud = Cloud("guadalupe")
    properties = json.loads(cloud.calibrations[-1])
    gates = properties["gates"]
    properties["gates"] = [g for g in gates if g["gate"] != gate or 0 not in g["qubits"]]
    if gate == "measure":
        properties["qubits"][0] = [e for e in properties["qubits"][0] if "read" not in e["name"]]
    cloud.calibrations.append(json.dumps(properties))
    built = rbsc.compile(program(PYRAMID), cloud.backend())
    assert "delay" in built.circuits[0].count_ops()
    assert built.verify()


@pytest.mark.parametrize("t2", [math.nan, None, 0.0, -1.0])
def test_a_missing_t2_counts_as_the_worst(t2, tmp_path):
    target = deepcopy(fake_backend("manila").target)
    lifetimes = [(q.t1, q.t2) for q in target.qubit_properties]
    lifetimes[2] = lifetimes[2][0], t2
    target.qubit_properties = [QubitProperties(*pair) for pair in lifetimes]
    qubits = resolve(target).qubits
    assert qubits[2].dephasing == max(qubits[q].dephasing for q in (0, 1, 3, 4))
    rbsc.compile(program(PYRAMID), target).save(tmp_path / "saved.json")
    built = rbsc.load(tmp_path / "saved.json")
    found = built.run(INPUTS, noise=True, seed=0).values
    np.testing.assert_allclose(found, rbsc.execute(built.program, INPUTS), atol=0.1)
    ((circuit, angles),) = built.bind(INPUTS)
    assert Aer(circuit, target).sample(angles[None], 10, 0).times.sum() == 10


def test_a_t1_that_is_no_number_marks_a_failed_qubit(target):
    lifetimes = target.qubit_properties
    target.qubit_properties = [QubitProperties(math.nan, 1e-4), *lifetimes[1:]]
    assert set(resolve(target).qubits) == set(range(1, 16))


@pytest.mark.parametrize("gate", ["x", "sx", "rz"])
def test_a_qubit_with_any_dead_gate_is_not_used(gate, target):
    dead = min(qubits_of(compiled(PYRAMID)))
    target.update_instruction_properties(gate, (dead,), InstructionProperties(3e-8, 1.0))
    built = rbsc.compile(program(PYRAMID), target)
    assert all(dead not in qubits for _, qubits in uses(built.circuits[0]))
    assert built.verify()


@pytest.mark.parametrize(
    ("device", "said"), [("kingston", "154 of 163 couplers"), ("torino", "couplers"), ("hanoi", "")]
)
def test_a_snapshot_without_zz_rates_is_pointed_out(device, said):
    built = compiled(PAIR, device)
    notes = [note for note in built.run({"x": [3, 4]}, noise=True).notes if "ZZ" in note]
    assert len(notes) == bool(said)
    assert all(note.startswith("ZZ was not simulated") and said in note for note in notes)
    assert all(
        note in built.plan(0.05).notes and note in built.report().noise.notes for note in notes
    )
    assert not built.run({"x": [3, 4]}, noise="gates").notes
