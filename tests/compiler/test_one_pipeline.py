"""Each rewrite applies wherever its condition holds, whatever else the program has."""

from random import Random

import numpy as np
import pytest
from qiskit import transpile
from qiskit.circuit.library import efficient_su2
from qiskit.transpiler import CouplingMap
from scipy.stats import unitary_group

import rbsc
from rbsc.compiler.pipeline import PRESETS
from rbsc.devices.catalog import resolve
from rbsc.ir.gates import GATES
from rbsc.synthesis.graph import Graph
from rbsc.synthesis.meshes import STYLES, eliminate, fit_mesh
from tests.common import DATA, program, two_qubit_gates
from tests.search.faults import first_pass_to_mix

LINE = CouplingMap.from_line(8)


def gates(text, target=LINE):
    built = rbsc.compile(program(text), target)
    assert built.verify().ok
    return two_qubit_gates(built)


@pytest.mark.parametrize("preset", PRESETS)
def test_each_stage_has_a_name_of_its_own(preset):
    names = [step.__name__ for passes in PRESETS[preset] for step in passes]
    assert len(names) == len(set(names))


def test_stages_keep_the_names_that_saved_files_hold():
    saved = rbsc.load(DATA / "compiled-v3-rows.json")
    again = rbsc.compile(saved.program, "guadalupe", effort=0.1)
    assert [stage.name for stage in again.stages()] == [stage.name for stage in saved.stages()]


def test_one_rbs_adds_its_own_two_gates_to_a_general_circuit():
    ring = "|".join(f"crz w[{k}] {k} {(k + 1) % 4}|cry v[{k}] {k} {(k + 1) % 4}" for k in range(4))
    text = f"qubits 4|encode x 0:4 method=amplitude|{ring}|{{}}read expectation xyzx 0:4"
    assert gates(text.format("rbs t 3 0|")) <= gates(text.format("")) + 2


@pytest.mark.parametrize(
    ("between", "extra"), [("rz pi 3", 0), ("p -pi 3", 0), ("rz t 3", 8), ("s 3|rzz t 0 5", 8)]
)
def test_phases_between_layers_merge(between, extra):
    """A generic phase only keeps the loader's last gates, one in two, from fusing with the mesh."""
    text = "qubits 8|load x 0:8|pyramid v 0:8|{}|pyramid w 0:8|read probabilities 0:8"
    assert gates(text.format(between)) <= gates(text.format("z 3")) + extra


def test_phases_between_layers_of_fermions_merge():
    text = "qubits 6|x 0|x 3|pyramid v 0:6|rz t 2|s 4|pyramid w 0:6|read probabilities 0:6"
    assert gates(text) <= 2 * 15


@pytest.mark.parametrize(
    "start",
    [
        "x 0|cross v 0:4|encode x 0:4 axis=z",
        "load x 0:4|cross v 0:4|rz x[1] 1|rzz x[2] 2 3",
        "rx x[0] 0|rx x[1] 3|cross v 0:4|rz x[2] 1",
        "x 0|rbs x[0] 0 1|rbs x[1] 1 2|rbs x[2] 2 3|rzz x[3] 0 1|cross v 0:4|p x[4] 2",
    ],
)
def test_data_in_a_phase_is_never_merged_into_the_weights(start):
    check_x_stays_apart(f"qubits 4|{start}|pyramid w 0:4|read probabilities 0:4", LINE)


@pytest.mark.parametrize(
    "text",
    [
        "qubits 5|load y 0:5|pyramid w 0:5|pyramid v 0:5|read overlap x 0:5",
        "qubits 4|load_matrix Y 0:3 3|pyramid w 0:3|pyramid v 0:3|read overlap x 0:3 3",
        "qubits 5|x 4|z 4|load x 0:4|pyramid w 0:4|pyramid v 0:4|read probabilities 0:4",
    ],
)
def test_a_vector_that_is_written_out_as_gates_is_never_merged_into_the_weights(text):
    check_x_stays_apart(text, "manila")


def check_x_stays_apart(text, device):
    built = rbsc.compile(program(text), device)
    assert first_pass_to_mix(built, "x") is None
    assert built.verify()


@pytest.mark.parametrize("device", ["cairo", "kingston"])
def test_a_ring_of_gates_closes_round_a_cell_of_the_lattice(device):
    circuit = efficient_su2(10, entanglement="circular")
    theirs = transpile(circuit, target=resolve("kingston").target, seed_transpiler=0)
    ours = rbsc.compile(rbsc.from_qiskit(circuit), device)
    assert two_qubit_gates(ours) <= theirs.num_nonlocal_gates()


@pytest.mark.parametrize(
    ("run", "most"),
    [
        ("rbs w[0] 0 1|rx w[1] 0|rbs w[2] 1 0|cry w[3] 0 1", 3),
        ("rbs 0.3 0 1|cz 0 1|h 0|rbs 1.1 0 1|swap 0 1|ryy 0.2 0 1", 3),
        ("rbs 0.3 0 1|z 0|cx 0 1|cx 0 1|rbs 0.3 0 1", 0),
    ],
)
def test_a_run_on_one_pair_merges_whatever_its_gates(run, most):
    assert gates(f"qubits 2|encode x 0:2 axis=y|{run}|read expectation xy 0:2") <= most


def test_only_a_unitary_takes_a_complex_matrix():
    start = "qubits 2|let _u = unitary 2 ; rbs t 0 1 ; s 0|x 0|"
    with pytest.raises(rbsc.RbscError, match="'_u' is complex"):
        program(start + "orthogonal _u 0:2|read probabilities 0:2")
    with pytest.raises(rbsc.RbscError, match="unitary gates make amplitudes complex"):
        program(start + "unitary _u 0:2|read amplitudes 0:2")


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("wanted", [(0, 1, 2, 3, 4, 5), (1, 4), (3,)])
@pytest.mark.parametrize("transposed", [False, True])
def test_a_mesh_with_phases_realises_its_rows_of_a_unitary_matrix(style, wanted, transposed):
    graph = Graph(range(6), dict.fromkeys([(0, 1), (1, 2), (2, 3), (3, 4), (2, 5)], 1.0))
    mesh = fit_mesh(graph, wanted, style, True, 0.1, Random(0))._replace(transposed=transposed)
    for matrix in (unitary_group.rvs(6, random_state=0), np.eye(6)[::-1] * 1j):
        found = np.eye(6, dtype=complex)
        for nodes, angle in zip(mesh.steps(True), eliminate(matrix, mesh, True), strict=True):
            gate = GATES["rbs"].matrix(angle)[1:3, 1:3] if nodes[1:] else [[np.exp(1j * angle)]]
            found[list(nodes)] = gate @ found[list(nodes)]
        part = np.s_[:, list(wanted)] if transposed else np.s_[list(wanted), :]
        np.testing.assert_allclose(found[part], matrix[part], atol=1e-12)
