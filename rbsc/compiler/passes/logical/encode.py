"""Write encodings and Clifford loaders as gates, unless a later pass can synthesise them."""

from rbsc.compiler.passes.context import Context
from rbsc.ir.ops import Clifford, Encode, Load, Op
from rbsc.ir.program import Program
from rbsc.synthesis.editing import Editor
from rbsc.synthesis.textbook import clifford_gates, plain_encoding


def encode(program: Program, context: Context) -> Program:
    """An amplitude encoding of untouched qubits stays, unless an ancilla is to control it.

    A Clifford loader on empty qubits is a plain one.
    """
    if not any(isinstance(op, Clifford | Encode) for op in program.ops):
        return program
    editor, may_stay = Editor(program), not (program.readout.is_signed or context.published)
    ops: list[Op] = []
    touched: set[int] = set()
    for op in program.ops:
        is_opening = may_stay and touched.isdisjoint(op.qubits)
        if isinstance(op, Encode) and not (is_opening and op.method == "amplitude"):
            ops += plain_encoding(op, editor)
        elif isinstance(op, Clifford):
            is_empty = touched.isdisjoint(op.qubits)
            ops += [Load(op.name, (op.qubits,))] if is_empty else clifford_gates(op, editor)
        else:
            ops.append(op)
        touched.update(op.qubits)
    return editor.finish(ops)
