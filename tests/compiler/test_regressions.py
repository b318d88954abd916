"""Programs that once compiled to wrong circuits, each judged as the random search judges."""

import pytest

from tests.common import program
from tests.search.cases import Case
from tests.search.faults import find_fault

PROGRAMS = {
    "fbs outside the light cone": (
        "qubits 4|x 0|x 1|rbs 0.7 1 3|fbs 0.9 0 2|rbs 0.7 1 3|read probabilities 1"
    ),
    "fbs layer around what is read": (
        "qubits 4|load x 3|load y 2,0|butterfly w 1,3 gate=fbs|read expectation xx 0,2"
    ),
    "fbs layer that fills its own gap": (
        "qubits 3|x 0|x 2|cross w 2,0,1 gate=fbs|rbs pi/4 2 1|read probabilities 2"
    ),
    "fbs matrix on an unordered register": (
        "qubits 4|x 2|x 0|orthogonal W 0,2,1 gate=fbs|cross w 3,1|read amplitudes 3 2"
    ),
    "matrix of one column": (
        "qubits 3|load_matrix X 1,0 2|z 1|h 0|fbs 0.4 2 0|read amplitudes 1,0 2"
    ),
    "matrix of one row": "qubits 4|load_matrix X 1 3,0,2|read amplitudes 1 0,2,3",
    "swap in a matrix with free outputs": (
        "qubits 4|load x 0:3|swap 1 3|pyramid w 0,2,3|read probabilities 0"
    ),
    "overlap with empty qubits": "qubits 4|load x 3|read overlap v 2,0,3 1 signed=false",
    "unread half of two fermionic layers": (
        "qubits 5|load x 0,2|load y 1,3,4|cross v 0,2 gate=fbs|pyramid w 1,3,4 gate=fbs|"
        "read probabilities 0"
    ),
    "swap after an unread gate": "qubits 4|load x 1|diagonal w 2,0,1|swap 1 2|read probabilities 3",
    "interference of its own": "qubits 3|load x 0:3|read interference 0:2 ancilla=2",
    "interference with a vector": "qubits 2|h 1|read interference 0 ancilla=1 with=v",
    "ancilla between the others": (
        "qubits 5|h 3|cx 3 4|swap 1 4|cx 3 4|orthogonal W 1,0|swap 0 2|rbs t 1 2|x 3|"
        "read interference 2,1 0,4 ancilla=3"
    ),
    "matrix with no output once a swap is renamed": (
        "qubits 5|load x 0:3|load y 3:5|pyramid w 0:3|swap 2 3|read probabilities 2"
    ),
    "load under an empty control": "qubits 3|load x 0:2 control=2|read amplitudes 0:2",
}


@pytest.mark.parametrize("text", PROGRAMS.values(), ids=PROGRAMS)
@pytest.mark.parametrize("preset", ["default", "paper"])
def test_it_is_right(text, preset):
    for seed, device in enumerate(["guadalupe", "poughkeepsie", 6, 7]):
        settings = {"preset": preset, "effort": 0.1, "seed": seed}
        assert find_fault(Case(seed, program(text), device, settings)) is None
