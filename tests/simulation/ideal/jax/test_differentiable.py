"""`differentiable` agrees with `rbsc.execute`."""

import os
from random import Random

import jax
import numpy as np
import pytest

import rbsc
from rbsc.ir.gates import GATES
from rbsc.ir.layouts import LAYOUTS
from rbsc.models import differentiable, layers
from tests.common import compiled, inputs_for, program
from tests.general_programs import add_gate
from tests.search.programs import random_program

pytestmark = pytest.mark.usefixtures("doubles", "quick_compilation")

EXAMPLES = int(os.environ.get("RBSC_EXAMPLES", "24"))
BATCHES = [(), (), (1,), (3,), (2, 1), (2, 3)]
LAYER = "qubits 3|load x 0:3|orthogonal W 0:3|pyramid w 0:3|read amplitudes 0:3"


def pick(random, choices):
    return choices[random.integers(len(choices))]


def spelled(*registers):
    return " ".join(",".join(map(str, register)) for register in registers)


def some_of(random, qubits):
    return random.permutation(qubits)[: random.integers(1, qubits + 1)].tolist()


def layer_on(random, name, register):
    kind, gate = pick(random, [*LAYOUTS, "butterfly", "orthogonal"]), pick(random, ["rbs", "fbs"])
    narrows = kind == "pyramid" and random.random() < 0.3
    outputs = f" outputs={random.integers(len(register)) + 1}" * narrows
    return f"{kind} {name} {spelled(register)} gate={gate}{outputs}"


def random_layered_program(random):
    """Registers may be unordered, interleaved, apart or one qubit long."""
    qubits = int(random.integers(2, 8))
    if random.random() < 0.3:
        lines = [f"load x {spelled(some_of(random, qubits))}"]
        places = [some_of(random, qubits) for _ in range(random.integers(3))]
        read = [some_of(random, qubits)]
    else:
        used = random.permutation(qubits)[: random.integers(2, qubits + 1)].tolist()
        used, cut = pick(random, [used, sorted(used)]), random.integers(1, len(used))
        read = rows, columns = used[:cut], used[cut:]
        lines = [f"load_matrix x {spelled(rows, columns)}"]
        places = [pick(random, read) for _ in range(random.integers(2))]
        places.append(pick(random, [used, used, used, rows, columns, some_of(random, qubits)]))
    lines += [layer_on(random, f"w{n}", place) for n, place in enumerate(places)]
    readout = pick(random, ["amplitudes {}", "probabilities {}", "overlap v {}"])
    readout += " signed=false" * ("overlap" in readout and random.random() < 0.5)
    return program("|".join([f"qubits {qubits}", *lines, "read " + readout.format(spelled(*read))]))


def random_general_program(random):
    qubits = int(random.integers(2, 5))
    builder = rbsc.Builder(qubits)
    if method := pick(random, [None, "angle", "basis", "amplitude"]):
        builder.encode("x", some_of(random, qubits), method=method)
    for name in random.choice(sorted(GATES), random.integers(6)).tolist():
        add_gate(builder, name, random.permutation(qubits)[: GATES[name].qubits], random)
    read = some_of(random, qubits)
    if random.random() < 0.5:
        return builder.read_probabilities(read)
    return builder.read_expectation("".join(random.choice(list("xyz"), len(read))), read)


def batched_inputs(source, random):
    inputs = {}
    for name, rows in inputs_for(source, 6, random.integers(99)).items():
        batch = pick(random, BATCHES)
        inputs[name] = rows[: np.prod(batch, dtype=int)].reshape(batch + rows.shape[1:])
    return inputs


def traced(source, inputs):
    return jax.jit(lambda given: differentiable(source, given))(inputs)


def any_program(random):
    return random_program(Random(int(random.integers(2**31))), widths=(2, 3, 4))


@pytest.mark.parametrize(
    ("draw", "count"),
    [
        (random_layered_program, EXAMPLES),
        (random_general_program, EXAMPLES // 4),
        (any_program, EXAMPLES),
    ],
    ids=["layers", "gates", "anything"],
)
def test_random_programs_agree_with_execute(draw, count):
    for seed in range(count):
        random = np.random.default_rng(seed)
        source = draw(random)
        inputs = batched_inputs(source, random)
        found, expected = traced(source, inputs), rbsc.execute(source, inputs)
        np.testing.assert_allclose(found, expected, atol=1e-10, err_msg=str(source), strict=True)


@pytest.mark.parametrize(
    "text",
    [
        "qubits 40|load x 0:40|rbs t 0 39|read amplitudes 0:40",
        "qubits 30|x 3|x 9|pyramid w 0:30 outputs=2|cx 29 0|ry t 1|read expectation xz 1,29",
        "qubits 5|load_subspace A 0:5 weight=2|clifford y 1:5|orthogonal W 4,0,2 gate=fbs|"
        "read patterns 0:5 weight=3",
        "qubits 3|let _a = formula u[0]*cos(u[1])|load x 0:3 weight=2|rbs _a 0 2|"
        "read overlap v 0:3 weight=2",
    ],
)
def test_gradients_agree_with_differences_of_execute(text, random):
    source = program(text)
    inputs, error = inputs_for(source, 2), random.normal(size=source.readout.shape)
    slopes = jax.jit(jax.grad(lambda given: (differentiable(source, given) * error).sum()))(inputs)
    for name, array in inputs.items():
        change = 1e-6 * random.normal(size=array.shape)
        if source.inputs[name].kind == "orthogonal":
            turn = 1e-6 * random.normal(size=(array.shape[1],) * 2)
            change = (turn - turn.T) @ array
        up, down = (rbsc.execute(source, inputs | {name: array + s * change}) for s in (1, -1))
        assert np.sum(slopes[name] * change) == pytest.approx(np.sum((up - down) * error) / 2, 1e-4)


def test_both_precisions_serve_in_one_process():
    source = program("qubits 2|load x 0:2|cry t 0 1|read probabilities 0:2")
    inputs = inputs_for(source)
    for is_double, tolerance in ((False, 1e-6), (True, 1e-14), (False, 1e-6)):
        with jax.enable_x64(is_double):
            np.testing.assert_allclose(
                traced(source, inputs), rbsc.execute(source, inputs), atol=tolerance, rtol=0
            )


@pytest.mark.parametrize("rows", [0, 3])
@pytest.mark.parametrize("batched", ["x", "W", "w"])
def test_any_input_may_be_a_batch(batched, rows):
    source = program(LAYER)
    inputs = {n: a[:rows] if n == batched else a[0] for n, a in inputs_for(source).items()}
    np.testing.assert_allclose(traced(source, inputs), rbsc.execute(source, inputs), strict=True)


def test_each_of_a_batch_of_weights_has_its_own_gradient():
    source = program(LAYER)
    inputs = inputs_for(source)
    slopes = jax.jit(jax.grad(lambda given: differentiable(source, given).sum()))
    last = slopes({name: array[-1] for name, array in inputs.items()})
    for name, found in slopes(inputs).items():
        np.testing.assert_allclose(found[-1], last[name], atol=1e-12)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"W": np.eye(3)[:2]}, "'W' must be a 3×3 matrix"),
        ({"W": np.ones(3)}, "'W' must be a 3×3 matrix"),
        ({"w": np.ones(4)}, "'w' must be a vector of length 3"),
        ({"x": np.ones((2, 3))}, "do not broadcast"),
        ({"x": np.ones(3) * 1j}, "'x' is complex"),
        ({"x": [1, np.nan, 0]}, "'x' has a NaN"),
        ({"W": np.ones((3, 3))}, "'W' is not orthogonal"),
        ({"y": 1}, "unknown input 'y'"),
        ({"x": "text"}, "'x' is not a rectangular array"),
        ({"x": [[1], [1, 2]]}, "'x' is not a rectangular array"),
    ],
)
def test_bad_inputs_are_refused(change, message):
    with pytest.raises(rbsc.RbscError, match=message):
        differentiable(program(LAYER), inputs_for(program(LAYER)) | change)


def test_batches_of_general_gates_must_broadcast():
    source = program("qubits 1|rx a 0|ry b 0|read probabilities 0")
    with pytest.raises(rbsc.RbscError, match="do not broadcast"):
        differentiable(source, {"a": np.ones(2), "b": np.ones(3)})


def test_bytes_do_not_overflow():
    source, x = program("qubits 2|load x 0:2|read amplitudes 0:2"), np.uint8([120, 160])
    np.testing.assert_allclose([differentiable(source, {"x": x}), layers.unit(x)], [[0.6, 0.8]] * 2)


def test_one_layer_object_may_be_used_twice_across_both_registers():
    source = program("qubits 4|load_matrix X 0:2 2:4|diagonal a 0:4|read amplitudes 0:2 2:4")
    twice, inputs = source.with_ops([*source.ops, source.ops[-1]]), inputs_for(source)
    np.testing.assert_allclose(traced(twice, inputs), rbsc.execute(twice, inputs), atol=1e-12)


def test_a_stage_with_derived_angles_is_refused():
    _, stage = compiled("qubits 2|load x 0:2|read probabilities 0:2").stages()[-1]
    with pytest.raises(rbsc.RbscError, match="give the program as it was before compiling"):
        differentiable(stage, {"x": np.ones(2)})
