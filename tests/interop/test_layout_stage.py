"""`transpile(circuit, backend, layout_method="rbsc")`, against Qiskit's state vectors."""

import subprocess
import sys
from itertools import product

import numpy as np
import pytest
from qiskit import QuantumCircuit, generate_preset_pass_manager, transpile
from qiskit.circuit import AnnotatedOperation, ControlModifier, InverseModifier, ParameterVector
from qiskit.circuit.library import StatePreparation, XGate, XXPlusYYGate
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector
from qiskit.transpiler import CouplingMap

import rbsc
from rbsc.devices.catalog import fake_backend
from tests.oracle import outcome_chances

UNARY = StatePreparation(np.eye(16)[[1, 2, 4, 8]].T @ [1, -2, 3, 4], normalize=True)
PAIRS = (0, 2), (1, 3), (0, 1), (2, 3)


def layer(*first, angles=(0.3, 1.1, -0.7, 2.0)):
    circuit = QuantumCircuit(4)
    for gate, qubits in first:
        circuit.append(gate, qubits)
    for angle, pair in zip(angles, PAIRS, strict=True):
        circuit.append(rbsc.RBSGate(angle), pair)
    return circuit


def circuits():
    loader = UNARY, [2, 0, 3, 1]
    yield "bits", layer((XGate(), [0]), (XGate(), [3])).compose(layer())
    yield "loader", layer(loader)
    yield "parameters", layer(loader, angles=ParameterVector("t", 4))
    yield "controlled", layer(loader, (rbsc.RBSGate(0.4).control(annotated=False), [3, 0, 1]))
    yield "open", layer(loader, (rbsc.RBSGate(0.4).control(2, None, 1, False), [3, 0, 1, 2]))
    (swapped := layer(loader, (XXPlusYYGate(0.5, 0.2), [0, 3]))).swap(0, 1)
    yield "swapped", swapped.compose(layer())
    (initialized := QuantumCircuit(4)).initialize(UNARY.params)
    yield "initialized", initialized.compose(layer())


def two_qubit_gates(circuit):
    return sum(len(step.qubits) == 2 and step.name != "barrier" for step in circuit.data)


def check_observables(circuit, native):
    values = np.arange(circuit.num_parameters) + 0.5
    states = [Statevector(each.assign_parameters(values)) for each in (circuit, native)]
    for word in ("IIIZ", "IZII", "XIIX", "IYYZ", "XYII"):
        own = SparsePauliOp(word)
        found = states[1].expectation_value(own.apply_layout(native.layout))
        assert found == pytest.approx(states[0].expectation_value(own), abs=1e-8)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("name", "level"), [*product(dict(circuits()), (0, 2)), ("bits", 3)])
def test_it_is_as_short_as_the_pass_manager_and_right_for_observables(name, level):
    circuit, backend = dict(circuits())[name], fake_backend("nairobi" if level else "lima")
    native = transpile(circuit, backend, layout_method="rbsc", optimization_level=level)
    ours, direct = map(two_qubit_gates, (native, rbsc.pass_manager(backend).run(circuit)))
    assert ours <= 1.05 * direct
    assert native.parameters == circuit.parameters
    check_observables(circuit, native)


def test_measured_circuits_go_in_a_list_and_for_a_bare_coupling_map():
    given = [circuit for _, circuit in circuits() if not circuit.parameters]
    measured = [circuit.measure_all(inplace=False) for circuit in given]
    line = {"coupling_map": CouplingMap.from_line(5), "layout_method": "rbsc"}
    for options in ({}, {"basis_gates": ["cx", "u"]}):
        for circuit, native in zip(given, transpile(measured, **line, **options), strict=True):
            assert outcome_chances(native) == pytest.approx(Statevector(circuit).probabilities())
    assert set(native.count_ops()) <= {"cx", "u", "measure"}
    assert not native.parameters


@pytest.mark.parametrize("modifier", [InverseModifier(), ControlModifier(1)])
def test_a_modified_loader_is_not_taken_for_the_loader(modifier):
    (circuit := QuantumCircuit(5)).h([0, 4])
    gate = AnnotatedOperation(UNARY, modifier)
    circuit.append(gate, range(gate.num_qubits))
    native = transpile(
        circuit.measure_all(inplace=False), fake_backend("lima"), layout_method="rbsc"
    )
    assert outcome_chances(native) == pytest.approx(Statevector(circuit).probabilities(), abs=1e-8)


@pytest.mark.parametrize(
    "options", [{"qubits_initially_zero": False}, {"initial_layout": [4, 3, 1, 0]}]
)
def test_qiskit_keeps_the_unitary_and_a_given_layout(options):
    circuit = layer((UNARY, range(4)))
    manager = generate_preset_pass_manager(2, fake_backend("lima"), layout_method="rbsc", **options)
    native = manager.run(circuit)
    assert Operator.from_circuit(native).equiv(Operator(np.eye(2)) ^ Operator(circuit))
    assert native.layout.initial_index_layout(True) == options.get("initial_layout") or (
        "initial_layout" not in options
    )


def test_what_rbsc_cannot_take_goes_to_qiskit_with_the_reason():
    backend = fake_backend("nairobi")
    with pytest.warns(UserWarning, match="nothing is loaded"):
        native = transpile(layer(), backend, layout_method="rbsc")
    assert Operator.from_circuit(native).equiv(Operator(np.eye(8)) ^ Operator(layer()))
    (circuit := layer((UNARY, range(4)))).reset(0)
    with pytest.warns(UserWarning, match="Qiskit lays this circuit out.*reset on qubit 0"):
        native = transpile(circuit.measure_all(inplace=False), backend, layout_method="rbsc")
    assert (native.count_ops()["reset"], native.num_parameters) == (1, 0)
    assert all(backend.target.instruction_supported(s.name) for s in native if s.name != "barrier")


def test_another_pass_manager_imports_none_of_the_compiler():
    code = (
        "import sys, qiskit; qiskit.generate_preset_pass_manager(1, basis_gates=['cx', 'u'])\n"
        "assert 'rbsc.interop.plugins' in sys.modules and 'rbsc.ir' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
