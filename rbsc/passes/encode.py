"""Write encodings as gates."""

from rbsc.ir.encodings import Encode
from rbsc.ir.ops import Op, turns_of
from rbsc.ir.program import Program
from rbsc.ir.recipes import AmplitudeAngles
from rbsc.passes.context import Context
from rbsc.passes.editing import Editor
from rbsc.synthesis.amplitudes import amplitude_gates


def encode(program: Program, context: Context) -> Program:
    """Their angles come from the encoded input alone, so the circuit serves any data."""
    if not any(isinstance(op, Encode) for op in program.ops):
        return program
    editor = Editor(program)
    ops: list[Op] = []
    for op in program.ops:
        if not isinstance(op, Encode):
            ops.append(op)
        elif op.method == "amplitude":
            angles = editor.let("angles", AmplitudeAngles(op.name, (op.size,)))
            ops += amplitude_gates(op.qubits, angles)
        else:
            ops += turns_of(op)
    return editor.finish(ops)
