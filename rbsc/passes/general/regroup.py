"""Reorder general gates that commute, so that each pair of qubits meets as seldom as it can."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence

from rbsc.ir.gates import GATES
from rbsc.ir.ops import Gate
from rbsc.ir.program import Program
from rbsc.passes.context import Context
from rbsc.passes.logical.lightcone import encodings_of, is_general


def regroup(program: Program, context: Context) -> Program:
    """Swaps become a change of names. Some placements keep the written order, which may be best."""
    if not is_general(program):
        return program
    where = {qubit: qubit for qubit in program.active}
    gates = []
    for gate in program.gates:
        if gate.name == "swap":
            a, b = gate.qubits
            where[a], where[b] = where[b], where[a]
        else:
            gates.append(gate.on(where))
    ordered = gates if context.placement % 3 == 2 else _latest_first(gates)
    return program.with_ops([*encodings_of(program), *ordered]).read_on(where)


def _latest_first(gates: Sequence[Gate]) -> Iterator[Gate]:
    """Of the gates that may come next, always the one whose qubits have waited least.

    A qubit that meets many others in blocks then goes back the way it came.
    """
    layers = _commuting_layers(gates)
    used = dict.fromkeys(layers, -1)

    def is_ready(number: int) -> bool:
        return all(number in layers[qubit][0] for qubit in gates[number].qubits)

    def urgency(number: int) -> tuple[int, int, int]:
        qubits = gates[number].qubits
        return -len(qubits), min(used[qubit] for qubit in qubits), -number

    ready = {number for queue in layers.values() for number in queue[0] if is_ready(number)}
    for time in range(len(gates)):
        chosen = max(ready, key=urgency)
        ready.remove(chosen)
        yield gates[chosen]
        for qubit in gates[chosen].qubits:
            used[qubit] = time if len(gates[chosen].qubits) == 2 else used[qubit]
            layers[qubit][0].remove(chosen)
        for queue in (layers[qubit] for qubit in gates[chosen].qubits):
            if not queue[0]:
                queue.popleft()
                ready.update(filter(is_ready, queue[0] if queue else ()))


def _commuting_layers(gates: Sequence[Gate]) -> dict[int, deque[set[int]]]:
    """For each qubit, the numbers of its gates, in sets of neighbours that share an axis there."""
    layers: dict[int, deque[set[int]]] = defaultdict(deque)
    latest: dict[int, str] = {}
    for number, gate in enumerate(gates):
        for qubit, axis in zip(gate.qubits, GATES[gate.name].axes, strict=False):
            if axis == "?" or latest.get(qubit) != axis:
                layers[qubit].append(set())
            layers[qubit][-1].add(number)
            latest[qubit] = axis
    return dict(layers)
