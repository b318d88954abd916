"""The pass manager's layout, states and parameters, and its gates beside Qiskit's level 3."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import ParameterVector
from qiskit.circuit.library import XXPlusYYGate, excitation_preserving
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import SparsePauliOp, Statevector

import rbsc
from rbsc import RBSGate
from rbsc.devices.catalog import fake_backend
from tests import oracle
from tests.common import program, two_qubit_gates
from tests.search.circuits import circuit_fault, draw_circuit, ladder_rbs, state_at


def half_filled(size):
    circuit = QuantumCircuit(size)
    circuit.x(range(0, size, 2))
    return circuit


def wall(size, layers):
    return [(q, q + 1) for layer in range(layers) for q in range(layer % 2, size - 1, 2)]


def tilted_pyramid(size, random):
    circuit = QuantumCircuit(size)
    for qubit in range(size):
        circuit.ry(random.normal(), qubit)
    for pair in oracle.layer_pairs("pyramid", size):
        circuit.append(RBSGate(random.normal()), pair)
    return circuit


def complex_wall(size, random):
    circuit = half_filled(size)
    for a, b in wall(size, 5):
        circuit.append(XXPlusYYGate(*random.normal(size=2)), [a, b])
        circuit.rz(random.normal(), a)
    return circuit


def swap_network(size, random):
    circuit = half_filled(size)
    for pair in wall(size, size):
        circuit.append(RBSGate(random.normal()), pair)
        circuit.cp(random.normal(), *pair), circuit.swap(*pair)
    return circuit


def fsim_ring(size, random):
    layers = excitation_preserving(size, entanglement="circular", mode="fsim")
    values = random.normal(size=layers.num_parameters)
    return half_filled(size).compose(layers.assign_parameters(values))


def long_rotations(size, random):
    circuit = tilted_pyramid(size, random)
    ladder_rbs(circuit, 0.3, 0, size - 1), ladder_rbs(circuit, 0.9, size - 2, 1)
    return circuit


def controlled_rbs(size, random):
    circuit = complex_wall(size, random)
    circuit.append(RBSGate(0.7).control(1, annotated=False), [0, 2, 3])
    return circuit


@pytest.mark.parametrize(("size", "device"), [(6, "hanoi"), (10, "sherbrooke")])
@pytest.mark.parametrize(
    "make", [tilted_pyramid, complex_wall, swap_network, fsim_ring, long_rotations, controlled_rbs]
)
def test_no_more_gates_than_qiskit(make, size, device, random):
    circuit = make(size, random)
    measured = circuit.measure_all(inplace=False)
    ours = rbsc.pass_manager(device).run(measured)
    theirs = transpile(measured, fake_backend(device), optimization_level=3, seed_transpiler=0)
    assert ours.num_nonlocal_gates() <= theirs.num_nonlocal_gates()
    exact = Statevector(circuit).probabilities()
    np.testing.assert_allclose(oracle.outcome_chances(ours), exact, atol=1e-9)


@pytest.mark.parametrize("seed", range(1, 25))
def test_random_circuits(seed):
    assert circuit_fault(draw_circuit(seed))[0] is None


@pytest.mark.parametrize("make", [complex_wall, swap_network, long_rotations])
def test_estimator_takes_a_circuit_without_measurements(make, random):
    circuit = make(5, random)
    observable = SparsePauliOp(["XYIZI", "IXXII", "ZIIYX", "IIIIZ"], [1, 2, 3, 4])
    native = rbsc.pass_manager("casablanca").run(circuit)
    assert not native.num_clbits
    pub = native, observable.apply_layout(native.layout)
    (result,) = StatevectorEstimator().run([pub]).result()
    assert result.data.evs == pytest.approx(Statevector(circuit).expectation_value(observable).real)


def test_the_layout_of_a_measured_circuit_names_the_measured_qubits(random):
    circuit = swap_network(5, random)
    circuit.measure_all()
    native = rbsc.pass_manager("guadalupe").run(circuit)
    steps = [step for step in native.data if step.name == "measure"]
    measured = {
        native.find_bit(s.clbits[0]).index: native.find_bit(s.qubits[0]).index for s in steps
    }
    assert native.layout.final_index_layout() == [measured[bit] for bit in range(5)]


@pytest.mark.parametrize("is_measured", [False, True])
def test_a_circuit_that_qiskit_has_laid_out_on_a_device_with_dead_qubits(is_measured, random):
    circuit = swap_network(5, random)
    circuit.append(RBSGate(0.3), [0, 4])
    exact, backend = Statevector(circuit), fake_backend("sherbrooke")
    circuit = circuit.measure_all(inplace=False) if is_measured else circuit
    lowered = transpile(circuit, backend, optimization_level=3, seed_transpiler=0)
    assert {gate.kind.effect for gate in rbsc.from_qiskit(lowered).gates[3:]} <= {"hop", "phase"}
    native = rbsc.pass_manager(backend).run(lowered)
    assert native.num_nonlocal_gates() <= lowered.num_nonlocal_gates()
    if is_measured:
        np.testing.assert_allclose(oracle.outcome_chances(native), exact.probabilities(), atol=1e-7)
    else:
        places = np.array(native.layout.final_index_layout())[lowered.layout.final_index_layout()]
        assert exact.equiv(state_at(native, places), atol=1e-7)


def test_a_parameter_stays_when_its_gate_goes():
    angles, circuit = ParameterVector("t", 3), half_filled(4)
    circuit.append(RBSGate(angles[0]), [1, 3]), circuit.append(RBSGate(angles[1]), [0, 1])
    circuit.rz(angles[2], 0), circuit.measure_all()
    native = rbsc.pass_manager("manila").run(circuit)
    assert native.num_nonlocal_gates() == 1
    assert native.parameters == circuit.parameters


def test_an_rbs_a_controlled_phase_and_a_swap_take_three_gates_for_any_angles():
    text = "qubits 2|encode x 0:2|rbs t 0 1|cp u 1 0|swap 0 1|rzz v 0 1|read expectation xy 0:2"
    built = rbsc.compile(program(text), "manila")
    assert two_qubit_gates(built) == 3
    assert built.verify().ok


@pytest.mark.parametrize(
    ("steps", "gates"),
    [
        ("x 0|x 1|rbs t 0 1|h 2", 0),
        ("x 0|h 1|cry t 0 1|cp u 1 0|rzz v 0 1|crz w 1 0|rzx t 2 1", 0),
        ("x 0|rbs t 0 1|rzz u 0 1|crz v 0 1|rbs w 1 2", 3),
        ("x 0|x 1|rbs t 1 2|rbs u 0 1|cp v 0 1|rzz w 1 2", 3),
    ],
)
def test_gates_on_known_bits_take_no_coupler(steps, gates):
    built = rbsc.compile(program(f"qubits 3|{steps}|read expectation xxi,iyx,zxi 0:3"), "manila")
    assert two_qubit_gates(built) == gates
    assert built.verify().ok


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("objective", ["gates", "depth"])
def test_an_objective_never_does_worse_than_the_default(objective, seed):
    source = program("qubits 9|x 0|x 4|butterfly w 0:9 gate=fbs|read probabilities 0:9")
    default, asked = (
        rbsc.compile(source, "hanoi", objective=each, seed=seed, effort=0.2).report().to_dict()
        for each in ("fidelity", objective)
    )
    assert asked[f"two_qubit_{objective}"] <= default[f"two_qubit_{objective}"]


@pytest.mark.parametrize("seed", [10007, 20350, 30022, 30030, 30144])
def test_free_angles_beside_fixed_gates_and_routes_with_no_cheap_swap_do_not_lose(seed):
    fault, (ours, theirs) = circuit_fault(draw_circuit(seed))
    assert fault is None
    assert ours <= theirs
