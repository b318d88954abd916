"""Remove the general gates that the measured qubits cannot tell from nothing."""

from functools import cache

import numpy as np

from rbsc.ir.gates import GATES
from rbsc.ir.ops import Encode, Gate
from rbsc.ir.program import Program
from rbsc.ir.readouts import Expectation, Probabilities
from rbsc.passes.context import Context


def is_general(program: Program) -> bool:
    """Whether the program has only encodings and gates other than RBS, and reads no amplitude."""
    return isinstance(program.readout, Probabilities | Expectation) and all(
        isinstance(op, Encode)
        or (isinstance(op, Gate) and (op.name == "swap" or GATES[op.name].effect != "hop"))
        for op in program.ops
    )


def encodings_of(program: Program) -> list[Encode]:
    """After the `encode` pass these are of amplitudes, and come before every gate."""
    return [op for op in program.ops if isinstance(op, Encode)]


def lightcone(program: Program, context: Context) -> Program:
    """A gate goes if it commutes with the measurement and with every gate that stays after it."""
    if not is_general(program):
        return program
    # For each qubit that still matters, the Pauli operator that commutes with all that follows.
    later = dict.fromkeys(program.measured, "z")
    kept = []
    for gate in reversed(program.gates):
        axes = dict(zip(gate.qubits, GATES[gate.name].axes, strict=False))
        clashes = [q for q, axis in axes.items() if q in later and not later[q] == axis != "?"]
        if not clashes:
            continue
        kept.append(gate)
        if len(axes) == 1 and gate.angle is None:
            later[clashes[0]] = _before(gate.name, later[clashes[0]])
        else:
            later |= axes | dict.fromkeys(clashes, "?")
    seen = [op for op in encodings_of(program) if not later.keys().isdisjoint(op.qubits)]
    return program.with_ops([*seen, *reversed(kept)])


@cache
def _before(name: str, axis: str) -> str:
    """The axis that the fixed gate `name` turns into `axis`."""
    if axis != "?":
        gate, pauli = (GATES[key].matrix(np.zeros(())) for key in (name, axis))
        for other in "xyz":
            overlap = np.vdot(GATES[other].matrix(np.zeros(())), gate.conj().T @ pauli @ gate)
            if np.isclose(abs(overlap), 2):
                return other
    return "?"
