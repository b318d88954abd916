"""The three classifiers as their users meet them."""

from copy import copy
from functools import cache

import numpy as np
import pytest
from qiskit.primitives import StatevectorSampler
from qiskit.transpiler import CouplingMap
from sklearn.utils.estimator_checks import check_estimator

import rbsc
from rbsc.data import bars_and_stripes
from rbsc.models import create, load
from tests.common import shared_data
from tests.models.variational.references import qiskit_gates, three_or_six

LINE = CouplingMap.from_line(6)
QUICK = {"epochs": 10, "learning_rate": 0.1, "decay": 1.0, "random_state": 0}
SMALL = {
    "circuit-centric": {"ranges": 1, "features": 3, "loss": "squares"},
    "farhi-neven": {"features": 3, "epochs": 3},
    "scalable": {"parts": 2, "blocks": ("yy", "zz"), "epochs": 60},
}


@pytest.fixture(scope="module")
def fitted(clusters):
    return cache(lambda kind: create(kind, **QUICK | SMALL[kind]).fit(*clusters))


@pytest.fixture(scope="module")
def compiled(fitted):
    return cache(lambda kind: fitted(kind).compile(LINE, effort=0.1))


def test_every_check_of_scikit_learn_passes():
    """On one model: the three share all of that interface, and each check compiles a step."""
    model = create("farhi-neven", features=2, **QUICK)
    results = check_estimator(model, on_skip=None, on_fail=None)
    assert not {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"}
    assert sum(r["status"] == "passed" for r in results) > 50


@pytest.mark.parametrize("kind", SMALL)
def test_a_model_learns_and_survives_saving(kind, fitted, clusters, tmp_path):
    model, (X, y) = fitted(kind), clusters
    assert model.score(X, y) > 0.85
    model.save(tmp_path / "model.npz")
    assert np.array_equal(load(tmp_path / "model.npz").predict_proba(X), model.predict_proba(X))


@pytest.mark.parametrize("kind", SMALL)
def test_sampled_probabilities_are_the_exact_ones(kind, fitted, compiled, clusters):
    X = clusters[0][:4]
    assert compiled(kind).verify(X).ok
    gap = compiled(kind).predict_proba(X, shots=20_000, seed=0) - fitted(kind).predict_proba(X)
    assert 0 < np.abs(gap).max() < 0.02


@pytest.mark.parametrize("kind", SMALL)
def test_gradient_circuits_on_aer_agree_with_automatic_differentiation(
    kind, fitted, compiled, clusters
):
    X = clusters[0][:1]
    # Away from the optimum, where the gradient would vanish.
    device, random = copy(compiled(kind)), np.random.default_rng(0)
    model = device.model = copy(device.model)
    model.weights_ = {name: random.normal(0, 0.8, w.shape) for name, w in model.weights_.items()}
    exact, sampled = model.gradient(X), device.gradient(X, shots=10_000, seed=0)
    assert bool(device.gradient_programs) == (kind != "scalable")
    for name, weights in model.weights_.items():
        assert sampled[name].shape == (1, *weights.shape)
        assert np.abs(exact[name]).max() > 0.2
        assert np.abs(sampled[name] - exact[name]).max() < 0.07


def test_training_on_a_device_follows_exact_training():
    X, y = np.array([[0, 1], [1, 0]]), [0, 1]
    model = create("farhi-neven", epochs=3, learning_rate=0.2, decay=1.0, random_state=0)
    exact = model.fit(X, y).weights_["angles"]
    sampled = model.fit(X, y, target=LINE, shots=20_000).weights_["angles"]
    assert 0 < np.abs(sampled - exact).max() < 0.02
    assert model.history_[-1]["loss"] < model.history_[0]["loss"] - 0.2


@pytest.mark.parametrize(
    ("kind", "shape"),
    [("circuit-centric", (30,)), ("farhi-neven", (3, 3)), ("scalable", (4, 4))],
)
def test_no_more_two_qubit_gates_than_qiskit(kind, shape):
    for program in create(kind).architecture(shape, 2).programs.values():
        ours = rbsc.compile(program, "guadalupe", effort=0.3)
        assert ours.verify().ok
        assert ours.report().to_dict()["two_qubit_gates"] <= qiskit_gates(program, "guadalupe", [0])


def test_parts_run_side_by_side_on_their_own_devices(fitted, clusters):
    class Counting(StatevectorSampler):
        widths = ()

        def run(self, pubs, *, shots=None):
            self.widths += (pubs[0][0].num_qubits,)
            return super().run(pubs, shots=shots)

    model, X = fitted("scalable"), clusters[0][:2]
    apart = model.compile([CouplingMap.from_line(n) for n in (3, 4, 5)], effort=0.1)
    assert list(apart.programs) == ["part0", "part1", "predictor"]
    assert apart.verify().ok
    first, second = (apart.predict_proba(X, shots=20_000, seed=1) for _ in range(2))
    assert np.array_equal(first, second)
    assert np.abs(first - model.predict_proba(X)).max() < 0.02
    samplers = [Counting(seed=0) for _ in range(3)]
    apart.predict_proba(X, shots=10, sampler=samplers)
    assert [sampler.widths for sampler in samplers] == [(3,), (4,), (5,)]
    with pytest.raises(rbsc.RbscError, match="needs 3 devices"):
        model.compile([LINE, LINE])
    with pytest.raises(rbsc.RbscError, match="part1: the program needs 3 qubits"):
        model.compile([LINE, CouplingMap.from_line(2), LINE], effort=0.1)


def test_all_six_bars_and_stripes():
    model = create("farhi-neven", epochs=1, batch_size=1, random_state=0)
    assert model.fit(*bars_and_stripes(2550)).score(*bars_and_stripes()) == 1


def test_three_against_six():
    X, y = three_or_six(shared_data("t10k-images-idx3-ubyte.gz").parent, "t10k")
    model = create("scalable", epochs=5, random_state=0).fit(X[:1400], y[:1400])
    assert model.score(X[1400:], y[1400:]) > 0.926


def test_parameter_noise_is_relative_and_leaves_the_model_alone(fitted):
    model = fitted("circuit-centric")
    before = model.weights_["angles"].copy()
    shifts = model.perturbed(0.01, seed=0).weights_["angles"] - before
    assert np.std(shifts / np.angle(np.exp(1j * before))) == pytest.approx(0.01, rel=0.3)
    assert np.array_equal(model.weights_["angles"], before)


@pytest.mark.parametrize(
    ("kind", "settings", "message"),
    [
        ("circuit-centric", {"ranges": ()}, "at least one code block"),
        ("circuit-centric", {"ranges": (1, 0)}, "a range must be"),
        ("circuit-centric", {"copies": 9}, "too many qubits"),
        ("circuit-centric", {"dropout": 1}, "dropout must be"),
        ("circuit-centric", {"padding": float("nan")}, "padding must be"),
        ("circuit-centric", {"features": (2, 2)}, "fit inside an image"),
        ("farhi-neven", {"encoding": "sparse"}, "unknown encoding"),
        ("farhi-neven", {"alternations": 0}, "alternations must be"),
        ("scalable", {"parts": (3, 3)}, "add up to 6, not to 4"),
        ("scalable", {"parts": [[0, 4]]}, "features 0 to 3"),
        ("scalable", {"blocks": "xx"}, "cannot see"),
        ("scalable", {"predictor_blocks": ("zz", "xy")}, "unknown block 'xy'"),
    ],
)
def test_bad_settings_are_named(kind, settings, message, clusters):
    with pytest.raises(rbsc.RbscError, match=message):
        create(kind, **settings).fit(*clusters)
