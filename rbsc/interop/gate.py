"""The RBS gate for Qiskit."""

from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate

from rbsc.ir.gates import GATES


class RBSGate(Gate):
    """RBS(θ) on (a, b), as a Qiskit gate: a' = cos θ·a − sin θ·b and b' = sin θ·a + cos θ·b.

    Here a and b are the amplitudes of "only a is 1" and "only b is 1". It equals
    `XXPlusYYGate(2θ, π/2)`.

    Args:
        theta: The angle, a number or a Qiskit parameter expression.
        label: A name to draw it by.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.x(0), circuit.append(rbsc.RBSGate(np.pi / 6), [0, 1])
        >>> rbsc.execute(rbsc.from_qiskit(circuit)).round(2)
        array([0.75, 0.25])
    """

    def __init__(self, theta: Any, label: str | None = None) -> None:
        super().__init__("rbs", 2, [theta], label=label)

    def _define(self) -> None:
        circuit = QuantumCircuit(2)
        circuit.h([0, 1])
        circuit.cz(0, 1)
        circuit.ry(self.params[0], 0)
        circuit.ry(-self.params[0], 1)
        circuit.cz(0, 1)
        circuit.h([0, 1])
        self.definition = circuit

    def inverse(self, annotated: bool = False) -> "RBSGate":
        """The gate with its angle negated.

        Args:
            annotated: Qiskit passes it. It is ignored, since the inverse is an RBS gate itself.

        Example:
            >>> rbsc.RBSGate(0.3).inverse().params
            [-0.3]
        """
        return RBSGate(-self.params[0])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return GATES["rbs"].matrix(np.array(float(self.params[0]))).astype(dtype or complex)
