"""What Qiskit transpiles, rbsc takes: any spelling, instruction, name and angle."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter, ParameterVector
from qiskit.circuit.library import (
    LinearFunction,
    PauliEvolutionGate,
    PermutationGate,
    RYGate,
    XXPlusYYGate,
)
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector, random_clifford

import rbsc
from rbsc import RBSGate
from tests import oracle
from tests.interop.test_interop import SPELLINGS, distribution, network, unary
from tests.search.circuits import LOWERED, ladder_rbs

X, W = Parameter("x"), Parameter("w")


def after_x(step, size=3):
    circuit = QuantumCircuit(size)
    circuit.x(0)
    step(circuit)
    return circuit


def after_tilts(step, size):
    circuit = QuantumCircuit(size)
    for qubit in range(size):
        circuit.ry(0.5 + qubit, qubit)
    step(circuit)
    return circuit


def names_in(circuit, size=2):
    return [gate.name for gate in rbsc.from_qiskit(circuit).gates if len(gate.qubits) == size]


def assert_same_state(circuit):
    read = rbsc.from_qiskit(circuit)
    found = oracle.final_state(read, {let.name: np.array(let.recipe.entries) for let in read.lets})
    plain = transpile(circuit, basis_gates=["u", "cx", "reset"], optimization_level=0)
    assert found.equiv(Statevector(plain), atol=1e-9)


@pytest.mark.parametrize("angle", [0.4, -2.5, 1e-6, np.pi / 2])
@pytest.mark.parametrize(
    "gate",
    [
        lambda t: Operator(RBSGate(t)).to_instruction(),
        lambda t: PauliEvolutionGate(SparsePauliOp(["XY", "YX"], [-0.5, 0.5]), t),
    ],
)
def test_a_matrix_and_an_evolution_are_one_rbs_with_its_sign(gate, angle):
    circuit = after_x(lambda c: c.append(gate(angle), [0, 1]), 2)
    assert names_in(circuit) == ["rbs"]
    found = rbsc.execute(rbsc.from_qiskit(circuit, read="amplitudes 0:2"))
    np.testing.assert_allclose(found, [np.cos(angle), np.sin(angle)], atol=1e-12)


@pytest.mark.parametrize("level", range(4))
@pytest.mark.parametrize("symbolic", [False, True])
@pytest.mark.parametrize("basis", [*LOWERED, ["rz", "rx", "ry", "rxx"], ["rz", "sx", "iswap"]])
def test_a_network_that_is_lowered_for_a_device(basis, symbolic, level):
    values = np.linspace(-4, 5, 14)
    circuit = network("cz", ParameterVector("t", 14) if symbolic else values, 5, "pyramid")
    lowered = transpile(circuit, basis_gates=basis, optimization_level=level)
    program = rbsc.from_qiskit(lowered, read="amplitudes 0:5")
    assert [gate.name for gate in program.gates if gate.name != "z"] == ["x"] + ["rbs"] * 14
    found = rbsc.execute(program, {"t": values} if symbolic else {})
    exact = unary(network("cz", values, 5, "pyramid"))
    # Qiskit does not always keep the global phase.
    np.testing.assert_allclose(found * np.sign(found @ exact), exact, atol=1e-7)


@pytest.mark.parametrize("basis", [None, *LOWERED])
def test_givens_rotations_with_phases_swaps_and_controlled_phases(basis):
    circuit = after_x(lambda c: c.x(2), 4)
    for pair, phase in [((0, 1), 0.3), ((3, 2), 2.0), ((1, 2), -np.pi)]:
        circuit.append(XXPlusYYGate(0.9, phase), pair)
    circuit.swap(0, 3), circuit.cp(0.4, 0, 1), circuit.append(RBSGate(0.2), [0, 2])
    circuit = transpile(circuit, basis_gates=basis, optimization_level=1) if basis else circuit
    assert sorted(names_in(circuit)) == ["cp", "rbs", "rbs", "rbs", "rbs", "swap"]
    assert set(names_in(circuit, 1)) <= {"x", "z", "p", "rz"}
    assert_same_state(circuit)


@pytest.mark.parametrize("seed", range(40))
def test_a_real_circuit_stays_real_and_keeps_its_sign(seed):
    random, circuit = np.random.default_rng(seed), after_x(lambda c: None)
    for _ in range(12):
        (a, b, _), t = random.permutation(3).tolist(), random.normal() * 3
        plain = [("h", a), ("x", a), ("z", a), ("ry", t, a), ("cx", a, b), ("cz", a, b)]
        if random.random() < 0.4:
            random.choice(list(SPELLINGS.values()))(circuit, t, a, b)
        else:
            name, *arguments = plain[random.integers(len(plain))]
            getattr(circuit, name)(*arguments)
    found = rbsc.execute(rbsc.from_qiskit(circuit, read="amplitudes 0:3"))
    np.testing.assert_allclose(found, unary(circuit), atol=1e-9)


def test_a_gate_between_the_qubits_of_an_fbs_stays_on_its_side():
    def steps(circuit):
        circuit.compose(RBSGate(0.4).definition, [1, 2], inplace=True)
        ladder_rbs(circuit, 0.7, 0, 3)
        circuit.compose(RBSGate(0.9).definition, [1, 2], inplace=True), circuit.h(1)

    assert names_in(after_tilts(steps, 4)) == ["rbs", "fbs", "rbs"]
    assert_same_state(after_tilts(steps, 4))


def fan(circuit, angle, a, b):
    for gate, qubits in oracle.in_qiskit("fbs", (a, b), angle):
        circuit.append(gate, qubits)


def chain(circuit, angle, a, b):
    ladder = QuantumCircuit(circuit.num_qubits)
    for qubit in range(min(a, b) + 1, max(a, b) - 1):
        ladder.cx(qubit, qubit + 1)
    ladder.cz(max(a, b) - 1, max(a, b))
    circuit.compose(ladder, inplace=True)
    circuit.compose(RBSGate(angle).definition, [a, b], inplace=True)
    circuit.compose(ladder.inverse(), inplace=True)


@pytest.mark.parametrize("spell", [ladder_rbs, fan, chain])
def test_an_fbs_that_is_spelled_with_parities(spell):
    pairs = [(0, 4), (5, 1), (1, 3)]
    circuit = after_tilts(lambda c: [(spell(c, 0.7, *pair), c.x(2)) for pair in pairs], 6)
    assert names_in(circuit) == ["fbs"] * 3
    assert_same_state(circuit)


def test_a_ladder_that_misses_a_qubit_is_no_fbs():
    def steps(circuit):
        circuit.cz(0, 1), circuit.append(RBSGate(0.7), [0, 3]), circuit.cz(0, 1)

    assert names_in(after_tilts(steps, 4)) == ["cz", "rbs", "cz"]


@pytest.mark.parametrize("annotated", [False, True])
@pytest.mark.parametrize(
    ("gate", "controls", "most"),
    [
        (RBSGate(0.7), 1, 6),
        (XXPlusYYGate(0.7, 0.2), 2, 12),
        (RBSGate(0.7).definition.to_gate(), 3, 18),
        (RYGate(0.7), 3, 8),
        (RBSGate(0.7), 6, 100),
    ],
)
def test_controlled_rotations(gate, controls, most, annotated):
    size = controls + gate.num_qubits
    wide = gate.control(controls, ctrl_state=1, annotated=annotated)
    circuit = after_tilts(lambda c: c.append(wide, range(size)[::-1]), size)
    assert sum(gate.kind.cost for gate in rbsc.from_qiskit(circuit).gates) <= most
    assert_same_state(circuit)


def test_the_phase_of_a_controlled_gate_counts():
    inner = QuantumCircuit(2, global_phase=0.5)
    inner.append(RBSGate(0.7), [0, 1])
    assert_same_state(after_tilts(lambda c: c.append(inner.to_gate().control(1), [0, 1, 2]), 3))


def boxed(circuit):
    with circuit.box():
        circuit.append(RBSGate(0.3), [0, 2])


@pytest.mark.parametrize(
    "step",
    [
        lambda c: c.initialize([0, 0.6, 0.8j, 0], [1, 2]),
        lambda c: (c.reset(1), c.reset(1), c.h(1)),
        lambda c: (c.h(1), c.append(PermutationGate([2, 0, 1]), [0, 1, 2])),
        lambda c: c.append(random_clifford(3, seed=1), [0, 1, 2]),
        lambda c: c.append(LinearFunction([[1, 0, 0], [1, 1, 0], [1, 1, 1]]), [0, 1, 2]),
        lambda c: c.append(RBSGate(0.7).power(-3, annotated=True), [0, 1]),
        lambda c: c.append(XXPlusYYGate(0.7).power(0.5, annotated=True), [0, 1]),
        lambda c: (c.h(1), c.append(RBSGate(1).control(1, annotated=True).inverse(), [1, 0, 2])),
    ],
)
def test_other_instructions(step):
    assert_same_state(after_x(step))


def test_a_box_is_its_body():
    assert rbsc.from_qiskit(after_x(boxed)) == rbsc.from_qiskit(
        after_x(lambda c: c.append(RBSGate(0.3), [0, 2]))
    )


@pytest.mark.parametrize(
    "angle",
    [X.arccos(), W * X, X**2 - W / 3 + 1, (X * W).sin().exp(), abs(X - W), W / (X * X + 1), 2**X],
)
def test_any_expression_is_an_angle(angle):
    circuit = after_x(lambda c: c.compose(RBSGate(angle).definition, [0, 1], inplace=True), 2)
    values = {p.name: {"x": -0.3, "w": 1.7}[p.name] for p in circuit.parameters}
    exact = Statevector(circuit.assign_parameters(values)).probabilities()
    program = rbsc.from_qiskit(circuit)
    assert names_in(circuit) == ["rbs"]
    assert rbsc.parse(str(program)) == program
    np.testing.assert_allclose(rbsc.execute(program, values), exact[1:3])
    assert rbsc.compile(program, "manila").verify().ok
    native = rbsc.pass_manager("manila").run(circuit.measure_all(inplace=False))
    np.testing.assert_allclose(distribution(native.assign_parameters(values)), exact, atol=1e-12)


def test_an_angle_of_a_whole_long_vector():
    vector, values = ParameterVector("v", 300), np.linspace(1, 2, 300)
    angle = (vector[0] / sum(entry * entry for entry in vector) ** 0.5).arccos()
    program = rbsc.from_qiskit(after_x(lambda c: c.append(RBSGate(angle), [0, 1]), 2))
    assert rbsc.execute(program, {"v": values})[0] == pytest.approx(1 / (values @ values))


def test_an_angle_without_a_value_is_an_error():
    program = rbsc.from_qiskit(after_x(lambda c: c.append(RBSGate(X.arccos()), [0, 1])))
    with pytest.raises(rbsc.RbscError, match=r"acos\(x\) is not a finite real number"):
        rbsc.execute(program, {"x": 2})


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        (["$\\theta_0$", "w[0][1]", "pi", "0", "_a"], ["theta_0", "w_0_1", "p_pi", "p_0", "a"]),
        (["a-b", "a_b", "a b"], ["a_b__", "a_b", "a_b_"]),
    ],
)
def test_any_name_gets_an_input_of_its_own(labels, names):
    circuit = QuantumCircuit(len(labels))
    for qubit, label in enumerate(labels):
        circuit.ry(Parameter(label) ** 2, qubit)
    program, values = rbsc.from_qiskit(circuit), np.arange(len(labels)) / 3
    assert len(program.inputs) == len(labels)
    given = dict(zip(program.inputs, values, strict=True))
    np.testing.assert_allclose(rbsc.execute(program, given), np.sin(values**2 / 2) ** 2, atol=1e-15)
    assert [name.rstrip("_") for name in program.inputs] == [name.rstrip("_") for name in names]


def test_inputs_may_be_given_by_qiskits_names():
    circuit = after_x(lambda c: c.append(RBSGate(Parameter("$\\theta$")), [0, 1]), 2)
    found = rbsc.execute(rbsc.from_qiskit(circuit), {"$\\theta$": np.pi / 6})
    np.testing.assert_allclose(found, [0.75, 0.25])


@pytest.mark.parametrize("text", ["__import__('os')", "x.real", "x[0][1]", "f(x)", "(" * 300 + "x"])
def test_a_formula_is_only_arithmetic(text):
    with pytest.raises(rbsc.RbscError, match="formula"):
        rbsc.parse(f"qubits 1\nlet _t = formula {text}\nry _t 0\nread probabilities 0")
