"""Write out as gates whatever will not be synthesised for the device."""

from rbsc.compiler.passes.context import Context
from rbsc.ir.ops import Gate, Layer, Load, Op, Orthogonal, is_fermionic
from rbsc.ir.program import Program
from rbsc.ir.weights import HammingWeights
from rbsc.synthesis.editing import Editor
from rbsc.synthesis.meshes import brick
from rbsc.synthesis.textbook import fits_any_tree, textbook_load


def unroll(program: Program, context: Context) -> Program:
    """Expand layers, wide gates, and the loaders and matrices that have a shape of their own."""
    editor, weights = Editor(program), HammingWeights()
    ops: list[Op] = []
    for op in program.ops:
        if isinstance(op, Layer):
            ops += op.gates()
        elif isinstance(op, Load) and op.shape != "auto":
            editor.notes.append(f"{editor.origin(op.name)}: {op.shape} loader, as asked for")
            ops += textbook_load(op, editor)
        elif isinstance(op, Load) and not (op.is_unary or fits_any_tree(op)):
            ops += textbook_load(op, editor)
        elif isinstance(op, Orthogonal) and (is_fermionic(op) or weights.most(op.qubits) > 1):
            ops += editor.mesh(op, brick(len(op.qubits)))
        else:
            ops += op.on_pairs() if isinstance(op, Gate) else [op]
        weights.apply(op)
    return editor.finish(ops)
