"""The gate table: all that the parser, the analysis and the executor know about each gate."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np


class GateKind(NamedTuple):
    """One row of the table.

    `matrix` maps angles of any shape to matrices on two more axes; a gate's first qubit is the
    least significant bit, as in Qiskit. `effect` is what the gate does to excitations: a `phase`
    leaves them in place, a `hop` moves them between its qubits, a `flip` creates or removes them.
    `axes` has, for each qubit, the Pauli operator there that commutes with the gate, or ? if none.
    """

    qubits: int
    takes_angle: bool
    effect: Literal["phase", "hop", "flip"]
    matrix: Callable[[np.ndarray], np.ndarray]
    axes: str = "??"

    @property
    def is_real(self) -> bool:
        return not np.iscomplexobj(self.matrix(np.ones(())))


def _fixed(matrix: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    return lambda angle: np.broadcast_to(matrix, angle.shape + matrix.shape)


def _turn(
    still: np.ndarray, cosine: np.ndarray, sine: np.ndarray, rate: float
) -> Callable[[np.ndarray], np.ndarray]:
    def matrix(angle: np.ndarray) -> np.ndarray:
        turned = rate * angle[..., None, None]
        # NumPy, or JAX in training.
        xp = turned.__array_namespace__()
        return xp.cos(turned) * cosine + xp.sin(turned) * sine + still

    return matrix


def _controlled_turn(pauli: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    sine = np.real_if_close(np.kron(-1j * pauli, _ONE))
    return _turn(np.kron(_I, _ZERO), np.kron(_I, _ONE), sine, 0.5)


def _ising(first: np.ndarray, second: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    return _turn(np.zeros((4, 4)), np.eye(4), -1j * np.kron(second, first), 0.5)


_I = np.eye(2)
_X = np.array([[0.0, 1], [1, 0]])
_Z = np.diag([1.0, -1])
_J = _X @ _Z  # −iY
_Y = 1j * _J
_ZERO, _ONE = np.diag([1.0, 0]), np.diag([0.0, 1])
_BOTH = np.kron(_ONE, _ONE)
_SWAP = np.eye(4)[[0, 2, 1, 3]]
_RBS = _turn(np.diag([1.0, 0, 0, 1]), np.diag([0.0, 1, 1, 0]), np.pad(_J, 1), 1)

GATES: dict[str, GateKind] = {
    "x": GateKind(1, False, "flip", _fixed(_X), "x"),
    "y": GateKind(1, False, "flip", _fixed(1j * _J), "y"),
    "z": GateKind(1, False, "phase", _fixed(_Z), "z"),
    "h": GateKind(1, False, "flip", _fixed((_X + _Z) / np.sqrt(2))),
    "s": GateKind(1, False, "phase", _fixed(_ZERO + 1j * _ONE), "z"),
    "sdg": GateKind(1, False, "phase", _fixed(_ZERO - 1j * _ONE), "z"),
    "sx": GateKind(1, False, "flip", _fixed(((1 + 1j) * _I + (1 - 1j) * _X) / 2), "x"),
    "rx": GateKind(1, True, "flip", _turn(0 * _I, _I, -1j * _X, 0.5), "x"),
    "ry": GateKind(1, True, "flip", _turn(0 * _I, _I, _J, 0.5), "y"),
    "rz": GateKind(1, True, "phase", _turn(0 * _I, _I, -1j * _Z, 0.5), "z"),
    "p": GateKind(1, True, "phase", _turn(_ZERO, _ONE, 1j * _ONE, 1), "z"),
    "cx": GateKind(2, False, "flip", _fixed(np.kron(_I, _ZERO) + np.kron(_X, _ONE)), "zx"),
    "cz": GateKind(2, False, "phase", _fixed(np.kron(_I, _ZERO) + np.kron(_Z, _ONE)), "zz"),
    "cy": GateKind(2, False, "flip", _fixed(np.kron(_I, _ZERO) + np.kron(_Y, _ONE)), "zy"),
    "cp": GateKind(2, True, "phase", _turn(np.eye(4) - _BOTH, _BOTH, 1j * _BOTH, 1), "zz"),
    "crx": GateKind(2, True, "flip", _controlled_turn(_X), "zx"),
    "cry": GateKind(2, True, "flip", _controlled_turn(_Y), "zy"),
    "crz": GateKind(2, True, "phase", _controlled_turn(_Z), "zz"),
    "rxx": GateKind(2, True, "flip", _ising(_X, _X), "xx"),
    "ryy": GateKind(2, True, "flip", _ising(_Y, _Y), "yy"),
    "rzz": GateKind(2, True, "phase", _ising(_Z, _Z), "zz"),
    "rzx": GateKind(2, True, "flip", _ising(_Z, _X), "zx"),
    "ecr": GateKind(2, False, "flip", _fixed((np.kron(_I, _X) - 1j * np.kron(_X, _J)) / 2**0.5)),
    "swap": GateKind(2, False, "hop", _fixed(_SWAP)),
    "rbs": GateKind(2, True, "hop", _RBS),
    # The sign that an fbs takes from the qubits between its own is applied by the executor.
    "fbs": GateKind(2, True, "hop", _RBS),
    "rbswap": GateKind(2, True, "hop", lambda angle: _SWAP @ _RBS(angle)),
}
# These do nothing where their first qubit is 0.
CONTROLLED = frozenset({"cx", "cy", "cz", "cp", "crx", "cry", "crz"})
# The gates after which Z stands for each axis.
INTO_Z = {"x": ("h",), "y": ("sdg", "h"), "z": ()}
