"""Write a general program's two-qubit gates with CZ, before it is routed."""

from rbsc.ir.program import Program
from rbsc.passes.context import Context
from rbsc.passes.general.couplings import shared_cz
from rbsc.passes.logical.lightcone import encodings_of, is_general
from rbsc.passes.native.cancel import cancel
from rbsc.passes.native.decompose import with_cz


def interactions(program: Program, context: Context) -> Program:
    """The router then sees their true number, and a swap can join any of them."""
    if not is_general(program):
        return program
    gates = (part for gate in shared_cz(program.gates) for part in with_cz(gate))
    return program.with_ops([*encodings_of(program), *cancel(program.with_ops(gates), context).ops])
