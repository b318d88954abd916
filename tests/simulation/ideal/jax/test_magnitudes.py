"""Vectors that are tiny, huge or of 64-bit integers, which JAX's own types do not hold."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import rbsc
from rbsc.models import differentiable, layers
from tests.common import compiled, program

X = np.array([1, -2, 2, 4])
SCALES = pytest.mark.parametrize("scale", [1e-300, 1e-42, 1e-20, 1e19, 1e300, 2**31, 2**60])


@SCALES
@pytest.mark.parametrize(
    "text",
    [
        "qubits 4|load x 0:4|read amplitudes 0:4",
        "qubits 4|x 0|rbs 0.4 0 2|read overlap x 0:4",
        "qubits 4|load x 0:4 weight=3|rbs 0.4 0 2|read amplitudes 0:4 weight=3",
        "qubits 2|encode x 0:2 method=amplitude|read expectation zx 0:2",
    ],
)
def test_a_program_sees_only_the_direction(text, scale):
    batch = np.stack([X * scale, X])
    found = differentiable(program(text), {"x": batch})
    np.testing.assert_allclose(found, [rbsc.execute(program(text), {"x": X})] * 2, atol=1e-5)


@SCALES
def test_so_do_the_layers_that_normalise_and_a_device(scale):
    np.testing.assert_allclose(layers.unit(X * scale), X / 5)
    assert layers.inner_product(X * scale, [1, 0, 0, 0]) == pytest.approx(0.2)
    np.testing.assert_allclose(layers.attention(np.zeros(4), X[None] * scale), 1, atol=1e-5)
    loader = compiled("qubits 4|load x 0:4|read amplitudes 0:4")
    np.testing.assert_allclose(
        rbsc.models.measured(loader, {"x": X * scale}, seed=0), X / 5, atol=0.05
    )


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_the_gradient_under_jit(scale):
    slope = jax.jit(jax.grad(lambda x: layers.unit(x)[0]))
    np.testing.assert_allclose(slope(jnp.array(X * scale)) * scale, slope(1.0 * X), rtol=1e-4)


def test_linear_layers_keep_large_whole_numbers():
    angles, scale = np.arange(6.0), 2**33
    expected = layers.orthogonal(angles, 1.0 * X)
    np.testing.assert_allclose(layers.orthogonal(angles, X * scale) / 2.0**33, expected, rtol=1e-5)
    found = layers.compound(np.zeros(4), X.reshape(2, 2) * scale)
    np.testing.assert_allclose(found.ravel(), X * scale, rtol=1e-6)


def test_a_second_derivative_on_a_device_is_refused():
    turned = compiled("qubits 2|x 0|rbs t 0 1|read amplitudes 1")
    with pytest.raises(rbsc.RbscError, match="first derivatives only"):
        jax.grad(jax.grad(lambda t: rbsc.models.measured(turned, {"t": t}, seed=0)[0]))(1.0)
