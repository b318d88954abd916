"""Stretches: runs of consecutive gates on one pair of qubits."""

from collections.abc import Iterable

from rbsc.ir.gates import Gate


def stretches(gates: Iterable[Gate], most_inputs: int | None = None) -> list[list[Gate]]:
    """The same circuit in pieces, each of which starts with a two-qubit gate or is one gate alone.

    With `most_inputs`, a stretch also ends where its angles would come from more inputs than that.
    """
    found: list[list[Gate]] = []
    open_on: dict[int, tuple[list[Gate], set[str]] | None] = {}
    for gate in gates:
        first, last = gate.qubits[0], gate.qubits[-1]
        stretch = open_on.get(first)
        inputs = set() if most_inputs is None else {name for name, _ in gate.needs()}
        if (
            stretch
            and stretch is open_on.get(last)
            and gate.name != "barrier"
            and len(stretch[1] | inputs) <= (most_inputs or 0)
        ):
            stretch[0].append(gate)
            stretch[1].update(inputs)
        else:
            found.append([gate])
            open_on[first] = open_on[last] = (found[-1], inputs) if first != last else None
    return found


def body_and_tail(stretch: list[Gate]) -> tuple[list[Gate], list[Gate]]:
    """A stretch up to its last two-qubit gate, and the single-qubit gates after that."""
    end = max((n + 1 for n, gate in enumerate(stretch) if len(gate.qubits) == 2), default=0)
    return stretch[:end], stretch[end:]


def cost(gates: Iterable[Gate]) -> int:
    """The number of CZ gates that `gates` decompose into."""
    return sum([gate.kind.cost for gate in gates])
