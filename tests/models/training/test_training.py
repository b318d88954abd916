"""The schedule, validation and checkpoints."""

import numpy as np
import pytest
from sklearn.metrics import log_loss

import rbsc
from rbsc.data import evaluate
from rbsc.models import create
from rbsc.models.training import Schedule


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
