"""The classifiers as scikit-learn's users meet them."""

import subprocess
import sys

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import rbsc
from rbsc.models import create

QUICK = {"epochs": 8, "decay": 1.0, "learning_rate": 0.1}
TINY_TRANSFORMER = {"patches": 1, "features": 4, "depth": 1, "layout": "diagonal"}


@pytest.mark.parametrize(
    "model",
    [
        create("orthogonal", **QUICK),
        create("assisted", **QUICK),
        create("transformer", **QUICK, **TINY_TRANSFORMER),
    ],
    ids=lambda model: model.kind,
)
def test_every_check_of_scikit_learn_passes(model):
    results = check_estimator(model, on_skip=None, on_fail=None)
    failed = {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"}
    assert not failed
    assert sum(r["status"] == "passed" for r in results) > 50


def test_pipeline_and_grid_search_with_text_labels(blobs):
    X, y = blobs
    pipeline = make_pipeline(StandardScaler(), create("orthogonal", epochs=8, random_state=0))
    grid = {"orthogonalnetworkclassifier__learning_rate": [1e-6, 0.1]}
    search = GridSearchCV(pipeline, grid, cv=2).fit(X, y)
    assert list(search.best_params_.values()) == [0.1]
    assert search.score(X, y) > 0.95
    assert set(search.predict(X)) == {"ant", "bee", "cat"}
    assert search.best_estimator_[-1].layers_ == (8, 3)


@pytest.mark.parametrize("trainer", ["svb", "stiefel"])
def test_a_baseline_learns_and_ends_as_a_pyramid(trainer, blobs):
    model = create("orthogonal", layers=(3, 4, 4, 3), trainer=trainer, activation="tanh", **QUICK)
    assert model.set_params(random_state=0).fit(*blobs).score(*blobs) > 0.95
    for matrix in model.matrices_:
        np.testing.assert_allclose(np.linalg.svdvals(matrix), 1)


def test_pca_and_scaling_come_from_the_training_data_alone(blobs):
    X, y = blobs
    model = create("assisted", layers=(3, 4, 3), epochs=1).fit(X, y, X_val=X + 1000, y_val=y)
    expected = make_pipeline(StandardScaler(), PCA(3)).fit(X).transform(X + 1)
    np.testing.assert_allclose(model._preparation(X + 1), expected, atol=1e-9)


def test_blank_images_and_several_labels(random):
    y = random.integers(2, size=(96, 3))
    X = (200 * y[:, None, None, :] * np.ones((1, 2, 2, 1))).astype(np.uint8)
    assert not X.any(axis=(1, 2, 3)).all()
    model = create("assisted", scaling="none", random_state=0, **{**QUICK, "epochs": 40})
    assert model.fit(X, y).score(X, y) == 1
    with pytest.raises(rbsc.RbscError, match=r"images of shape \(2, 2, 3\)"):
        model.predict(X.transpose(0, 3, 1, 2))


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("orthogonal", {"layers": (8,)}, "two sizes"),
        ("orthogonal", {"layers": (8, 0, 2)}, "layer's size"),
        ("orthogonal", {"trainer": "svb", "layout": "cross"}, "needs the pyramid"),
        ("orthogonal", {"learning_rate": float("nan")}, "learning_rate"),
        ("orthogonal", {"learning_rate": 1e6, "random_state": 0}, "diverged"),
        ("orthogonal", {"layer": (4, 2)}, "nearest is 'layers'"),
        ("orthogonal", {"layout": "pyramide"}, "unknown layout 'pyramide'"),
        ("orthogonal", {"scaling": np.ones(2)}, "unknown scaling"),
        ("transformer", {"attention": None}, "unknown attention None"),
        ("assisted", {"shots": 0}, "shots"),
        ("transformer", {"attention": "patchwise", "pooling": "token"}, "class token"),
        ("transformer", {"window": 2}, "window"),
        ("transformers", {}, "nearest is 'transformer'"),
    ],
)
def test_bad_settings_are_named(name, settings, message, blobs):
    with pytest.raises(rbsc.RbscError, match=message):
        create(name, **settings).fit(*blobs)


def test_a_refused_fit_leaves_the_trained_model_as_it_was(blobs):
    X, y = blobs
    model = create("orthogonal", epochs=1).fit(X, y)
    before = model.predict_proba(X)
    with pytest.raises(rbsc.RbscError, match="'dog' is not among"):
        model.fit(X[:, :4], y, X_val=X[:2, :4], y_val=["ant", "dog"])
    np.testing.assert_array_equal(model.predict_proba(X), before)
    assert not hasattr(clone(model), "weights_")


def test_importing_the_models_changes_no_setting_of_jax():
    script = (
        "import sys, rbsc, rbsc.cli; assert not {'jax', 'sklearn'} & sys.modules.keys();"
        "import jax, optax; before = dict(jax.config.values); rbsc.models;"
        "assert before.items() <= jax.config.values.items() and not jax.config.jax_enable_x64"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
