"""Remove pairs of gates that undo each other."""

from rbsc.compiler.passes.context import Context
from rbsc.ir.gates import without_pairs
from rbsc.ir.program import Program


def cancel(program: Program, context: Context) -> Program:
    """Cancel inverse pairs. A network of RBS gates then keeps Hadamards only at its edge."""
    return program.with_ops(without_pairs(program.gates))
