"""Swaps among CZ gates, in as few CZ gates as their neighbours allow."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from rbsc.ir.ops import Gate
from rbsc.passes.native.decompose import with_cz


def swaps_as_cz(gates: Sequence[Gate]) -> list[Gate]:
    """One more for a swap beside a CZ, two for one with a qubit that is still 0, and else three."""
    # A CZ and a swap commute, and their joint form reads the same in both directions.
    joined = _joined_to_earlier(_joined_to_earlier(_without_empty_swaps(gates))[::-1])[::-1]
    written: list[Gate] = []
    touched: set[int] = set()
    for gate in joined:
        if gate.name == "swap" and not touched.issuperset(gate.qubits):
            full, empty = gate.qubits if gate.qubits[0] in touched else gate.qubits[::-1]
            written += [*with_cz(Gate("cx", (full, empty))), *with_cz(Gate("cx", (empty, full)))]
            touched ^= {full, empty}
        else:
            written += with_cz(gate)
            touched.update(gate.qubits)
    return written


def _without_empty_swaps(gates: Iterable[Gate]) -> Iterator[Gate]:
    touched: set[int] = set()
    for gate in gates:
        if gate.name != "swap" or not touched.isdisjoint(gate.qubits):
            touched.update(gate.qubits)
            yield gate


def _joined_to_earlier(gates: Iterable[Gate]) -> list[Gate]:
    slots: list[list[Gate]] = []
    paired: dict[int, int] = {}  # the slot of each qubit's last two-qubit gate
    since: dict[int, list[int]] = defaultdict(list)  # and of its gates after that
    for gate in gates:
        a, b = gate.qubits[0], gate.qubits[-1]
        slot = paired.get(a, -1)
        if a == b:
            since[a].append(len(slots))
        elif gate.name == "swap" and slot == paired.get(b) and _is_one_cz(slots[slot]):
            both = Gate("h", (a,)), Gate("h", (b,))
            slots[slot] = [*both, *slots[slot], *both, *slots[slot], *both]
            for later in since[a] + since[b]:
                slots[later] = [slots[later][0].on({a: b, b: a})]
            since[a], since[b] = since[b], since[a]
            continue
        else:
            paired[a] = paired[b] = len(slots)
            since[a], since[b] = [], []
        slots.append([gate])
    return [gate for slot in slots for gate in slot]


def _is_one_cz(gates: list[Gate]) -> bool:
    return [gate.name for gate in gates] == ["cz"]
