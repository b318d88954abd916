"""Remove the operations that the readout cannot tell from nothing."""

from dataclasses import replace
from functools import cache

import numpy as np

from rbsc.ir.gates import GATES, PAULIS, Gate
from rbsc.ir.ops import Op, keeps_weight, reach
from rbsc.ir.program import Program
from rbsc.ir.readouts import Expect, Expectation, Probabilities
from rbsc.ir.weights import pooled
from rbsc.passes.context import Context


def lightcone(program: Program, context: Context) -> Program:
    """An operation goes if it commutes with the readout and with all that stays after it.

    One that changes the weight stays where the weight is checked, or where 0 is asked for.
    """
    is_counted, expects = program.readout.is_counted, program.expects
    checked = {qubit for expect in expects for qubit in expect.qubits}
    if not isinstance(program.readout, Probabilities | Expectation):
        checked = set(program.active)
    # For each qubit that still matters, the Pauli operator that commutes with all that follows.
    later = dict.fromkeys(program.readout.qubits, "z" if is_counted else "?")
    opaque = {qubit for qubit, axis in later.items() if axis == "?"}
    ops, kept = list(program.ops), []
    while ops and len(opaque) < len(program.active):
        op = ops.pop()
        axes = _axes(op)
        clashes = [q for q, axis in axes.items() if q in later and not later[q] == axis != "?"]
        if not clashes and (keeps_weight(op) or checked.isdisjoint(op.qubits)):
            if any(axis != "z" for axis in axes.values()):
                expects = pooled(expects, op.qubits)
            continue
        kept.append(op)
        if clashes and is_counted and isinstance(op, Gate) and len(axes) == 1 and not op.angle:
            axes, clashes = {clashes[0]: _before(op.name, later[clashes[0]])}, []
        # A check measures Z, so no other axis of a checked qubit is safe.
        clashes += [
            q for q, axis in axes.items() if q in checked and q not in later and axis != "z"
        ]
        later |= axes | dict.fromkeys(clashes, "?")
        opaque.update([qubit for qubit in axes if later[qubit] == "?" and qubit in op.qubits])
    if len(ops) + len(kept) == len(program.ops):
        return program
    return without_idle_checks(replace(program, ops=(*ops, *reversed(kept)), expects=expects))


def without_idle_checks(program: Program) -> Program:
    """A qubit that nothing acts on and nobody reads need not be measured."""
    used = {qubit for op in program.ops for qubit in op.qubits}.union(program.readout.qubits)
    expects = (Expect(tuple(sorted(used & {*e.qubits})), e.weights) for e in program.expects)
    return replace(program, expects=tuple(expect for expect in expects if expect.qubits))


def _axes(op: Op) -> dict[int, str]:
    """An fbs takes a sign from the qubits between its own, as a CZ would."""
    own = op.kind.axes if isinstance(op, Gate) else "?" * len(op.qubits)
    return dict.fromkeys(reach(op), "z") | dict(zip(op.qubits, own, strict=True))


@cache
def _before(name: str, axis: str) -> str:
    """The axis that the fixed gate `name` turns into `axis`."""
    if axis != "?":
        gate = GATES[name].matrix(np.zeros(()))
        for other, pauli in PAULIS.items():
            if np.isclose(abs(np.vdot(pauli, gate.conj().T @ PAULIS[axis] @ gate)), 2):
                return other
    return "?"
