import json
import shlex
import subprocess
import sys

import numpy as np
import pytest
from qiskit import qasm3, qpy

import rbsc
from rbsc.cli import main, running
from rbsc.mitigation.catalog import CORRECTIONS
from tests.common import program

LAYER = "qubits 3|load x 0:3|pyramid w 0:3|read amplitudes 1:3"
X, W = [[1, 2, 2], [3, 0, -4]], [0.3, 1, -2]
EXACT = rbsc.execute(program(LAYER), {"x": X, "w": W})


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "layer.rbs").write_text(LAYER.replace("|", "\n"))
    (tmp_path / "bad.rbs").write_text("qubits 2\nrbs 1 0 0\n")
    (tmp_path / "bad.qasm").write_text("OPENQASM 3;\nqubit q\nx q;")
    (tmp_path / "bad.qpy").write_text("QISKIT")
    (tmp_path / "x.csv").write_text("a;b;c\n1;2;2\n3;0;-4\n")
    np.save("w.npy", W)
    np.savez("all.npz", x=X, w=W)

    def command(line, code=0):
        with pytest.raises(SystemExit) as exit:
            main(shlex.split(line))
        printed = capsys.readouterr()
        assert exit.value.code == code, printed.err
        return (
            printed.err
            if code == 2
            else json.loads(printed.out)
            if "--json" in line
            else printed.out
        )

    return command


@pytest.mark.parametrize(
    "inputs", ["-i x=x.csv -i w=w.npy", "-i all.npz", "-i x=all.npz -i w=0.3,1,-2"]
)
def test_inputs_from_every_kind_of_file(run, inputs):
    np.testing.assert_allclose(run(f"execute layer.rbs {inputs} --json")["values"], EXACT)


def test_run_prints_and_saves(run):
    command = "run layer.rbs -t IBMQ_Manila -i all.npz --effort 0.1"
    printed = run(f"{command} --json -o out.npz")
    np.testing.assert_allclose(printed["values"], EXACT, atol=0.05)
    assert np.load("out.npz")["stderr"].tolist() == printed["stderr"]
    run(f"{command} -o out.csv")
    assert np.loadtxt("out.csv", delimiter=",", skiprows=1)[:, :2].tolist() == printed["values"]
    assert f"{printed['values'][1][0]:.4f}" in run(command)


def test_compile_writes_qasm_and_qpy(run, tmp_path):
    expected = rbsc.compile(program(LAYER), "manila", effort=0.1).circuits
    command = "compile layer.rbs -t manila --effort 0.1"
    run(f"{command} -o out.qpy")
    with open("out.qpy", "rb") as file:
        assert qpy.load(file) == expected
    assert qasm3.loads(run(command)).count_ops() == expected[0].count_ops()
    files = run(f"{command} -i all.npz --qasm 2 -o bound.qasm --json")["files"]
    assert files == ["bound-0.qasm", "bound-1.qasm"]
    assert (tmp_path / files[1]).read_text().startswith("OPENQASM 2.0")


def test_a_saved_program_serves_every_command(run):
    run("compile layer.rbs -t manila --effort 0.1 -o saved.json")
    assert run("verify saved.json --json")["ok"]
    assert run("report saved.json --json")["device"] == "manila"
    assert rbsc.parse(run("report saved.json --stage fuse")).qubits == 5
    assert run("plan saved.json --precision 0.01 --count 10 --json")["shots"] > 5000
    assert "●" in run("draw saved.json")
    first = run("run saved.json -i all.npz --noise --folder run --json")
    assert run("decode run --json") == first
    assert run("decode run --corrections none --json")["kept"] == [1, 1]


def test_a_failed_verification_exits_with_1(run, tmp_path):
    run("compile layer.rbs -t manila --effort 0.1 -o saved.json")
    saved = json.loads((tmp_path / "saved.json").read_text())
    last = saved["circuits"][0][-1]
    last["program"] = last["program"].replace("\nsx ", "\nx ", 3)
    (tmp_path / "saved.json").write_text(json.dumps(saved))
    assert "NOT verified" in run("verify saved.json", code=1)


@pytest.mark.parametrize("picture", ["circuit", "placement", "passes"])
def test_draw(run, tmp_path, picture):
    run(f"draw layer.rbs -t manila --effort 0.1 --picture {picture} -o picture.png")
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "images"),
    [
        ("report layer.rbs -t manila --effort 0.1", 3),
        ("run layer.rbs -t manila --effort 0.1 -i all.npz", 4),
        ("train labels.csv -s layers=2,2 -s epochs=1 -t manila", 9),
    ],
)
def test_pages(run, tmp_path, line, images):
    rows = [f"{i % 7},{i % 3},{('<script>', 'b')[i % 2]}" for i in range(60)]
    (tmp_path / "labels.csv").write_text("\n".join(["a,b,label", *rows]))
    run(f"{line} --html page.html")
    html = (tmp_path / "page.html").read_text("utf-8")
    assert html.count("<img") == images
    assert "<script" not in html


def test_targets(run):
    (hanoi,) = run("targets hanoi --json")
    assert (hanoi["qubits"], hanoi["gates"]) == (27, "cx")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("report missing.rbs -t manila", "cannot read missing.rbs"),
        ("report . -t manila", "cannot read ."),
        ("report bad.rbs -t manila", "bad.rbs, line 2, column 1: rbs names qubit 0 twice"),
        ("report bad.qasm -t manila", "not readable as OpenQASM 3: line 3"),
        ("report bad.qpy -t manila", "not readable as QPY"),
        ("report layer.rbs", "name a device with --target"),
        ("report layer.rbs -t manilla", "the nearest is 'manila'"),
        ("report layer.rbs -t manila --stage fuze", "the nearest is 'fuse'"),
        ("compile layer.rbs -t manila -o out.txt", "unknown output format"),
        ("compile layer.rbs -t manila -o nowhere/out.qasm", "missing or read-only"),
        ("compile layer.rbs -t manila --qasm 2 -o out.qasm", "OpenQASM 2 has no parameters"),
        ("execute layer.rbs -i x=x.csv", "missing input 'w'"),
        ("execute layer.rbs -i x.csv", "as NAME=x.csv"),
        ("execute layer.rbs -i all.npz -i w=1,2,3", "given twice"),
        ("execute layer.rbs -i y=x.csv", "unknown input 'y'"),
        ("run layer.rbs -t manila -i x=0,0,0 -i w=w.npy -o out.csv", "is all zero"),
        ("plan layer.rbs -t manila --precision 1e-9", "would take"),
        ("execute layer.rbs -i x=x.csv -i w=w.npy -o x.csv", "named twice"),
        ("run layer.rbs -t manila -i all.npz -o ./all.npz", "named twice"),
        ("draw all.npz", "is no program"),
        ("decode .", "run.json"),
        ("draw layer.rbs --picture passes", "no text form"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_no_file(run, tmp_path, line, message):
    before = set(tmp_path.iterdir())
    error = run(line, code=2)
    assert message in error
    assert error.count("\n") == 1
    assert set(tmp_path.iterdir()) == before


def test_the_help_names_every_correction():
    """It spells them out, since importing them would load NumPy."""
    assert ", ".join(each.name for each in CORRECTIONS) in running.Corrections.__metadata__[0].help


def test_importing_and_help_load_no_heavy_library():
    script = (
        "import sys, rbsc, rbsc.cli\n"
        "rbsc.cli.app(['--help'], standalone_mode=False)\n"
        "heavy = {'numpy', 'numba', 'jax', 'qiskit', 'matplotlib', 'sklearn'}\n"
        "print(sorted(heavy & {*sys.modules}))"
    )
    printed = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert "compile" in printed.stdout
    assert printed.stdout.endswith("[]\n")


def test_sample(run, tmp_path):
    (tmp_path / "two.rbs").write_text("qubits 3\nload x 0:3 weight=2\nread probabilities 1:3")
    (tmp_path / "ends.csv").write_text("1,0,0\n0,0,1\n")
    line = "sample two.rbs --target manila -i x=ends.csv --shots 2"
    found = run(f"{line} --folder kept --json")
    assert found == {"row": [0, 0, 1, 1], "subsets": [[0, -1]] * 2 + [[0, 1]] * 2, "kept": [1, 1]}
    assert run("decode kept --samples --json") == found
    run(f"{line} --output shots.csv")
    assert (tmp_path / "shots.csv").read_text().split()[::2] == [
        "row,member[0],member[1]",
        "0,0,",
        "1,0,1",
    ]
    assert "0 1" in run(line)
    assert "no --corrections" in run("decode kept --samples --corrections norm", 2)
    assert "read patterns" in run("sample layer.rbs --target manila -i all.npz", 2)
