"""The JAX layers against the executor, determinants and finite differences."""

from itertools import combinations

import jax
import numpy as np
import pytest
import sympy
from scipy.stats import ortho_group

import rbsc
from rbsc.ir.layouts import LAYOUTS
from rbsc.models import angles_to_matrix, differentiable, layers, matrix_to_angles, symbolic_matrix

pytestmark = pytest.mark.usefixtures("doubles")


def check_gradient(function, *arrays):
    """Of a random mix of the outputs, against central differences in every entry."""
    mix = np.random.default_rng(5).normal(size=jax.eval_shape(function, *arrays).shape)
    both = jax.jit(jax.value_and_grad(lambda given: (function(*given) * mix).sum()))
    for array, gradient in zip(arrays, jax.device_get(both(arrays)[1]), strict=True):
        for index in np.ndindex(array.shape):
            values = []
            for shift in (1e-6, -2e-6, 1e-6):
                array[index] += shift
                values.append(float(both(arrays)[0]))
            assert gradient[index] == pytest.approx((values[0] - values[1]) / 2e-6, abs=1e-6)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("inputs", "outputs"), [(5, 5), (6, 2), (3, 6)])
def test_a_layer_is_its_programs_matrix_and_is_orthogonal(layout, inputs, outputs, random):
    angles = random.uniform(-3, 3, layers.angle_count(inputs, outputs, layout=layout))
    matrix = angles_to_matrix(angles, inputs, outputs, layout=layout)
    x = random.normal(size=(2, inputs))
    found = jax.jit(lambda: layers.orthogonal(angles, x, outputs, layout=layout))()
    np.testing.assert_allclose(found, x @ matrix.T, atol=1e-12)
    np.testing.assert_allclose(np.linalg.svdvals(matrix), 1)


@pytest.mark.parametrize(
    ("layout", "outputs", "batch"), [("pyramid", 2, 2), ("pyramid", 5, 11), ("butterfly", 7, 1)]
)
def test_layer_gradients_match_finite_differences(layout, outputs, batch, random):
    angles = random.uniform(-3, 3, layers.angle_count(4, outputs, layout=layout))
    x = random.normal(size=(batch, 4))
    check_gradient(lambda a, x: layers.orthogonal(a, x, outputs, layout=layout), angles, x)


@pytest.mark.parametrize(("rows", "gate"), [(4, "rbs"), (3, "rbs"), (3, "fbs")])
def test_compound_gradients_match_finite_differences(rows, gate, random):
    angles = random.uniform(-3, 3, layers.angle_count(rows + 4, layout="butterfly"))
    check_gradient(
        lambda a, X: layers.compound(a, X, gate=gate), angles, random.normal(size=(rows, 4))
    )


@pytest.mark.parametrize(
    ("rows", "columns", "layout", "gate"),
    [
        *[(*shape, "butterfly", "rbs") for shape in [(4, 4), (3, 3), (2, 5), (4, 2), (1, 2)]],
        (4, 4, "butterfly", "fbs"),
        (3, 2, "pyramid", "rbs"),
        (3, 3, "cross", "rbs"),
    ],
)
def test_compound_layer_is_what_the_circuit_does(rows, columns, layout, gate, random):
    width = rows + columns
    program = rbsc.parse(
        f"qubits {width}\nload_matrix X 0:{rows} {rows}:{width}\n"
        f"{layout} v 0:{width} gate={gate}\nread amplitudes 0:{rows} {rows}:{width}"
    )
    X = layers.unit(random.normal(size=(2, rows, columns)), 2)
    angles = random.uniform(-3, 3, program.inputs["v"].shape)
    found = jax.jit(lambda: layers.compound(angles, X, layout=layout, gate=gate))()
    np.testing.assert_allclose(found, rbsc.execute(program, {"X": X, "v": angles}), atol=1e-12)


def test_only_an_fbs_butterfly_applies_the_matrix_of_determinants(random):
    angles, X = random.uniform(-3, 3, 4), random.normal(size=(2, 2))
    matrix, pairs = angles_to_matrix(angles, 4, layout="butterfly"), list(combinations(range(4), 2))
    minors = np.array([[np.linalg.det(matrix[np.ix_(a, b)]) for b in pairs] for a in pairs])
    expected = (minors[1:5, 1:5] @ X.ravel()).reshape(2, 2)
    np.testing.assert_allclose(jax.jit(lambda: layers.compound(angles, X, gate="fbs"))(), expected)
    assert np.abs(jax.jit(lambda: layers.compound(angles, X))() - expected).max() > 0.01


def test_attention_and_inner_products_have_their_closed_forms(random):
    angles, x = random.uniform(-3, 3, 4), random.normal(size=(3, 4))
    rows = x / np.linalg.norm(x, axis=1, keepdims=True)
    matrix = angles_to_matrix(angles, 4, layout="butterfly")
    np.testing.assert_allclose(jax.jit(layers.attention)(angles, x), (rows @ matrix @ rows.T) ** 2)
    np.testing.assert_allclose(jax.jit(layers.inner_product)(x[:, None], x), rows @ rows.T)


def test_gradients_are_finite_at_zero_and_layers_work_under_vmap(random):
    def everything(angles, x):
        loaded = layers.unit(x)
        parts = (
            layers.orthogonal(angles, loaded, layout="butterfly"),
            layers.attention(angles, x),
            layers.inner_product(x, x + 1),
            layers.compound(angles, layers.unit(x[:, :2], 2)),
        )
        return sum(part.sum() for part in parts)

    batched = jax.jit(jax.vmap(jax.grad(everything, (0, 1))))
    gradients = batched(random.normal(size=(3, 4)), np.zeros((3, 2, 4)))
    assert all(np.isfinite(gradient).all() for gradient in gradients)


@pytest.mark.parametrize(
    "text",
    [
        "load x 1:4\ncross a 0:3\npyramid b 4,3,2\nread probabilities 0,4,2",
        "load x 0:5\northogonal a 0:5\nread overlap y 1:4 signed=false",
        "load_matrix x 0:2 2:5\ndiagonal a 0:2\nbutterfly b 2:5 gate=fbs\nread overlap y 0:2 2:5",
    ],
)
def test_differentiable_is_execute(text, random):
    program = rbsc.parse(f"qubits 5\n{text}")
    inputs = {
        name: ortho_group.rvs(5, random_state=0)
        if need.kind == "orthogonal"
        else random.normal(size=(3,) * (need.kind == "direction") + need.shape)
        for name, need in program.inputs.items()
    }
    found = jax.jit(lambda given: differentiable(program, given))(inputs)
    np.testing.assert_allclose(found, rbsc.execute(program, inputs), atol=1e-12)


def test_a_wrong_number_of_angles_is_refused():
    with pytest.raises(rbsc.RbscError, match="takes 6 angles"):
        layers.orthogonal(np.ones(5), np.ones(4))


@pytest.mark.parametrize("shape", [(1, 1), (6, 6), (2, 7), (7, 2), (5, 6), (6, 5), (1, 4)])
def test_a_matrix_survives_the_trip_to_angles(shape):
    size = max(shape)
    # A permutation is full of the zeros at which arccos fails.
    for square in (ortho_group.rvs(size, random_state=3), np.roll(np.eye(size), 1, axis=0)):
        square[0] *= np.sign(np.linalg.det(square)) if shape[0] == shape[1] else -1
        matrix = square[: shape[0], : shape[1]]
        found = angles_to_matrix(matrix_to_angles(matrix), shape[1], shape[0])
        np.testing.assert_allclose(found, matrix, atol=1e-12)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [(np.diag([1, -1]), "determinant"), ([[1, 1]], "not orthogonal"), ([1, 0], "real matrix")],
)
def test_matrices_that_no_pyramid_makes_are_refused(matrix, message):
    with pytest.raises(rbsc.RbscError, match=message):
        matrix_to_angles(matrix)


def test_the_symbolic_matrix_is_orthogonal_and_agrees_with_numbers(random):
    square = symbolic_matrix(3)
    assert (square.T * square).applyfunc(sympy.trigsimp) == sympy.eye(3)
    for inputs, outputs in ((4, 2), (2, 4)):
        angles = random.normal(size=layers.angle_count(inputs, outputs))
        values = dict(zip(sympy.symbols(f"t:{len(angles)}", real=True), angles, strict=True))
        found = np.array(symbolic_matrix(inputs, outputs).xreplace(values), dtype=float)
        np.testing.assert_allclose(found, angles_to_matrix(angles, inputs, outputs), atol=1e-12)
