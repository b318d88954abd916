"""Write a general program's two-qubit gates with CZ, before it is routed."""

from rbsc.ir.program import Program
from rbsc.passes.cancel import cancel
from rbsc.passes.context import Context
from rbsc.passes.couplings import shared_cz
from rbsc.passes.decompose import with_cz
from rbsc.passes.lightcone import encodings_of, is_general


def interactions(program: Program, context: Context) -> Program:
    """The router then sees their true number, and a swap can join any of them."""
    if not is_general(program):
        return program
    gates = (part for gate in shared_cz(program.gates) for part in with_cz(gate))
    return program.with_ops([*encodings_of(program), *cancel(program.with_ops(gates), context).ops])
