"""Models and the bill: plans for a data set, packing, and training within a limit."""

import json

import numpy as np
import pytest
from qiskit_ibm_runtime import SamplerV2

import rbsc
from rbsc import RbscError
from rbsc.cli import main
from rbsc.models import create, load_compiled
from tests.common import DATA, rms
from tests.models.common import MODELS, untrained
from tests.runtime.cloud import Cloud

SETTINGS = {"layers": (4, 3), "learning_rate": 0.2, "decay": 1, "normalize": False}


@pytest.fixture(scope="module")
def iris():
    return rbsc.data.load("iris")


@pytest.fixture(scope="module")
def model(iris):
    return create("orthogonal", layers=(4, 4, 3), random_state=0).fit(*iris.train)


@pytest.mark.parametrize(("device", "copies"), [("guadalupe", 1), ("kingston", 3)])
def test_a_models_plan_foretells_its_bill_and_its_error(model, iris, device, copies):
    compiled, X = model.compile(device, copies=copies, effort=0.3), iris.train.X
    plan = compiled.plan(X, seconds=60)
    found = [compiled.predict_proba(X, shots=plan.shots, noise=True, seed=n) for n in range(4)]
    assert 57 < plan.seconds <= 60
    assert compiled.seconds == pytest.approx(4 * plan.seconds)
    assert plan.error == pytest.approx(rms(np.array(found), model.predict_proba(X)), rel=0.3)


def test_a_layer_gets_shots_by_its_effect_on_the_output():
    model = untrained(create("orthogonal", layers=(3, 3, 3, 2), activation="tanh"))
    model.weights_ |= {"log_gain0": np.array(-3.0), "log_gain1": np.array(-1.0)}
    compiled, X = (
        model.compile("lima", effort=0.1),
        np.random.default_rng(0).normal(size=(60, 3, 4)),
    )
    plan = compiled.plan(X, precision=0.003, noise=False)
    (first, second), (last,) = plan.shots["3to3"], plan.shots["3to2"]
    assert 5 * first < second < last
    even = (first + second + last) // 3
    shared, equal = (
        rms(
            np.array([compiled.predict_proba(X, shots=n, seed=s) for s in (0, 1)]),
            model.predict_proba(X),
        )
        for n in (plan.shots, even)
    )
    assert shared == pytest.approx(0.003, rel=0.3)
    assert shared < 0.85 * equal


@pytest.mark.parametrize("name", ["assisted", "orthogonal", "compound"])
def test_any_model_is_planned_and_packed(name):
    model = untrained(MODELS[name])
    compiled = model.compile("hanoi", copies=2, avoid=[0], effort=0.1)
    X = np.random.default_rng(0).normal(size=(30, 3, 4))
    plan = compiled.plan(X, seconds=100, noise=False)
    found = [compiled.predict_proba(X, shots=plan.shots, seed=seed) for seed in (0, 1)]
    assert compiled.verify(X)
    assert plan.error == pytest.approx(rms(np.array(found), model.predict_proba(X)), rel=0.3)
    assert all(len(each.report().copies) == 2 for each in compiled.programs.values())


@pytest.mark.parametrize(
    ("shots", "message"),
    [
        ({"4to4": 100}, "no budget for the program 4to3"),
        ({"4to4": 100, "4to2": 100}, "unknown program in shots '4to2'"),
        ({"4to4": [100], "4to3": [0]}, "the shots of 4to3"),
    ],
)
def test_wrong_budgets_are_refused_before_any_run(model, iris, shots, message):
    compiled = model.compile("lima", effort=0.1)
    with pytest.raises(RbscError, match=message):
        compiled.predict(iris.test.X, shots=shots)
    assert compiled.seconds == 0


def test_a_stored_packed_model_predicts():
    compiled = load_compiled(DATA / "models" / "compiled-v3.npz")
    X = [[3, 4], [1, -2]]
    assert len(compiled.programs["2to2"].report().copies) == 2
    assert compiled.predict_proba(X, seed=0) == pytest.approx(
        compiled.model.predict_proba(X), abs=0.03
    )


def trained(iris, epochs=2, kind="orthogonal", settings=SETTINGS, **options):
    model = create(kind, epochs=epochs, random_state=0, **settings)
    return model.fit(*iris.train, **{"target": "hanoi", "effort": 0.1, "seed": 0} | options)


def bill_of(model):
    return sum(epoch.get("seconds", 0) for epoch in model.history_)


@pytest.mark.parametrize(
    "options",
    [
        {"noise": True},
        {"copies": 3},
        {"derivatives": "exact", "noise": True},
        {"kind": "assisted", "settings": {"layers": (2, 2, 3)}, "noise": True},
    ],
)
def test_training_prints_its_bill_and_tallies_the_same(iris, options, capsys):
    model = trained(iris, shots=200, **options)
    assert (
        f"on hanoi takes {bill_of(model):,.1f} s of device time, in 6 steps"
        in capsys.readouterr().err
    )


def test_training_over_its_limit_sends_nothing_and_resumes_with_only_what_is_left(iris, tmp_path):
    options = {"shots": 100, "checkpoint": tmp_path / "state", "folder": tmp_path / "runs"}
    one = bill_of(trained(iris, 1, shots=100))
    with pytest.raises(RbscError, match=r"over the limit .* derivatives=\"exact\""):
        trained(iris, seconds=1.9 * one, **options)
    assert not (tmp_path / "runs").exists()
    trained(iris, 1, **options)
    assert bill_of(trained(iris, seconds=1.01 * one, **options)) == pytest.approx(2 * one)


def test_a_limit_counts_the_shots_that_twirling_adds(iris, tmp_path):
    cloud, twirling = Cloud("lima"), {"enable_measure": True, "shots_per_randomization": 1000}
    on = rbsc.Sampler(SamplerV2(cloud.backend(), {"twirling": twirling}))
    options = {"target": "lima", "on": on, "shots": 100, "derivatives": "exact", "folder": tmp_path}
    with pytest.raises(RbscError, match=r"takes (29|3\d)\.\d s"):
        trained(iris, 1, seconds=20, **options)
    assert not cloud.jobs


def test_training_stops_at_its_limit_even_if_the_forecast_was_too_low(iris, monkeypatch):
    monkeypatch.setattr("rbsc.models.device.training.TrainingDevice.announce", lambda *_: None)
    with pytest.raises(RbscError, match=r"training has used [6-9]\.\d s.* limit of 10 s"):
        trained(iris, shots=10, seconds=10)


def test_exact_derivatives_learn_as_measured_ones_do_for_far_less(iris):
    cheap, dear = (trained(iris, 3, derivatives=each, noise=True) for each in ("exact", "measured"))
    exact = create("orthogonal", epochs=3, random_state=0, **SETTINGS).fit(*iris.train)
    losses = [[epoch["loss"] for epoch in model.history_] for model in (cheap, dear, exact)]
    assert losses[0] == pytest.approx(losses[2], rel=0.05)
    assert losses[1] == pytest.approx(losses[2], rel=0.05)
    assert 8 * bill_of(cheap) < bill_of(dear)


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        ("orthogonal", SETTINGS),
        ("assisted", {"layers": (2, 2, 3)}),
        ("circuit-centric", {"features": 4, "ranges": (1,)}),
        ("compound-6q", {}),
    ],
)
def test_exact_derivatives_still_take_the_values_from_the_device(iris, kind, settings):
    X, y = (part[:8] for part in iris.train)
    data = np.tile(X, 4).reshape(-1, 4, 4) if kind == "compound-6q" else X, y == y[0]

    def loss(shots):
        model = create(kind, epochs=1, random_state=0, **settings)
        options = {"target": "hanoi", "effort": 0.1, "seed": 0, "derivatives": "exact"}
        return model.fit(*data, shots=shots, **options).history_[0]["loss"]

    assert loss(10) != loss(1000)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"derivatives": "cheap"}, "derivatives"),
        ({"seconds": -1}, "seconds must be a positive"),
        ({"shots": {"4to3": 10}}, "one number of shots"),
        ({"target": None, "seconds": 5}, "needs a target"),
    ],
)
def test_wrong_options_of_training_are_refused(iris, options, message):
    with pytest.raises(RbscError, match=message):
        trained(iris, **options)


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as stopped:
        main([str(each) for each in arguments])
    return stopped.value.code, *capsys.readouterr()


def test_the_commands_pack_plan_and_predict_with_the_plans_shots(model, capsys, tmp_path):
    model.save(plain := tmp_path / "model.npz")
    saved, prices = tmp_path / "packed.npz", ["--job-seconds", "3", "--rep-delay", "1e-4"]
    placing = ["-t", "hanoi", "--copies", "2", "--avoid", "0:2,4", "--effort", "0.1"]
    assert command(capsys, "compile", plain, *placing, "-o", saved)[0] == 0
    for program in json.loads(command(capsys, "report", saved, "--json")[1])["programs"].values():
        assert program["copies"] == 2
        assert {0, 1, 4}.isdisjoint(program["qubits"])
    _, out, _ = command(capsys, "plan", saved, "iris", "--seconds", "20", "--no-noise", *prices)
    shots, bill = (
        line.split()[n] for line, n in zip(out.splitlines()[2:7:4], (-1, -2), strict=True)
    )
    code, _, err = command(capsys, "predict", saved, "iris", "--shots", shots, *prices)
    assert (code, "=" in shots, 19 < float(bill) <= 20) == (0, True, True)
    assert f"device time: {bill} s" in err
    assert command(capsys, "predict", saved, "iris", "--shots", "1,000")[0] == 0
    for arguments, message in (
        (["plan", saved, "--seconds", "20"], "name DATA"),
        (["plan", saved, "iris"], "either a precision or the seconds"),
        (["predict", saved, "iris", "--copies", "3"], "takes no --copies"),
        (["predict", plain, "iris", "--avoid", "3"], "--avoid needs a device"),
        (["predict", plain, "iris", "--job-seconds", "3"], "--job-seconds needs a device"),
        (["predict", saved, "iris", "--shots", "7,00"], "shots must be a whole number"),
        (["predict", saved, "iris", "--shots", "4to4=many"], "shots must be a whole number"),
    ):
        code, _, err = command(capsys, *arguments)
        assert (code, message in err) == (2, True), err


def test_variational_models_take_copies_in_fit_and_on_several_devices(iris):
    X, y = iris.train.X[:6], iris.train.y[:6] == iris.train.y[0]
    # This model has a setting of the same name, for copies of its data.
    centric = create("circuit-centric", features=2, copies=2, ranges=(1,), epochs=1)
    centric.fit(X, y, target="hanoi", copies=2, shots=100, derivatives="exact")
    scalable = create("scalable", parts=2, epochs=1, random_state=0).fit(X, y)
    compiled = scalable.compile(["hanoi", "guadalupe", "cairo"], copies=2, effort=0.1)
    plan = compiled.plan(X, seconds=20, noise=False)
    found = compiled.predict_proba(X, shots=plan.shots, seed=0)
    assert compiled.seconds == pytest.approx(plan.seconds)
    assert found == pytest.approx(scalable.predict_proba(X), abs=5 * plan.error)


def test_pytorch_layers_are_packed():
    torch = pytest.importorskip("torch")
    from rbsc.models.torch import OnDevice, OrthogonalLayer

    layer, x = OrthogonalLayer(2), torch.tensor([[0.6, 0.8]] * 3)
    with OnDevice(layer, "hanoi", copies=3, avoid=[0], seed=0) as device:
        measured = layer(x)
    assert torch.allclose(measured, layer(x), atol=0.05)
    assert len(device.programs["layer"].report().copies) == 3


def test_qubits_to_avoid_that_come_as_an_iterator_bind_the_gradient_programs_too():
    model = rbsc.models.create("farhi-neven", epochs=1).fit(np.eye(2), [0, 1])
    compiled = model.compile("guadalupe", effort=0.1, avoid=iter(range(10)))
    for each in (compiled.programs | compiled.gradient_programs).values():
        assert min(each.stages()[-1].program.active) >= 10
