import jax
import numpy as np
import pytest

import rbsc
from rbsc.models import differentiable
from rbsc.simulation.ideal.dense.choice import cheapest_simulator
from rbsc.simulation.ideal.dense.star import Star
from rbsc.simulation.ideal.dense.statevector import Statevector
from tests.general_programs import GENERAL, ISING, add_gate, by_qiskit, inputs_for, random_program

PAIRING = [name for name in GENERAL if name != "ecr"]


def random_star(seed, data=4):
    random = np.random.default_rng(seed)
    hub, *others = random.permutation(data + 1).tolist()
    builder = rbsc.Builder(data + 1)
    for qubit in range(data + 1):
        add_gate(builder, "ry", [qubit], random)
        add_gate(builder, "rz", [qubit], random)
    for name in random.choice([*ISING, "cx", "cry", "cp"], 3).tolist():
        step = random.choice([1, -1])
        for qubit in random.choice(others, 3):
            add_gate(builder, name, [qubit, hub][::step], random)
        if seed % 2:
            add_gate(builder, "rx", [random.integers(data + 1)], random)
    return builder.read_expectation(["x", "y", "z", "x,y,z"][seed // 2 % 4], [hub])


@pytest.mark.parametrize("seed", range(24))
def test_star_equals_the_statevector_and_qiskit(seed):
    program = random_star(seed)
    inputs, (hub,) = inputs_for(program), program.readout.qubits
    star = Star(program.gates, hub, program.readout.paulis).means(inputs, 1, np)
    dense = Statevector(5, [], program.gates, program.readout.factors).means(inputs, 1, np)
    assert np.allclose(star, dense, atol=1e-12)
    assert np.allclose(star, by_qiskit(program, inputs), atol=1e-12)


def wide_star(data, blocks):
    builder = rbsc.Builder(data + 1).encode("x", range(data))
    for number, name in enumerate(blocks):
        for qubit in range(data):
            builder.gate(name, qubit, data, angle=f"w[{number * data + qubit}]")
    return builder.read_expectation("y", [data])


def test_branches_double_only_when_the_axis_changes():
    assert cheapest_simulator(wide_star(20, ["rxx", "rzx"] * 3)).branches == 2
    assert cheapest_simulator(wide_star(20, ["rxx", "ryy", "rzz"])).branches == 8


def test_a_whole_image_matches_the_closed_form():
    random = np.random.default_rng(0)
    x, w = random.uniform(0, np.pi, (3, 784)), random.normal(0, 0.03, 784)
    expected = -np.prod(np.cos(w) + 1j * np.sin(w) * np.cos(x), axis=1).imag
    assert np.allclose(rbsc.execute(wide_star(784, ["rzx"]), {"x": x, "w": w})[:, 0], expected)


def test_batches_broadcast_and_may_be_empty():
    program = wide_star(8, ["rxx", "rzz"])
    inputs = inputs_for(program, 3)
    grid = {"x": inputs["x"][:, None], "w": inputs["w"]}
    found = rbsc.execute(program, grid)
    assert np.allclose(found[range(3), range(3)], by_qiskit(program, inputs))
    assert np.allclose(jax.jit(lambda a: differentiable(program, a))(grid), found, atol=1e-5)
    assert rbsc.execute(program, {"x": np.zeros((0, 8)), "w": inputs["w"][0]}).shape == (0, 1)


@pytest.mark.parametrize(
    "program",
    [random_program(0, names=PAIRING), random_program(2, names=PAIRING), wide_star(7, ISING[::2])],
    ids=["angles", "amplitudes", "star"],
)
def test_gradients_match_finite_differences(program):
    inputs, random = inputs_for(program, 3), np.random.default_rng(1)
    inputs["w"] = inputs["w"][0]
    mix = random.normal(size=(3, *program.readout.shape))
    slopes = jax.jit(jax.grad(lambda arrays: (differentiable(program, arrays) * mix).sum()))(inputs)
    for name, array in inputs.items():
        step = 1e-6 * random.normal(size=array.shape)
        ahead, behind = (rbsc.execute(program, inputs | {name: array + s}) for s in (step, -step))
        expected = ((ahead - behind) * mix).sum() / 2e-6
        assert abs(expected) > 1e-3
        assert np.vdot(slopes[name], step) / 1e-6 == pytest.approx(expected, abs=2e-4)


def test_gates_that_no_dense_executor_takes_are_differentiated_by_sectors():
    program = rbsc.parse("qubits 3\nry t 0\necr 0 1\necr 1 2\nread expectation z 0")
    both = jax.jit(jax.value_and_grad(lambda t: differentiable(program, {"t": t}).sum()))
    assert both(0.7) == pytest.approx((-np.cos(0.7), np.sin(0.7)), abs=1e-5)


def test_angles_that_a_pass_has_derived_are_refused():
    program = rbsc.parse("qubits 3\nload x 0:3\nread probabilities 0:3")
    stages = dict(rbsc.compile(program, "manila").stages())
    with pytest.raises(rbsc.RbscError, match="give the program as it was before compiling"):
        differentiable(stages["decompose"], {"x": np.ones(3)})
