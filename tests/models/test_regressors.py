"""The regressors: as scikit-learn's estimators, in files, on a device and on the command line."""

import json

import numpy as np
import pytest
from sklearn.datasets import load_diabetes, make_friedman1
from sklearn.linear_model import RidgeCV
from sklearn.utils.estimator_checks import check_estimator

import rbsc
from rbsc import RbscError
from rbsc.models import create, load, load_compiled
from tests.common import DATA, assert_honest, rms
from tests.models.device.test_budgets import command

KINDS = "orthogonal-regressor", "assisted-regressor"
X = 8 * np.linalg.qr(np.random.default_rng(0).normal(size=(64, 3))).Q
# Two outputs in units of their own, which one orthogonal layer can give.
Y = X @ [[2000.0, 0.002], [-2000, 0.001], [1000, -0.002]] + [3e4, -1]
SMALL = {"layers": (3, 1), "epochs": 60, "learning_rate": 0.2, "random_state": 0}


@pytest.mark.parametrize("kind", KINDS)
def test_every_check_of_scikit_learn_passes(kind):
    results = check_estimator(create(kind, layers=(10, 1), epochs=20), on_skip=None, on_fail=None)
    assert not {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"}
    assert sum(r["status"] == "passed" for r in results) > 45


@pytest.mark.parametrize("kind", KINDS)
def test_the_defaults_beat_ridge_on_a_curve_and_match_it_on_noise(kind):
    gains = []
    for X, y in (make_friedman1(1000, noise=1, random_state=0), load_diabetes(return_X_y=True)):
        models = create(kind, random_state=0), RidgeCV()
        ours, ridge = (m.fit(X[:330], y[:330]).score(X[330:], y[330:]) for m in models)
        gains.append(ours - ridge)
    assert gains[0] > 0.08
    assert gains[1] > -0.05


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("y", [Y, Y[:, :1], Y[:, 0]], ids=["two", "column", "one"])
def test_outputs_keep_their_shape_and_units_in_files_and_on_a_device(kind, y, tmp_path):
    create(kind, **SMALL).fit(X, y).save(tmp_path / "model.npz")
    model = load(tmp_path / "model.npz")
    assert np.all(((model.predict(X) - y) / y.std(axis=0)).std(axis=0) < 0.05)
    model.compile("lima", effort=0.1).save(tmp_path / "compiled.npz")
    compiled = load_compiled(tmp_path / "compiled.npz")
    plan = compiled.plan(X, seconds=60, noise=False)
    found, stderr = compiled.predict(X, shots=plan.shots, seed=0, return_std=True)
    assert found.shape == stderr.shape == y.shape
    assert_honest((found - model.predict(X)) / stderr)
    # One run's error comes from few values, and varies by a fifth.
    runs = np.array([compiled.predict(X, shots=plan.shots, seed=seed) for seed in range(8)])
    assert plan.error == pytest.approx(rms(runs, model.predict(X)), rel=0.3)
    assert compiled.verify(X)
    assert kind in str(compiled.report())


def test_a_stored_regressor_predicts():
    model = load(DATA / "models" / "regressor-v4.npz")
    assert model.predict(X) == pytest.approx(Y, rel=0.01)


@pytest.mark.parametrize("kind", KINDS)
def test_training_resumes_from_a_checkpoint_and_goes_on_on_a_device(kind, tmp_path):
    def trained(epochs, **options):
        model = create(kind, **SMALL | {"epochs": epochs, "decay": 1})
        return model.fit(X, Y[:, 0], X_val=X[:5], y_val=Y[:5, 0], **options)

    trained(2, checkpoint=(path := tmp_path / "checkpoint.npz"))
    assert trained(3, checkpoint=path).history_ == (exact := trained(4).history_)[:3]
    last = trained(4, checkpoint=path, target="lima", effort=0.1, seed=0, shots=1000).history_[-1]
    assert last["seconds"] > 0
    assert last["validation_loss"] == pytest.approx(exact[-1]["validation_loss"], rel=0.1)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda m: m.fit(X, ["a", "b"] * 32), "could not convert"),
        (lambda m: m.fit(X, np.where(X[:, 0] > 0, np.nan, 1)), "NaN"),
        (lambda m: m.fit(X, Y, X_val=X, y_val=Y[:, 0]), "has 2 outputs, but y has 1"),
        (lambda m: m.set_params(weight_decay=-1).fit(X, Y), "weight_decay"),
        (lambda m: m.fit(X, Y).compile("lima", effort=0.1).predict_proba(X), "no probabilities"),
        (lambda _: create("orthogonal").fit(X, Y[:, 0]), "use a regressor"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(RbscError, match=words):
        call(create(KINDS[0], **SMALL))


def test_the_commands(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = np.column_stack([X, Y[:, 0].round()])
    np.savetxt("houses.csv", rows, delimiter=",", header="a,b,c,price", comments="")
    small = f"-m {KINDS[0]} -s layers=3,1 -s epochs=60 -s learning_rate=0.2"
    for line, code, words in (
        ("train houses.csv", 2, "--model orthogonal-regressor"),
        ("train diabetes", 2, "--model orthogonal-regressor"),
        (f"train iris {small}", 2, "are classes"),
        (f"train houses.csv {small} -o m.npz -t lima --html page.html", 0, "R²"),
        ("compile m.npz -t lima --effort 0.1 -o c.npz", 0, "c.npz"),
        ("plan c.npz houses.csv --seconds 30 --no-noise", 0, "64 inputs"),
        ("predict c.npz houses.csv", 0, "stderr(price)"),
        ("evaluate m.npz houses.csv --versus-rest 1", 2, "no classes"),
        ("evaluate m.npz houses.csv --split test", 0, "RMS error"),
        (f"compare houses.csv {small} -t lima --samples 5", 0, "of ridge regression"),
        (f"compare houses.csv -m orthogonal {small} -t lima", 2, "cannot be compared"),
    ):
        found, *output = command(capsys, *line.split())
        assert (found, words in "".join(output)) == (code, True), (line, output)
    printed = json.loads(command(capsys, "predict", "m.npz", "houses.csv", "--json")[1])
    assert printed["predictions"] == pytest.approx(Y[:, 0], rel=0.01)
    (score,) = json.loads(command(capsys, "evaluate", "m.npz", "houses.csv", "--json")[1])["scores"]
    assert score["rmse"] == pytest.approx(rms(np.array(printed["predictions"]), rows[:, 3]))
    assert "predicted against true" in (tmp_path / "page.html").read_text()
    assert rbsc.data.load("houses.csv", regression=True).train.y.dtype == float
