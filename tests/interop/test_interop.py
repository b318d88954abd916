"""Qiskit circuits coming in, OpenQASM going out, and other libraries' conventions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import ClassicalRegister, QuantumCircuit, qasm2, qasm3, qpy, transpile
from qiskit.circuit import Gate, Parameter, ParameterVector
from qiskit.circuit.library import XXPlusYYGate
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator, Statevector
from qiskit_aer.primitives import SamplerV2

import rbsc
from rbsc import RbscError
from rbsc.devices.catalog import fake_backend
from rbsc.interop.exporting import bound, qasm_text
from rbsc.interop.programs import read_program
from rbsc.simulation.aer import compact
from tests import oracle
from tests.common import compiled, inputs_for, two_qubit_gates


def with_hadamards_and_cz(circuit, t, a, b):
    circuit.h([a, b]), circuit.cz(b, a), circuit.ry(-t, b), circuit.ry(t, a)
    circuit.cz(a, b), circuit.h([a, b])


def with_two_cx(circuit, t, a, b):
    (
        circuit.h(a),
        circuit.cx(a, b),
        circuit.ry(t, a),
        circuit.ry(t, b),
        circuit.cx(a, b),
        circuit.h(a),
    )


def with_cry(circuit, t, a, b):
    circuit.cx(b, a), circuit.cry(2 * t, a, b), circuit.cx(b, a)


def with_four_cx(circuit, t, a, b):
    circuit.cx(b, a), circuit.ry(t, b), circuit.cx(a, b), circuit.ry(-t, b)
    circuit.cx(a, b), circuit.cx(b, a)


SPELLINGS = {
    "RBSGate": lambda c, t, a, b: c.append(rbsc.RBSGate(t), [a, b]),
    "inverse": lambda c, t, a, b: c.append(rbsc.RBSGate(-t).inverse(), [a, b]),
    "xx_plus_yy": lambda c, t, a, b: c.append(XXPlusYYGate(2 * t, np.pi / 2), [a, b]),
    "xx_plus_yy at −π/2": lambda c, t, a, b: c.append(XXPlusYYGate(-2 * t, -np.pi / 2), [a, b]),
    "its definition": lambda c, t, a, b: c.compose(
        XXPlusYYGate(2 * t, np.pi / 2).definition, [a, b], inplace=True
    ),
    "cz": with_hadamards_and_cz,
    "two cx": with_two_cx,
    "cry": with_cry,
    "four cx": with_four_cx,
}


def network(spelling, angles, size=4, layout="butterfly"):
    circuit = QuantumCircuit(size)
    circuit.x(0)
    pairs = oracle.layer_pairs("diagonal", size) + oracle.layer_pairs(layout, size)
    for angle, pair in zip(angles, pairs, strict=False):
        SPELLINGS[spelling](circuit, angle, *pair)
    return circuit


def distribution(circuit):
    small = compact(circuit).circuit
    measures = [instruction for instruction in small.data if instruction.clbits]
    qubits = {
        small.find_bit(m.clbits[0]).index: small.find_bit(m.qubits[0]).index for m in measures
    }
    state = Statevector(small.remove_final_measurements(inplace=False))
    return state.probabilities([qubits[bit] for bit in sorted(qubits)])


def unary(circuit):
    return Statevector(circuit).data[1 << np.arange(circuit.num_qubits)].real


@pytest.mark.parametrize("symbolic", [False, True])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_is_recognised(spelling, symbolic):
    values = np.linspace(-4, 5, 7)
    program = rbsc.from_qiskit(
        network(spelling, ParameterVector("θ", 7) if symbolic else values), read="amplitudes 0:4"
    )
    assert [gate.name for gate in program.gates] == ["x"] + ["rbs"] * 7
    found = rbsc.execute(program, {"θ": values} if symbolic else {})
    np.testing.assert_allclose(found, unary(network("xx_plus_yy", values)), atol=1e-12)


def test_a_network_whose_hadamards_were_cancelled_is_recognised():
    circuit = transpile(
        network("cz", np.arange(1, 8)), optimization_level=1, basis_gates=["x", "h", "cz", "ry"]
    )
    assert circuit.count_ops()["h"] < 28
    found = rbsc.from_qiskit(circuit)
    assert sum(gate.name == "rbs" for gate in found.gates) == 7
    np.testing.assert_allclose(rbsc.execute(found), unary(circuit) ** 2, atol=1e-12)


def test_near_misses_are_not_taken_for_rbs():
    a, b = Parameter("a"), Parameter("b")
    circuit = QuantumCircuit(2)
    circuit.h([0, 1]), circuit.cz(0, 1), circuit.ry(a, 0), circuit.ry(-b, 1), circuit.cz(0, 1)
    circuit.h([0, 1])
    assert "rbs" not in str(rbsc.from_qiskit(circuit))
    circuit = QuantumCircuit(2)
    circuit.h(0), circuit.append(XXPlusYYGate(1, 1.57), [0, 1])
    assert oracle.final_state(rbsc.from_qiskit(circuit), {}).equiv(
        Statevector(circuit), atol=1e-12, rtol=0
    )


@given(st.integers(0, 10**6))
def test_any_circuit_keeps_its_state(seed):
    circuit = random_circuit(3, 4, max_operands=3, seed=seed)
    circuit.compose(network("two cx", [seed, 1, 2], 3), inplace=True)
    assert oracle.final_state(rbsc.from_qiskit(circuit), {}).equiv(Statevector(circuit))


def test_the_gate_and_its_definition_are_xx_plus_yy():
    for form in (rbsc.RBSGate(0.4), rbsc.RBSGate(0.4).definition):
        assert Operator(form) == Operator(XXPlusYYGate(0.8, np.pi / 2))


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda c: c.ry(Parameter("a") ** 2 * 1j, 0), "not a finite real number"),
        (lambda c: c.append(Gate("opaque", 1, []), [0]), "opaque instruction is no gate"),
        (lambda c: (c.h(0), c.initialize([0, 1], [0])), "resets only at the start"),
        (
            lambda c: (c.measure(0, 0), c.x(0), c.measure(0, 1)),
            "x on qubit 0 .*measurements only at the end",
        ),
        (lambda c: (c.measure(0, 0), c.cx(0, 1), c.measure(1, 1)), "cx on qubit 0 comes too late"),
        (lambda c: (c.x(0), c.reset(0)), "resets only at the start"),
        (lambda c: c.if_test((0, 1), QuantumCircuit(1), [0], []), "no gate that rbsc can take"),
    ],
)
def test_refusals(mistake, message):
    circuit = QuantumCircuit(2, 2)
    mistake(circuit)
    with pytest.raises(RbscError, match=message):
        rbsc.from_qiskit(circuit)


@pytest.mark.parametrize("spelling", ["RBSGate", "xx_plus_yy"])
@pytest.mark.parametrize("form", ["qasm2", "qasm3", "qpy"])
def test_files(form, spelling, tmp_path):
    values, path = np.linspace(-1, 2, 15), tmp_path / f"circuit.{form[:4]}"
    circuit = network(
        spelling, values if form == "qasm2" else ParameterVector("t", 15), 5, "pyramid"
    )
    if form == "qpy":
        with open(path, "wb") as file:
            qpy.dump(circuit, file)
    else:
        path.write_text({"qasm2": qasm2, "qasm3": qasm3}[form].dumps(circuit), encoding="utf-16")
    program = read_program(path)
    assert [gate.name for gate in program.gates] == ["x"] + ["rbs"] * 14
    found = rbsc.execute(program, {"t": values} if program.inputs else {})
    np.testing.assert_allclose(
        found, unary(network(spelling, values, 5, "pyramid")) ** 2, atol=1e-9
    )


def test_an_empty_qasm_file(tmp_path):
    (tmp_path / "empty.qasm").write_text("\n")
    with pytest.raises(RbscError, match="which is empty"):
        read_program(tmp_path / "empty.qasm")


@pytest.mark.parametrize("device", ["casablanca", "cairo"])
def test_exported_qasm_loads_back_and_gives_the_same_values(device):
    built = compiled("qubits 5|load x 0:5|pyramid w 0:5|read amplitudes 0:5", device)
    inputs = inputs_for(built.program, 1)
    ((circuit, angles),) = pubs = built.bind(inputs)
    assert circuit.num_parameters >= 12
    reloaded = [(qasm3.loads(qasm_text(circuit, 3)), angles)]
    (fixed,) = bound(pubs)
    legacy = qasm2.loads(qasm_text(fixed, 2), custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    for sent in (reloaded, [legacy.decompose("ecr")]):
        result = built.decode(SamplerV2(seed=0).run(sent, shots=40_000).result())
        np.testing.assert_allclose(
            result.values.ravel(), rbsc.execute(built.program, inputs)[0], atol=0.02
        )


@pytest.mark.parametrize("symbolic", [False, True])
@pytest.mark.parametrize("layout", ["butterfly", "pyramid"])
def test_the_pass_manager_keeps_bits_and_parameters_and_beats_qiskit(layout, symbolic):
    backend, values = fake_backend("guadalupe"), np.random.default_rng(0).normal(size=35)
    circuit = network("cz", ParameterVector("t", 35) if symbolic else values, 8, layout)
    exact = Statevector(network("cz", values, 8, layout)).probabilities([5, 0, 2, 1, 3, 4, 6, 7])
    circuit.add_register(ClassicalRegister(8, "out"))
    circuit.measure([5, 0, 2, 1, 3, 4, 6, 7], range(8))
    ours, theirs = (
        rbsc.pass_manager(backend).run(circuit),
        transpile(circuit, backend, seed_transpiler=0),
    )
    assert ours.parameters == circuit.parameters
    assert ours.cregs == circuit.cregs
    assert ours.num_nonlocal_gates() < theirs.num_nonlocal_gates()
    found = distribution(ours.assign_parameters(values[: ours.num_parameters]))
    np.testing.assert_allclose(found, exact, atol=1e-10)


@given(st.integers(0, 10**6))
@settings(max_examples=10)
def test_the_pass_manager_keeps_the_joint_distribution_of_any_circuit(seed):
    circuit, measured = random_circuit(4, 4, max_operands=2, seed=seed), [2, 0, 3]
    exact = Statevector(circuit).probabilities(measured)
    circuit.add_register(ClassicalRegister(3))
    circuit.measure(measured, range(3))
    ours = rbsc.pass_manager("manila", effort=0.1).run(circuit)
    np.testing.assert_allclose(distribution(ours), exact, atol=1e-9)


def test_a_bound_circuit_is_never_folded_into_a_bare_loader_of_its_answer():
    program = rbsc.from_qiskit(network("cz", np.arange(1, 21), 6, "pyramid"))
    assert two_qubit_gates(rbsc.compile(program, "guadalupe", effort=0.3)) >= 2 * 15


def rbs_on_first_and_second(angle):
    """With the first qubit as the most significant bit, as the three libraries have it."""
    return Operator(rbsc.RBSGate(angle)).reverse_qargs().data


def test_pennylanes_convention():
    qml = pytest.importorskip("pennylane")
    np.testing.assert_allclose(
        qml.SingleExcitation(-0.8, [0, 1]).matrix(), rbs_on_first_and_second(0.4)
    )


def test_cirqs_convention():
    cirq = pytest.importorskip("cirq")
    np.testing.assert_allclose(
        cirq.unitary(cirq.givens(-0.4)), rbs_on_first_and_second(0.4), atol=1e-15
    )


def test_qibos_convention():
    qibo = pytest.importorskip("qibo")
    gate = qibo.gates.RBS(0, 1, 0.4)
    np.testing.assert_allclose(
        gate.matrix(qibo.backends.NumpyBackend()), rbs_on_first_and_second(0.4)
    )
