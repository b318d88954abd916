"""The gate table: all that the parser, the analysis and the executor know about each gate."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np


class GateKind(NamedTuple):
    """One row of the table.

    `matrix` maps angles of any shape to matrices on two more axes; a gate's first qubit is the
    least significant bit, as in Qiskit. `effect` is what the gate does to excitations: a `phase`
    leaves them in place, a `hop` moves them between its qubits, a `flip` creates or removes them.
    """

    qubits: int
    takes_angle: bool
    effect: Literal["phase", "hop", "flip"]
    matrix: Callable[[np.ndarray], np.ndarray]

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
        return still + np.cos(turned) * cosine + np.sin(turned) * sine

    return matrix


_I = np.eye(2)
_X = np.array([[0.0, 1], [1, 0]])
_Z = np.diag([1.0, -1])
_J = _X @ _Z  # −iY
_ZERO, _ONE = np.diag([1.0, 0]), np.diag([0.0, 1])
_SWAP = np.eye(4)[[0, 2, 1, 3]]
_RBS = _turn(np.diag([1.0, 0, 0, 1]), np.diag([0.0, 1, 1, 0]), np.pad(_J, 1), 1)

GATES: dict[str, GateKind] = {
    "x": GateKind(1, False, "flip", _fixed(_X)),
    "y": GateKind(1, False, "flip", _fixed(1j * _J)),
    "z": GateKind(1, False, "phase", _fixed(_Z)),
    "h": GateKind(1, False, "flip", _fixed((_X + _Z) / np.sqrt(2))),
    "s": GateKind(1, False, "phase", _fixed(_ZERO + 1j * _ONE)),
    "sdg": GateKind(1, False, "phase", _fixed(_ZERO - 1j * _ONE)),
    "sx": GateKind(1, False, "flip", _fixed(((1 + 1j) * _I + (1 - 1j) * _X) / 2)),
    "rx": GateKind(1, True, "flip", _turn(0 * _I, _I, -1j * _X, 0.5)),
    "ry": GateKind(1, True, "flip", _turn(0 * _I, _I, _J, 0.5)),
    "rz": GateKind(1, True, "phase", _turn(0 * _I, _I, -1j * _Z, 0.5)),
    "p": GateKind(1, True, "phase", _turn(_ZERO, _ONE, 1j * _ONE, 1)),
    "cx": GateKind(2, False, "flip", _fixed(np.kron(_I, _ZERO) + np.kron(_X, _ONE))),
    "cz": GateKind(2, False, "phase", _fixed(np.kron(_I, _ZERO) + np.kron(_Z, _ONE))),
    "ecr": GateKind(2, False, "flip", _fixed((np.kron(_I, _X) - 1j * np.kron(_X, _J)) / 2**0.5)),
    "swap": GateKind(2, False, "hop", _fixed(_SWAP)),
    "rbs": GateKind(2, True, "hop", _RBS),
    # The sign that an fbs takes from the qubits between its own is applied by the executor.
    "fbs": GateKind(2, True, "hop", _RBS),
    "rbswap": GateKind(2, True, "hop", lambda angle: _SWAP @ _RBS(angle)),
}
