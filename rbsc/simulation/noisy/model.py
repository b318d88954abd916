"""The noise model: the channels of a device's gates, idle windows and measurements."""

import math
from collections.abc import Mapping
from functools import reduce

import numpy as np
import scipy

from rbsc.devices.catalog import decay_rates, error_and_duration
from rbsc.devices.device import Device
from rbsc.errors import RbscError
from rbsc.ir.gates import PAULIS
from rbsc.ir.registers import Register
from rbsc.simulation.noisy import transfer
from rbsc.simulation.noisy.noise import Noise

# The drive of each gate of fixed angle: its Pauli operator on each qubit, and how far it turns.
_DRIVES = {
    "sx": ("x", math.pi / 2),
    "x": ("x", math.pi),
    "cz": ("zz", -math.pi / 2),
    "cx": ("zx", -math.pi / 2),
    "ecr": ("zx", -math.pi / 2),
}
# A change of reference frame sends no pulse, and so cannot turn too far.
_VIRTUAL = frozenset({"rz", "p", "u1", "id"})


class NoiseModel:
    """Qubits have the device's numbers, and channels are Pauli transfer matrices."""

    def __init__(self, device: Device, noise: Noise) -> None:
        self.device, self.noise = device, noise
        size = device.target.num_qubits
        self.rates = decay_rates(device.target)
        self.zz = {pair: noise.zz * hertz for pair, hertz in device.zz.items() if noise.zz}
        if isinstance(noise.detuning, Mapping):
            if (last := max(noise.detuning, default=0)) >= size:
                raise RbscError(f"{device.name} has no qubit {last} to detune")
            self.detunings = np.array([noise.detuning.get(qubit, 0.0) for qubit in range(size)])
        else:
            self.detunings = np.random.default_rng(noise.seed).normal(0, noise.detuning, size)

    def detunings_of_a_job(self, random: np.random.Generator) -> np.ndarray:
        return self.detunings + random.normal(0, self.noise.drift, len(self.detunings))

    def gate_error(self, name: str, qubits: Register) -> np.ndarray:
        """As in Aer: depolarising noise, then relaxation, which add up to the gate's error."""
        error, duration = error_and_duration(self.device.target, name, qubits)
        error, duration = self.noise.gates * error * (name != "reset"), self.noise.gates * duration
        decay = reduce(transfer.on_pair, [self._decay(qubit, duration) for qubit in qubits])
        size, explained = 2 ** len(qubits), transfer.infidelity(decay)
        if error <= explained or size * (1 - explained) <= 1:
            return decay
        strength = size * (min(error, size / (size + 1)) - explained) / (size * (1 - explained) - 1)
        shrunk = 1 - min(strength, size**2 / (size**2 - 1))
        return decay * np.array([1, *[shrunk] * (size**2 - 1)])

    def driven(self, name: str, matrices: np.ndarray) -> np.ndarray:
        """A gate's unitary, with over-rotation."""
        excess = self.noise.over_rotation
        if not excess or name in _VIRTUAL:
            return matrices
        if name not in _DRIVES:
            each = matrices.reshape(-1, *matrices.shape[-2:])
            return np.reshape([_power(matrix, 1 + excess) for matrix in each], matrices.shape)
        axes, angle = _DRIVES[name]
        drive, half = reduce(transfer.on_pair, [PAULIS[axis] for axis in axes]), excess * angle / 2
        return (math.cos(half) * np.eye(len(drive)) - 1j * math.sin(half) * drive) @ matrices

    def idle(self, qubit: int, seconds: float) -> np.ndarray:
        return self._decay(qubit, self.noise.decay * seconds)

    def assignment_errors(self, qubit: int) -> tuple[float, float]:
        """The probabilities that a 0 reads as 1, and that a 1 reads as 0."""
        mean, _ = error_and_duration(self.device.target, "measure", (qubit,))
        known = self.device.assignment_errors if self.noise.unequal_readout else {}
        of_zero, of_one = known.get(qubit, (mean, mean))
        return min(self.noise.readout * of_zero, 1.0), min(self.noise.readout * of_one, 1.0)

    def measurement(self, qubit: int) -> np.ndarray:
        """From a qubit's state to the probabilities of reading 0 and 1."""
        of_zero, of_one = self.assignment_errors(qubit)
        confusion = np.array([[1 - of_zero, of_one], [of_zero, 1 - of_one]])
        return confusion @ np.array([[0.5, 0, 0, 0.5], [0.5, 0, 0, -0.5]])

    @property
    def notes(self) -> tuple[str, ...]:
        """Notes on the effects that were asked for, but that the calibration does not give."""
        return (note,) if self.noise.zz and (note := self.device.zz_note) else ()

    def _decay(self, qubit: int, seconds: float) -> np.ndarray:
        damping, dephasing = self.rates[qubit]
        return transfer.relaxation(damping * seconds, dephasing * seconds)


def _power(unitary: np.ndarray, exponent: float) -> np.ndarray:
    diagonal, vectors = scipy.linalg.schur(unitary, output="complex")
    return (vectors * np.exp(1j * exponent * np.angle(diagonal.diagonal()))) @ vectors.conj().T
