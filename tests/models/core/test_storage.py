"""Model files and checkpoints, old and damaged."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import rbsc
from rbsc.models import create, load
from rbsc.models.training.seeds import kept_seed

DATA = Path(__file__).parents[2] / "stored" / "models"
# The data that the stored files were trained on.
X = (np.arange(24 * 6).reshape(24, 6) ** 2 % 17).astype(float)
Y = np.array(["no", "yes", "maybe"])[np.arange(24) % 3]


def rewritten(path, header=(), **arrays):
    members = dict(np.load(DATA / "orthogonal-v1.npz"))
    text = json.dumps(json.loads(members["header"].tobytes()) | dict(header))
    np.savez(path, **{**members, "header": np.frombuffer(text.encode(), np.uint8), **arrays})
    return path


@pytest.mark.parametrize("kind", ["orthogonal", "assisted", "transformer"])
def test_version_1_files_still_predict_the_same(kind):
    expected = json.loads((DATA / "expected-v1.json").read_text())[kind]
    model = load(DATA / f"{kind}-v1.npz")
    np.testing.assert_allclose(model.predict_proba(X[:2]), expected, atol=1e-10)


def test_a_version_1_checkpoint_still_resumes(tmp_path):
    path = shutil.copy(DATA / "checkpoint-v1.npz", tmp_path)
    seen = []
    model = create("orthogonal", epochs=3, decay=1.0, random_state=0)
    resumed = model.fit(X, Y, checkpoint=path, progress=lambda n, _: seen.append(n)).predict_proba(
        X
    )
    assert seen == [3]
    np.testing.assert_allclose(resumed, model.fit(X, Y).predict_proba(X), atol=1e-5)


def test_a_saved_model_is_the_fitted_one(tmp_path):
    labels = np.arange(24) % 3 * 10
    model = create("orthogonal", epochs=np.int64(2), class_weight={10: 2.0}).fit(X, labels)
    settings = model.get_params()
    model.set_params(layers=(3, 3)).save(tmp_path / "model")
    loaded = load(tmp_path / "model")
    assert loaded.get_params() == settings
    assert loaded.history_ == model.history_
    np.testing.assert_array_equal(loaded.predict_proba(X), model.predict_proba(X))
    np.testing.assert_array_equal(loaded.predict(X), model.predict(X), strict=True)
    assert [path.name for path in tmp_path.iterdir()] == ["model"]


def test_every_truncation_is_refused(tmp_path):
    whole = (DATA / "orthogonal-v1.npz").read_bytes()
    for length in range(0, len(whole), 97):
        (tmp_path / "cut").write_bytes(whole[:length])
        with pytest.raises(rbsc.RbscError, match="cut short"):
            load(tmp_path / "cut")


@pytest.mark.parametrize(
    ("header", "arrays", "message"),
    [
        ({"version": 5}, {}, "version 5.*upgrade rbsc"),
        ({"model": "os.system"}, {}, "unknown model"),
        ({"settings": {"colour": 1}}, {}, "damaged"),
        ({"task": {"labels": [3], "width": 2}}, {}, "damaged"),
        ({"classes": None}, {}, "damaged"),
        ({}, {"weights/angles0": np.zeros(2)}, "angles0"),
        ({}, {"weights/bias0": np.full(3, np.nan)}, "bias0"),
        ({}, {"preparation/scale": np.zeros(6)}, "scale is zero"),
        ({}, {"weights/bias0": np.array([print], dtype=object)}, "pickled"),
    ],
)
def test_a_newer_or_damaged_file_is_refused(header, arrays, message, tmp_path):
    with pytest.raises(rbsc.RbscError, match=message):
        load(rewritten(tmp_path / "model.npz", header, **arrays))


def test_a_model_and_a_checkpoint_are_not_mistaken_for_each_other(tmp_path):
    with pytest.raises(rbsc.RbscError, match="it is an rbsc checkpoint"):
        load(DATA / "checkpoint-v1.npz")
    path = shutil.copy(DATA / "orthogonal-v1.npz", tmp_path)
    with pytest.raises(rbsc.RbscError, match="it is an rbsc model"):
        create("orthogonal").fit(X, Y, checkpoint=path)
    assert load(path).kind == "orthogonal"


def test_version_3_keeps_its_task():
    model = load(DATA / "versus-rest-v3.npz")
    iris = rbsc.data.load("iris").test
    assert model.classes_.tolist() == ["setosa", "not setosa"]
    assert model.score(*iris) > 0.9


def test_a_stored_seed_of_version_1_is_taken_up():
    assert kept_seed(DATA, {"its model": "orthogonal"}, drawn=1) == 1234
