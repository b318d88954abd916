"""An option or an index either works, or is refused with its name."""

import inspect
from functools import wraps

import numpy as np
import pytest

import rbsc
from rbsc import RbscError, models, pictures
from rbsc.api.compiled import Compiled
from rbsc.models.device import running as device_options
from tests.common import DATA

X, Y = np.random.default_rng(0).normal(size=(4, 2)), np.arange(4) % 2
CHANCES = np.full((4, 2), 0.5)
TRAINED_ON_DEVICES = {"assisted": {"layers": (2, 2), "shots": 7}, "farhi-neven": {}}


@pytest.fixture(scope="module")
def network():
    return models.load(DATA / "models" / "assisted-v1.npz")


@pytest.fixture(scope="module")
def compiled(network):
    return network.compile("lima", effort=0.1)


@pytest.fixture(scope="module")
def apart():
    return models.create("scalable", parts=2, epochs=1).fit(X, Y).compile(["lima"] * 3, effort=0.1)


@pytest.mark.parametrize("kind", TRAINED_ON_DEVICES)
def test_fit_takes_the_keywords_of_compiling_and_of_running(kind, tmp_path):
    def first_loss(seed, random_state=None, **options):
        settings = {"epochs": 1, "random_state": random_state, **TRAINED_ON_DEVICES[kind]}
        model = models.create(kind, **settings)
        model.fit(X, Y, target="bogota", shots=100, seed=seed, effort=0.05, **options)
        return model.history_[0]["loss"]

    assert first_loss(1, folder=tmp_path) == first_loss(1)
    assert first_loss(1, random_state=0) != first_loss(2, random_state=0)
    run = next(tmp_path.glob("*/*"))
    assert '"effort": 0.05' in (run / "compiled.json").read_text()


def test_the_shots_of_fit_override_the_networks_own(monkeypatch):
    seen, run = set(), Compiled.run

    @wraps(run)
    def watched(self, inputs, **options):
        seen.add(options["shots"])
        return run(self, inputs, **options)

    monkeypatch.setattr(Compiled, "run", watched)
    model = models.create("assisted", epochs=1, **TRAINED_ON_DEVICES["assisted"])
    assert model.fit(X, Y, target="lima", shots=100, effort=0.05).shots == 7
    assert seen == {100}


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("classical-small", {"target": "lima"}, "runs no circuit in training"),
        ("transformer", {"epochs": 3}, "epochs is a setting of the model"),
        ("assisted", {"shots": 9}, "give it to the constructor, or give fit a target"),
        ("assisted", {"target": "lima", "shot": 9}, "'shot'; the nearest is 'shots'"),
        ("assisted", {"target": "lima", "folder": 3}, "folder must be a path"),
        ("assisted", {"check_point": "a"}, "the nearest is 'checkpoint'"),
        ("farhi-neven", {"noise": True}, "needs a target"),
        ("farhi-neven", {"target": "lima", "inputs": {}}, "unknown option of fit 'inputs'"),
        ("scalable", {"target": "lima", "seed": "one"}, "seed must be a whole number"),
        ("circuit-centric", {"checkpoint": 3}, "checkpoint must be a path"),
        ("orthogonal", {"X_val": {"a": 1}, "y_val": Y}, "not 'dict'"),
    ],
)
def test_fit_refuses(kind, options, message):
    with pytest.raises(RbscError, match=message):
        models.create(kind).fit(X, Y, **options)


@pytest.mark.parametrize("name", ["shots", "model", "program", "targets", "efort"])
def test_compile_refuses_what_is_no_setting(name, network, apart):
    for model, target in ((network, "lima"), (apart.model, "lima"), (apart.model, ["lima"] * 3)):
        with pytest.raises(RbscError, match=name):
            model.compile(target, **{name: 1})


@pytest.mark.parametrize("name", ["target", "effort", "inputs", "programs", "shot", "folder"])
def test_a_compiled_model_refuses_what_is_no_option(name, compiled, apart):
    for method in (compiled.predict, compiled.predict_proba, apart.predict, apart.gradient):
        with pytest.raises(RbscError, match=name):
            method(X, **{name: 1})


def test_an_assisted_network_predicts_labels_with_shot_noise(network):
    rows = np.random.default_rng(0).normal(size=(50, network.n_features_in_))
    chances = network.predict_proba(rows, shots=1, seed=0)
    assert (network.predict(rows, shots=1, seed=0) == network.classes_[chances.argmax(1)]).all()


@pytest.mark.parametrize("index", [7, -7, 0.5, "0", None])
def test_a_circuit_that_does_not_exist_is_refused(index, compiled):
    with pytest.raises(RbscError, match="there is no circuit"):
        compiled.stages(index)
    for draw in (pictures.passes, pictures.placement):
        with pytest.raises(RbscError, match="there is no circuit"):
            draw(next(iter(compiled.programs.values())), index)


def test_circuits_may_be_counted_from_the_end(compiled):
    assert compiled.stages(-1) == compiled.stages(len(compiled.circuits) - 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model.set_params(layer=3), "the nearest is 'layers'"),
        (lambda model: model.save(3), "must be a path"),
        (lambda model: models.load(None), "must be a path"),
        (lambda model: models.CompiledModel("lima", model), "made from a model"),
        (lambda model: rbsc.data.load("iris", label=1.5), "label takes headings"),
        (lambda model: rbsc.data.load("iris", sheet="one"), "no workbook"),
        (lambda model: rbsc.data.evaluate(Y, CHANCES, 2), "classes must be a list"),
        (lambda model: rbsc.data.evaluate(Y, model), "probabilities are finite"),
        (lambda model: pictures.placement(model), "takes a compiled program"),
        (lambda model: pictures.circuit(model), "drawn from a Program"),
        (lambda model: pictures.measured_against_exact(X, X), "takes the Result"),
        (lambda model: pictures.roc(Y, CHANCES, 2), "a list of the classes"),
        (lambda model: pictures.roc(np.eye(4, 2), CHANCES, range(4)), "4 columns"),
        (lambda model: pictures.confusion(Y, CHANCES, ["a", "b"]), "none of the labels"),
    ],
)
def test_arguments_of_the_wrong_kind_are_refused(call, message, network):
    with pytest.raises(RbscError, match=message):
        call(network)


def keywords(function):
    parameters = inspect.signature(function).parameters.values()
    return {p.name: p.default for p in parameters if p.kind == p.KEYWORD_ONLY}


def test_a_model_knows_every_keyword_of_compiling_and_of_running():
    assert keywords(models.Classifier.compile) == keywords(rbsc.compile)
    assert set(keywords(rbsc.compile)) == device_options.COMPILE_KEYWORDS
    assert set(keywords(Compiled.run)) == device_options.RUN_KEYWORDS
    of_run = keywords(Compiled.run) | {"return_std": False}
    assert keywords(models.CompiledModel.predict).items() <= of_run.items()
    of_fit = {*keywords(models.Classifier.fit), *device_options.FitOptions.__optional_keys__}
    assert of_fit >= device_options.COMPILE_KEYWORDS | device_options.RUN_KEYWORDS


def test_on_reaches_training_and_each_of_several_devices():
    def fitted(**options):
        model = models.create("scalable", epochs=1, random_state=0, parts=2, blocks="zz")
        return model.fit(X, Y, target="bogota", shots=100, seed=0, effort=0.05, **options)

    quiet, noisy = rbsc.Simulator(), rbsc.Simulator(noise=True)
    model = fitted(on=noisy)
    assert model.history_ == fitted(noise=True).history_ != fitted(on=quiet).history_
    apart = model.compile(["lima"] * 3, effort=0.05)
    choices = [noisy] * 3, noisy, [noisy, quiet, noisy]
    listed, single, mixed = (apart.predict_proba(X, on=on, seed=0).tolist() for on in choices)
    assert listed == single != mixed
