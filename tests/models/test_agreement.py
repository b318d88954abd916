"""Training, exact inference and the device all compute the same model."""

import jax
import numpy as np
import pytest

from rbsc.hybrid import chain
from tests.models.common import LINE, MODELS, untrained


@pytest.mark.parametrize("name", MODELS)
def test_training_exact_and_device_agree(name, images, doubles, random):
    model = untrained(MODELS[name])
    network, x = model._structure, model._preparation(images.reshape(3, -1))
    exact = model.predict_proba(images)

    def training(weights):
        chances = jax.nn.softmax(network.training_scores(weights, jax.numpy.asarray(x), None))
        return chances[:, 0].sum(), chances

    gradient, trained = jax.jit(jax.grad(training, has_aux=True))(model.weights_)
    np.testing.assert_allclose(trained, exact, atol=1e-12)

    # JAX's gradient of each array, against finite differences of the executor.
    for key, array in model.weights_.items():
        direction, ends = random.normal(size=np.shape(array)), []
        for shift in (1e-6, -1e-6):
            moved = {**model.weights_, key: array + shift * direction}
            scores = network.scores(moved, x, chain.exact(network.programs))
            ends.append(network.probabilities(scores, False)[:, 0].sum())
        slope = (np.asarray(gradient[key]) * direction).sum()
        assert slope == pytest.approx((ends[0] - ends[1]) / 2e-6, abs=1e-6), key

    compiled = model.compile(LINE, effort=0.1)
    assert compiled.verify(images).error < 1e-9
    errors = [
        np.abs(compiled.predict_proba(images, shots=shots, seed=0) - exact).max()
        for shots in (50, 20_000)
    ]
    assert 0 < errors[1] < min(0.02, errors[0])
