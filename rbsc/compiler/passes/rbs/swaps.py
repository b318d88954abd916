"""Make swaps cheap where the weight allows."""

import math

from rbsc.compiler.passes.context import Context
from rbsc.compiler.passes.general.join_swaps import can_join_a_swap
from rbsc.compiler.passes.stretches import stretches
from rbsc.ir.angle import Angle
from rbsc.ir.ops import Gate, Op, is_swap
from rbsc.ir.program import Program
from rbsc.ir.weights import HammingWeights


def swaps(program: Program, context: Context) -> Program:
    """A swap of two qubits that are never both 1 is RBS(π/2) and a sign: two gates for three.

    Beside a general gate it is left to `join_swaps`, which makes it cheaper still.
    """
    if "swap" not in program.gate_names:
        return program
    parts = stretches(program.gates) if can_join_a_swap(program.gates) else []
    left = {id(gate) for part in filter(can_join_a_swap, parts) for gate in part}
    weights = HammingWeights()
    ops: list[Op] = []
    for op in program.ops:
        if is_swap(op) and id(op) not in left and (most := weights.most(op.qubits)) <= 1:
            ops += fermionic_swap(*op.qubits) if most else []
        else:
            ops.append(op)
        weights.apply(op)
    return program.with_ops(ops)


def fermionic_swap(a: int, b: int) -> list[Gate]:
    """A swap that also negates the state in which both qubits are 1."""
    return [Gate("rbs", (a, b), Angle(math.pi / 2)), Gate("z", (a,))]
