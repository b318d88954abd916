"""Make swaps cheap where the weight allows."""

import math

from rbsc.ir.angle import Angle
from rbsc.ir.ops import Gate, Op
from rbsc.ir.program import Program
from rbsc.ir.weights import Weights
from rbsc.passes.context import Context


def swaps(program: Program, context: Context) -> Program:
    """A swap of two qubits that are never both 1 is RBS(π/2) and a sign: two gates for three."""
    if not any(gate.name == "swap" for gate in program.gates):
        return program
    weights = Weights()
    ops: list[Op] = []
    for op in program.ops:
        if isinstance(op, Gate) and op.name == "swap" and weights.most(op.qubits) <= 1:
            ops += fermionic_swap(*op.qubits) if weights.most(op.qubits) else []
        else:
            ops.append(op)
        weights.apply(op)
    return program.with_ops(ops)


def fermionic_swap(a: int, b: int) -> list[Gate]:
    """A swap that also negates the state in which both qubits are 1."""
    return [Gate("rbs", (a, b), Angle(math.pi / 2)), Gate("z", (a,))]
