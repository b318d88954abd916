"""Resynthesis of fixed gates on one pair of qubits, by the KAK decomposition."""

from collections.abc import Iterator
from functools import cache, lru_cache

import numpy as np
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.synthesis import TwoQubitBasisDecomposer, TwoQubitWeylDecomposition

from rbsc.ir.angle import Angle
from rbsc.ir.gates import Gate, placed, with_angle
from rbsc.simulation.ideal.products import two_qubit_matrices
from rbsc.synthesis.two_qubit import euler_gates

# Qiskit rounds a gate that is nearly a simpler one; such a result is not taken.
_EXACT = 1e-11
_HOP = "xx_plus_yy t 0 1"
# The rotations about XX − YY, YY + ZZ and XX + ZZ.
_PAIRING = f"x 0; {_HOP}; x 0"
_HOP_ALONG_X = f"h 0; h 1; {_HOP}; h 0; h 1"
_HOP_ALONG_Y = f"sx 0; sx 1; {_HOP}; sx 0; x 0; sx 1; x 1"


def synthesised(stretch: list[Gate], kind: str) -> list[Gate] | None:
    """The stretch in the fewest gates of `kind`, or None if that would not be exact."""
    a, b = sorted(stretch[0].qubits)
    local = _synthesised(tuple(gate.on({a: 0, b: 1}) for gate in stretch), kind)
    return None if local is None else [gate.on({0: a, 1: b}) for gate in local]


@lru_cache(maxsize=4096)
def _synthesised(gates: tuple[Gate, ...], kind: str) -> tuple[Gate, ...] | None:
    # Qiskit's choice among equal circuits turns on the last digits. NumPy's depend on the
    # processor, so the product is taken in Python's own numbers.
    wanted = two_qubit_matrices(gates, {}, object)[0].astype(complex)
    try:
        found = tuple((_in_basis if kind in ("cz", "iswap") else _by_angles)(wanted, kind))
    except QiskitError:
        # It gives up on a product that rounding has left a little short of unitary.
        return None
    ratio = two_qubit_matrices(found, {})[0].conj().T @ wanted
    return found if np.abs(ratio - ratio[0, 0] * np.eye(4)).max() < _EXACT else None


def _in_basis(matrix: np.ndarray, kind: str) -> Iterator[Gate]:
    circuit = _decomposer(kind)(matrix)
    for step in circuit.data:
        qubits = tuple(sorted(circuit.find_bit(qubit).index for qubit in step.qubits))
        yield Gate(step.name, qubits, Angle(float(step.params[0])) if step.params else None)


@cache
def _decomposer(kind: str) -> TwoQubitBasisDecomposer:
    return TwoQubitBasisDecomposer(get_standard_gate_name_mapping()[kind], euler_basis="ZYZ")


def _by_angles(matrix: np.ndarray, kind: str) -> Iterator[Gate]:
    """The Weyl form: Rxx, Ryy and Rzz, or their equal in XY gates, between single-qubit gates."""
    weyl = TwoQubitWeylDecomposition(matrix, fidelity=None)
    x, y, z = -2 * weyl.a, -2 * weyl.b, -2 * weyl.c
    if kind != "xx_plus_yy":
        terms = {"rxx t 0 1": x, "ryy t 0 1": y, "rzz t 0 1": z}
    elif abs(z) < _EXACT:
        terms = {_HOP: x + y, _PAIRING: x - y}
    else:
        terms = {_HOP: x + y - z, _HOP_ALONG_X: y + z - x, _HOP_ALONG_Y: x + z - y}
    yield from euler_gates(weyl.K2r, 0) + euler_gates(weyl.K2l, 1)
    for circuit, angle in terms.items():
        if abs(angle) >= _EXACT:
            yield from with_angle(placed(circuit, (0, 1)), Angle(angle))
    yield from euler_gates(weyl.K1r, 0) + euler_gates(weyl.K1l, 1)
