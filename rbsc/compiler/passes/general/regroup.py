"""Reorder gates that commute, so that each pair of qubits meets as seldom as it can."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from itertools import groupby

from rbsc.compiler.passes.context import Context
from rbsc.ir.gates import GATES
from rbsc.ir.ops import Gate, Op, is_swap
from rbsc.ir.program import Program
from rbsc.synthesis.editing import rewritten

# One placement in this many keeps the gates as they were written, which may be best.
_AS_WRITTEN = 3


def regroup(program: Program, context: Context) -> Program:
    """Turn swaps into relabellings, and reorder the gates that commute."""
    kinds = [GATES[name] for name in program.gate_names]
    can_commute = any(kind.qubits == 2 and kind.axes != "??" for kind in kinds)
    if not (can_commute or "swap" in program.gate_names):
        return program
    is_as_written = context.placement % _AS_WRITTEN == _AS_WRITTEN - 1
    kept = _routing_swaps(program.ops) if is_as_written else set()
    if is_as_written and len(kept) == sum(map(is_swap, program.ops)):
        return program
    where = {qubit: qubit for qubit in program.active}
    ops: list[Op] = []
    for number, op in enumerate(program.ops):
        if is_swap(op) and number not in kept:
            a, b = op.qubits
            where[a], where[b] = where[b], where[a]
        else:
            ops.append(op.on(where))
    if can_commute and not is_as_written:
        ops = list(rewritten(ops, _latest_first))
    return program.with_ops(ops).read_on(where)


def _routing_swaps(ops: Sequence[Op]) -> set[int]:
    """The numbers of the swaps that may bring qubits together. Others only order the outputs."""
    meeting: set[int] = set()
    found = set()
    for number, op in reversed(list(enumerate(ops))):
        if is_swap(op) and not meeting.isdisjoint(op.qubits):
            found.add(number)
        if number in found or (len(op.qubits) > 1 and not is_swap(op)):
            meeting.update(op.qubits)
    return found


def _latest_first(gates: Sequence[Gate]) -> Iterator[Gate]:
    """Of the gates that may come next, always the one whose qubits were used last.

    A qubit that meets many others in blocks then goes back the way it came. Gates that were written
    together on the same qubits stay together, since they may share their CZ gates.
    """
    runs = [list(run) for _, run in groupby(gates, lambda gate: set(gate.qubits))]
    qubits, layers = [run[0].qubits for run in runs], _commuting_layers(runs)
    used = dict.fromkeys(layers, -1)

    def is_ready(number: int) -> bool:
        return all(number in layers[qubit][0] for qubit in qubits[number])

    def urgency(number: int) -> tuple[int, int, int]:
        return -len(qubits[number]), min(used[qubit] for qubit in qubits[number]), -number

    ready = {number for queue in layers.values() for number in queue[0] if is_ready(number)}
    for time in range(len(runs)):
        chosen = max(ready, key=urgency)
        ready.remove(chosen)
        yield from runs[chosen]
        for qubit in qubits[chosen]:
            used[qubit] = time if len(qubits[chosen]) == 2 else used[qubit]
            layers[qubit][0].remove(chosen)
        for queue in (layers[qubit] for qubit in qubits[chosen]):
            if not queue[0]:
                queue.popleft()
                ready.update(filter(is_ready, queue[0] if queue else ()))


def _commuting_layers(runs: Sequence[list[Gate]]) -> dict[int, deque[set[int]]]:
    """For each qubit, the numbers of its runs, in sets of neighbours that share an axis there."""
    layers: dict[int, deque[set[int]]] = defaultdict(deque)
    latest: dict[int, str] = {}
    for number, run in enumerate(runs):
        for qubit in run[0].qubits:
            axis, *others = {gate.kind.axes[gate.qubits.index(qubit)] for gate in run}
            axis = "?" if others else axis
            if axis == "?" or latest.get(qubit) != axis:
                layers[qubit].append(set())
            layers[qubit][-1].add(number)
            latest[qubit] = axis
    return dict(layers)
