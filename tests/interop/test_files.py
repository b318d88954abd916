"""OpenQASM and QPY coming in: vendors' dialects, a file's own gates, and sizes past the limits."""

import json
import struct

import numpy as np
import pytest
from qiskit import QuantumCircuit, qpy
from qiskit.quantum_info import Statevector

import rbsc
from rbsc import RbscError
from rbsc.interop.programs import read_program
from tests.common import DATA

QASM2 = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'
QASM3 = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'
# Cirq, Braket and pytket wrote these files, and their own simulators gave the probabilities.
VENDORS = json.loads((DATA / "vendors" / "expected.json").read_text())


@pytest.fixture
def values(tmp_path):
    def of(text, **inputs):
        (tmp_path / "in.qasm").write_text(text)
        return rbsc.execute(read_program(tmp_path / "in.qasm"), inputs)

    return of


@pytest.mark.parametrize("name", VENDORS)
def test_a_vendors_file_gives_the_vendors_probabilities(name):
    found = rbsc.execute(read_program(DATA / "vendors" / f"{name}.qasm"))
    np.testing.assert_allclose(found, VENDORS[name], atol=1e-7)


@pytest.mark.parametrize("name", ["rzz", "cp", "crx", "crz", "cu1", "rxx"])
@pytest.mark.parametrize("opening", [QASM2, QASM3, "OPENQASM 2.0;\n"])
def test_the_files_definition_wins(opening, name, values):
    gate = f"gate {name}(t) a,b {{ cx a,b; rz(2*t) b; cx a,b; }}\n"
    found = values(f"{opening}{gate}qreg q[2];\nh q[0];\n{name}(0.7) q[0],q[1];\nh q[0];\n")
    assert found[0] == pytest.approx(np.sin(0.7) ** 2)


@pytest.mark.parametrize("name", ["id", "sx", "h", "x", "rbs", "global_phase", "u0"])
@pytest.mark.parametrize("opening", [QASM2, QASM3])
def test_no_name_makes_a_files_gate_another(opening, name, values):
    found = values(f"{opening}gate {name} a {{ ry(1) a; }}\nqreg q[1];\n{name} q[0];\n")
    assert found == pytest.approx([np.sin(0.5) ** 2])


@pytest.mark.parametrize("name", ["x", "h", "sx", "mine"])
def test_the_files_definition_wins_under_a_control(name, values):
    text = f"gate {name} a {{ ry(1) a; }}\nqubit[2] q;\ny q[0];\nctrl @ inv @ {name} q[0], q[1];\n"
    assert values(QASM3 + text) == pytest.approx([1, np.sin(0.5) ** 2])


def test_a_gates_angles_come_in_the_order_of_its_definition(values):
    text = """input float t;
    gate inner(t, b, unused) a, c { ry(t) a; ry(b) c; }
    gate outer(z, t) a, c { inner(z, t, 0) a, c; }
    qubit[2] q;
    outer(0.4, t) q[0], q[1];"""
    assert values(QASM3 + text, t=2.0) == pytest.approx(np.sin([0.2, 1]) ** 2)


@pytest.mark.parametrize(
    "text",
    ["OPENQASM 3.0;\ninput float s;\nqubit[1] x;\nry(s) x[0];", f"{QASM2}qreg p[1];\nry(1) p[0];"],
)
def test_a_register_or_an_input_may_have_a_gates_name(text, values):
    assert values(text, **{"s": 1} if "input" in text else {}) == pytest.approx([np.sin(0.5) ** 2])


def test_a_file_that_spells_out_its_x_still_has_a_fixed_weight(tmp_path):
    text = "OPENQASM 2.0;\ngate x a { U(pi,0,pi) a; }\nqreg q[2];\nx q[1];\n"
    (tmp_path / "in.qasm").write_text(text)
    assert list(map(str, read_program(tmp_path / "in.qasm").ops)) == ["x 1"]


def nested(levels):
    gates = (f"gate g{n + 1} a {{ g{n} a; g{n} a; }}\n" for n in range(levels))
    return f"gate g0 a {{ }}\n{''.join(gates)}qreg q[1];\ng{levels} q[0];\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (QASM2 + "qreg q[100000000];", "too many qubits"),
        (QASM2 + "qreg a[5000];\nqreg // more\n b [ 5000 ];", "too many qubits: 10,000"),
        (QASM2 + "qreg q[2];\ncreg c[1000000000];", "too many classical bits"),
        (QASM3 + "qubit[10000*10000] q;", "too many qubits"),
        (QASM3 + "qubit q;\nbit[1000000000] c;", "too many classical bits"),
        (QASM3 + "x $100000000;", "too many qubits"),
        (QASM3 + "qubit[2] q;\nctrl(100000000) @ x q[0], q[1];", "too many controls"),
        (QASM2 + nested(60), "too many gates"),
        (QASM3 + nested(60), "too many gates"),
        (QASM2 + nested(13).replace("q[1]", "q[4000]").replace("q[0]", "q"), "too many gates"),
        (
            QASM2 + nested(2000).replace("a; g", "a; //g").replace("a; }", "\n}"),
            "nested too deeply",
        ),
        ("OPENQASM 3.0;\nqubit q;\n#pragma braket noise bit_flip(0.1) q\n", "pragma braket noise"),
        (QASM3 + "qubit q;\ngpi(0.25) q;", "'gpi' is not defined"),
        (QASM3 + 'include "mine.inc";', "includes mine.inc"),
    ],
    ids=lambda value: value[-30:],
)
def test_refusals(text, cause, values):
    with pytest.raises(RbscError, match=cause):
        values(text)


@pytest.mark.parametrize("version", range(qpy.QPY_COMPATIBILITY_VERSION, qpy.QPY_VERSION + 1))
def test_a_qpy_file_that_declares_too_many_qubits(version, tmp_path):
    circuit, path = QuantumCircuit(77, 3), tmp_path / "in.qpy"
    circuit.x(5)
    with open(path, "wb") as file:
        qpy.dump(circuit, file, version=version)
    assert rbsc.execute(read_program(path)).argmax() == 5
    honest, huge = struct.pack("!II", 77, 3), struct.pack("!II", 10**9, 3)
    path.write_bytes(path.read_bytes().replace(honest, huge, 1))
    with pytest.raises(RbscError, match="too many qubits: 1,000,000,000"):
        read_program(path)


def test_what_follows_the_measurements_is_left_out():
    circuit = QuantumCircuit(3, 3)
    circuit.ry(0.5, 0), circuit.cx(0, 1), circuit.ry(1, 2)
    exact = [Statevector(circuit).probabilities([qubit])[1] for qubit in (2, 0)]
    circuit.measure(0, 1), circuit.cx(0, 1), circuit.reset(0), circuit.measure(2, 0)
    circuit.measure(2, 2)
    assert rbsc.execute(rbsc.from_qiskit(circuit)) == pytest.approx(exact)
    with pytest.raises(RbscError, match="goes on after its measurements"):
        rbsc.from_qiskit(circuit, read="probabilities 0:3")


def test_an_error_names_a_capitalised_gate_as_the_file_does(values):
    with pytest.raises(RbscError, match="'Turn' is not defined"):
        values(QASM2 + "qreg q[1];\nTurn q[0];\n")


def test_a_no_break_space_is_a_space(values):
    assert values(QASM2 + "qreg q[1];\nx\N{NO-BREAK SPACE}q[0];\n").tolist() == [1]
