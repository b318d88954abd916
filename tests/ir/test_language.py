"""The text form and the builder."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rbsc
from rbsc import Builder, RbscError
from rbsc.ir.angle import Angle, Term, parse_angle
from rbsc.ir.layouts import LAYOUTS, gate_count, layer_pairs
from tests import oracle
from tests.common import DATA, compiled, program


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.25", Angle(0.25)),
        ("1e-3", Angle(0.001)),
        ("-3*pi/4", Angle(-3 * math.pi / 4)),
        ("-t[3]", Angle(0, (Term("t", 3, -1),))),
        ("t/2+1-a[0]*2", Angle(1, (Term("t", -1, 0.5), Term("a", 0, -2)))),
    ],
)
def test_angles(text, expected):
    assert parse_angle(text) == expected == parse_angle(str(expected))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layers_have_the_gates_of_their_definition(layout):
    for size in range(1, 20):
        for outputs in [None, *range(1, size + 1)] if layout == "pyramid" else [None]:
            expected = [list(pair) for pair in oracle.layer_pairs(layout, size, outputs)]
            assert layer_pairs(layout, size, outputs).tolist() == expected
            assert gate_count(layout, size, outputs) == len(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1, column 1: a program starts with `qubits N`"),
        ("x 0", "line 1, column 1: a program starts"),
        ("version 2|qubits 1", "reads version 1 of the language, not 2"),
        ("qubits 0", "from 1 up"),
        ("qubits 2|qubits 2", "line 2, column 1: `qubits` belongs at the top"),
        ("qubits 2|x 0", "line 2, column 4: the program ends without a read"),
        ("qubits 2||  piramid w 0:2", "line 3, column 3: unknown statement 'piramid'.*'pyramid'"),
        ("qubits 2|rbs 0.1 0 0", "line 2, column 1: rbs names qubit 0 twice"),
        ("qubits 2|rbs 0.1 0", "line 2, column 10: expected a qubit"),
        ("qubits 2|rbs 1..2 0 1", "line 2, column 5: '1..2' is no angle"),
        ("qubits 2|rbs a*b 0 1", "not linear"),
        ("qubits 2|rbs 1/0 0 1", "divides by zero"),
        ("qubits 2|rbs 1e999 0 1", "not finite"),
        ("qubits 2|rbs nan 0 1", "cannot name an input"),
        ("qubits 2|x 0 1", "line 2, column 5: unexpected '1'"),
        ("qubits 2|x 2", "there is no qubit 2"),
        ("qubits 2|x 0; x 1", "one statement a line"),
        ("qubits 2|x 1|load v 0:2", "line 3, column 1: .* qubit 1, which is already used"),
        ("qubits 2|load v 2:1", "column 8: the register 2:1 is empty"),
        ("qubits 2|load v 0:2 shape=round", "column 12: unknown shape 'round'"),
        ("qubits 2|load v 0:2 shap=auto", "column 12: unknown option 'shap'"),
        ("qubits 2|cross w 0:2 gate=rbs gate=fbs", "column 22: gate= is given twice"),
        ("qubits 3|load_matrix X 0:2 1:3", "names qubit 1 twice"),
        ("qubits 3|pyramid w 0:3 outputs=4", "outputs must be from 1 to 3"),
        ("qubits 3|cross w 0:3 outputs=1", "only a pyramid"),
        ("qubits 3|load v 0:2|cross v 0:3", "'v' is used both as a vector of length"),
        ("qubits 1|read probabilities 0|x 0", "line 3, column 1: nothing may follow"),
        ("qubits 1|rx 1 0|read amplitudes 0", "rx gates make amplitudes complex"),
        ("qubits 1|load _v 0", "cannot start with _"),
        ("qubits 8193", "too many qubits: 8,193, where the limit is 8,192"),
        ("qubits 2|load v 0:100000000000000", "too many qubits in a register"),
        ("qubits 4096|pyramid a 0:4096|pyramid b 0:4096", "line 3, column 1: too many gates"),
    ],
)
def test_errors_name_the_place_and_the_cause(text, message):
    with pytest.raises(RbscError, match=message):
        program(text)


def test_keywords_in_any_case_comments_and_line_ends_change_nothing():
    messy = "\ufeff# é\r\nVersion 1\r\nQUBITS\t4\r\n\r\n"
    messy += "Load x 0,1,2:4 # a\rREAD Amplitudes 0:4 METHOD=Pairs"
    assert rbsc.parse(messy) == program("qubits 4|load x 0:4|read amplitudes 0:4 method=pairs")


def test_the_builder_makes_what_the_parser_reads():
    built = (
        Builder(6)
        .load_matrix("X", range(2), "2:4")
        .load("x", [5, 4], shape="diagonal")
        .rbs("-t[1]", 0, 4)
        .fbs(0.5, 1, 3)
        .h(0)
        .cx(0, 1)
        .z(2)
        .pyramid("w", range(6), outputs=2, gate="fbs")
        .read_overlap("v", range(3), signed=False)
    )
    assert built == program(
        "qubits 6|load_matrix X 0:2 2:4|load x 5,4 shape=diagonal|rbs -t[1] 0 4|fbs 0.5 1 3|h 0"
        "|cx 0 1|z 2|pyramid w 0:6 outputs=2 gate=fbs|read overlap v 0:3 signed=false"
    )
    assert hash(built) == hash(rbsc.parse(str(built)))
    assert {name: need.shape for name, need in built.inputs.items()} == {
        "X": (2, 2), "x": (2,), "t": (2,), "w": (9,), "v": (3,),
    }  # fmt: skip


@pytest.mark.parametrize(
    "mistake",
    [
        lambda builder: builder.x(-1),
        lambda builder: builder.x(0.5),
        lambda builder: builder.rbs(math.nan, 0, 1),
        lambda builder: builder.gate("rbs", 0, 1),
        lambda builder: builder.load("two words", [1]),
        lambda builder: builder.load("v", 2),
        lambda builder: builder.load("v", [0, 1]),
        lambda builder: builder.load("v", range(10**12)),
    ],
)
def test_a_refused_statement_leaves_the_builder_as_it_was(mistake):
    builder = Builder(2).x(0)
    with pytest.raises(RbscError):
        mistake(builder)
    assert builder.read_probabilities([0]) == program("qubits 2|x 0|read probabilities 0")


def test_version_1_of_the_language_still_opens():
    stored = rbsc.parse((DATA / "program-v1.rbs").read_text())
    assert rbsc.execute(stored, {"x": [3, 4], "w": [0]}) == pytest.approx([0.6, 0.8])


WORDS = st.sampled_from(
    [
        "0",
        "1",
        "7",
        "-1",
        "0:3",
        "3:0",
        "1,1",
        "9" * 30,
        "=",
        ";",
        "#",
        "[]",
        "[[0,0]]",
        "[[[0,1]]]",
    ]
) | st.text(max_size=4)


@settings(max_examples=200)
@given(st.data())
def test_only_rbsc_errors_leave_the_parser(data):
    source = "qubits 4|load_matrix X 0:2 2:4|pyramid w 2:4|cross c 2:4|read overlap a 0:2 2:4"
    lines = str(data.draw(st.sampled_from(compiled(source).stages()[:14])).program).split("\n")
    for _ in range(data.draw(st.integers(1, 3))):
        row = data.draw(st.integers(0, len(lines) - 1))
        words = lines[row].split(" ")
        column = data.draw(st.integers(0, len(words) - 1))
        key, equals, _ = words[column].rpartition("=")
        words[column] = key + equals + data.draw(WORDS)
        lines[row] = " ".join(words)
    try:
        parsed = rbsc.parse("\n".join(lines))
    except RbscError as error:
        message = str(error)
    else:
        assert rbsc.parse(str(parsed)) == parsed
        return
    assert message.startswith("line ")
