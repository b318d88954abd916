"""Data sources, and the metrics against scikit-learn's."""

import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.metrics import accuracy_score, roc_auc_score

import rbsc
from rbsc.data import bars_and_stripes, evaluate, load
from tests.common import shared_data

ROWS = [(n / 4, 10 - n, "ab"[n % 2]) for n in range(10)]


def write_medmnist(path, shape=(28, 28), columns=1):
    random, arrays = np.random.default_rng(0), {}
    for part, count in (("train", 6), ("val", 3), ("test", 4)):
        arrays[f"{part}_images"] = random.integers(256, size=(count, *shape), dtype=np.uint8)
        arrays[f"{part}_labels"] = random.integers(2, size=(count, columns), dtype=np.uint8)
    path.parent.mkdir(exist_ok=True)
    np.savez(path, **arrays)
    return arrays


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    # No test may reach the real package, which would download.
    monkeypatch.setitem(sys.modules, "medmnist", None)
    return tmp_path


@pytest.mark.parametrize(("shape", "columns"), [((28, 28), 14), ((28, 28, 3), 1)])
def test_medmnist_by_path_name_and_object(shape, columns, home):
    path = home / ".medmnist" / "chestmnist.npz"
    arrays = write_medmnist(path, shape, columns)
    handle = SimpleNamespace(flag="chestmnist", root=path.parent, size_flag="", imgs=0, labels=0)
    for source in (path, "ChestMNIST", handle):
        data = load(source)
        np.testing.assert_array_equal(data.validation.X, arrays["val_images"])
        np.testing.assert_array_equal(data.test.y, arrays["test_labels"].squeeze())


def test_a_download_is_asked_for_and_goes_through_the_extra(home, monkeypatch):
    with pytest.raises(rbsc.RbscError, match="--download"):
        load("bloodmnist_64")
    with pytest.raises(rbsc.RbscError, match=r"rbsc\[medmnist\]"):
        load("bloodmnist_64", download=True)

    def fetch(split, download, root, size):
        write_medmnist(Path(root, f"bloodmnist_{size}.npz"), (size, size, 3))

    def fail(**arguments):
        fetch(**arguments)
        raise RuntimeError("wrong checksum")

    package = SimpleNamespace(INFO={"bloodmnist": {"python_class": "Blood"}}, Blood=fail)
    monkeypatch.setitem(sys.modules, "medmnist", package)
    with pytest.raises(rbsc.RbscError, match="wrong checksum"):
        load("bloodmnist_64", download=True)
    assert not list((home / ".medmnist").iterdir())
    package.Blood = fetch
    assert load("bloodmnist_64", download=True).train.X.shape == (6, 64, 64, 3)


def test_a_3d_set_is_refused(tmp_path):
    write_medmnist(tmp_path / "organ.npz", (28, 28, 28))
    with pytest.raises(rbsc.RbscError, match="2D sets"):
        load(tmp_path / "organ.npz")


def test_landmans_retina_task():
    data = load(shared_data("retinamnist.npz")).versus_rest(0)
    assert np.bincount(data.train.y).tolist() == [486, 594]
    assert np.bincount(data.test.y).tolist() == [174, 226]


def test_splits_share_no_sample_and_keep_the_classes_in_proportion():
    data = load((np.arange(100)[:, None], np.arange(100) < 20))
    parts = (data.train, data.validation, data.test)
    assert sorted(np.concatenate([part.X[:, 0] for part in parts])) == list(range(100))
    assert [(len(part.y), part.y.sum()) for part in parts] == [(60, 12), (20, 4), (20, 4)]
    assert load("digits").train.X.shape[1:] == (8, 8)
    assert set(load("cancer").test.y) == {"benign", "malignant"}


@pytest.mark.parametrize(
    ("header", "line", "label", "encoding"),
    [
        ("", "{0},{1},{2}", (), "utf-8"),
        ("kind,p,q\n", "{2},{0},{1}", (), "utf-8-sig"),
        ("Study\r\np\tKind\tq\r\n", "{0}\t{2}\t{1}", "kind", "utf-16"),
        ("", "{0} {2} {1}", "2", "utf-8"),
    ],
)
def test_tables_give_the_same_data(header, line, label, encoding, tmp_path):
    path = tmp_path / "data.csv"
    path.write_bytes((header + "\n".join(line.format(*row) for row in ROWS)).encode(encoding))
    expected = load(([row[:2] for row in ROWS], [row[2] for row in ROWS]))
    np.testing.assert_equal(load(path, label=label).train, expected.train)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("p,q,y\n1,2,\n1,3,\n", "no row has a label in column 'y'"),
        ("p,q,y\n1,2,0\n1,2,1\n1,2,#REF!\n", "line 4, column 'y' holds the error #REF!"),
        ("p,q\n1,2.5\n1,3.5\n", "not labels"),
        ("p,q,y\n1,2,cat\n1,3,Cat\n", "line 3.*letter case"),
        ("p,q,y\n1,2,a\n1,3,b\n", "five samples of each class, and 'a' has"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(text, message, tmp_path):
    (tmp_path / "data.csv").write_text(text)
    with pytest.raises(rbsc.RbscError, match=message):
        load(tmp_path / "data.csv")


def test_an_ignored_column_is_neither_feature_nor_label(tmp_path):
    lines = [f"P{n},{p},{q},{n % 2}" for n, (p, q, _) in enumerate(ROWS)]
    (tmp_path / "data.csv").write_text("\n".join(["patient,p,q,ill", *lines]))
    data = load(tmp_path / "data.csv", ignore="patient")
    assert data.columns == ("p", "q")
    assert set(data.train.y) == {0, 1}


def test_metrics_are_scikit_learns_as_medmnist_combines_them(random):
    # Rounding makes ties.
    chances, grades = random.random((60, 4)).round(1), random.integers(4, size=60)
    assert evaluate(grades[:, None], chances) == pytest.approx(
        {
            "auc": np.mean([roc_auc_score(grades == n, chances[:, n]) for n in range(4)]),
            "acc": accuracy_score(grades, chances.argmax(axis=1)),
        }
    )
    several = random.integers(2, size=(60, 4))
    assert evaluate(several, chances) == pytest.approx(
        {"auc": roc_auc_score(several, chances), "acc": (several == (chances > 0.5)).mean()}
    )
    sick, chance = several[:, 0], chances[:, 0]
    found = evaluate(np.array(["no", "yes"])[sick], np.c_[1 - chance, chance], ["no", "yes"])
    assert found == pytest.approx(
        {"auc": roc_auc_score(sick, chance), "acc": accuracy_score(sick, chance > 0.5)}
    )
    assert np.isnan(evaluate([1, 1], [[0.2, 0.8], [0.6, 0.4]])["auc"])


def table_of(folder, header, row):
    lines = [header, *(row(n) for n in range(30))]
    (folder / "data.csv").write_text("\n".join(lines), "utf-8")
    return folder / "data.csv"


def test_a_label_may_hold_a_line_break(tmp_path):
    data = load(table_of(tmp_path, "a,b,label", lambda n: f'{n}.5,{n % 7},"kind\n{n % 2}"'))
    assert (data.columns, set(data.train.y)) == (("a", "b"), {"kind\n0", "kind\n1"})


@pytest.mark.parametrize("kinds", ["pq", (0, 1)])
@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("remarks", lambda n: ("checked", "fine")[n % 2]),
        ("patient", lambda n: f"P{n}"),
        ("Sample ID", lambda n: f"{n // 3}a"),
        ("seen", lambda n: f"2024-05-0{n % 3 + 1}"),
        ("aside", lambda n: "odd" * (n % 9 == 0)),
        ("spare", lambda n: ""),
    ],
)
def test_text_beside_the_labels_is_left_out_with_a_note(heading, cell, kinds, tmp_path):
    path = table_of(
        tmp_path, f"a,b,kind,{heading}", lambda n: f"{n}.5,{n},{kinds[n % 2]},{cell(n)}"
    )
    with pytest.warns(UserWarning, match=f"left out column '{heading}'; the labels are .* 'kind'"):
        data = load(path)
    assert (data.columns, set(data.train.y)) == (("a", "b"), set(kinds))


def test_the_only_text_beside_measurements_is_the_labels_whatever_its_heading(tmp_path):
    data = load(table_of(tmp_path, "pitch,note", lambda n: f"{n}.5,{'CD'[n % 2]}"))
    assert set(data.train.y) == {"C", "D"}


def test_two_columns_that_may_be_the_labels_are_both_named(tmp_path):
    path = table_of(tmp_path, "a,species,site", lambda n: f"{n}.5,{'pq'[n % 2]},{'uvw'[n % 3]}")
    with pytest.raises(rbsc.RbscError, match="--label; it may be 'species' or 'site'"):
        load(path)
    with pytest.warns(UserWarning, match="each category: 2 in 'species'"):
        assert set(load(path, label="site").train.y) == set("uvw")


def test_text_taken_for_labels_before_a_likely_last_column_is_pointed_out(tmp_path):
    path = table_of(tmp_path, "sex,age,ill", lambda n: f"{'fm'[n % 2]},{n},{n // 15}")
    with pytest.warns(UserWarning, match="the labels are column 'sex'; if they should be 'ill'"):
        load(path)


@pytest.mark.parametrize("cell", ["{}%", "${}", "{} kg", '"1,00{}.5"', "1 00{}", "<{}", "#REF!"])
def test_a_feature_that_cannot_be_read_is_not_left_out(cell, tmp_path):
    def row(n):
        return f"{n}.5,{cell.format(n % 9) if n else 1},{'pq'[n % 2]}"

    with pytest.raises(rbsc.RbscError, match="line 3, column 'b'"):
        load(table_of(tmp_path, "a,b,species", row))


@pytest.mark.parametrize(
    "cell", ["", "#N/A", "NA", "n/a", "?", "NaN", "<NA>", "null", "-", "\u200b"]
)
def test_a_missing_label_is_no_class(cell, tmp_path):
    path = table_of(tmp_path, "a,b,species", lambda n: f"{n},{n % 2},{'pq'[n % 2] if n else cell}")
    with pytest.warns(UserWarning, match="line 2, column 'species': left out 1 of 30 rows"):
        data = load(path)
    assert sorted([*data.train.y, *data.validation.y, *data.test.y]) == [*"p" * 14, *"q" * 15]


@pytest.mark.parametrize("cell", ["", "#N/A", "NA", "?", "nan"])
@pytest.mark.parametrize("header", ["a,b,species", "species,a,b", ""])
def test_a_gap_in_any_row_is_filled(cell, header, tmp_path):
    def row(n):
        cells = {"a": f"{n}.5", "b": cell if n in (0, 9) else "7", "species": "pq"[n % 2]}
        return ",".join(cells[name] for name in (header or "species,a,b").split(","))

    with pytest.warns(UserWarning, match="medians: 2 in '[b3]'"):
        data = load(table_of(tmp_path, header, row))
    assert [b for part in (data.train, data.validation, data.test) for _, b in part.X] == [7] * 30


def test_a_slip_in_the_first_row_is_no_line_of_units(tmp_path):
    path = table_of(tmp_path, "size,species", lambda n: f"{n or 'about 1'},{'pq'[n % 2]}")
    with pytest.raises(rbsc.RbscError, match="line 2, column 'size' holds 'about 1'"):
        load(path)


def test_bars_and_stripes():
    X, y = bars_and_stripes()
    assert len(np.unique(X, axis=0)) == 6
    assert (X.sum(axis=(1, 2)) == 3).all()
    assert (X.all(axis=2).any(axis=1) == (y == "bar")).all()
    assert (X.all(axis=1).any(axis=1) == (y == "stripe")).all()
    assert bars_and_stripes(50, side=4).X.shape == (50, 4, 4)
    with pytest.raises(rbsc.RbscError, match="side"):
        bars_and_stripes(side=1)


@pytest.mark.parametrize(
    ("cells", "classes"),
    [
        (("01", "1", "2"), {"01", "1", "2"}),
        (("01", "02", "10"), {1, 2, 10}),
        (("1", "1.0", "2"), {1, 2}),
        (("+", "-", "none"), {"+", "-", "none"}),
        (("sea lion", "sea\xa0lion", "s\u200beal", "seal", "sea  lion"), {"sea lion", "seal"}),
    ],
)
def test_labels_are_one_class_just_where_they_look_alike(cells, classes, tmp_path):
    path = table_of(tmp_path, "a,b,label", lambda n: f"{n}.5,{n % 7},{cells[n % len(cells)]}")
    assert set(load(path).train.y.tolist()) == classes


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("age,site,strength", lambda n: f"{n},{'nse'[n % 3]},{n * 1.37}"),
        ("age,site,strength", lambda n: f"{n},{'nse'[n % 3]},{n * 137}"),
        ("x,y,strength", lambda n: f"{n},{n % 3},{n * 1.37}"),
    ],
)
def test_measurements_in_the_last_column_are_not_passed_over_in_silence(header, row, tmp_path):
    path = table_of(tmp_path, header, row)
    with pytest.warns(UserWarning, match="if they should be 'strength'"):
        load(path)
    with warnings.catch_warnings(action="error"):
        load(path, label=2)
