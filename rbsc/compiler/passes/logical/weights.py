"""State what is known of the Hamming weight, for post-selection."""

from dataclasses import replace

from rbsc.compiler.passes.context import Context
from rbsc.ir.program import Program
from rbsc.ir.weights import HammingWeights, expectations


def weights(program: Program, context: Context) -> Program:
    """Add an `expect` for each group of qubits whose weight is limited."""
    groups = HammingWeights(program.ops).partition(program.active)
    expects = expectations(groups)
    notes = [
        f"weight {' or '.join(map(str, e.weights))} on {len(e.qubits)} qubits" for e in expects
    ]
    return replace(program, expects=expects).noting(*notes or ["the weight is not fixed"])
