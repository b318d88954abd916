"""Write encodings as gates."""

from rbsc.ir.ops import Encode, Op
from rbsc.ir.program import Program
from rbsc.passes.context import Context
from rbsc.passes.logical.lightcone import is_general
from rbsc.synthesis.editing import Editor
from rbsc.synthesis.textbook import plain_encoding


def encode(program: Program, context: Context) -> Program:
    """Amplitude encodings that open a general program move to its start, to be fitted later."""
    if not any(isinstance(op, Encode) for op in program.ops):
        return program
    editor, may_wait = Editor(program), is_general(program) and not context.published
    waiting: list[Op] = []
    ops: list[Op] = []
    touched: set[int] = set()
    for op in program.ops:
        if not isinstance(op, Encode):
            ops.append(op)
        elif may_wait and op.method == "amplitude" and touched.isdisjoint(op.qubits):
            waiting.append(op)
        else:
            ops += plain_encoding(op, editor)
        touched.update(op.qubits)
    return editor.finish(waiting + ops)
