"""A user's own classifier, written as the manual says."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pytest
from sklearn.base import clone

import rbsc
from rbsc.models import Architecture, Classifier, create, load
from tests.common import ROOT


@pytest.fixture(scope="module")
def manual():
    """The names that the manual's example defines."""
    section = (ROOT / "docs" / "how-to" / "own-model.md").read_text("utf-8")
    names = {"__name__": __name__}
    exec(re.search(r"```python\n(.*?)```", section, re.DOTALL)[1], names)
    return names


def test_it_fits_predicts_compiles_runs_and_is_saved(manual, blobs, tmp_path):
    X, y = blobs[0][:, :4], blobs[1]
    model = clone(manual["TurnClassifier"](gain=3.0, epochs=20, random_state=0)).fit(X, y)
    assert model.score(X, y) > 0.9
    compiled = model.compile("lima", effort=0.1)
    assert compiled.verify(X).ok
    assert compiled.report().to_dict()["model"] == "turn"
    gap = compiled.predict_proba(X[:5], shots=20_000, seed=0) - model.predict_proba(X[:5])
    assert 0 < np.abs(gap).max() < 0.03
    model.save(tmp_path / "model.npz")
    loaded = load(tmp_path / "model.npz")
    assert loaded.get_params() == model.get_params()
    np.testing.assert_array_equal(loaded.predict_proba(X), model.predict_proba(X))
    assert type(create("turn")) is type(model)
    first = [
        model.set_params(epochs=1).fit(X[:3], y[:3], **device).history_[0]["loss"]
        for device in ({}, {"target": "lima", "effort": 0.1, "seed": 0})
    ]
    assert 0 < abs(first[0] - first[1]) < 0.05


class Linear(Architecture):
    """No dataclass, so equal to nothing else."""

    def __init__(self, *shape):
        self.shape = shape

    def define_programs(self):
        return {}

    def initial(self, random):
        return {"matrix": np.zeros(self.shape)}

    def scores(self, weights, x, run):
        return x @ weights["matrix"]


@dataclass
class Unhashable(Linear):
    shape: list


def classifier_of(build):
    class Own(Classifier):
        def architecture(self, shape, classes):
            return build(*shape, classes)

    return Own(epochs=5, random_state=0)


@pytest.mark.parametrize("build", [Linear, lambda *shape: Unhashable(list(shape))])
def test_an_architecture_need_not_be_a_frozen_dataclass(build, blobs):
    X, y = blobs
    for features in (6, 5):
        assert classifier_of(build).fit(X[:, :features], y).score(X[:, :features], y) > 0.9


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda features, classes: None, "must return an Architecture"),
        (lambda features, classes: Linear(features, 1), r"scores must have shape \(32, 3\)"),
    ],
)
def test_a_slip_in_an_architecture_is_named(build, message, blobs):
    with pytest.raises(rbsc.RbscError, match=message):
        classifier_of(build).fit(*blobs)


def test_a_literal_setting_is_checked(blobs):
    @dataclass(eq=False, repr=False)
    class Own(type(classifier_of(Linear))):
        size: Literal["small", "large"] = "small"

    with pytest.raises(rbsc.RbscError, match="unknown size 'huge'; choose from large, small"):
        Own("huge").fit(*blobs)


def test_a_subclass_takes_over_no_name_of_rbscs_own():
    class SameKind(rbsc.models.OrthogonalNetworkClassifier):
        kind = "orthogonal"

    class SamePresets(rbsc.models.VisionTransformerClassifier):
        kind = "derived-transformer"

    assert type(create("orthogonal")) is rbsc.models.OrthogonalNetworkClassifier
    assert type(create("compound-6q")) is rbsc.models.VisionTransformerClassifier
    assert type(create("derived-transformer")) is SamePresets
