"""Loaders and readouts of several excitations, from the text form to the device's circuits."""

from itertools import combinations
from math import comb

import numpy as np
import pytest
from qiskit.transpiler import CouplingMap

import rbsc
from rbsc.simulation.ideal import execute as run
from rbsc.simulation.ideal.chain import in_gates
from rbsc.simulation.ideal.inputs import checked
from tests import oracle
from tests.common import DATA, compiled, inputs_for, program, rms, two_qubit_gates

SIZES = [(1, 0), (1, 1), (4, 0), (4, 4), (4, 2), (5, 4), (6, 2), (6, 3), (6, 4), (7, 4)]


def text(statement, size, weight, readout="patterns", layer=""):
    register = f"0:{size} weight={weight}"
    return f"qubits {size}|{statement} x {register}|{layer}|read {readout} {register}"


def minors(matrix, weight):
    return np.array([np.linalg.det(matrix[[*s]]) for s in combinations(range(len(matrix)), weight)])


def hard_vectors(count, random):
    """Single entries of either sign, zeros, equal sizes, and the ends of the range of floats."""
    sparse = random.normal(size=count) * (np.arange(count) % 3 == 0)
    plain = [-np.ones(count), sparse * 1e-200, random.normal(size=count) * 1e200]
    return np.vstack([np.eye(count)[[0, -1]], -np.eye(count)[[0, count // 2, -1]], *plain])


def check_values(source, inputs, expected, device="guadalupe"):
    np.testing.assert_allclose(rbsc.execute(program(source), inputs), expected, atol=1e-12)
    assert compiled(source, device).verify(inputs, tolerance=1e-6)


@pytest.mark.parametrize(("size", "weight"), SIZES)
def test_any_vector_is_loaded_with_its_signs(size, weight, random):
    vectors = hard_vectors(comb(size, weight), random)
    expected = np.array([oracle.normalised(vector) for vector in vectors])
    check_values(text("load", size, weight), {"x": vectors}, expected**2)
    check_values(text("load", size, weight, "amplitudes"), {"x": vectors}, expected)
    both = {"x": vectors, "v": vectors[::-1]}
    overlaps = (expected * expected[::-1]).sum(axis=1)
    check_values(text("load", size, weight, "overlap v"), both, overlaps)
    check_values(text("load", size, weight, "overlap v") + " signed=false", both, overlaps**2)


@pytest.mark.parametrize("values", [(1, 0, 0), (1, 1, 0), (1, 1, 1), (2, 2, 1e-9)])
def test_a_matrix_of_low_rank_or_with_equal_singular_values(values, random):
    rotations = np.stack([np.eye(6), np.linalg.qr(random.normal(size=(6, 6))).Q])
    matrices = rotations @ np.kron(np.diag(values), [[0, 1], [-1, 0]]) @ rotations.mT
    vectors = matrices[:, *np.triu_indices(6, 1)]
    expected = vectors / np.linalg.norm(values)
    check_values(text("load", 6, 2, "amplitudes"), {"x": vectors}, expected)


@pytest.mark.parametrize(("size", "weight"), SIZES)
def test_a_subspace_has_the_minors_of_its_rows(size, weight, random):
    generic = np.linalg.qr(random.normal(size=(size, size))).Q
    squares = (
        generic,
        generic * (np.arange(size) > 0) * 2 - generic,
        np.eye(size),
        -np.eye(size)[::-1],
    )
    columns = np.array(squares)[:, :, :weight]
    expected = np.array([minors(each, weight) for each in columns])
    check_values(text("load_subspace", size, weight), {"x": columns}, expected**2)
    check_values(text("load_subspace", size, weight, "amplitudes"), {"x": columns}, expected)


def test_clifford_loaders_make_the_subspace_of_their_vectors(random):
    columns = np.linalg.qr(random.normal(size=(6, 3))).Q
    source = "qubits 6|clifford c 0:6|clifford b 0:6|clifford a 0:6|read amplitudes 0:6 weight=3"
    check_values(source, dict(zip("abc", columns.T, strict=True)), minors(columns, 3))


def test_clifford_loaders_of_one_vector_undo_each_other(random):
    twice = "clifford y 3,0,4,1|clifford y 3,0,4,1"
    inputs = {"x": random.normal(size=10), "y": random.normal(size=4)}
    check_values(text("load", 5, 2, "amplitudes", twice), inputs, oracle.normalised(inputs["x"]))


def test_a_controlled_rbs_takes_six_gates_and_keeps_its_control_apart():
    source = "qubits 4|load c 0:2|load x 2:4|crbs t 1 2 3|read amplitudes 0:2 2:4"
    expected = np.array([[3, 0], [4 * np.cos(0.3), 4 * np.sin(0.3)]]) / 5
    check_values(source, {"c": [3, 4], "x": [1, 0], "t": 0.3}, expected)
    counted = compiled(source.replace("amplitudes", "probabilities"))
    assert two_qubit_gates(counted) <= 1 + 1 + 6
    assert [expect.weights for expect in counted.stages()[-1].program.expects] == [(1,), (1,)]


def test_a_layer_acts_as_the_compound_matrix_on_a_vector(random):
    matrix, vector = np.linalg.qr(random.normal(size=(5, 5))).Q, random.normal(size=10)
    compound = np.array([minors(matrix[:, s], 3) for s in combinations(range(5), 3)]).T
    source = text("load", 5, 3, "amplitudes", "orthogonal W 0:5")
    check_values(source, {"x": vector, "W": matrix}, compound @ oracle.normalised(vector))


@pytest.mark.parametrize(
    ("size", "device"), [(6, "kingston"), (11, "fez"), (16, "guadalupe"), (7, "casablanca")]
)
def test_weight_two_needs_no_swap_even_where_there_is_no_path(size, device):
    result = compiled(text("load", size, 2), device)
    assert two_qubit_gates(result) <= size**2 - 3
    assert result.verify()


def test_weight_two_fits_a_star():
    star = CouplingMap([(0, leaf) for leaf in range(1, 6)])
    result = rbsc.compile(program(text("load", 6, 2)), star)
    assert two_qubit_gates(result) <= 6**2 - 3
    assert result.verify()


@pytest.mark.parametrize(("size", "weight"), [(8, 2), (12, 6), (13, 10)])
def test_a_subspace_takes_one_rotation_for_each_degree_of_freedom(size, weight):
    report = compiled(text("load_subspace", size, weight), "kingston").report().to_dict()
    assert report["two_qubit_gates"] < 2 * weight * (size - weight)
    assert report["two_qubit_depth"] < 2 * (size - 1)


@pytest.mark.parametrize(("size", "weight", "of_qibo"), [(6, 3, 524), (8, 3, 1803)])
def test_higher_weights_take_under_a_third_of_qibos_gates(size, weight, of_qibo):
    assert two_qubit_gates(compiled(text("load", size, weight), "kingston")) < of_qibo / 3


@pytest.mark.parametrize("readout", ["patterns", "amplitudes", "overlap v"])
def test_under_noise_shots_are_post_selected_and_calibration_helps(readout):
    result = compiled(text("load", 5, 2, readout, "pyramid w 0:5"), "hanoi")
    inputs = inputs_for(result.program, rows=20)
    inputs["w"] = inputs["w"][0]
    exact = rbsc.execute(result.program, inputs)
    best, plain, raw = (
        result.run(inputs, shots=20_000, noise=True, seed=0, corrections=corrections)
        for corrections in (None, ["postselect"], [])
    )
    assert best.kept.max() < 0.9
    assert rms(best.values, exact) < 0.8 * rms(plain.values, exact) < 0.8 * rms(raw.values, exact)
    assert np.mean(np.abs(best.values - exact) < 1.96 * best.stderr) > 0.85
    assert np.sqrt(np.mean(best.stderr**2) / np.mean((best.values - exact) ** 2)) < 1.6


def test_error_bars_of_amplitudes_hold_without_noise():
    result = compiled(text("load", 5, 3, "amplitudes"))
    inputs = inputs_for(result.program, rows=60)
    found = result.run(inputs, seed=0)
    scores = (found.values - rbsc.execute(result.program, inputs)) / found.stderr
    assert 0.85 < scores.std() < 1.15


@pytest.mark.parametrize("readout", ["patterns 1:6", "amplitudes 0:6", "overlap v 0:6"])
def test_a_matrix_product_state_gives_the_same(readout):
    source = program(
        f"qubits 6|load x 0:4 weight=2|load_subspace A 4:6 weight=1|clifford y 1:6|h 0|"
        f"read {readout} weight=2"
    )
    inputs = inputs_for(source)
    found = run._in_chains(in_gates(source), checked(source.inputs, inputs))
    np.testing.assert_allclose(found, rbsc.execute(source, inputs), atol=1e-12)


def test_a_wide_state_is_verified_whole_and_a_changed_angle_shows():
    result = rbsc.compile(program(text("load_subspace", 26, 3)), "kingston")
    assert result.verify()
    (circuit,) = result.circuits
    parameter = circuit.parameters[30]
    result.circuits = [circuit.assign_parameters({parameter: parameter + 0.01})]
    assert not result.verify()


def test_the_builder_writes_the_same_statements():
    builder = rbsc.Builder(7).load("x", "0:4", weight=2).load_subspace("A", [6, 4, 5], weight=1)
    builder.clifford("y", "2:6").crbs("t", 0, 5, 6)
    lines = (
        "qubits 7|load x 0:4 weight=2|load_subspace A 6,4,5 weight=1|clifford y 2:6|crbs t 0 5 6"
    )
    for built, readout in [
        (builder.read_patterns("0:7", weight=4), "patterns 0:7 weight=4"),
        (builder.read_amplitudes("0:7", weight=2), "amplitudes 0:7 weight=2"),
        (builder.read_overlap("v", "0:3", weight=0), "overlap v 0:3 weight=0"),
    ]:
        assert built == program(f"{lines}|read {readout}") == rbsc.parse(str(built))
    assert "■" in rbsc.pictures.circuit_text(built)
    assert rbsc.pictures.circuit(built).axes


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("load x 0:4 weight=5", "weight=5 on only 4 qubits"),
        ("load x 0:4 weight=-1", "a whole number after weight="),
        ("load x 0:4 weight=2 shape=diagonal", "for a vector at weight 1"),
        ("load_matrix x 0:2 2:4 weight=2", "a weight only with one register"),
        ("load x 0:40 weight=20", "too many entries to load: 137,846,528,820"),
        ("load_subspace A 0:4", "expected weight="),
        ("x 1|load_subspace A 0:4 weight=2", "qubit 1, which is already used"),
        ("x 0|clifford y 0|load x 0", "qubit 0, which is already used"),
        ("read patterns 0:3 weight=4", "weight=4 on only 3 qubits"),
        ("read patterns 0:2 2:4 weight=1", "takes one register"),
        ("read amplitudes 0:2 2:4 weight=2", "a weight only with one register"),
        ("read overlap v 0:40 weight=20", "too many entries of a vector"),
        ("read probabilities 0:4 weight=2", "unknown option 'weight'"),
    ],
)
def test_a_wrong_statement_is_refused(lines, cause):
    with pytest.raises(rbsc.RbscError, match=cause):
        program(f"qubits 40|{lines}|read probabilities 0")


@pytest.mark.parametrize(
    ("statement", "given", "cause"),
    [
        ("load", np.ones(4), "must be a vector of length 6"),
        ("load", np.zeros(6), "is all zero"),
        ("load_subspace", np.eye(2, 4), "must be a 4×2 matrix"),
        ("load_subspace", [np.eye(4, 2), np.ones((4, 2)) / 2], "row 1, does not have orthonormal"),
    ],
)
def test_a_wrong_input_is_refused(statement, given, cause):
    with pytest.raises(rbsc.RbscError, match=cause):
        rbsc.execute(program(text(statement, 4, 2)), {"x": given})


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (text("load", 30, 6), "too many gates to compile"),
        (text("load_subspace", 30, 6, "overlap v"), "too many gates to compile"),
        (text("load", 4, 2, "amplitudes") + " method=quadrature", "use method=ancilla"),
        (text("load", 4, 2).replace("patterns", "amplitudes") + " method=pairs", "method=ancilla"),
    ],
)
def test_what_cannot_be_compiled_is_refused(source, cause):
    with pytest.raises(rbsc.RbscError, match=cause):
        rbsc.compile(program(source), "fez")


@pytest.mark.parametrize("name", ["rows", "subspace"])
def test_stored_loaders_still_get_their_angles(name):
    """A file holds the gates, and only the names of the recipes that must keep fitting them."""
    assert rbsc.load(DATA / f"compiled-v3-{name}.json").verify()
