"""What a Qiskit circuit means besides its unitary: barriers, prepared states and evolutions."""

import warnings
from itertools import combinations

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import PauliEvolutionGate, StatePreparation
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit.synthesis import SuzukiTrotter

import rbsc
from rbsc import RBSGate
from tests import oracle
from tests.common import compiled, two_qubit_gates
from tests.search.circuits import circuit_fault, draw_circuit, state_at


def gates_between_barriers(circuit):
    counts = [0]
    for step in circuit.data:
        if step.name == "barrier":
            counts.append(0)
        else:
            counts[-1] += len(step.qubits) == 2
    return counts


def folded(layer, folds=3):
    circuit = QuantumCircuit(layer.num_qubits)
    circuit.x(0)
    for fold in range(folds):
        circuit.barrier()
        circuit.compose(layer.inverse() if fold % 2 else layer, inplace=True)
    return circuit


def layer_of(*steps):
    layer = QuantumCircuit(1 + max(max(qubits) for _, *qubits in steps))
    for name, *qubits in steps:
        if name == "rbs":
            layer.append(RBSGate(0.5), qubits)
        else:
            getattr(layer, name)(*qubits)
    return layer


@pytest.mark.parametrize("device", ["manila", "sherbrooke"])
@pytest.mark.parametrize(
    ("steps", "gates"),
    [
        ([("rbs", 0, 1)], 2),
        ([("cx", 0, 1)], 1),
        ([("cz", 0, 1)], 1),
        ([("rbs", 0, 1), ("rbs", 1, 2), ("rbs", 2, 3)], 6),
    ],
)
def test_folds_stay_between_their_barriers(steps, gates, device):
    circuit = folded(layer_of(*steps))
    native = rbsc.pass_manager(device).run(circuit.measure_all(inplace=False))
    assert gates_between_barriers(native) == [0, gates, gates, gates, 0]
    exact = Statevector(circuit).probabilities()
    np.testing.assert_allclose(oracle.outcome_chances(native), exact, atol=1e-9)


def test_pulses_are_folded_too_and_barriers_can_be_ignored():
    circuit = folded(layer_of(("x", 0), ("rbs", 0, 1), ("x", 1)), folds=4)
    circuit.measure_all()
    bare = rbsc.pass_manager("manila", ignore_barriers=True).run(circuit).count_ops()
    assert not bare.keys() & {"barrier", "cx"}
    pulses = folded(layer_of(("x", 0)), folds=4).measure_all(inplace=False)
    assert rbsc.pass_manager("manila").run(pulses).count_ops()["x"] == 5


def test_a_barrier_holds_only_its_own_qubits_even_inside_an_instruction():
    block, circuit = QuantumCircuit(4), QuantumCircuit(4)
    block.cx(0, 1), block.cx(2, 3), block.barrier(0, 1), block.cx(0, 1), block.cx(2, 3)
    circuit.h([0, 2]), circuit.append(block.to_instruction(), range(4)), circuit.measure_all()
    assert gates_between_barriers(rbsc.pass_manager("manila").run(circuit)) == [1, 1, 0]


@pytest.mark.parametrize("seed", range(100, 116))
def test_random_circuits_keep_their_meaning_and_each_barrier_whole(seed):
    case, random = draw_circuit(seed), np.random.default_rng(seed)
    circuit, widths = case.circuit.copy_empty_like(), []
    for step in case.circuit.data:
        circuit.append(step)
        if random.random() < 0.15:
            widths.append(random.integers(1, circuit.num_qubits + 1))
            circuit.barrier(random.permutation(circuit.num_qubits)[: widths[-1]].tolist())
    circuit.barrier(), circuit.h(circuit.qubits)
    case = case._replace(circuit=circuit)
    assert circuit_fault(case)[0] is None
    native = rbsc.pass_manager(case.target).run(case.as_given)
    found = [len(step.qubits) for step in native.data if step.name == "barrier"]
    assert sorted(found) == sorted([*widths, circuit.num_qubits])


def test_from_qiskit_warns_where_dropping_barriers_lets_gates_cancel():
    with pytest.warns(UserWarning, match="barriers are dropped"):
        rbsc.from_qiskit(folded(layer_of(("rbs", 0, 1))))
    with warnings.catch_warnings(action="error"):
        rbsc.from_qiskit(folded(layer_of(("rbs", 0, 1)), folds=1).measure_all(inplace=False))


@pytest.mark.parametrize("steps", [[("rbs", 0, 1)], [("cx", 0, 1), ("s", 1), ("rbs", 1, 2)]])
def test_a_circuit_with_nothing_loaded_is_not_emptied_in_silence(steps):
    with pytest.warns(UserWarning, match="the circuit is empty"):
        rbsc.pass_manager("manila").run(layer_of(*steps))
    with pytest.warns(UserWarning, match="the circuit is empty"):
        rbsc.compile(rbsc.from_qiskit(layer_of(*steps)), "manila")
    with warnings.catch_warnings(action="error", category=UserWarning):
        rbsc.pass_manager("manila").run(layer_of(("x", 0), *steps))


@pytest.mark.parametrize(
    ("terms", "options", "warns"),
    [
        (["IXX", "IYY", "XXI", "YYI"], {}, True),
        (["IXX", "IYY", "ZII"], {}, False),
        (["IXX", "IYY", "XXI", "YYI"], {"synthesis": SuzukiTrotter(reps=20)}, False),
    ],
)
@pytest.mark.parametrize(
    "wrap", [lambda g: g, lambda g: g.inverse(), lambda g: g.control(annotated=True)]
)
def test_an_evolution_that_is_one_trotter_step_warns(terms, options, warns, wrap):
    gate = wrap(PauliEvolutionGate(SparsePauliOp(terms), 0.5, **options))
    circuit = QuantumCircuit(gate.num_qubits)
    circuit.x([0, 1]), circuit.append(gate, circuit.qubits)
    with warnings.catch_warnings(record=True, action="always") as said:
        rbsc.from_qiskit(circuit)
    assert any("one Trotter step" in str(each.message) for each in said) == warns


def of_weight(qubits, weight, entries):
    state = np.zeros(2**qubits, complex)
    state[[sum(2**q for q in subset) for subset in combinations(range(qubits), weight)]] = entries
    return state / np.linalg.norm(state)


@pytest.mark.parametrize("prepare", ["prepare_state", "initialize"])
@pytest.mark.parametrize(("qubits", "weight", "count"), [(5, 1, 5), (5, 2, 10), (4, 3, 4)])
def test_a_state_of_fixed_weight_costs_what_its_loader_does(prepare, qubits, weight, count, random):
    state, circuit = of_weight(qubits, weight, random.normal(size=count)), QuantumCircuit(qubits)
    getattr(circuit, prepare)(state)
    native = rbsc.pass_manager("manila").run(circuit.measure_all(inplace=False))
    np.testing.assert_allclose(oracle.outcome_chances(native), abs(state) ** 2, atol=1e-12)
    text = f"qubits {qubits}|load x 0:{qubits} weight={weight}|read probabilities 0:{qubits}"
    assert native.num_nonlocal_gates() <= two_qubit_gates(compiled(text, "manila"))


@pytest.mark.parametrize(
    "state",
    [
        of_weight(3, 1, [1j, -2, 3 + 1j]),
        of_weight(3, 2, [1j, -2j, 3j]),
        of_weight(3, 2, [1j, -2, 3]),
        of_weight(3, 2, [0, -1, 0]),
        of_weight(3, 2, [1, -2, 0]),
        of_weight(3, 0, [-1]),
        np.ones(8) / 8**0.5,
    ],
)
@pytest.mark.parametrize("is_fresh", [True, False])
def test_a_prepared_state_keeps_its_phases_beside_other_gates(state, is_fresh):
    circuit = QuantumCircuit(4)
    circuit.h(2 if is_fresh else 3)
    circuit.append(StatePreparation(state), [3, 0, 1])
    circuit.s(0), circuit.append(RBSGate(Parameter("t")), [0, 2])
    native = rbsc.pass_manager("manila").run(circuit).assign_parameters([0.4])
    exact = Statevector(circuit.assign_parameters([0.4]))
    assert exact.equiv(state_at(native, native.layout.final_index_layout()), atol=1e-8)


@pytest.mark.parametrize("phase", [0, np.pi])
def test_a_prepared_state_keeps_its_signs_and_is_a_program_like_any_other(phase, tmp_path):
    circuit = QuantumCircuit(3, global_phase=phase)
    circuit.prepare_state(of_weight(3, 1, [-2, 1, -2]))
    circuit.append(RBSGate(Parameter("t")), [0, 1])
    program = rbsc.from_qiskit(circuit, read="amplitudes 0:3")
    exact = Statevector(circuit.assign_parameters([0.3])).data[[1, 2, 4]].real
    assert rbsc.parse(str(program)) == program
    assert rbsc.execute(program, {"t": 0.3}) == pytest.approx(exact)
    np.testing.assert_allclose(rbsc.models.differentiable(program, {"t": 0.3}), exact, atol=1e-6)
    rbsc.compile(program, "manila").save(tmp_path / "saved.json")
    result = rbsc.load(tmp_path / "saved.json").run({"t": 0.3}, shots=20_000, noise=True, seed=0)
    assert result.values == pytest.approx(exact, abs=0.05)


def test_final_measurements_may_be_made_twice():
    circuit = QuantumCircuit(2, 2)
    circuit.x(0), circuit.append(RBSGate(0.4), [0, 1]), circuit.measure([1, 0], [0, 1])
    circuit.measure_all()
    native = rbsc.pass_manager("manila").run(circuit)
    qubits = {native.find_bit(s.clbits[0]).index: s.qubits for s in native.data if s.clbits}
    assert qubits[0] == qubits[3] != qubits[1] == qubits[2]
    assert rbsc.execute(rbsc.from_qiskit(circuit)) == pytest.approx(
        np.square([np.sin(0.4), np.cos(0.4)])
    )
