"""Let Qiskit synthesise each stretch of fixed gates on two qubits anew, where that takes fewer."""

from collections.abc import Iterator, Sequence
from functools import cache, lru_cache

import numpy as np
from qiskit.circuit.library import CZGate
from qiskit.synthesis import TwoQubitBasisDecomposer

from rbsc.ir.angle import Angle
from rbsc.ir.gates import GATES
from rbsc.ir.ops import Gate
from rbsc.ir.program import Program
from rbsc.passes.context import Context
from rbsc.passes.lightcone import is_general

# Qiskit rounds a gate that is nearly a simpler one; such a result is not taken.
_EXACT = 1e-11


def blocks(program: Program, context: Context) -> Program:
    """A gate whose angle is an input ends a stretch, so data and weights are never mixed."""
    if not is_general(program):
        return program
    gates = [gate for stretch in _stretches(program.gates) for gate in _shortest(stretch)]
    return program if _pairs(gates) == _pairs(program.gates) else program.with_ops(gates)


def _stretches(gates: Sequence[Gate]) -> list[list[Gate]]:
    """Each starts with a two-qubit gate, or is one gate alone."""
    stretches: list[list[Gate]] = []
    open_on: dict[int, list[Gate] | None] = {}
    for gate in gates:
        is_fixed = not any(gate.needs())
        stretch = open_on.get(gate.qubits[0])
        if is_fixed and stretch and stretch is open_on.get(gate.qubits[-1]):
            stretch.append(gate)
        else:
            stretches.append([gate])
            opens = is_fixed and len(gate.qubits) == 2
            open_on.update(dict.fromkeys(gate.qubits, stretches[-1] if opens else None))
    return stretches


def _shortest(stretch: list[Gate]) -> list[Gate]:
    if _pairs(stretch) < 2:
        return stretch
    a, b = sorted(stretch[0].qubits)
    local = _synthesised(tuple(gate.on({a: 0, b: 1}) for gate in stretch))
    return [gate.on({0: a, 1: b}) for gate in local]


@lru_cache(maxsize=4096)
def _synthesised(gates: tuple[Gate, ...]) -> tuple[Gate, ...]:
    wanted = _matrix(gates)
    found = tuple(_by_qiskit(wanted))
    if _pairs(found) >= _pairs(gates):
        return gates
    ratio = _matrix(found).conj().T @ wanted
    return found if np.abs(ratio - ratio[0, 0] * np.eye(4)).max() < _EXACT else gates


def _by_qiskit(matrix: np.ndarray) -> Iterator[Gate]:
    circuit = _decomposer()(matrix)
    for step in circuit.data:
        qubits = tuple(sorted(circuit.find_bit(qubit).index for qubit in step.qubits))
        yield Gate(step.name, qubits, Angle(float(step.params[0])) if step.params else None)


@cache
def _decomposer() -> TwoQubitBasisDecomposer:
    return TwoQubitBasisDecomposer(CZGate(), euler_basis="ZYZ")


def _matrix(gates: Sequence[Gate]) -> np.ndarray:
    """Of gates on the qubits 0 and 1, whose two-qubit gates are CZ."""
    total = np.eye(4, dtype=complex)
    for gate in gates:
        matrix = GATES[gate.name].matrix(np.array((gate.angle or Angle()).constant))
        if len(gate.qubits) == 1:
            matrix = np.kron(matrix, np.eye(2)) if gate.qubits[0] else np.kron(np.eye(2), matrix)
        total = matrix @ total
    return total


def _pairs(gates: Sequence[Gate]) -> int:
    return sum(len(gate.qubits) == 2 for gate in gates)
