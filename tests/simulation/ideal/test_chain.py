"""Wide circuits of little entanglement, as matrix product states."""

import numpy as np
import pytest
from qiskit import QuantumCircuit

import rbsc
from rbsc.simulation.ideal import execute as run
from rbsc.simulation.ideal.chain import in_gates
from rbsc.simulation.ideal.inputs import checked
from rbsc.simulation.ideal.sectors.state import State
from tests.common import program
from tests.search.cases import draw_case
from tests.search.faults import values_of


def w_state(size):
    circuit = QuantumCircuit(size)
    circuit.x(0)
    for qubit in range(size - 1):
        tilt = np.arccos((size - qubit) ** -0.5)
        circuit.ry(-tilt, qubit + 1), circuit.cz(qubit, qubit + 1), circuit.ry(tilt, qubit + 1)
    for qubit in range(size - 1):
        circuit.cx(qubit + 1, qubit)
    return circuit


def brick_wall(size, depth):
    steps = [f"ry {0.3 + qubit} {qubit}" for qubit in range(size)]
    for layer in range(depth):
        for left in range(layer % 2, size - 1, 2):
            steps += [f"rbs {1 + left + layer} {left} {left + 1}", f"cry 1 {left} {left + 1}"]
    return program("|".join([f"qubits {size}", *steps, f"read probabilities 0:{size}"]))


@pytest.fixture
def largest_state(monkeypatch):
    """The most amplitudes that the sectors were asked for."""
    sizes, reserve = [0], State._reserve
    monkeypatch.setattr(
        State, "_reserve", lambda own, rows: (sizes.append(rows), reserve(own, rows))
    )
    return lambda: max(sizes)


@pytest.mark.parametrize("seed", range(60))
def test_a_chain_agrees_with_the_oracle_on_any_program(seed):
    case = draw_case(seed)
    expected = values_of(case.program, case.inputs)
    found = run._in_chains(in_gates(case.program), checked(case.program.inputs, case.inputs))
    np.testing.assert_allclose(np.broadcast_to(found, expected.shape), expected, atol=1e-9)


@pytest.mark.parametrize("size", [22, 27, 200])
def test_a_wide_w_state(size, largest_state):
    circuit = w_state(size)
    np.testing.assert_allclose(rbsc.execute(rbsc.from_qiskit(circuit)), 1 / size)
    amplitudes = rbsc.execute(rbsc.from_qiskit(circuit, read=f"amplitudes 0:{size}"))
    np.testing.assert_allclose(amplitudes, size**-0.5)
    assert largest_state() <= 2**18


@pytest.mark.parametrize(("size", "device"), [(27, "torino"), (60, "kingston")])
def test_a_wide_w_state_verifies_and_a_wrong_one_does_not(size, device):
    built = rbsc.compile(rbsc.from_qiskit(w_state(size)), device)
    assert built.verify().ok
    circuit = built.circuits[0]
    del circuit.data[next(n for n, step in enumerate(circuit.data) if len(step.qubits) == 2)]
    assert not built.verify().ok


def test_half_filled_pairs_of_a_hundred_qubits():
    pairs = "|".join(f"x {q}|rbs t {q} {q + 1}" for q in range(0, 100, 2))
    found = rbsc.execute(program(f"qubits 100|{pairs}|read probabilities 0:100"), {"t": [0.3, 1]})
    expected = np.array([np.cos([0.3, 1]), np.sin([0.3, 1])]).T ** 2
    np.testing.assert_allclose(found, np.tile(expected, 50))


def test_what_is_wide_and_entangled_is_refused_before_a_large_state_is_made(largest_state):
    source = brick_wall(28, 14)
    with pytest.raises(rbsc.RbscError, match="entanglement passes a bond dimension of 64"):
        rbsc.execute(source)
    with pytest.raises(rbsc.RbscError, match="too entangled to verify"):
        rbsc.compile(source, "torino").verify()
    assert largest_state() <= 2**18


def test_an_entangled_state_that_only_seems_to_fill_every_sector_is_executed():
    # Three Hadamards spread weight 4 over seven sectors; the analysis soon allows all 31.
    size = 30
    start = [f"qubits {size}", *(f"x {qubit}" for qubit in (12, 14, 16, 18))]
    lefts = [left for layer in range(20) for left in range(layer % 2, size - 1, 2)]
    layer = [f"{gate} {left} {left + 1}" for left in lefts for gate in ("rbs 0.7", "cz")]
    found, exact = (
        rbsc.execute(program("|".join([*start, *layer, *end, f"read probabilities 0:{size}"])))
        for end in (["h 13", "h 14", "h 15"] * 2 + ["h 0"] * 4, [])
    )
    np.testing.assert_allclose(found, exact, atol=1e-12)
