"""Recognising a state of fixed Hamming weight, which a loader prepares in far fewer gates."""

from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit.library import StatePreparation

from rbsc.ir.angle import Angle
from rbsc.ir.gates import Gate
from rbsc.ir.ops import Load
from rbsc.ir.recipes import Let, Vector
from rbsc.ir.registers import Register, subsets

# What rounding leaves of an amplitude that is zero.
_ZERO = 1e-12


class Prepared(NamedTuple):
    """A state as a load of a fixed vector, the gates that follow it, and a global phase."""

    loads: list[tuple[Let, Load]]  # none, for a basis state
    gates: list[Gate]
    phase: float


def prepared(operation: Any, qubits: Register, name: str) -> Prepared | None:
    """What `operation` makes of qubits that are 0, if it is such a state. `name` is for the vector.

    Above weight 1, its amplitudes must be real but for a common phase.
    """
    is_state = isinstance(operation, StatePreparation) and operation.name == "state_preparation"
    if not is_state or len(operation.params) != 2 ** len(qubits):
        return None
    amplitudes = np.array(operation.params, complex)
    (occupied,) = np.nonzero(np.abs(amplitudes) > _ZERO)
    if len(set(np.bitwise_count(occupied))) > 1:
        return None
    # Qubits that are the same in every term need no loader.
    always, ever = int(np.bitwise_and.reduce(occupied)), int(np.bitwise_or.reduce(occupied))
    gates = [Gate("x", (qubit,)) for bit, qubit in enumerate(qubits) if always >> bit & 1]
    bits = tuple(bit for bit in range(len(qubits)) if (ever ^ always) >> bit & 1)
    weight = (int(occupied[0]) ^ always).bit_count()
    entries = amplitudes[always + (1 << subsets(bits, weight).astype(int)).sum(axis=1)]
    phase = float(np.angle(entries[np.abs(entries).argmax()]))
    if not bits:
        return Prepared([], gates, phase)
    register = tuple(qubits[bit] for bit in bits)
    phase = phase if np.abs(entries.imag).max() > _ZERO else 0.0
    entries = entries * np.exp(-1j * phase)
    if np.abs(entries.imag).max() > _ZERO:
        if weight > 1:
            return None
        turns = zip(register, np.angle(entries).tolist(), strict=True)
        gates += [Gate("p", (qubit,), Angle(turn)) for qubit, turn in turns if turn]
        entries = np.abs(entries)
    vector = Let(name, Vector(tuple(entries.real.tolist())))
    return Prepared([(vector, Load(name, (register,), weight=weight))], gates, phase)
