"""Every entry of the gate table against its own matrix, and what adding an entry is enough for."""

from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import XXPlusYYGate
from qiskit.quantum_info import Operator, Statevector
from qiskit.transpiler import CouplingMap, Target

import rbsc
from rbsc.compiler.passes.native.decompose import with_cz
from rbsc.ir.angle import Angle
from rbsc.ir.gates import GATES, Gate, GateKind, fixed
from tests import oracle
from tests.common import program, two_qubit_gates
from tests.search.cases import Case
from tests.search.faults import find_fault

ANGLE = 0.7
NEW = {
    "dcx": GateKind(
        fixed(np.eye(4)[[0, 3, 1, 2]]), "flip", inverse="dcx 1 0", decomposition="cx 0 1; cx 1 0"
    ),
    "ccx": GateKind(
        fixed(np.eye(8)[[0, 1, 2, 7, 4, 5, 6, 3]]),
        "flip",
        inverse="ccx 0 1 2",
        decomposition="h 2; cp pi/2 1 2; cx 0 1; cp -pi/2 1 2; cx 0 1; cp pi/2 0 2; h 2",
    ),
    "cswap": GateKind(
        fixed(np.eye(8)[[0, 1, 2, 5, 4, 3, 6, 7]]),
        "hop",
        inverse="cswap 0 1 2",
        decomposition="cx 2 1; ccx 0 1 2; cx 2 1",
    ),
}


@pytest.fixture(autouse=True)
def _new_entries(monkeypatch):
    for name, kind in NEW.items():
        monkeypatch.setitem(GATES, name, kind)


@pytest.fixture(params=list(GATES | NEW))
def gate(request):
    kind = GATES[request.param]
    return Gate(
        request.param, tuple(range(kind.qubits)), Angle(ANGLE) if kind.takes_angle else None
    )


def by_qiskit(gates, qubits):
    circuit = QuantumCircuit(qubits)
    for each in gates:
        oracle.append(circuit, each.name, each.qubits, each.angle and each.angle.constant)
    return Operator(circuit)


def matrix_of(gate):
    return Operator(np.array(gate.kind.matrix(np.array(ANGLE))))


def test_the_matrix_is_qiskits(gate):
    np.testing.assert_allclose(matrix_of(gate), by_qiskit([gate], len(gate.qubits)), atol=1e-15)


def test_the_effect_on_the_weight(gate):
    rows, columns = np.nonzero(np.abs(matrix_of(gate).data) > 1e-9)
    keeps_weight = np.array_equal(np.bitwise_count(rows), np.bitwise_count(columns))
    found = "phase" if np.array_equal(rows, columns) else "hop" if keeps_weight else "flip"
    assert gate.kind.effect == ("flip" if gate.kind.is_barrier else found)
    # The passes drop a real gate on empty qubits, and a signed readout would see its sign.
    assert gate.kind.keeps_empty_state or not (keeps_weight and gate.kind.is_real)


def test_the_inverse(gate):
    assert (
        by_qiskit(gate.written_as(gate.kind.inverse), len(gate.qubits)) == matrix_of(gate).adjoint()
    )


def test_the_decomposition_and_its_cost(gate):
    parts = with_cz(gate)
    assert by_qiskit(parts, len(gate.qubits)).equiv(matrix_of(gate))
    assert [part.name for part in parts if len(part.qubits) > 1] == ["cz"] * gate.kind.cost


def test_the_controlled_form(gate):
    kind, size = gate.kind, len(gate.qubits)
    assert bool(kind.controlled) == (kind.is_real and not kind.keeps_empty_state)
    if kind.controlled:
        wanted = np.kron(np.diag([1, 0]), np.eye(2**size)) + np.kron(
            np.diag([0, 1]), matrix_of(gate)
        )
        assert by_qiskit(gate.written_as(kind.controlled, size), size + 1) == Operator(wanted)


def test_the_circuits_that_make_a_cz_and_the_symbols(gate):
    for circuit in gate.kind.makes_cz:
        parts = gate.written_as(circuit)
        assert {part.name for part in parts if len(part.qubits) > 1} == {gate.name}
        assert by_qiskit(parts, 2).equiv(GATES["cz"].matrix(np.zeros(())))
    assert len(gate.kind.symbols.split()) in (0, len(gate.qubits))


def test_a_gate_that_the_table_cannot_write_is_an_error(monkeypatch):
    with pytest.raises(rbsc.RbscError, match="unknown gate 'csx'"):
        with_cz(Gate("csx", (0, 1)))
    monkeypatch.setitem(GATES, "bare", GateKind(GATES["iswap"].matrix, "hop", inverse=""))
    with pytest.raises(rbsc.RbscError, match="no decomposition for bare"):
        rbsc.compile(program("qubits 2|h 0|bare 0 1|read expectation xy 0:2"), "bogota")


@pytest.mark.parametrize(
    "text",
    [
        "qubits 4|load x 0:4|cross v 0:4|iswap 0 3|pyramid w 0:4|read probabilities 0:4",
        "qubits 4|x 0|x 2|cross v 0:4|iswap 2 1|iswap 0 2|cross w 0:4|read probabilities 0:2 2:4",
        "qubits 3|encode x 0:3|iswap 0 2|h 2|iswap 1 2|read expectation xyz,ziy 0:3",
        "qubits 3|encode x 0:3|dcx 0 2|h 2|dcx 1 2|read expectation xyz,ziy 0:3",
        "qubits 4|encode x 0:3 axis=y|ccx 2 0 3|cswap 3 1 0|read expectation xzyi,iiiz 0:4",
        "qubits 4|load x 0:2|load y 2:4|cswap 0 3 2|ccx 1 2 0|read amplitudes 0:2 2:4",
        "qubits 4|load x 0:4|cswap 0 3 2|pyramid w 0:4|ccx 0 1 2|read amplitudes 0:4",
    ],
)
@pytest.mark.parametrize("preset", ["default", "paper"])
def test_a_new_entry_parses_executes_compiles_draws_and_verifies(text, preset):
    case = Case(0, program(text), "guadalupe", {"preset": preset, "effort": 0.3})
    assert find_fault(case) is None
    assert case.compile().verify().ok
    drawn = rbsc.pictures.circuit_text(case.program)
    assert all(name.upper() in drawn for name in NEW if f"|{name} " in text)


def test_a_devices_gate_is_emitted_as_its_entry_says(monkeypatch):
    target = Target.from_configuration(
        ["rz", "sx", "x", "dcx", "measure"], 3, CouplingMap.from_line(3)
    )
    source = program("qubits 2|encode x 0:2|cz 0 1|read expectation xy 0:2")
    with pytest.raises(rbsc.RbscError, match="cannot express the circuit"):
        rbsc.compile(source, target)
    two_of_them = "dcx 0 1; h 0; sx 1; dcx 0 1; sx 0; h 1; s 1; x 0"
    monkeypatch.setitem(GATES, "dcx", replace(NEW["dcx"], makes_cz=(two_of_them,)))
    direct = rbsc.compile(source, target)
    assert "cz" not in direct.stages()[-1].program.gate_names
    assert two_qubit_gates(direct) == 2
    assert direct.verify().ok


def test_qiskit_translates_to_a_gate_that_no_entry_makes_a_cz_of():
    gates = ["rz", "sx", "x", "rzx", "measure"]
    target = Target.from_configuration(gates, 3, CouplingMap.from_line(3))
    translated = rbsc.compile(
        program("qubits 2|encode x 0:2|cz 0 1|read expectation xy 0:2"), target
    )
    assert "cz" in translated.stages()[-1].program.gate_names
    assert translated.verify().ok


def test_a_gate_on_three_qubits_can_be_differentiated():
    source = program("qubits 3|encode x 0:3 axis=y|ccx 2 0 1|read expectation zzx 0:3")
    inputs = {"x": np.array([0.3, 1.2, -0.8])}
    found = rbsc.models.differentiable(source, inputs)
    np.testing.assert_allclose(found, oracle.value(source, inputs), atol=1e-5)


def test_an_entry_is_not_taken_for_qiskits_gate_of_more_angles():
    circuit = QuantumCircuit(2)
    circuit.x(0)
    circuit.append(XXPlusYYGate(0.4, 0.9), [0, 1])
    assert oracle.final_state(rbsc.from_qiskit(circuit), {}).equiv(Statevector(circuit))
