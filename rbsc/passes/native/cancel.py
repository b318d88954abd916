"""Remove pairs of gates that undo each other."""

from collections import defaultdict
from collections.abc import Iterable

from rbsc.ir.ops import Gate
from rbsc.ir.program import Program
from rbsc.passes.context import Context

_OWN_INVERSES = frozenset({"h", "x", "cz"})


def cancel(program: Program, context: Context) -> Program:
    """A network of RBS gates keeps Hadamards only at its edge."""
    return program.with_ops(without_pairs(program.gates))


def without_pairs(gates: Iterable[Gate]) -> list[Gate]:
    kept: list[Gate | None] = []
    stacks: dict[int, list[int]] = defaultdict(lambda: [-1])
    for gate in gates:
        slot = stacks[gate.qubits[0]][-1]
        meets = gate.name in _OWN_INVERSES and slot >= 0 and slot == stacks[gate.qubits[-1]][-1]
        if meets and kept[slot] == gate:
            kept[slot] = None
            for qubit in gate.qubits:
                stacks[qubit].pop()
        else:
            for qubit in gate.qubits:
                stacks[qubit].append(len(kept))
            kept.append(gate)
    return list(filter(None, kept))
