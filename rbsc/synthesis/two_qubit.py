"""Any two-qubit unitary as three CNOTs and 15 rotations (Vatan and Williams), for whole batches.

The middle of the circuit is a swap after exp(−i(t₁·ZZ + t₂·XY + t₃·YX)/2). In a basis of Bell
states that exponential is diagonal, and pairs of single-qubit gates are real rotations.
"""

import numpy as np

from rbsc.ir.angle import Angle
from rbsc.ir.gates import GATES
from rbsc.ir.ops import Gate
from rbsc.synthesis.loading import cleaned

_X, _Y, _Z, _S, _SWAP = (GATES[name].matrix(np.zeros(())) for name in ("x", "y", "z", "s", "swap"))
_MAGIC = np.array([[1, 1j, 0, 0], [0, 0, 1j, 1], [0, 0, 1j, -1], [1, -1j, 0, 0]]) / np.sqrt(2)
_BASIS = np.kron(_S, np.eye(2)) @ _MAGIC
_TERMS = np.kron(_Z, _Z), np.kron(_Y, _X), np.kron(_X, _Y)
_SIGNS = np.array([np.diag(_BASIS.conj().T @ term @ _BASIS).real for term in _TERMS])
# Two eigenvalues can look alike along one direction of the complex plane. Four make six such
# pairs, so one of seven directions tells them all apart.
_DIRECTIONS = np.exp(1j * (0.1 + np.pi * np.arange(7) / 7))


def two_qubit_gates(a: int, b: int, angles: str) -> list[Gate]:
    """`angles` names the array that `two_qubit_angles` gives; a is the less significant qubit."""
    euler = [(name, (qubit,)) for qubit in (a, b) for name in ("rz", "ry", "rz")]
    back, forth = ("cx", (b, a)), ("cx", (a, b))
    middle = [back, ("rz", (a,)), ("ry", (b,)), forth, ("ry", (b,)), back]
    entries = (Angle.of(angles, entry) for entry in range(15))
    return [
        Gate(name, qubits, None if name == "cx" else next(entries))
        for name, qubits in (*euler, *middle, *euler)
    ]


def two_qubit_angles(unitaries: np.ndarray) -> np.ndarray:
    """The 15 angles of each 4×4 unitary. The gates equal it up to a global phase."""
    turned = _BASIS.conj().T @ _SWAP @ unitaries @ _BASIS
    square = turned.mT @ turned
    first = _real_eigenvectors(square)
    phases = np.angle(np.einsum("bji,bjk,bki->bi", first, square, first)) / 2
    phases[:, 0] += np.pi * (np.linalg.det(turned @ first * np.exp(-1j * phases)[:, None]).real < 0)
    last = turned @ first * np.exp(-1j * phases)[:, None]
    before, after = (_halves(_BASIS @ real @ _BASIS.conj().T) for real in (first.mT, last))
    middle = -phases @ _SIGNS.T / 2
    return np.hstack([*map(_euler, before), middle, *map(_euler, after[::-1])])


def euler_gates(matrix: np.ndarray, qubit: int) -> list[Gate]:
    """Rz, Ry and Rz that equal a single-qubit unitary, up to a global phase."""
    angles = _euler(matrix[None].astype(complex))[0].tolist()
    return [Gate(f"r{axis}", (qubit,), Angle(t)) for axis, t in zip("zyz", angles, strict=True)]


def _real_eigenvectors(symmetric: np.ndarray) -> np.ndarray:
    """Rotations that make symmetric unitary matrices diagonal."""
    tried = np.linalg.eigh((symmetric[:, None] * _DIRECTIONS[:, None, None]).real).eigenvectors
    residues = np.abs(tried.mT @ symmetric[:, None] @ tried * (1 - np.eye(4))).max(axis=(2, 3))
    best = tried[np.arange(len(tried)), residues.argmin(axis=1)]
    best[:, :, 0] *= np.sign(np.linalg.det(best))[:, None]
    return best


def _halves(products: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The factors of Kronecker products, up to scale: the less significant first."""
    rank_one = products.reshape(-1, 2, 2, 2, 2).swapaxes(2, 3).reshape(-1, 4, 4)
    left, _, right = np.linalg.svd(rank_one)
    return right[:, 0].reshape(-1, 2, 2), left[:, :, 0].reshape(-1, 2, 2)


def _euler(matrices: np.ndarray) -> np.ndarray:
    """The angles of Rz, Ry and Rz, in the order of time."""
    low, high = cleaned(matrices[:, 1] / np.sqrt(np.linalg.det(matrices))[:, None]).T
    half_difference, half_sum = np.angle(low), np.angle(high)
    tilt = 2 * np.arctan2(np.abs(low), np.abs(high))
    return np.column_stack([half_sum - half_difference, tilt, half_sum + half_difference])
