"""What is cut, into which pieces, and that the pieces give the program's values."""

import json

import numpy as np
import pytest

import rbsc
from rbsc import RbscError
from rbsc.cli import main
from rbsc.hybrid.cutting.cut import cut_of, exactly
from rbsc.hybrid.cutting.rounds import dilated
from rbsc.simulation.ideal.inputs import checked
from tests.common import compiled, inputs_for, program, suite_program
from tests.hybrid.cutting.common import BUTTERFLY, signed
from tests.search.faults import values_of

PROGRAMS = {
    "pyramid": signed("pyramid", 7),
    "matrix": signed("orthogonal", 6),
    "tall": "qubits 9|load x 0:9 shape=parallel|pyramid w 0:9 outputs=2|read probabilities 7:9",
    "loose": "qubits 6|x 2|rbs a 2 5|z 5|swap 0 5|rbswap 2*a+0.3 0 1|cz 0 1|fbs b 1 4|rbs b 4 3"
    "|read amplitudes 4,0,3,1",
    "sparse": "qubits 40|load x 3,39,7,20,11|cross w 39,3,7,11,20|read amplitudes 3,20,39",
    "loader alone": "qubits 7|load x 0:7|read amplitudes 0:7",
    "overlap": "qubits 8|load x 0:8|butterfly w 0:8|read overlap y 0:8",
    "squared overlap": "qubits 7|load x 0:7|read overlap y 0:7 signed=false",
    "expectation": "qubits 5|load x 0:5|diagonal w 0:5|read expectation xxiii,ziziz 0:5",
    "compound": "qubits 6|load_matrix x 0:3 3:6|butterfly w 0:6|read amplitudes 0:3 3:6",
    "attention": "qubits 7|load_matrix x 0:3 3:7|pyramid w 3:7|read overlap a 0:3 3:7",
    "pairs": "qubits 5|load x 0:5 weight=2|pyramid w 0:5|read amplitudes 0:5 weight=2",
    "fermions": "qubits 6|load x 0:6 weight=2|butterfly w 0:6 gate=fbs|read patterns 0:6 weight=2",
    "marginals": "qubits 6|load_matrix x 0:2 2:6|cross w 0:6|read probabilities 0:6",
}


@pytest.mark.parametrize("width", [2, 3, 5])
@pytest.mark.parametrize("name", PROGRAMS)
def test_the_rounds_give_the_values_of_the_full_state_vector(name, width):
    source = program(PROGRAMS[name])
    cut, inputs = cut_of(source, width), inputs_for(source)
    found = cut.values(cut.amplitudes(checked(source.inputs, inputs), exactly)).values
    # The oracle holds every qubit, so it cannot take the idle ones.
    exact = rbsc.execute(source, inputs) if name == "sparse" else values_of(source, inputs)
    np.testing.assert_allclose(found, exact.reshape(3, -1), atol=1e-9)
    assert max(shape.qubits for shape in cut.shapes) <= width


@pytest.mark.parametrize(
    ("name", "most"), [("tall", 4), ("overlap", 4), ("matrix", 2), ("compound", 5), ("sparse", 3)]
)
def test_the_circuits_of_the_pieces_are_narrow_and_verified(name, most):
    built = compiled(PROGRAMS[name], max_qubits=most)
    used = [
        {q for step in c.data if step.name not in ("delay", "barrier") for q in step.qubits}
        for c in built.circuits
    ]
    assert max(map(len, used)) == built.report().cut.widest <= most
    assert built.verify().error < 1e-9


def test_verification_sees_a_wrong_round_and_a_wrong_circuit(tmp_path):
    compiled(BUTTERFLY, max_qubits=5).save(path := tmp_path / "cut.json")
    data = json.loads(path.read_text())
    data["rounds"][0]["sources"][0][0] = data["rounds"][0]["sources"][1][0]
    path.write_text(json.dumps(data))
    wrong = rbsc.load(path)
    assert not wrong.verify()
    with pytest.raises(RbscError, match="the pieces do not give the program's values"):
        wrong.run(inputs_for(wrong.program))
    edited = rbsc.compile(program(BUTTERFLY), "lima", max_qubits=5, effort=0.1)
    steps = edited.circuits[0].data
    steps.pop(next(n for n, step in enumerate(steps) if len(step.qubits) == 2))
    assert not edited.verify()


@pytest.mark.parametrize(
    ("text", "width", "pieces"),
    [
        (signed("butterfly", 64), 8, [8, 8]),
        (signed("butterfly", 256), 16, [16, 16]),
        (signed("orthogonal", 24), 15, [9]),
        ("qubits 64|load x 0:64|read overlap y 0:64", 16, [4]),
    ],
)
def test_few_rounds_of_few_pieces(text, width, pieces):
    assert [each.pieces for each in cut_of(program(text), width).rounds] == pieces


def test_loose_gates_are_cut_as_the_layer_that_they_make_up():
    pairs = [(a, a + s) for s in (8, 4, 2, 1) for a in range(16) if not a & s]
    gates = "|".join(f"rbs w[{n}] {a} {b}" for n, (a, b) in enumerate(pairs))
    loose = program(BUTTERFLY.replace("butterfly w 0:16", gates))
    assert [each.pieces for each in cut_of(loose, 4).rounds] == [4, 4]


def test_what_cannot_reach_the_readout_does_not_run():
    text = "qubits 16|load x 0:16|butterfly w 0:8|butterfly v 8:16|read amplitudes 0:8"
    (only,) = cut_of(program(text), 8).rounds
    assert only.sources.tolist() == [list(range(8))]


def test_a_piece_takes_its_matrix_from_the_weights_alone():
    source, seen = suite_program("compound16x16"), []

    def noting(number, pieces):
        seen.append(np.broadcast_to(pieces.matrices, (2, *pieces.matrices.shape[1:])))
        return exactly(number, pieces)

    inputs = inputs_for(source, 2)
    inputs |= {name: array[[0, 0]] for name, array in inputs.items() if array.ndim == 2}
    cut_of(source, 8).amplitudes(checked(source.inputs, inputs), noting)
    assert len(seen) > 1
    for first, second in seen:
        np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize(("rows", "columns"), [(1, 4), (3, 3), (4, 2)])
def test_a_block_of_norm_1_is_the_corner_of_an_orthogonal_matrix(rows, columns, random):
    blocks = random.normal(size=(5, rows, columns))
    blocks /= np.linalg.matrix_norm(blocks, ord=2, keepdims=True)
    found = dilated(blocks, size := rows + columns - 1)
    np.testing.assert_allclose(found @ found.mT - np.eye(size), 0, atol=1e-7)
    np.testing.assert_allclose(found[:, :rows, :columns], blocks, atol=1e-12)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("load x 0:6 weight=3|read probabilities 0:6", "it begins with `load x 0:6 weight=3`"),
        ("encode x 0:6|read probabilities 0:6", "it begins with `encode"),
        ("load x 0:6|h 2|read probabilities 0:6", "`h 2` changes the Hamming weight"),
        ("load x 0:3|load y 3:6|read probabilities 0:6", "`load y 3:6` changes the Hamming"),
        ("load x 0:6|rz t 1|rbs t 0 1|read probabilities 0:6", "makes amplitudes complex"),
        ("load x 0:5|read interference 0:5 ancilla=5 with=y", "write that instead"),
    ],
)
def test_any_other_program_is_refused_with_the_reason(text, reason):
    with pytest.raises(RbscError, match=f"cannot be cut: .*{reason}"):
        compiled(f"qubits 6|{text}", max_qubits=4)


@pytest.mark.parametrize("wrong", [1, 0, -3, 2.5, True, "widest", [4]])
def test_a_width_that_makes_no_sense_is_refused(wrong):
    with pytest.raises(RbscError, match="max_qubits"):
        rbsc.compile(program(BUTTERFLY), "lima", max_qubits=wrong)


@pytest.mark.parametrize(
    "text", [signed("butterfly", 4), "qubits 3|encode x 0:3|read probabilities 0:3"]
)
@pytest.mark.parametrize("most", [5, "auto"])
def test_a_program_that_fits_is_not_cut(text, most):
    built = compiled(text, max_qubits=most)
    assert built.report().cut is None
    assert built.circuits == compiled(text).circuits


def test_the_refusal_of_a_wide_program_names_the_option_and_the_device_bounds_the_pieces():
    with pytest.raises(RbscError, match="max_qubits"):
        compiled(BUTTERFLY, "lima")
    assert compiled(BUTTERFLY, "lima", max_qubits=100).report().cut.widest == 5
    report = compiled(BUTTERFLY, max_qubits=9, qubits="0:4").report()
    assert {q for each in report.circuits for q in each.qubits} <= {0, 1, 2, 3}


def test_auto_takes_wider_pieces_on_a_better_device():
    old, new = (
        compiled(signed("orthogonal", 40), device, max_qubits="auto", effort=0.1).report().cut
        for device in ("guadalupe", "kingston")
    )
    assert 3 <= old.widest < new.widest < 40


def test_reports_state_the_widest_piece_the_pieces_and_the_rounds():
    built = compiled(BUTTERFLY, max_qubits=5)
    report, size = built.report(), "cut into 8 pieces of at most 5 qubits, in 2 rounds"
    assert all(size in text for text in (str(report), report._repr_html_(), repr(built)))
    data = json.loads(json.dumps(report.to_dict()))
    assert data["cut"] == {"widest": 5, "pieces": 8, "rounds": 2}
    assert [each["pieces"] for each in data["rounds"]] == [4, 4]


def test_what_needs_one_circuit_for_the_whole_program_is_refused():
    built = compiled(BUTTERFLY, max_qubits=5)
    for method in (built.bind, built.sample, built.decode):
        with pytest.raises(RbscError, match="no circuits of its own"):
            method(inputs_for(built.program))


def test_the_picture_has_a_panel_for_each_round():
    figure = rbsc.pictures.cuts(compiled(BUTTERFLY, max_qubits=5))
    assert sum(len(axes.images) for axes in figure.axes) == 2
    with pytest.raises(RbscError, match="max_qubits"):
        rbsc.pictures.cuts(compiled(signed("butterfly", 4)))


def test_the_commands_cut(tmp_path, capsys, monkeypatch):
    def command(line):
        with pytest.raises(SystemExit) as stopped:
            main(line.split())
        return stopped.value.code, "".join(capsys.readouterr())

    monkeypatch.chdir(tmp_path)
    (tmp_path / "wide.rbs").write_text(str(source := program(signed("butterfly", 8))))
    np.savez("inputs.npz", **inputs_for(source))
    cutting, size = "wide.rbs -t lima --max-qubits 3 --effort 0.1", "pieces of at most 3 qubits"
    for line, code, words in (
        ("report wide.rbs -t lima", 2, "--max-qubits"),
        (f"compile {cutting} -o cut.json", 0, "cut.json"),
        (f"compile {cutting} -o cut.qasm", 2, "no circuits of its own"),
        ("report cut.json", 0, size),
        ("report cut.json --max-qubits 4", 2, "takes no --max-qubits"),
        ("report cut.json --html report.html", 0, size),
        ("verify cut.json", 0, "verified"),
        ("plan cut.json --seconds 20 --no-noise", 0, size),
        ("run cut.json -i inputs.npz --folder run", 0, size),
        ("decode run", 0, size),
        ("draw cut.json --picture cuts -o cuts.png", 0, "cuts.png"),
        ("draw cut.json --picture passes -o passes.png", 0, "passes.png"),
    ):
        found = command(line)
        assert (found[0], words in found[1]) == (code, True), (line, found[1])
    assert size in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("text", "device"),
    [
        ("qubits 5|h 0|cx 0 1|cx 1 2|cx 2 3|cx 3 4|read probabilities 0:5", "lima"),
        ("qubits 5|load x 0:5|pyramid w 0:5|read probabilities 0:5", "lima"),
        ("qubits 27|load x 3,5,8|pyramid w 3,5,8|read amplitudes 3,5,8", "hanoi"),
    ],
)
def test_auto_leaves_a_program_whole_that_just_fits(text, device):
    assert compiled(text, device, max_qubits="auto").report().cut is None


def test_auto_narrows_the_pieces_until_their_copies_fit():
    report = compiled(signed("butterfly", 8), "hanoi", max_qubits="auto", copies=4).report()
    assert report.cut.widest < 9


def test_data_from_a_loader_of_gates_is_kept_out_of_the_weights():
    text = "qubits 8|x 0|diagonal x 0:8|pyramid w 0:8|diagonal x 0:8|read amplitudes 0:8"
    cut = cut_of(source := program(text), 4)
    inputs = checked(source.inputs, inputs_for(source)).rows(0, 1)
    moved = [cut._matrices(inputs | {name: inputs[name] + 1}) for name in "xw"]
    for own, *others in zip(cut._matrices(inputs), *moved, strict=True):
        assert sum(not np.allclose(own, other) for other in others) == 1


def test_a_run_that_is_printed_as_json_states_the_cut(tmp_path, capsys):
    compiled(BUTTERFLY, max_qubits=5).save(tmp_path / "cut.json")
    np.savez(tmp_path / "inputs.npz", **inputs_for(program(BUTTERFLY)))
    with pytest.raises(SystemExit):
        main(["run", str(tmp_path / "cut.json"), "-i", str(tmp_path / "inputs.npz"), "--json"])
    found = json.loads(capsys.readouterr().out)
    assert (found["widest"], found["pieces"], found["rounds"]) == (5, 8, 2)
