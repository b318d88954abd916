"""Barriers. Each is a `barrier` gate on every qubit that it spans, all with the same number.

The gate table calls that gate a flip about no axis, so no pass knows anything across it.
"""

from collections import defaultdict
from collections.abc import Sequence

from rbsc.ir.gates import Gate


def segments(gates: Sequence[Gate]) -> list[tuple[Sequence[Gate], Sequence[Gate]]]:
    """The circuit in pieces, each with the barrier that ends it. Gates come as early as allowed."""
    if all(gate.name != "barrier" for gate in gates):
        return [(gates, ())]
    # A barrier with the number n has the place 2n + 1, and what must follow it 2n + 2.
    groups: dict[int, list[Gate]] = defaultdict(list)
    earliest: dict[int, int] = defaultdict(int)
    for gate in gates:
        place = max(earliest[qubit] for qubit in gate.qubits)
        if gate.angle and gate.name == "barrier":
            place = max(place + 1, 2 * int(gate.angle.constant) + 1)
        groups[place].append(gate)
        earliest.update(dict.fromkeys(gate.qubits, place + place % 2))
    starts = sorted({place - place % 2 for place in groups})
    return [(groups[start], groups[start + 1]) for start in starts]
