"""State what is known of the Hamming weight, for post-selection."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from rbsc.ir.program import Program
from rbsc.ir.readouts import Expect
from rbsc.ir.weights import Group, Weights, added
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


def pooled(expects: tuple[Expect, ...], qubits: Collection[int]) -> tuple[Expect, ...]:
    """What still holds if the excitations on `qubits` may end on any of them.

    A pass that keeps only what the readout sees must not leave an `expect` that rejects good shots.
    """
    touched = [expect for expect in expects if not set(qubits).isdisjoint(expect.qubits)]
    others = tuple(expect for expect in expects if expect not in touched)
    members = frozenset(qubit for expect in touched for qubit in expect.qubits)
    if not members.issuperset(qubits):
        return others
    if len(touched) < 2:
        return expects
    total = frozenset({0})
    for expect in touched:
        total = added(total, expect.weights)
    return others + expectations([Group(members, total)])
