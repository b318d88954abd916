"""Synthesise each stretch of gates on two qubits anew, where that takes fewer CZ gates."""

import math
from collections.abc import Iterator
from functools import cache, lru_cache

import numpy as np
from qiskit.circuit.library import CZGate
from qiskit.exceptions import QiskitError
from qiskit.synthesis import TwoQubitBasisDecomposer

from rbsc.executor.products import two_qubit_matrices
from rbsc.ir.angle import Angle
from rbsc.ir.ops import Gate
from rbsc.ir.program import Program
from rbsc.ir.recipes import TwoQubitAngles
from rbsc.passes.context import Context
from rbsc.passes.native.decompose import with_cz
from rbsc.passes.stretches import cost, stretches
from rbsc.synthesis.editing import Editor
from rbsc.synthesis.two_qubit import two_qubit_gates

# Qiskit rounds a gate that is nearly a simpler one; such a result is not taken.
_EXACT = 1e-11
_ANY_UNITARY = 3


def blocks(program: Program, context: Context) -> Program:
    """Qiskit shortens fixed stretches. One of a single input takes three CZ gates at most.

    A gate of any other input ends a stretch, so data and weights are never mixed.
    """
    if not any(map(_may_shrink, stretches(program.gates))):
        return program
    editor = Editor(program)
    gates = [gate for stretch in stretches(program.gates, 0) for gate in _if_fixed(stretch)]
    if not context.keeps_angles:
        gates = [gate for stretch in stretches(gates, 1) for gate in _if_long(stretch, editor)]
    return program if cost(gates) == cost(program.gates) else editor.finish(gates)


def _may_shrink(stretch: list[Gate]) -> bool:
    """The table's decomposition of a lone gate is the shortest, unless its angle is a half turn."""
    angle = stretch[0].angle
    is_half_turn = angle is not None and not angle.terms and not angle.constant % math.pi
    return cost(stretch[1:]) > 0 or (is_half_turn and len(stretch[0].qubits) == 2)


def _if_fixed(stretch: list[Gate]) -> list[Gate]:
    if not _may_shrink(stretch):
        return stretch
    a, b = sorted(stretch[0].qubits)
    local = _synthesised(tuple(gate.on({a: 0, b: 1}) for gate in stretch))
    return [gate.on({0: a, 1: b}) for gate in local]


def _if_long(stretch: list[Gate], editor: Editor) -> list[Gate]:
    if cost(stretch) <= _ANY_UNITARY:
        return stretch
    a, b = stretch[0].qubits
    angles = editor.let("angles", TwoQubitAngles(2, tuple(g.on({a: 0, b: 1}) for g in stretch)))
    return [part for gate in two_qubit_gates(a, b, angles) for part in with_cz(gate)]


@lru_cache(maxsize=4096)
def _synthesised(gates: tuple[Gate, ...]) -> tuple[Gate, ...]:
    # Qiskit's choice among equal circuits turns on the last digits. NumPy's depend on the
    # processor, so the product is taken in Python's own numbers.
    wanted = two_qubit_matrices(gates, {}, object)[0].astype(complex)
    try:
        found = tuple(_by_qiskit(wanted))
    except QiskitError:
        # It gives up on a product that rounding has left a little short of unitary.
        return gates
    if cost(found) >= cost(gates):
        return gates
    ratio = two_qubit_matrices(found, {})[0].conj().T @ wanted
    return found if np.abs(ratio - ratio[0, 0] * np.eye(4)).max() < _EXACT else gates


def _by_qiskit(matrix: np.ndarray) -> Iterator[Gate]:
    circuit = _decomposer()(matrix)
    for step in circuit.data:
        qubits = tuple(sorted(circuit.find_bit(qubit).index for qubit in step.qubits))
        yield Gate(step.name, qubits, Angle(float(step.params[0])) if step.params else None)


@cache
def _decomposer() -> TwoQubitBasisDecomposer:
    return TwoQubitBasisDecomposer(CZGate(), euler_basis="ZYZ")
