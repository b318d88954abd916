"""Channels as Pauli transfer matrices, which are real, and compose by multiplying.

A qubit's state is its coefficients of I, X, Y and Z. On a pair, the first qubit is the less
significant, as in Qiskit. Leading axes are a batch, and broadcast.
"""

import math

import numpy as np

from rbsc.ir.gates import PAULIS

_ONE_QUBIT = np.array([np.eye(2), PAULIS["x"], PAULIS["y"], PAULIS["z"]])
_TWO_QUBITS = np.array([np.kron(second, first) for second in _ONE_QUBIT for first in _ONE_QUBIT])
# For each size of a matrix, the Pauli operators as orthonormal columns.
_BASES = {len(p[0]): p.reshape(len(p), -1).T / len(p[0]) ** 0.5 for p in (_ONE_QUBIT, _TWO_QUBITS)}

# Cholesky's method needs a matrix that is positive by more than its rounding errors.
_ROUNDING = 1e-10
# Few enough to stay in the processor's cache.
_CHANNELS_AT_ONCE = 128

ZERO_STATE = np.array([[1.0], [0.0], [0.0], [1.0]])


def on_pair(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The Kronecker product of a matrix for each qubit."""
    product = second[..., :, None, :, None] * first[..., None, :, None, :]
    rows = first.shape[-2] * second.shape[-2]
    return product.reshape(*product.shape[:-4], rows, -1)


def of_unitary(matrices: np.ndarray) -> np.ndarray:
    basis = _BASES[matrices.shape[-1]]
    return (basis.conj().T @ on_pair(matrices.conj(), matrices) @ basis).real


def z_turn(angles: np.ndarray) -> np.ndarray:
    """The transfer matrices of Rz, in closed form since most gates are Rz."""
    turns = np.zeros((*angles.shape, 4, 4))
    turns[..., 0, 0] = turns[..., 3, 3] = 1
    turns[..., 1, 1] = turns[..., 2, 2] = np.cos(angles)
    turns[..., 2, 1] = sines = np.sin(angles)
    turns[..., 1, 2] = -sines
    return turns


def relaxation(damping: float, dephasing: float) -> np.ndarray:
    """Thermal relaxation for a time t, with `damping` = t/T1 and `dephasing` = t/T2."""
    stays, coherence = math.exp(-damping), math.exp(-dephasing)
    channel = np.diag([1, coherence, coherence, stays])
    channel[3, 0] = 1 - stays
    return channel


def infidelity(channel: np.ndarray) -> float:
    """The average gate infidelity, which is what a calibration calls a gate's error."""
    size = math.isqrt(len(channel))
    return (size**2 - float(channel.trace())) / (size * (size + 1))


def operator_of(coefficients: np.ndarray) -> np.ndarray:
    """The operator Σₖ cₖ·Pₖ, for the `coefficients` c of I, X, Y and Z."""
    return np.tensordot(coefficients, _ONE_QUBIT, 1)


def kraus_operators(channels: np.ndarray) -> np.ndarray:
    """Seventeen for each of a list of channels on a pair. The first is by far the likeliest.

    They are factors of the Choi matrix. Any would do, and Cholesky's are the quickest to find.
    """
    found, basis = np.empty((len(channels), 17, 16), complex), _BASES[4]
    for start in range(0, len(channels), _CHANNELS_AT_ONCE):
        own = slice(start, start + _CHANNELS_AT_ONCE)
        linear = (basis @ channels[own] @ basis.conj().T).reshape(-1, 4, 4, 4, 4)
        choi = linear.swapaxes(2, 3).reshape(-1, 16, 16)
        # The nearer this is to the leading eigenvector, the rarer are the other operators.
        largest = choi.diagonal(0, 1, 2).real.argmax(axis=1)
        leading = choi @ np.take_along_axis(choi, largest[:, None, None], 2)
        usual = choi @ leading
        usual /= np.sqrt((leading.conj().mT @ usual).real)
        errors = np.linalg.cholesky(choi - usual * usual.conj().mT + _ROUNDING * np.eye(16))
        found[own, :1], found[own, 1:] = usual.mT, errors.mT
    return found.reshape(-1, 17, 4, 4)
