"""Shots without noise, which Aer draws, or NumPy from Aer's probabilities."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

from rbsc.simulation.aer import Aer


def frequencies(outcomes, size):
    found = np.zeros((outcomes.rows, size))
    numbers = outcomes.packed @ 256 ** np.arange(outcomes.packed.shape[1])
    np.add.at(found, (outcomes.row, numbers), outcomes.times)
    return found / found.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("shots", [2**12 - 1, 2**12])
def test_few_and_many_shots_come_with_their_bits_in_order(shots):
    circuit, angles = QuantumCircuit(14, 12), np.array([[0.0], [1.0], [2.5]])
    circuit.ry(Parameter("t"), 13)
    circuit.cx(13, 0)
    circuit.x(2)
    circuit.measure(range(13, 1, -1), range(12))
    expected = np.zeros((3, 2**12))
    expected[:, [2**11, 2**11 + 1]] = np.hstack([np.cos(angles / 2), np.sin(angles / 2)]) ** 2
    outcomes = Aer(circuit, None).sample(angles, shots, 0)
    assert np.bincount(outcomes.row, outcomes.times).tolist() == [shots] * 3
    np.testing.assert_allclose(frequencies(outcomes, 2**12), expected, atol=0.035)


@pytest.mark.parametrize("collapse", ["reset", "measure"])
def test_a_collapse_in_mid_circuit_is_drawn_anew_for_each_shot(collapse):
    circuit = QuantumCircuit(2, 1)
    circuit.h(0)
    circuit.cx(0, 1)
    circuit.reset(0) if collapse == "reset" else circuit.measure(0, 0)
    circuit.x(0)
    circuit.measure(1, 0)
    outcomes = Aer(circuit, None).sample(np.empty((1, 0)), 4000, 0)
    np.testing.assert_allclose(frequencies(outcomes, 2), 0.5, atol=0.04)
