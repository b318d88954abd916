from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest

from rbsc import RbscError, pictures
from rbsc.cli import pages
from tests.common import compiled, program

NAMES = ["<script>alert(1)</script>", "$\\oops$", "_a & b"]


def test_the_text_has_a_line_for_each_gate():
    source = program("qubits 3|load x 0:3 shape=diagonal|fbs t 0 2|cx 2 1|read probabilities 1:3")
    assert pictures.circuit_text(source).split("\n") == [
        "0 ─X─●───◆───",
        "     │   │",
        "1 ───●─●─┼─⊕─ read",
        "       │ │ │",
        "2 ─────●─◆─■─ read",
    ]


def test_a_circuit_too_large_to_see_is_refused():
    with pytest.raises(RbscError, match="too many gates to draw"):
        pictures.circuit(program("qubits 99|pyramid w 0:99|read probabilities 0"))


def test_the_pictures_of_a_compilation_show_its_numbers():
    built = compiled("qubits 4|load x 0:4|butterfly w 0:4|read probabilities 0:4")
    gates = built.circuits[0].num_nonlocal_gates()
    assert pictures.placement(built).axes[0].collections[1].get_array().sum() == gates
    assert pictures.passes(built).axes[0].patches[-1].get_width() == gates


@pytest.mark.parametrize("draw", [pictures.roc, pictures.confusion])
def test_names_from_files_stay_text_in_svg(draw):
    settings = dict(matplotlib.rcParams)
    svg = pages.picture_bytes(draw(NAMES * 2, np.tile(np.eye(3), (2, 1)), NAMES), "svg")
    texts = [
        element.text
        for element in ElementTree.fromstring(svg).iter()
        if element.tag.endswith("}text")
    ]
    assert all(any(text.startswith(name) for text in texts) for name in NAMES)
    assert b"<script" not in svg
    assert settings == dict(matplotlib.rcParams)


def test_the_confusion_matrix_has_true_classes_in_rows():
    figure = pictures.confusion(["a", "a", "b"], [[1, 0], [0, 1], [0, 1]], ["a", "b"])
    assert figure.axes[0].images[0].get_array().tolist() == [[1, 1], [0, 1]]


def test_the_page_is_self_contained_and_escapes_names():
    built = compiled("qubits 2|load x 0:2|read amplitudes 0:2")
    html = pages.page(NAMES[0], pages.compilations({NAMES[0]: built}))
    assert "<script" not in html
    assert html.count("src=") == html.count('src="data:image/svg+xml') == 3
    assert "<td>two-qubit depth</td>" in built._repr_html_()
