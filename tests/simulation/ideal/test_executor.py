import json
import math
import tracemalloc
from itertools import combinations

import numpy as np
import pytest
from qiskit_aer.primitives import SamplerV2

import rbsc
from rbsc import RbscError
from rbsc.simulation.ideal.execute import execute
from rbsc.simulation.ideal.sectors import state
from rbsc.simulation.ideal.sectors.kernels import rotate_column, rotate_rows, subset_sums
from tests.common import DATA, compiled, inputs_for, program

RANDOM = np.random.default_rng(0)
LAYER = program("qubits 3|load x 0:3|orthogonal W 0:3|read amplitudes 0:3")


@pytest.mark.parametrize("weight", range(6))
def test_subset_sums_against_its_plain_twin(weight):
    terms = RANDOM.integers(100, size=(2, weight, 7))
    sets = sorted(combinations(range(7), weight), key=lambda members: members[::-1])
    sums = np.full((2, len(sets)), 5, np.int32)
    subset_sums(terms, sums)
    assert sums.tolist() == [[5 + row[range(weight), list(s)].sum() for s in sets] for row in terms]


@pytest.mark.parametrize("angles", [(3, 1), (1, 200), (3, 200)])
def test_rotations_against_their_plain_twin(angles):
    pairs, turns = np.array([[0, 2, 1], [1, 0, 3]], np.int32), RANDOM.normal(size=angles)
    found = RANDOM.normal(size=(4, 200))
    plain, column = found.copy(), found[:, 0].copy()
    rotate_rows(found, pairs, np.cos(turns), np.sin(turns))
    for (a, b), turn in zip(pairs.T, np.broadcast_to(turns, (3, 200)), strict=True):
        turned = (plain[a] + 1j * plain[b]) * np.exp(1j * turn)
        plain[a], plain[b] = turned.real, turned.imag
        rotate_column(column, np.array([[a], [b]]), math.cos(turn[0]), math.sin(turn[0]))
    np.testing.assert_allclose(found, plain, atol=1e-14)
    np.testing.assert_allclose(column, plain[:, 0], atol=1e-14)


@pytest.mark.parametrize("rows", [1, 2])
@pytest.mark.parametrize("layer", ["pyramid", "butterfly", "cross"])
@pytest.mark.parametrize("filled", [range(0, 18, 3), range(6), range(12, 18)])
def test_a_large_state_of_free_fermions_fills_the_qubits_as_each_one_alone(filled, layer, rows):
    """Large enough that the rows which are still zero are left out."""
    gates = f"{layer} w 0:18 gate=fbs|read"
    many = program(
        "|".join(["qubits 18", *(f"x {q}" for q in filled), f"{gates} probabilities 0:18"])
    )
    alone = program(f"qubits 18|load x 0:18|{gates} amplitudes 0:18")
    inputs = inputs_for(many, rows)
    columns = execute(alone, inputs | {"x": np.eye(18)[list(filled), None]})
    np.testing.assert_allclose(execute(many, inputs), (columns**2).sum(axis=0), atol=1e-13)


def test_leading_axes_broadcast():
    x, w = RANDOM.normal(size=(4, 1, 3)), inputs_for(LAYER, 5)["W"]
    expected = np.einsum("kij,nj->nki", w, x[:, 0] / np.linalg.norm(x, axis=-1))
    np.testing.assert_allclose(execute(LAYER, {"x": x, "W": w}), expected, atol=1e-14)
    assert execute(LAYER, {"x": np.ones((0, 3)), "W": np.eye(3)}).shape == (0, 3)


@pytest.mark.parametrize("n", [9, 261])
def test_a_long_batch_through_the_matrix_equals_its_rows_through_the_gates(n):
    layer = program(f"qubits {n}|load x 0:{n}|pyramid w 0:{n}|read amplitudes 0:{n}")
    inputs = {"x": RANDOM.normal(size=(3 * n, n)), "w": RANDOM.normal(size=n * (n - 1) // 2)}
    rows = [execute(layer, inputs | {"x": x}) for x in inputs["x"][:9]]
    np.testing.assert_allclose(execute(layer, inputs)[:9], rows, atol=1e-13)


def test_eight_fermions_on_twenty_qubits_follow_the_one_particle_matrix():
    filled = "|".join(f"x {2 * qubit}" for qubit in range(8))
    many = program(f"qubits 20|{filled}|butterfly w 0:20 gate=fbs|read probabilities 0:20")
    one = program("qubits 20|load x 0:20|butterfly w 0:20|read probabilities 0:20")
    w = inputs_for(many, 1)["w"][0]
    expected = execute(one, {"x": np.eye(20)[:16:2], "w": w}).sum(axis=0)
    np.testing.assert_allclose(execute(many, {"w": w}), expected, atol=1e-12)


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_wide_stages_with_cnots_and_hadamards_stay_in_a_few_sectors(preset):
    text = "qubits 36|load_matrix X 0:3 3:36|read amplitudes 0:3 3:36"
    stages = dict(compiled(text, "kingston", preset=preset).stages())
    inputs = inputs_for(stages["source"], 1)
    plus, minus = execute(stages["relocate"], inputs)[0]
    expected = inputs["X"][0] / np.linalg.norm(inputs["X"])
    share = {"default": 0.2, "paper": 0.5}[preset]
    slope = 2 * math.sqrt(share * (1 - share) / 99)
    np.testing.assert_allclose((plus - minus) / slope, expected, atol=1e-12)


def test_the_papers_matrix_loader_never_takes_all_amplitudes():
    text = "qubits 24|load_matrix X 0:12 12:24|read probabilities 0:12 12:24"
    stage = dict(compiled(text, "miami", preset="paper", effort=0.01).stages())["unroll"]
    inputs = {"X": np.ones((12, 12))}
    tracemalloc.start()
    found = execute(stage, inputs)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(found, np.full((12, 12), 1 / 144))
    assert peak < 8 * 2**24 / 2


def test_a_batch_too_large_for_one_state_is_cut_up(monkeypatch):
    pair = program("qubits 6|load_matrix X 0:3 3:6|cross w 0:6|read probabilities 0:6")
    inputs = inputs_for(pair, 7)
    whole = execute(pair, inputs)
    monkeypatch.setattr(state, "MAX_AMPLITUDES", 40)
    np.testing.assert_allclose(execute(pair, inputs), whole, atol=1e-15)


@pytest.mark.parametrize("start", ["x", "h"])
def test_a_state_too_large_is_refused_before_it_is_allocated(start):
    gates = "|".join(f"{start} {qubit}" for qubit in range(30))
    wide = program(f"qubits 60|{gates}|pyramid w 0:60|read probabilities 0")
    tracemalloc.start()
    with pytest.raises(RbscError, match="too many amplitudes"):
        execute(wide, {"w": np.ones(1770)})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


def test_a_nearly_full_register_never_passes_through_half_filling():
    filled = "|".join(f"x {qubit}" for qubit in range(1, 70))
    hole = program(f"qubits 70|{filled}|rbs 0.3 0 69|read probabilities 0,69")
    assert execute(hole) == pytest.approx([math.sin(0.3) ** 2, math.cos(0.3) ** 2])


def test_huge_angles_keep_their_constants():
    turned = program("qubits 2|x 0|rbs t+pi/2 0 1|read amplitudes 0:2")
    assert execute(turned, {"t": 1e200}) == pytest.approx([-math.sin(1e200), math.cos(1e200)])


def with_row(row, value):
    rows = np.ones((4, 3), type(value))
    rows[row] = value
    return rows


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": with_row(2, 0.0)}, "input 'x', row 2, is all zero"),
        ({"x": with_row(3, 0.0).reshape(2, 2, 3)}, r"row \(1, 1\), is all zero"),
        ({"x": with_row(1, math.nan)}, "input 'x', row 1, has a NaN"),
        ({"x": [1, math.inf, 0]}, "input 'x' has a NaN or infinite"),
        ({"x": with_row(3, 1j)}, "row 3, is complex"),
        ({"x": [1, 2]}, r"must be a vector of length 3.*shape \(2,\)"),
        ({"x": 1}, "must be a vector of length 3"),
        ({"x": [[1, 2, 3], [1]]}, "not a rectangular array"),
        ({"x": ["1", "2", "3"]}, "not numbers"),
        ({"x": np.ma.masked_equal([1, 2, 3], 2)}, "masked"),
        ({"W": [np.eye(3), np.ones((3, 3))]}, "input 'W', row 1, is not orthogonal"),
        ({"W": 1e300 * np.eye(3)}, "not orthogonal"),
        ({"W": [np.eye(3)] * 2, "x": np.ones((3, 3))}, "do not broadcast"),
        ({"W": None}, r"missing input 'W' \(a 3×3 matrix\)"),
        ({"w": 1}, "unknown input 'w'; choose from W, x"),
    ],
)
def test_bad_inputs_are_named_with_their_row(change, message):
    inputs = {k: v for k, v in ({"x": [1, 2, 3], "W": np.eye(3)} | change).items() if v is not None}
    built = compiled(str(LAYER))
    for use in (lambda given: rbsc.execute(LAYER, given), built.bind, built.run, built.verify):
        with pytest.raises(RbscError, match=message):
            use(inputs)


def test_results_do_not_share_memory_with_inputs():
    x = np.array([[0.6, 0.8]])
    x.flags.writeable = False
    found = execute(program("qubits 2|load x 0:2|read amplitudes 0:2"), {"x": x})
    assert not np.shares_memory(found, x)


CASES = pytest.mark.parametrize(
    "case", json.loads((DATA / "golden.json").read_text()), ids=lambda case: case["name"]
)


@CASES
def test_execute(case):
    found = rbsc.execute(rbsc.parse(case["program"]), case["inputs"])
    np.testing.assert_allclose(found, case["value"], atol=1e-11)


@CASES
@pytest.mark.parametrize("preset", ["default", "paper"])
def test_compiled_circuits_on_aer(case, preset):
    built = compiled(case["program"], preset=preset)
    assert built.verify(case["inputs"]).error < 1e-10
    result = built.run(case["inputs"], shots=20_000, seed=0)
    assert result.values.shape == np.shape(case["value"])
    assert np.all(np.abs(result.values - case["value"]) < 4.5 * result.stderr)
    assert result.stderr.max() < 0.02
    assert result.kept == 1


@CASES
def test_bind_and_decode_around_a_foreign_sampler(case):
    built = compiled(case["program"])
    result = built.decode(SamplerV2(seed=1).run(built.bind(case["inputs"]), shots=10_000).result())
    np.testing.assert_allclose(result.values, case["value"], atol=0.05)
