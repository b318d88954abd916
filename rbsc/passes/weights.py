"""State what is known of the Hamming weight, for post-selection."""

from collections.abc import Iterable
from dataclasses import replace

from rbsc.ir.program import Program
from rbsc.ir.readouts import Expect
from rbsc.ir.weights import Group, Weights
from rbsc.passes.context import Context


def weights(program: Program, context: Context) -> Program:
    """Add an `expect` for each group of qubits whose weight is limited."""
    groups = Weights(program.ops).partition(program.active)
    expects = expectations(groups)
    notes = [
        f"weight {' or '.join(map(str, e.weights))} on {len(e.qubits)} qubits" for e in expects
    ]
    return replace(program, expects=expects).noting(*notes or ["the weight is not fixed"])


def expectations(groups: Iterable[Group]) -> tuple[Expect, ...]:
    return tuple(
        Expect(tuple(sorted(qubits)), tuple(sorted(allowed)))
        for qubits, allowed in groups
        if not allowed >= set(range(len(qubits) + 1))
    )
