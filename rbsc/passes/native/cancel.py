"""Remove pairs of gates that undo each other."""

from collections import defaultdict
from collections.abc import Iterable

from rbsc.ir.gates import GATES, Gate, circuit_of
from rbsc.ir.program import Program
from rbsc.passes.context import Context


def cancel(program: Program, context: Context) -> Program:
    """A network of RBS gates keeps Hadamards only at its edge."""
    return program.with_ops(without_pairs(program.gates))


def without_pairs(gates: Iterable[Gate]) -> list[Gate]:
    """Without each fixed gate that is followed on all its qubits by its inverse."""
    gates = list(gates)
    inverses = {name: circuit_of(GATES[name].inverse) for name in {gate.name for gate in gates}}
    undoes = {
        name: first.name
        for name, (first, *more) in inverses.items()
        if not more and first.angle is None and first.qubits == tuple(sorted(first.qubits))
    }
    kept: list[Gate | None] = []
    # For each qubit, where its gates stand in `kept`.
    stacks: dict[int, list[int]] = defaultdict(lambda: [-1])
    for gate in gates:
        slot = stacks[gate.qubits[0]][-1]
        last = kept[slot] if slot >= 0 else None
        is_inverse = last and last.name == undoes.get(gate.name) and last.qubits == gate.qubits
        if is_inverse and all(stacks[qubit][-1] == slot for qubit in gate.qubits[1:]):
            kept[slot] = None
            for qubit in gate.qubits:
                stacks[qubit].pop()
        else:
            for qubit in gate.qubits:
                stacks[qubit].append(len(kept))
            kept.append(gate)
    return list(filter(None, kept))
