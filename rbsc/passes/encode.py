"""Write encodings as gates."""

from rbsc.ir.encodings import Encode
from rbsc.ir.ops import Gate, Op, turns_of
from rbsc.ir.program import Program
from rbsc.ir.recipes import AmplitudeAngles
from rbsc.passes.context import Context
from rbsc.passes.editing import Editor
from rbsc.passes.lightcone import is_general
from rbsc.synthesis.amplitudes import Plan, amplitude_gates, plain_plan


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


def plain_encoding(op: Encode, editor: Editor) -> list[Gate]:
    """With no regard for a device."""
    if op.method != "amplitude":
        return turns_of(op)
    return amplitude_loader(op, plain_plan(len(op.qubits)), editor)


def amplitude_loader(op: Encode, plan: Plan, editor: Editor) -> list[Gate]:
    """Its angles come from the encoded input alone."""
    angles = editor.let("angles", AmplitudeAngles(op.name, (op.size,), *plan))
    return amplitude_gates(op.qubits, plan, angles)
