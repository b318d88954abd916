"""train, evaluate and predict, and the compiler's commands on a saved model."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from openpyxl import Workbook
from qiskit import qpy

import rbsc
from rbsc.cli import main

pytestmark = pytest.mark.usefixtures("quick_compilation")


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        with pytest.raises(SystemExit) as ended:
            main(line.split())
        printed = capsys.readouterr()
        assert (ended.value.code or 0) == status, printed.err
        return json.loads(printed.out) if "--json" in line else printed.out + printed.err

    return run


def write_table(path, X, y, order):
    with open(path, "w", newline="") as file:
        rows = [["a", "b", "c", "d", "e", "f", "animal"], *np.c_[X, y].tolist()]
        csv.writer(file).writerows([row[column] for column in order] for row in rows)


@pytest.fixture
def trained(command, blobs):
    X, y = blobs
    write_table("data.csv", X, np.where(y == "cat", "=cat", y), range(7))
    return command("train data.csv -s epochs=10 -o model --json")


def test_the_main_job(command):
    found = command("train cancer -s layers=4,2 --target guadalupe --noise --json")
    assert found["verification"]["ok"]
    assert found["report"]["qubits"] == 5
    _, exact, noisy = found["scores"]
    assert "simulated noise" in noisy["inference"]
    assert noisy["auc"] > exact["auc"] - 0.02 > 0.95


def test_a_saved_model_reads_columns_by_their_headings(command, trained, blobs):
    X, y = blobs
    assert command("evaluate model data.csv --split test --json")["scores"] == trained["scores"][1:]
    write_table("mixed.csv", X, np.where(y == "cat", "=cat", y), [6, 3, 2, 5, 0, 1, 4])
    whole = command("evaluate model mixed.csv --json")["scores"][0]
    assert (whole["split"], whole["samples"]) == ("all", 90)
    assert whole["acc"] > 0.95
    write_table("bare.csv", X, y, range(5, -1, -1))
    np.save("bare.npy", X)
    found = [command(f"predict model {n} --json") for n in ("data.csv", "bare.csv", "bare.npy")]
    assert found[0] == found[1] == found[2]
    assert "no column of labels" in command("evaluate model bare.csv", 2)
    np.savetxt("numbers.csv", np.c_[np.arange(90) % 3, X], delimiter=",")
    assert "--label" in command("predict model numbers.csv", 2)
    assert command("predict model numbers.csv --label 1 --json") == found[0]
    write_table("short.csv", X, y, range(1, 7))
    assert "unknown column 'a'" in command("predict model short.csv", 2)


@pytest.mark.filterwarnings("always::UserWarning")
@pytest.mark.parametrize("form", ["headed", "bare", "numbered", "workbook"])
def test_a_model_reads_tables_of_the_form_that_it_was_trained_on(form, command, trained, blobs):
    # The classes sort as those of the model that is trained already.
    X, y = blobs[0], np.where(blobs[1] == "cat", "Cat", blobs[1])
    labels = np.unique(y, return_inverse=True)[1].tolist() if form == "numbered" else y.tolist()
    rows = [[f"P{n}", *X[n].tolist(), labels[n], "two\nlines" * (n % 4 == 0)] for n in range(90)]
    rows = [["patient", *"abcdef", "animal", "aside"]] * (form != "bare") + rows
    source = "book.xlsx --sheet animals" if form == "workbook" else "remarks.csv"
    with open("remarks.csv", "w", newline="") as file:
        csv.writer(file).writerows(rows)
    book = Workbook()
    book.active.append([1, 2])
    sheet = book.create_sheet("animals")
    for row in rows:
        sheet.append(row)
    book.save("book.xlsx")
    assert "left out columns" in command(f"train {source} -s epochs=10 -o other")
    found = command(f"evaluate other {source} --split test --json")["scores"][0]
    assert found["acc"] == trained["scores"][1]["acc"]
    np.testing.assert_allclose(
        command(f"predict other {source} --json")["probabilities"],
        command("predict model data.csv --json")["probabilities"],
        atol=1e-4,
    )


def test_labels_never_stand_in_for_a_missing_feature(command):
    rbsc.models.create("orthogonal", epochs=1).fit(np.eye(2), [0, 1]).save("model")
    Path("short.csv").write_text("id,a,label\np,1,0\nq,2,1\n")
    assert "expecting 2 features" in command("predict model short.csv", 2)


def test_predictions_are_saved_with_labels_as_text(command, trained):
    expected = command("predict model data.csv --json")
    for suffix in ("csv", "npz", "json"):
        command(f"predict model data.csv -o out.{suffix}")
    header, *rows = csv.reader(Path("out.csv").read_text().splitlines())
    assert header == ["label", "p(=cat)", "p(ant)", "p(bee)"]
    assert {row[0] for row in rows} == {"'=cat", "ant", "bee"}
    assert [[float(cell) for cell in row[1:]] for row in rows] == expected["probabilities"]
    assert np.load("out.npz")["labels"].tolist() == expected["labels"]
    assert json.loads(Path("out.json").read_text()) == expected


def test_the_compilers_commands_take_a_model(command):
    stored = Path(__file__).parents[1] / "stored" / "models" / "assisted-v1.npz"
    Path("model").write_bytes(stored.read_bytes())
    assert command("report model -t lima --json")["circuits_per_sample"] == 2 + 3
    assert "load x" in command("report model -t lima --stage source")
    assert command("verify model -t lima --json")["ok"]
    np.save("x.npy", np.eye(6)[:2])
    exact = command("predict model x.npy --json")["probabilities"]
    for where in ("-t lima --noise", "--backend lima --folder run"):
        found = command(f"predict model x.npy --shots 500 {where} --json")["probabilities"]
        assert 0 < np.abs(np.subtract(found, exact)).max() < 0.1
    assert len(list(Path("run").iterdir())) == 2
    files = command("compile model -t lima -o out.qpy --json")["files"]
    with open(files[0], "rb") as file:
        assert qpy.load(file) == rbsc.models.load("model").compile("lima").circuits
    Path("model").write_bytes(stored.read_bytes()[:900])
    assert "cut short" in command("report model -t lima", 2)


def test_training_shows_progress_and_resumes(command):
    assert "epoch 2/2: loss" in command("train iris -s epochs=2 --checkpoint state")
    again = command("train iris -s epochs=3 --checkpoint state")
    assert "epoch 3/3" in again
    assert "epoch 2/3" not in again


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("train canser", "nearest is 'cancer'"),
        ("train iris -s layers", "NAME=VALUE"),
        ("train iris -s layers=4", "two sizes"),
        ("train iris --noise", "--target"),
        ("train iris -t guadelupe", "guadalupe"),
        ("train iris -m classical-small -t lima", "classical"),
        ("train iris --versus-rest rose", "unknown label 'rose'"),
        ("train iris -o missing/model", "cannot write"),
        ("train iris -o same --checkpoint same", "named twice"),
        ("predict model data.csv -o data.csv", "named twice"),
        ("train digits -m transformer -t lima", "needs 32 qubits"),
        ("evaluate missing iris", "cannot read missing"),
    ],
)
def test_a_slip_is_refused_before_any_training(line, message, command):
    printed = command(line, 2)
    assert message in printed
    assert "epoch" not in printed


def test_a_compiled_model_is_saved_and_predicts(command):
    command("train iris --set layers=3,3 --set epochs=2 -o model.npz")
    command("compile model.npz --target lima -o lima.npz")
    direct = command("predict model.npz iris --target lima --noise --json")
    assert command("predict lima.npz iris --noise --json") == direct
    assert command("evaluate lima.npz iris --json")["scores"][1]["inference"].startswith(
        "lima, no noise"
    )
    assert command("verify lima.npz --json")["ok"]
    assert "compiled already" in command("predict lima.npz iris --target hanoi", 2)


@pytest.mark.parametrize(("count", "classes"), [(2, [1, 0]), (3, ["1", "not 1"])])
def test_a_model_keeps_its_task_of_one_label_against_the_rest(count, classes, command, blobs):
    X, y = blobs[0], np.arange(90) % 3
    X, y = X[y < count], y[y < count]
    write_table("data.csv", X, y, range(7))
    trained = command("train data.csv --versus-rest 1 -s epochs=40 -o model --json")["scores"][1]
    for option in ("", "--versus-rest 1"):
        (score,) = command(f"evaluate model data.csv --split test {option} --json")["scores"]
        assert (score["acc"], score["auc"]) == (trained["acc"], trained["auc"])
    command("compile model -t guadalupe -o compiled.npz")
    for model in ("model", "compiled.npz --shots 300"):
        found = command(f"predict {model} data.csv --json")
        assert found["classes"] == classes
        assert np.mean(np.equal(found["labels"], classes[0]) == (y == 1)) > 0.9
    assert rbsc.models.load("model").score(X, y) > 0.9
    assert "tells 1 from the rest" in command("evaluate model data.csv --versus-rest 0", 2)
    write_table("other.csv", X, y + 7, range(7))
    assert "not among the model's labels" in command("evaluate model other.csv", 2)


@pytest.mark.parametrize("is_headed", [True, False])
def test_a_model_keeps_its_columns_of_labels_and_those_to_ignore(is_headed, command, blobs):
    X, y = blobs[0], np.arange(90) % 3
    rows = [[n + 0.5, y[n], *X[n], (y[n] + 1) % 3] for n in range(90)]
    with open("data.csv", "w", newline="") as file:
        csv.writer(file).writerows([["serial", "kind", *"abcdef", "target"]] * is_headed + rows)
    command("train data.csv --label 2 --ignore 1 --ignore 9 -s epochs=10 -o model")
    assert command("evaluate model data.csv --json")["scores"][0]["acc"] > 0.95
    np.savetxt("bare.csv", X, delimiter=",")
    found = [command(f"predict model {name}.csv --json")["labels"] for name in ("data", "bare")]
    assert found[0] == found[1]


def test_codes_stay_text_in_a_table_that_has_only_some_of_them(command, blobs):
    X, y = blobs[0], np.array(["01", "1", "2"])[np.arange(90) % 3]
    write_table("data.csv", X, y, range(7))
    write_table("some.csv", X[y != "1"], y[y != "1"], range(7))
    command("train data.csv -s epochs=10 -o model")
    assert command("evaluate model some.csv --json")["scores"][0]["acc"] > 0.95
