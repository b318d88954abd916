"""The schedule, validation, checkpoints, and training from estimates."""

import jax
import numpy as np
import pytest
from qiskit.primitives import StatevectorSampler
from qiskit.transpiler import CouplingMap
from sklearn.metrics import log_loss

import rbsc
from rbsc.data import evaluate
from rbsc.models import create
from rbsc.models.assisted import AssistedNetwork
from rbsc.models.baselines import SingularValueBounded, Stiefel
from rbsc.models.training import Schedule
from tests.common import shared_data


def test_the_papers_schedule():
    model = create("transformer")
    schedule = Schedule(model.epochs, model.batch_size, model.learning_rate, model.decay)
    rates = [schedule.rate(epoch) for epoch in (0, 49, 50, 74, 75, 99)]
    assert rates == pytest.approx([1e-3, 1e-3, 1e-4, 1e-4, 1e-5, 1e-5])


def test_the_reported_loss_counts_each_sample_once(blobs):
    X, y = blobs
    model = create("orthogonal", epochs=1, learning_rate=1e-12, random_state=0).fit(X, y)
    chances = model.predict_proba(X)[y[:, None] == model.classes_]
    assert model.history_[0]["loss"] == pytest.approx(-np.log(chances).mean(), rel=1e-5)


def test_the_epoch_with_the_lowest_validation_loss_is_kept(blobs):
    X, y = blobs
    # Half of these labels are wrong, so growing confidence first helps and then hurts.
    noisy = np.where(np.arange(90) < 45, y, np.roll(y, 1))
    model = create("orthogonal", epochs=12, decay=1.0, random_state=0)
    model.fit(X, y, X_val=X, y_val=noisy)
    best = min(model.history_, key=lambda epoch: epoch["validation_loss"])
    assert best not in (model.history_[0], model.history_[-1])
    found = model.predict_proba(X)
    assert log_loss(noisy, found) == pytest.approx(best["validation_loss"], rel=1e-5)
    assert evaluate(noisy, found, model.classes_)["auc"] == pytest.approx(best["validation_auc"])


def test_an_interrupted_fit_resumes_to_the_same_weights(blobs, tmp_path):
    X, y = blobs
    given = {"X_val": X, "y_val": y, "checkpoint": tmp_path / "state"}
    whole = create("orthogonal", epochs=6, random_state=3).fit(X, y, X_val=X, y_val=y)

    def interrupt(number, figures):
        if number == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        create("orthogonal", epochs=6, random_state=3).fit(X, y, progress=interrupt, **given)
    seen = []
    resumed = create("orthogonal", epochs=6, random_state=3)
    resumed.fit(X, y, progress=lambda number, _: seen.append(number), **given)
    assert seen == [3, 4, 5, 6]
    assert resumed.history_ == whole.history_
    np.testing.assert_equal(resumed.weights_, whole.weights_)

    saved = given["checkpoint"].read_bytes()
    for settings, data, message in (
        ({"decay": 0.5}, X, "differs in decay"),
        ({}, X + 1, "differs in its data"),
        ({"epochs": 3}, X, "beyond the 3"),
    ):
        with pytest.raises(rbsc.RbscError, match=message):
            create("orthogonal", **{"epochs": 6, "random_state": 3, **settings}).fit(
                data, y, **given
            )
    assert given["checkpoint"].read_bytes() == saved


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


def test_weight_decay_pulls_on_dense_matrices_only(random):
    network = create("compound-6q", weight_decay=0.5)._architecture((6, 6), 2)
    weights = network.initial(random)
    pull = network.direction(weights, jax.tree.map(np.zeros_like, weights), 0)
    np.testing.assert_array_equal(pull["head/matrix"], weights["head/matrix"] / 2)
    assert not pull["layers/v"].any()


def test_each_baseline_keeps_its_constraint(random):
    matrix = np.linalg.qr(random.normal(size=(5, 3))).Q.T
    weights, step = {"matrix0": matrix}, {"matrix0": random.normal(size=(3, 5))}
    bounded, strict = (kind((5, 3), "tanh", True) for kind in (SingularValueBounded, Stiefel))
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
