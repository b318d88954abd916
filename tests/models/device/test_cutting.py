"""Models whose layers are cut."""

import numpy as np
import pytest

import rbsc
from rbsc.models import create, load_compiled
from tests.common import DATA, rms
from tests.models.common import MODELS, untrained
from tests.models.device.test_budgets import bill_of, command, iris, model, trained  # noqa: F401

# ruff: noqa: F811


@pytest.mark.parametrize("name", MODELS)
def test_any_model_is_cut_planned_and_verified(name):
    model = untrained(MODELS[name])
    compiled = model.compile("hanoi", max_qubits=3, copies=2, effort=0.1)
    X = np.random.default_rng(0).normal(size=(20, 3, 4))
    plan = compiled.plan(X, seconds=150, noise=False)
    # One run's error comes from a few samples, and varies by half.
    found = [compiled.predict_proba(X, shots=plan.shots, seed=seed) for seed in range(8)]
    assert compiled.verify(X)
    assert "pieces of at most 3 qubits" in str(compiled.report())
    assert plan.error == pytest.approx(rms(np.array(found), model.predict_proba(X)), rel=0.35)
    assert compiled.seconds == pytest.approx(8 * plan.seconds, rel=0.02)


def test_a_model_that_is_wider_than_its_device_is_saved_and_predicts(blobs, tmp_path):
    X, y = blobs
    model = create("orthogonal", layers=(6, 3), random_state=0).fit(X, y)
    with pytest.raises(rbsc.RbscError, match="max_qubits"):
        model.compile("lima")
    compiled = model.compile("lima", max_qubits="auto", effort=0.1)
    compiled.save(tmp_path / "cut.npz")
    loaded = load_compiled(tmp_path / "cut.npz")
    found = [each.predict(X[:30], noise=True, seed=0) for each in (compiled, loaded)]
    np.testing.assert_array_equal(*found)
    assert np.mean(found[0] == model.predict(X[:30])) > 0.9


def test_a_stored_cut_model_predicts():
    compiled, X = load_compiled(DATA / "models" / "compiled-v4.npz"), [[3, 4, 1], [1, -2, 0]]
    assert compiled.programs["3to2"].report().cut.widest == 3
    assert compiled.predict_proba(X, seed=0) == pytest.approx(
        compiled.model.predict_proba(X), abs=0.05
    )


@pytest.mark.parametrize("derivatives", ["measured", "exact"])
def test_training_in_pieces_follows_exact_training_and_knows_its_bill(iris, derivatives, capsys):
    cut = trained(iris, 1, max_qubits=3, shots=2000, derivatives=derivatives)
    assert f"takes {bill_of(cut):,.1f} s of device time" in capsys.readouterr().err
    exact = create("orthogonal", **cut.get_params()).fit(*iris.train)
    assert cut.history_[0]["loss"] == pytest.approx(exact.history_[0]["loss"], rel=0.05)
    assert cut.history_[0]["loss"] != exact.history_[0]["loss"]


def test_a_variational_model_is_refused_with_the_reason(iris):
    X, y = iris.train.X[:6], iris.train.y[:6] == iris.train.y[0]
    with pytest.raises(rbsc.RbscError, match="cannot be cut"):
        create("farhi-neven", epochs=1).fit(X, y).compile("hanoi", max_qubits=2)


def test_pytorch_layers_are_cut_with_their_gradients():
    torch = pytest.importorskip("torch")
    from rbsc.models.torch import OnDevice, OrthogonalLayer

    torch.manual_seed(0)
    layer, x = OrthogonalLayer(5), torch.randn(1, 5)

    def value_and_gradient():
        value = layer(x)
        return value.detach(), *torch.autograd.grad(value.sum(), layer.parameters())

    with OnDevice(layer, "lima", max_qubits=4, shots=200_000, seed=0) as device:
        measured = value_and_gradient()
    for found, exact in zip(measured, value_and_gradient(), strict=True):
        assert 0 < (found - exact).norm() < 0.1 * exact.norm()
    assert device.programs["layer"].report().cut.widest <= 4


def test_the_commands_cut_models(model, capsys, tmp_path):
    model.save(plain := tmp_path / "model.npz")
    saved, cutting = tmp_path / "cut.npz", ["-t", "lima", "--max-qubits", "3", "--effort", "0.1"]
    for arguments, words in (
        (["compile", plain, *cutting, "-o", saved], "cut.npz"),
        (["report", saved], "at most 3 qubits"),
        (["plan", saved, "iris", "--seconds", "60", "--no-noise"], "at most 3 qubits"),
        (["predict", saved, "iris"], "at most 3 qubits"),
        (["evaluate", plain, "iris", *cutting[:4]], "at most 3 qubits"),
        (["train", "wine", "-s", "layers=6,3", "-s", "epochs=1", *cutting[:4]], "at most 3 qubits"),
    ):
        code, *output = command(capsys, *arguments)
        assert (code, words in "".join(output)) == (0, True), output
