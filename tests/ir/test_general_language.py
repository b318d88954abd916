import numpy as np
import pytest
from qiskit.quantum_info import Operator

import rbsc
from rbsc.ir.gates import GATES
from rbsc.ir.weights import HammingWeights
from tests.general_programs import GENERAL, STANDARD, by_qiskit, inputs_for, random_program


@pytest.mark.parametrize("name", GENERAL)
def test_gate_has_qiskits_matrix_and_commutes_with_its_axes(name):
    kind = GATES[name]
    matrix = kind.matrix(np.array(0.7))
    assert np.allclose(matrix, Operator(STANDARD[name].base_class(*[0.7] * kind.takes_angle)).data)
    for qubit in range(kind.qubits):
        commuting = "?"
        for axis in "xyz":
            label = "I" * (kind.qubits - 1 - qubit) + axis.upper() + "I" * qubit
            pauli = Operator.from_label(label).data
            commuting = axis if np.allclose(pauli @ matrix, matrix @ pauli) else commuting
        assert kind.axes[qubit] in (commuting, "?")


@pytest.mark.parametrize("seed", range(9))
def test_text_parses_back(seed):
    program = random_program(seed)
    assert rbsc.parse(str(program)) == program


@pytest.mark.parametrize("seed", range(24))
def test_values_are_qiskits(seed):
    program = random_program(seed, names=[*GENERAL, "rbs"])
    inputs = inputs_for(program)
    assert np.allclose(rbsc.execute(program, inputs), by_qiskit(program, inputs), atol=1e-12)


def test_amplitude_encoding_is_little_endian_and_signed():
    program = rbsc.parse("qubits 2\nencode x 0:2 method=amplitude\nread amplitudes 0:2")
    assert np.allclose(rbsc.execute(program, {"x": [0, -3, 4, 0]}), [-0.6, 0.8])


def test_expectation_of_a_wide_unary_state():
    text = "qubits 90\nload x 0:90\nread expectation zi,xx 3,70"
    x = np.random.default_rng(0).normal(size=90)
    x /= np.linalg.norm(x)
    found = rbsc.execute(rbsc.parse(text), {"x": x})
    assert np.allclose(found, [1 - 2 * x[3] ** 2, 2 * x[3] * x[70]])


def test_general_gates_loosen_the_known_weight():
    def most(statement):
        program = rbsc.parse(f"qubits 4\nload x 0:3\n{statement}\nread probabilities 0:4")
        return HammingWeights(program.ops).most(range(4))

    assert most("rzz t 0 1") == most("cry t 3 0") == 1
    assert most("cry t 0 1") == 2
    assert most("rxx t 0 1") == 3


@pytest.mark.parametrize(
    ("statements", "message"),
    [
        ("encode x 0:2 method=binary", "unknown method 'binary'"),
        ("encode x 0:2 method=basis axis=y", "only method=angle takes an axis"),
        ("h 0\nencode x 0:2 method=amplitude", "qubit 0, which is already used"),
        ("encode x 0:40 method=amplitude", "at most 26 qubits"),
        ("encode x 0:2\nread amplitudes 0:2", "rx gates make amplitudes complex"),
        ("read expectation zz 0", "'zz' is no Pauli product"),
        ("read expectation ii 0:2", "not all i"),
        ("read expectation zaz 0:3", "no Pauli product"),
        ("read expectation z, 0", "'' is no Pauli product"),
        ("read parities x 0", "only the letters i and z"),
        ("read expectation", "expected Pauli products"),
    ],
)
def test_refusals(statements, message):
    with pytest.raises(rbsc.RbscError, match=message):
        rbsc.parse(f"qubits 40\n{statements}\nread probabilities 0")


def test_basis_encoding_takes_only_bits():
    program = rbsc.parse("qubits 2\nencode x 0:2 method=basis\nread expectation zi,iz 0:2")
    assert np.allclose(rbsc.execute(program, {"x": [True, False]}), [-1, 1])
    with pytest.raises(rbsc.RbscError, match="row 1, has an entry that is neither 0 nor 1"):
        rbsc.execute(program, {"x": [[0, 1], [0.5, 1]]})
