"""Synthesise each stretch of gates on two qubits anew, where that takes fewer CZ gates."""

import math

from rbsc.compiler.passes.context import Context
from rbsc.compiler.passes.native.decompose import with_cz
from rbsc.compiler.passes.pairs import synthesised
from rbsc.compiler.passes.stretches import cost, stretches
from rbsc.ir.ops import Gate
from rbsc.ir.program import Program
from rbsc.ir.recipes import TwoQubitAngles
from rbsc.synthesis.editing import Editor
from rbsc.synthesis.two_qubit import two_qubit_gates

_ANY_UNITARY = 3


def blocks(program: Program, context: Context) -> Program:
    """Resynthesise fixed stretches by KAK, and those of one input in at most three CZ gates.

    A gate of any other input ends a stretch, so data and weights are never mixed.
    """
    if not any(map(_may_shrink, stretches(program.gates))):
        return program
    editor = Editor(program)
    gates = [gate for stretch in stretches(program.gates, 0) for gate in _if_fixed(stretch)]
    # Three CZ gates may cost another coupler more than the gates that they would replace.
    if not (context.keeps_angles or context.device.has_other_gates):
        gates = [gate for stretch in stretches(gates, 1) for gate in _if_long(stretch, editor)]
    if not context.device.has_other_gates:
        gates = [gate for stretch in stretches(gates) for gate in _between_inputs(stretch)]
    return program if cost(gates) == cost(program.gates) else editor.finish(gates)


def _may_shrink(stretch: list[Gate]) -> bool:
    """Whether resynthesis may help. A lone gate is optimal already, but at a multiple of π."""
    angle = stretch[0].angle
    is_half_turn = angle is not None and not angle.terms and not angle.constant % math.pi
    return cost(stretch[1:]) > 0 or (is_half_turn and len(stretch[0].qubits) == 2)


def _if_fixed(stretch: list[Gate]) -> list[Gate]:
    if not _may_shrink(stretch):
        return stretch
    found = synthesised(stretch, "cz")
    return found if found is not None and cost(found) < cost(stretch) else stretch


def _between_inputs(stretch: list[Gate]) -> list[Gate]:
    """Resynthesise the fixed gates between free angles, such as one gate's last CZ and the next."""
    if not cost(stretch[1:]) or not any(any(gate.needs()) for gate in stretch):
        return stretch
    parts = stretches([part for gate in stretch for part in with_cz(gate)], 0)
    return min(stretch, [gate for part in parts for gate in _if_fixed(part)], key=cost)


def _if_long(stretch: list[Gate], editor: Editor) -> list[Gate]:
    if cost(stretch) <= _ANY_UNITARY:
        return stretch
    a, b = stretch[0].qubits
    angles = editor.let("angles", TwoQubitAngles(2, tuple(g.on({a: 0, b: 1}) for g in stretch)))
    return [part for gate in two_qubit_gates(a, b, angles) for part in with_cz(gate)]
