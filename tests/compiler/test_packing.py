"""Chosen qubits, and the regions and circuits of packed copies."""

import json
from itertools import combinations

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import CouplingMap, InstructionProperties, PassManager
from qiskit.transpiler.passes import GatesInBasis

import rbsc
from rbsc import RbscError
from rbsc.devices.catalog import fake_backend
from rbsc.devices.circuits import uses
from rbsc.devices.metrics import schedule
from rbsc.interop.exporting import exported, qasm_text
from tests.common import DATA, compiled, inputs_for, program

LAYER = "qubits 4|load x 0:4|pyramid w 0:4|read amplitudes 0:4 method=ancilla"
PAIR = "qubits 2|load x 0:2|read probabilities 0:2"


def used(circuit):
    return {qubit for _, qubits in uses(circuit) for qubit in qubits}


def regions(built, circuit=0):
    return [copy.qubits[circuit] for copy in built.report().copies]


def least_distance(built, device, circuit=0):
    distance = fake_backend(device).coupling_map.distance
    pairs = combinations(regions(built, circuit), 2)
    return min(distance(a, b) for one, other in pairs for a in one for b in other)


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_only_the_chosen_qubits_are_used_and_no_avoided_one(preset):
    usual = used(compiled(LAYER, "hanoi", preset=preset).circuits[0])
    away = rbsc.compile(program(LAYER), "hanoi", preset=preset, avoid=np.array([*usual]))
    assert used(away.circuits[0]).isdisjoint(usual)
    within = rbsc.compile(program(LAYER), "hanoi", preset=preset, qubits="0:6,8", avoid=[0])
    assert used(within.circuits[0]) <= {1, 2, 3, 4, 5, 8}
    assert away.verify()
    assert within.verify()


def test_routing_passes_through_no_avoided_qubit():
    ring = "qubits 4|x 0|rbs 0.3 0 1|rbs 0.4 1 2|rbs 0.5 2 3|cz 3 0|h 0|read probabilities 0:4"
    built = rbsc.compile(program(ring), CouplingMap.from_ring(5), avoid=[2])
    assert used(built.circuits[0]) == {0, 1, 3, 4}
    assert built.verify()


def test_a_pass_manager_keeps_even_a_qubit_without_gates_off_the_avoided_ones():
    circuit = QuantumCircuit(3)
    circuit.h(0)
    circuit.cx(0, 1)
    found = rbsc.pass_manager("guadalupe", qubits=range(10, 16), avoid=[13]).run(circuit)
    (_, measured, _), *_ = SparsePauliOp("ZZZ").apply_layout(found.layout).to_sparse_list()
    assert used(found) < set(measured) <= {10, 11, 12, 14, 15}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"qubits": [0, 1, 2]}, "needs 4 connected qubits, but with qubits as given, 3 of"),
        ({"qubits": [0, 1, 2, 12, 13]}, "at most 3 of them are connected"),
        ({"avoid": range(15)}, "with avoid as given, 1 of"),
        ({"qubits": [0, 1, 2, 3]}, "one ancilla"),
        ({"qubits": []}, "0 of guadalupe are left"),
        ({"qubits": [0, 16]}, "has qubit 16, but guadalupe has 0 to 15"),
        ({"avoid": [-1]}, "each qubit in avoid must be a whole number"),
        ({"avoid": 3}, "a list of the device's qubits"),
        ({"avoid": np.array(3)}, "a list of the device's qubits"),
        ({"copies": 3}, "room for only 2 of 3 copies of 5 qubits, among 16 .* 1 idle"),
        ({"copies": 2, "qubits": range(8)}, "room for only 1 of 2"),
        ({"copies": 0}, "copies"),
        ({"copies": "many"}, '"auto"'),
        ({"copies": True}, "copies"),
        ({"copies": 2, "spacing": -1}, "spacing"),
    ],
)
def test_a_choice_that_cannot_hold_the_program_is_refused_with_the_reason(settings, message):
    with pytest.raises(RbscError, match=message):
        rbsc.compile(program(LAYER), "guadalupe", effort=0.1, **settings)


def test_dead_qubits_among_the_chosen_are_named():
    with pytest.raises(RbscError, match="these are dead: 112, 113"):
        rbsc.compile(program(LAYER), "kingston", qubits=range(110, 114))


@pytest.mark.parametrize("spacing", [0, 1, 2])
def test_copies_keep_apart(spacing):
    built = compiled(LAYER, "kingston", copies="auto", spacing=spacing)
    assert least_distance(built, "kingston") == spacing + 1
    assert len(regions(built)) >= {0: 24, 1: 20, 2: 13}[spacing]


@pytest.mark.parametrize(("size", "most"), [(4, 1), (5, 2), (7, 2), (8, 3), (20, 7)])
def test_a_line_is_filled_and_no_more(size, most):
    line = CouplingMap.from_line(size)
    assert max(len(regions(rbsc.compile(program(PAIR), line, copies="auto"))), 1) == most
    with pytest.raises(RbscError, match=f"room for only {most} of"):
        rbsc.compile(program(PAIR), line, copies=most + 1)


def line_with(errors):
    target = rbsc.compile(program(PAIR), CouplingMap.from_line(len(errors) + 1))
    target = target._executable.device.target
    for low, error in enumerate(errors):
        for pair in ((low, low + 1), (low + 1, low)):
            target.update_instruction_properties("cx", pair, InstructionProperties(error=error))
    return target


def test_regions_are_chosen_together_where_the_best_alone_would_strand_the_rest():
    target = line_with([0.01, 0.001, 0.02, 0.01])
    assert used(rbsc.compile(program(PAIR), target).circuits[0]) == {1, 2}
    assert sorted(regions(rbsc.compile(program(PAIR), target, copies=2))) == [[0, 1], [3, 4]]


def test_auto_leaves_out_a_copy_that_would_add_nothing():
    text = "qubits 2|load x 0:2|" + "cz 0 1|rbs a 0 1|h 0|" * 6 + "read probabilities 0:2"
    target = line_with([0.001] * 5 + [0.45] * 2)
    assert sorted(regions(rbsc.compile(program(text), target, copies=3)))[-1] == [6, 7]
    assert len(regions(rbsc.compile(program(text), target, copies="auto"))) == 2


def test_copies_take_other_shapes_in_areas_that_are_not_connected():
    line, fork = [0, 1, 2, 3, 4], [136, 142, 143, 144, 145]
    built = rbsc.compile(program(LAYER), "kingston", qubits=line + fork, copies=2)
    assert sorted(regions(built)) == [line, fork]
    assert built.verify()


@pytest.mark.parametrize("device", ["kingston", "sherbrooke", "hanoi"])
def test_packed_circuits_are_native_and_measure_all_copies_at_once(device):
    built = compiled(LAYER.replace("ancilla", "pairs"), device, copies=3)
    target = fake_backend(device).target
    assert built.verify()
    for number, circuit in enumerate(built.circuits):
        check = PassManager([GatesInBasis(target=target)])
        check.run(circuit)
        assert check.property_set["all_gates_in_basis"]
        assert least_distance(built, device, number) > 1
        copies = built._executable.as_edited()
        ends = [schedule(copy.circuits[number], target).starts[-1] for copy in copies]
        assert np.ptp(ends) < 17 * target.dt


@pytest.mark.parametrize("copy", range(3))
def test_a_wrong_gate_in_any_copy_is_found(copy):
    built = rbsc.compile(program(LAYER), "hanoi", copies=3, effort=0.1)
    (circuit,), own = built.circuits, {built.circuits[0].qubits[q] for q in regions(built)[copy]}
    circuit.data.remove(next(s for s in circuit.data if s.name == "cx" and own >= {*s.qubits}))
    assert not built.verify()


def test_a_gate_between_two_copies_is_a_fault():
    built = rbsc.compile(program(PAIR), CouplingMap.from_line(4), copies=2, spacing=0)
    joined = built.circuits[0].copy_empty_like()
    joined.cx(1, 2)
    built.circuits = [joined.compose(built.circuits[0])]
    assert "cx on (1, 2) reaches beyond its copy" in built.verify().faults[0]
    with pytest.raises(RbscError, match="reaches beyond"):
        built.run({"x": [3, 4]})


def test_a_packed_program_is_saved_whole(tmp_path):
    built = compiled(LAYER.replace("ancilla", "pairs"), "hanoi", copies=3, avoid=(0,))
    built.save(tmp_path / "packed.json")
    again, inputs = rbsc.load(tmp_path / "packed.json"), inputs_for(built.program)
    assert again.circuits == built.circuits
    assert again.report().to_dict() == built.report().to_dict()
    first, second = (each.run(inputs, noise=True, seed=0) for each in (built, again))
    assert first.to_dict() == second.to_dict()


def test_a_stored_packed_program_opens_but_not_if_its_copies_overlap(tmp_path):
    assert len(regions(stored := rbsc.load(DATA / "run-v4" / "compiled.json"))) == 2
    assert stored.verify()
    content = json.loads((DATA / "run-v4" / "compiled.json").read_text())
    content["copies"] *= 2
    (tmp_path / "twice.json").write_text(json.dumps(content))
    with pytest.raises(RbscError, match="share a qubit"):
        rbsc.load(tmp_path / "twice.json")


def test_an_export_says_which_copy_each_bit_is():
    built = compiled(PAIR, "lima", copies=2, spacing=0)
    (circuit,) = exported(built._executable, {"x": [3, 4]})
    assert circuit.metadata["bits"] == [f"copy {c}: entry {e}" for c in (0, 1) for e in (0, 1)]
    job = StatevectorSampler(seed=0).run([qasm3.loads(qasm_text(circuit, 3))], shots=4000)
    assert built.decode(job.result()).values == pytest.approx([0.36, 0.64], abs=0.02)


def test_the_report_draws_each_copy_on_the_chip():
    built = compiled(LAYER, "kingston", copies="auto", spacing=1)
    report = built.report()
    (drawing,) = report.maps
    assert drawing in str(report)
    assert len(drawing.split()) == 156
    marks = np.array(drawing.split())
    assert [np.flatnonzero(marks == letter).tolist() for letter in "ABC"] == regions(built)[:3]
    assert json.loads(json.dumps(report.to_dict()))["copies"] == len(report.copies)
    (axes, _) = rbsc.pictures.placement(built).axes
    assert len(np.unique(axes.collections[-1].get_facecolors(), axis=0)) > 10


def test_shapes_with_equal_couplers_and_other_numbers_of_lone_qubits_have_their_own_places():
    text = "qubits 4|x 3|cross w 2,0,3,1 gate=fbs|read expectation x,z 1"
    settings = {"objective": "gates", "effort": 0.08, "seed": 84, "avoid": [0]}
    built = rbsc.compile(program(text), "kolkata", copies=2, **settings)
    assert len(regions(built)) == 2
    assert built.verify().ok


@pytest.mark.parametrize("copies", [1, 2])
def test_a_device_without_rz_gets_no_global_phase_which_would_take_minutes_to_pack(copies):
    built = compiled(LAYER, "rochester", copies=copies)
    (circuit,) = built.circuits
    assert "u1" in circuit.count_ops()
    assert circuit.global_phase == 0
    assert built.verify()
