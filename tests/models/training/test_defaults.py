"""What `fit` does against overfitting when it is told nothing."""

import shutil

import numpy as np
import pytest

import rbsc
from rbsc.models import create, load
from rbsc.models.classifier import Classification
from rbsc.models.training.descent import descent_for
from rbsc.models.training.loop import Examples, Schedule, Training
from tests.common import DATA

TINY = {"patches": 2, "features": 2, "depth": 1, "decay": 1.0, "random_state": 0}
# The data that the stored checkpoints were trained on.
X = (np.arange(120 * 6).reshape(120, 6) ** 2 % 17).astype(float)
Y = np.arange(120) % 3


def split(labels, fraction, layers=(30, 2)):
    targets = np.eye(labels.max() + 1)[labels]
    structure = create("assisted", layers=layers).architecture((30,), targets.shape[1])
    examples = Examples(np.arange(len(labels)), targets, np.ones(len(labels)))
    training = Training(
        descent_for(structure, Classification(False), None), Schedule(1, 1, 1, 1), examples, None
    )
    found = training.holding_out(fraction)
    return found.examples.x, found.validation and found.validation.x


def test_each_class_gives_its_share_and_keeps_a_sample():
    labels = np.repeat([0, 1, 2], [150, 49, 1])
    kept, held = split(labels, "auto")
    assert sorted([*kept, *held]) == list(range(200))
    assert np.bincount(labels[held]).tolist() == [15, 4]
    assert set(labels[split(labels, 0.99)[0]]) == {0, 1, 2}


@pytest.mark.parametrize(("samples", "fraction"), [(99, "auto"), (300, "auto"), (200, 0)])
def test_nothing_is_held_out_of_few_samples_or_for_few_weights(samples, fraction):
    assert split(np.arange(samples) % 2, fraction)[1] is None


@pytest.mark.parametrize("fraction", [1, -0.1, "half", None])
def test_a_wrong_fraction_is_refused(fraction):
    with pytest.raises(rbsc.RbscError, match="validation_fraction must be a number"):
        split(np.arange(200) % 2, fraction)


def test_a_plain_fit_does_not_learn_noise_by_heart(random):
    rows, labels = random.normal(size=(400, 30)), random.integers(2, size=400)
    plain, unguarded = (
        create(
            "assisted", layers=(30, 30, 2), activation="relu", epochs=30, random_state=0, **more
        ).fit(rows, labels)
        for more in ({}, {"validation_fraction": 0})
    )
    assert "validation_loss" in plain.history_[0].keys() - unguarded.history_[0].keys()
    assert plain.score(rows, labels) < 0.75 < 0.95 < unguarded.score(rows, labels)


def test_the_penalty_falls_as_the_data_grows_unless_one_is_given():
    def penalty(samples, **settings):
        model = create("transformer", **TINY, **settings)
        model.sample_shape_, model.classes_ = (6,), np.arange(2)
        model._build()
        return model._trainee(samples).weight_decay

    assert penalty(10) == penalty(1000) == 10 * penalty(10_000) > 0
    assert (penalty(10, weight_decay=0.5), penalty(10, regularize=False)) == (0.5, 0)


@pytest.mark.parametrize(("version", "settings"), [(1, (0, False)), (2, ("auto", True))])
def test_a_checkpoint_goes_on_with_the_settings_that_it_began_with(version, settings, tmp_path):
    path = shutil.copy(DATA / "models" / f"transformer-checkpoint-v{version}.npz", tmp_path)
    seen = []
    # Twice, since the first writes the file anew.
    for epochs in (2, 3):
        model = create("transformer", **TINY, epochs=epochs)
        model.fit(X, Y, checkpoint=path, progress=lambda number, _: seen.append(number))
    assert seen == [2, 3]
    named = dict(zip(("validation_fraction", "regularize"), settings, strict=True))
    unbroken = create("transformer", **TINY, **named, epochs=3).fit(X, Y)
    np.testing.assert_allclose(model.predict_proba(X), unbroken.predict_proba(X), atol=1e-4)
    model.save(tmp_path / "model")
    assert load(tmp_path / "model").get_params() == unbroken.get_params()


@pytest.mark.parametrize(("version", "settings"), [(1, (0, False)), (2, ("auto", True))])
def test_a_stored_model_keeps_its_settings(version, settings):
    model = load(DATA / "models" / f"transformer-v{version}.npz")
    assert (model.validation_fraction, model.regularize) == settings
