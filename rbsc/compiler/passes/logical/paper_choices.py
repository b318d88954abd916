"""Fix every choice as the papers made it."""

from dataclasses import replace

from rbsc.compiler.passes.context import Context
from rbsc.compiler.passes.rbs.measurement_circuits import with_measurement_circuit
from rbsc.ir.ops import Load, Op, Orthogonal
from rbsc.ir.program import Program
from rbsc.synthesis.editing import Editor
from rbsc.synthesis.textbook import as_gates, tree_on


def paper_choices(program: Program, context: Context) -> Program:
    """Diagonal loaders before a layer, semi-diagonal ones for inner products, and pyramids."""
    is_overlap = any(program.readout.needs())
    asked = [op.shape for op in program.ops if isinstance(op, Load) and op.shape != "auto"]
    shape = asked[0] if asked else "semi_diagonal" if is_overlap else "diagonal"
    editor = Editor(program)
    ops: list[Op] = []
    for op in program.ops:
        if isinstance(op, Orthogonal) or (isinstance(op, Load) and not op.is_unary):
            ops += as_gates(op, editor)
        elif isinstance(op, Load) and op.shape == "auto":
            ops.append(replace(op, shape=shape))
        else:
            ops.append(op)

    return with_measurement_circuit(
        editor.finish(ops), lambda register, _: tree_on(register, shape)
    )
