"""Tables and frames with gaps and categories."""

import json

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.preprocessing import OneHotEncoder
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency

import rbsc
from rbsc import RbscError
from rbsc.models import create, load
from tests.common import DATA
from tests.models.device.test_budgets import command

SETTINGS = {"layers": (4, 2), "epochs": 20, "random_state": 0}
FLAGS = "-s", "layers=4,2", "-s", "epochs=20"
NEW = "colour,name,size\nRED,x,\nmauve,y,0.5\n,z,NA\nblue,w,-1\n"


def frame():
    """Only the colour tells the label."""
    random = np.random.default_rng(0)
    colours = random.choice(["red", "green", "blue"], 100)
    sizes = np.where(np.arange(100) % 7, random.normal(size=100).round(3), np.nan)
    columns = {"name": [f"item {n}" for n in range(100)], "size": sizes, "colour": colours}
    return pd.DataFrame(columns | {"label": np.where(colours == "red", "stop", "go")})


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_a_table_is_encoded_as_by_scikit_learn_from_its_training_rows(suffix, tmp_path):
    (table := frame().assign(row=range(100))).loc[[3, 50], "label"] = None, "?"
    (table.to_csv if suffix == "csv" else table.to_excel)(path := tmp_path / f"t.{suffix}")
    with pytest.warns(UserWarning, match=f"t.{suffix}") as notes:
        data = rbsc.data.load(path)
    assert data.columns == ("size", "colour=blue", "colour=green", "colour=red", "row")
    train, test = (table.loc[part.X[:, -1]] for part in (data.train, data.test))
    steps = (SimpleImputer(strategy="median"), ["size"]), (OneHotEncoder(), ["colour"])
    expected = make_column_transformer(*steps).fit(train).transform(test)
    np.testing.assert_allclose(data.test.X[:, :-1], expected)
    assert list(data.test.y) == list(test["label"])
    said = " ".join(str(note.message) for note in notes)
    for words in ("column 'name'", "2 of 100 rows", "rename '?'", "3 in 'colour'", "15 in 'size'"):
        assert words in said


@pytest.mark.filterwarnings("always::UserWarning")
def test_the_commands_take_a_new_file_by_its_names_with_gaps_and_new_categories(tmp_path, capsys):
    frame().to_csv(table := tmp_path / "table.csv", index=False)
    model = tmp_path / "m.npz"
    assert command(capsys, "train", table, *FLAGS, "-o", model)[0] == 0
    (new := tmp_path / "new.csv").write_text(NEW)
    for path in (model, DATA / "models" / "categories-v4.npz"):
        code, printed, notes = command(capsys, "predict", path, new, "--json")
        assert (code, json.loads(printed)["labels"][::3]) == (0, ["stop", "go"])
        assert ("2 in 'size'" in notes, "2 in 'colour'" in notes) == (True, True)
    in_python = load(path).predict_proba(pd.read_csv(new)[["size", "colour"]])
    np.testing.assert_allclose(in_python, json.loads(printed)["probabilities"])
    (score,) = json.loads(command(capsys, "evaluate", model, table, "--json")[1])["scores"]
    assert (score["samples"], score["acc"]) == (100, 1)
    new.write_text("size,color\n1,red\n")
    assert "has no column 'colour'" in command(capsys, "predict", model, new)[2]
    new.write_text("sizes,colour\n1,red\n")
    assert "unknown column 'size'" in command(capsys, "predict", model, new)[2]
    for text, rows, words in (
        (",red\n1,blue\n", 2, "1 in 'size'"),
        ("size,colour\n1,red\n,\n2,blue\n", 2, "1 rows of empty cells, from line 3"),
    ):
        new.write_text(text)
        _, printed, notes = command(capsys, "predict", model, new, "--json")
        assert (len(json.loads(printed)["labels"]), words in notes) == (rows, True)


@pytest.mark.parametrize("columns", [["colour", "label", "size"], ["colour", "label"]])
def test_a_table_without_a_header_or_without_numbers(columns, tmp_path, capsys):
    options = {"index": False, "header": "size" not in columns}
    frame()[columns].to_csv(table := tmp_path / "table.csv", **options)
    assert command(capsys, "train", table, "--label", 2, *FLAGS, "-o", tmp_path / "m.npz")[0] == 0
    frame()[columns].drop(columns="label").to_csv(new := tmp_path / "new.csv", **options)
    for path in (table, new):
        code, printed, notes = command(capsys, "predict", tmp_path / "m.npz", path, "--json")
        assert code == 0, notes
        assert json.loads(printed)["labels"] == list(frame()["label"])


def test_a_checkpoint_from_before_categories_were_encoded_resumes(tmp_path, capsys):
    frame().dropna().to_csv(table := tmp_path / "table.csv", index=False)
    train = "train", table, *FLAGS, "--checkpoint", tmp_path / "checkpoint.npz", "--json"
    earlier, later = command(capsys, *train, "--ignore", "colour"), command(capsys, *train)
    assert earlier[:2] == later[:2] == (0, earlier[1])
    assert "differs in" in command(capsys, *train, "-s", "learning_rate=1")[2]


def test_a_frame_is_encoded_in_fit_and_the_file_keeps_that(tmp_path):
    X, y = frame()[["size", "colour"]].astype({"colour": "category"}), frame()["label"]
    model = create("orthogonal", **SETTINGS).fit(X, y, X_val=X[:9], y_val=y[:9])
    model.save(tmp_path / "model.npz")
    new = pd.DataFrame({"size": [None, 1], "colour": ["Red", "mauve"]})
    for each in (model, load(tmp_path / "model.npz")):
        assert (each.n_features_in_, list(each.feature_names_in_)) == (2, ["size", "colour"])
        assert each.score(X, y) == 1
        expected = model.predict_proba([[X["size"].median(), 0, 0, 1], [1, 0, 0, 0]])
        np.testing.assert_allclose(each.predict_proba(new), expected)
    assert model.compile("lima", effort=0.1).predict(new, seed=0)[0] == "stop"
    for given, words in (
        (new[["colour", "size"]], "same order"),
        (new.assign(size=["big", 1]), "column 'size' of X must hold numbers"),
        (new.assign(size=np.inf), "infinity"),
        (new.to_numpy(), "takes a pandas frame"),
    ):
        with pytest.raises(RbscError, match=words):
            model.predict(given)


@pytest.mark.parametrize("kind", ["orthogonal", "assisted-regressor"])
def test_frames_of_numbers_pass_the_check_of_scikit_learn(kind):
    assert check_dataframe_column_names_consistency(kind, create(kind, epochs=1)) is None


def test_a_frame_is_read_as_its_file_would_be(tmp_path, capsys):
    table = frame().assign(flag=np.arange(100) % 3 == 0, grade=pd.Categorical(np.arange(100) % 4))
    table.to_csv(path := tmp_path / "table.csv", index=False, na_rep="?")
    X = pd.read_csv(path).drop(columns="label").astype({"grade": "category"})
    (model := create("orthogonal", **SETTINGS).fit(X, table["label"])).save(tmp_path / "m.npz")
    colours = "colour=blue", "colour=green", "colour=red"
    assert model._task.encoding.names == ("size", *colours, "flag", "grade")
    printed = command(capsys, "predict", tmp_path / "m.npz", path, "--json")[1]
    np.testing.assert_allclose(json.loads(printed)["probabilities"], model.predict_proba(X))
    binned = pd.DataFrame({"bin": pd.cut(np.arange(100), 3)})
    assert len(model.fit(binned, table["label"])._task.encoding.names) == 3


def test_only_the_most_frequent_categories_get_a_feature():
    cities = [f"city {n}" for n in range(50) for _ in range(1 + (n < 32))]
    model = create("orthogonal", **SETTINGS).fit(pd.DataFrame({"c": cities}), np.arange(82) % 2)
    assert set(model._task.encoding.names) == {f"c=city {n}" for n in range(32)}
