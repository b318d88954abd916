"""Synthesise each stretch of gates on two qubits anew, where that takes fewer CZ gates."""

from collections.abc import Iterator, Sequence
from functools import cache, lru_cache

import numpy as np
from qiskit.circuit.library import CZGate
from qiskit.exceptions import QiskitError
from qiskit.synthesis import TwoQubitBasisDecomposer

from rbsc.executor.dense.products import two_qubit_matrices
from rbsc.ir.angle import Angle
from rbsc.ir.ops import Gate
from rbsc.ir.program import Program
from rbsc.ir.recipes import TwoQubitAngles
from rbsc.passes.context import Context
from rbsc.passes.logical.lightcone import is_general
from rbsc.passes.native.decompose import with_cz
from rbsc.synthesis.editing import Editor
from rbsc.synthesis.two_qubit import two_qubit_gates

# Qiskit rounds a gate that is nearly a simpler one; such a result is not taken.
_EXACT = 1e-11
_ANY_UNITARY = 3


def blocks(program: Program, context: Context) -> Program:
    """Qiskit shortens fixed stretches. One of a single input takes three CZ gates at most.

    A gate of any other input ends a stretch, so data and weights are never mixed.
    """
    if not is_general(program):
        return program
    editor = Editor(program)
    gates = [gate for stretch in _stretches(program.gates, 0) for gate in _if_fixed(stretch)]
    if context.dense:
        gates = [gate for stretch in _stretches(gates, 1) for gate in _if_long(stretch, editor)]
    return program if _pairs(gates) == _pairs(program.gates) else editor.finish(gates)


def _stretches(gates: Sequence[Gate], most_inputs: int) -> list[list[Gate]]:
    """Each starts with a two-qubit gate, or is one gate alone."""
    stretches: list[list[Gate]] = []
    open_on: dict[int, tuple[list[Gate], set[str]] | None] = {}
    for gate in gates:
        names, found = {name for name, _ in gate.needs()}, open_on.get(gate.qubits[0])
        if found and found is open_on.get(gate.qubits[-1]) and len(found[1] | names) <= most_inputs:
            found[0].append(gate)
            found[1].update(names)
        else:
            stretches.append([gate])
            opened = (stretches[-1], names) if len(gate.qubits) == 2 else None
            open_on.update(dict.fromkeys(gate.qubits, opened))
    return stretches


def _if_fixed(stretch: list[Gate]) -> list[Gate]:
    if _pairs(stretch) < 2:
        return stretch
    a, b = sorted(stretch[0].qubits)
    local = _synthesised(tuple(gate.on({a: 0, b: 1}) for gate in stretch))
    return [gate.on({0: a, 1: b}) for gate in local]


def _if_long(stretch: list[Gate], editor: Editor) -> list[Gate]:
    if _pairs(stretch) <= _ANY_UNITARY:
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
    if _pairs(found) >= _pairs(gates):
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


def _pairs(gates: Sequence[Gate]) -> int:
    return sum(len(gate.qubits) == 2 for gate in gates)
