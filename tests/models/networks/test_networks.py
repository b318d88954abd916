"""The orthogonal network and its baselines, and the assisted network's estimates."""

import jax
import numpy as np
import pytest
from qiskit.primitives import StatevectorSampler
from qiskit.transpiler import CouplingMap

import rbsc
from rbsc.data import evaluate
from rbsc.models import create
from rbsc.models.networks.assisted import AssistedNetwork
from rbsc.models.networks.orthogonal import MatrixNetwork
from tests.common import shared_data
from tests.models.common import LINE, MODELS, untrained


def test_a_network_is_its_matrices(images):
    model = untrained(MODELS["narrowing"])
    x, weights = images.reshape(3, -1)[1:, :4], model.weights_
    x = x / np.linalg.norm(x, axis=1, keepdims=True)
    for layer, matrix in enumerate(model.matrices_):
        scores = np.exp(weights[f"log_gain{layer}"]) * x @ matrix.T + weights[f"bias{layer}"]
        x = 1 / (1 + np.exp(-scores))
    expected = np.exp(scores) / np.exp(scores).sum(axis=1, keepdims=True)
    np.testing.assert_allclose(model.predict_proba(images[1:]), expected)


def test_modelled_shot_noise_is_that_of_the_circuits(images):
    model = untrained(create("assisted", layers=(3, 2)))
    copies = images[[1] * 400]
    modelled = model.predict_proba(copies, shots=200, seed=0)[:, 0]
    sampled = model.compile(LINE, effort=0.1).predict_proba(copies, shots=200, seed=0)[:, 0]
    assert modelled.mean() == pytest.approx(sampled.mean(), abs=0.3 * sampled.std())
    assert modelled.std() == pytest.approx(sampled.std(), rel=0.2)


def test_estimated_gradients_are_noisy_and_near_the_exact_ones(random):
    network = AssistedNetwork((3, 4, 2), "sigmoid", True, shots=100_000)
    weights, x = network.initial(random), jax.numpy.asarray(random.normal(size=(5, 3)))

    @jax.jit
    def gradients(weights):
        def loss(weights, key):
            return (network.training_scores(weights, x, key) * np.array([1, -2])).sum()

        return [jax.grad(loss)(weights, key) for key in (None, jax.random.key(0))]

    exact, estimated = gradients(weights)
    for name in ("matrix0", "bias0", "matrix1"):
        assert 1e-5 < np.abs(estimated[name] - exact[name]).max() < 0.02


class RecordingSampler(StatevectorSampler):
    rows = ()

    def run(self, pubs, *, shots):
        self.rows += tuple(len(angles) for _, angles in pubs)
        return super().run(pubs, shots=shots)


def test_training_on_a_sampler_sends_the_forward_and_backward_products(random):
    y = np.arange(4) % 2
    X = (2 * y[:, None] - 1) + 0.1 * random.normal(size=(4, 2))
    sampler = RecordingSampler(seed=random)
    model = create("assisted", layers=(2, 3, 2), shots=60, epochs=3, learning_rate=0.3, decay=1.0)
    model.set_params(random_state=0).fit(X, y, target=CouplingMap.from_line(4), sampler=sampler)
    assert sampler.rows == (4 * 3, 4 * 2, 4 * 3) * 3
    assert model.score(X, y) == 1
    with pytest.raises(rbsc.RbscError, match="needs a target"):
        model.fit(X, y, sampler=sampler)


def test_each_baseline_keeps_its_constraint(random):
    matrix = np.linalg.qr(random.normal(size=(5, 3))).Q.T
    weights, step = {"matrix0": matrix}, {"matrix0": random.normal(size=(3, 5))}
    bounded, strict = (MatrixNetwork((5, 3), "tanh", True, kind) for kind in ("svb", "stiefel"))
    values = np.linalg.svdvals(jax.jit(bounded.moved)(weights, step)["matrix0"])
    assert values.max() == pytest.approx(1.05, abs=1e-5)
    assert values.min() > 1 / 1.05 - 1e-5
    moved = jax.jit(strict.moved)(weights, step)["matrix0"]
    np.testing.assert_allclose(np.linalg.svdvals(moved), 1, atol=1e-5)
    turn = strict.direction(weights, step, 0)["matrix0"] @ matrix.T
    np.testing.assert_allclose(turn, -turn.T, atol=1e-12)


def test_pneumonia_reaches_landmans_auc():
    data = rbsc.data.load(shared_data("pneumoniamnist.npz"))
    model = create("orthogonal", layers=(4, 2), epochs=5, random_state=0).fit(*data.train)
    assert evaluate(data.test.y, model.predict_proba(data.test.X))["auc"] > 0.90 - 0.02
