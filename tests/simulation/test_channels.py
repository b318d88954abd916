"""Channels that are worked out together, and their Kraus operators."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import PTM, Kraus, Statevector, random_quantum_channel, random_unitary

from rbsc.devices.catalog import resolve
from rbsc.simulation.noisy import products, transfer
from rbsc.simulation.noisy.density_matrix import ExactSimulator
from rbsc.simulation.noisy.model import NoiseModel
from rbsc.simulation.noisy.noise import NO_NOISE
from rbsc.simulation.noisy.timeline import Timeline
from rbsc.simulation.noisy.wide.simulator import wide_simulator

UNITARY = PTM(random_unitary(4, seed=0)).data.real
RESET = transfer.ZERO_STATE @ np.eye(1, 4)
CHANNELS = {
    "unitary": UNITARY,
    "weak noise": UNITARY * [1, *[0.99] * 15],
    "no signal": np.diag([1.0, *[0] * 15]),
    "reset": transfer.on_pair(RESET, RESET),
    "any": PTM(random_quantum_channel(4, seed=0)).data.real,
}


@pytest.mark.parametrize("name", CHANNELS)
def test_kraus_operators_give_their_channel(name):
    (found,) = transfer.kraus_operators(CHANNELS[name][None])
    np.testing.assert_allclose(PTM(Kraus(list(found))).data, CHANNELS[name], atol=1e-8)


def test_the_first_kraus_operator_leaves_the_others_only_the_errors():
    (found,) = transfer.kraus_operators(CHANNELS["weak noise"][None])
    assert np.sum(np.abs(found[1:]) ** 2) / 4 == pytest.approx(0.01 * 15 / 16, rel=1e-3)


@pytest.mark.parametrize("at_once", [1, 7, 5000])
@pytest.mark.parametrize("is_exact", [True, False])
def test_each_row_gets_its_own_angles_however_a_batch_is_split(is_exact, at_once, monkeypatch):
    monkeypatch.setattr(products, "_MATRICES_AT_ONCE", at_once)
    device = resolve(GenericBackendV2(4, ["u", "rz", "rzz", "cx"], seed=0))
    circuit, t = QuantumCircuit(4), ParameterVector("t", 5)
    circuit.u(t[0], 0.3, t[1], 0)
    circuit.cx(0, 1)
    circuit.u(t[2], t[0] - t[3], 0.5, 2)
    circuit.rzz(t[3], 2, 1)
    circuit.rz(t[4], 1)
    circuit.u(1, 2, t[1], 1)
    circuit.cx(1, 0)
    circuit.u(t[4], 0, 0, 3)
    # Two angles are shared by all rows, and one by the first few.
    angles = np.random.default_rng(0).uniform(0, 3, (6, 5))
    angles[:, :2], angles[:3, 2] = angles[0, :2], 1
    expected = [Statevector(circuit.assign_parameters(row)).probabilities() for row in angles]
    circuit.measure_all()
    model = NoiseModel(device, NO_NOISE)
    exact = ExactSimulator(Timeline(circuit, model, whole_gates=False))
    simulator = exact if is_exact else wide_simulator(circuit, model, None)
    outcomes, found = simulator.sample(angles, 50_000, 0), np.zeros((6, 16))
    np.add.at(found, (outcomes.row, outcomes.packed[:, 0]), outcomes.times / 50_000)
    np.testing.assert_allclose(found, expected, atol=0.01)
