"""Compiled models as files."""

import json

import numpy as np
import pytest

import rbsc
from rbsc.api import compiling
from rbsc.models import load, load_compiled
from tests.common import DATA

RELEASED = DATA / "interface"
STORED = DATA / "models" / "compiled-v1.npz"


@pytest.mark.parametrize(
    ("kind", "target"),
    [("transformer", "guadalupe"), ("assisted", "lima"), ("scalable", ["lima", "manila", "lima"])],
)
def test_it_predicts_the_same_without_compiling(kind, target, tmp_path, monkeypatch, random):
    compiled = load(RELEASED / f"{kind}.npz").compile(target, effort=0.1)
    compiled.save(tmp_path / "first")
    monkeypatch.setattr(compiling, "compile", None)
    load_compiled(tmp_path / "first").save(tmp_path / "second")
    loaded, X = (
        load_compiled(tmp_path / "second"),
        random.normal(size=(2, *compiled.model.sample_shape_)),
    )
    assert (type(loaded), loaded.circuits) == (type(compiled), compiled.circuits)
    np.testing.assert_array_equal(
        *(m.predict_proba(X, noise=True, seed=0) for m in (loaded, compiled))
    )
    assert str(loaded.report()) == str(compiled.report())


def test_a_loaded_variational_model_still_measures_its_gradient(tmp_path):
    model = load(RELEASED / "farhi-neven.npz")
    model.compile("lima", effort=0.1).save(tmp_path / "first")
    load_compiled(tmp_path / "first").save(tmp_path / "second")
    X = np.ones((1, *model.sample_shape_))
    found = load_compiled(tmp_path / "second").gradient(X, seed=0)
    np.testing.assert_allclose(found["angles"], model.gradient(X)["angles"], atol=0.15)


@pytest.mark.parametrize("version", [1, 2])
def test_every_version_still_opens(version):
    assert load_compiled(STORED.with_stem(f"compiled-v{version}")).verify()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda header: header.update(version=5), "upgrade rbsc"),
        (lambda header: header.update(model="os.system"), "unknown model"),
        (lambda header: header.update(programs={}), "damaged"),
        (lambda header: header["settings"].update(layout="diagonal"), "not those of its model"),
    ],
)
def test_a_newer_or_damaged_file_is_refused(change, cause, tmp_path):
    members = dict(np.load(STORED))
    change(header := json.loads(members["header"].tobytes()))
    np.savez(
        tmp_path / "changed",
        **members | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)},
    )
    with pytest.raises(rbsc.RbscError, match=cause):
        load_compiled(tmp_path / "changed.npz")


def test_a_model_and_a_compiled_one_are_not_mistaken_for_each_other():
    with pytest.raises(rbsc.RbscError, match="it is an rbsc compiled model"):
        load(STORED)
    with pytest.raises(rbsc.RbscError, match="it is an rbsc model"):
        load_compiled(RELEASED / "orthogonal.npz")
