"""Recognising an fbs gate that is written as an RBS between two ladders of parities."""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from rbsc.ir.gates import Gate
from rbsc.ir.ops import reach


def with_fbs(gates: Sequence[Gate]) -> list[Gate]:
    """The gates with an fbs for each RBS between parity ladders. The unitary is the same."""
    circuit = _Circuit(gates)
    for number, gate in enumerate(gates):
        if gate.name == "rbs" and abs(gate.qubits[0] - gate.qubits[1]) > 1:
            circuit.absorb_ladders(number)
    return [gate for number, gate in enumerate(circuit.gates) if number not in circuit.absorbed]


class _Circuit:
    def __init__(self, gates: Sequence[Gate]) -> None:
        self.gates, self.absorbed = list(gates), set[int]()
        self._wires: dict[int, list[int]] = defaultdict(list)
        for number, gate in enumerate(gates):
            for qubit in reach(gate):
                self._wires[qubit].append(number)

    def absorb_ladders(self, centre: int) -> None:
        """Take in equal gates from both sides, until its sign is that of the qubits in between."""
        fbs = replace(self.gates[centre], name="fbs")
        between, parity, taken = set(reach(fbs)[1:-1]), set[int](), set[int]()
        while parity != between:
            step = next(self._steps(centre, parity, taken), None)
            if step is None:
                return
            taken.update(step[:2])
            parity ^= {step[2]}
        self.gates[centre] = fbs
        self.absorbed |= taken
        for qubit in between:
            insort(self._wires[qubit], centre)

    def _steps(
        self, centre: int, parity: set[int], taken: set[int]
    ) -> Iterator[tuple[int, int, int]]:
        """Two gates that can reach the centre, and the qubit whose bit they add to its sign."""
        ends = set(self.gates[centre].qubits)
        for qubit in sorted(ends) + sorted(parity):
            for early in self._beside(centre, qubit, -1, taken):
                gate = self.gates[early]
                others = set(gate.qubits) - {qubit}
                is_rung = gate.name == "cx" and gate.qubits[1] == qubit
                if not (gate.name == "cz" if qubit in ends else is_rung) or others <= ends:
                    continue
                (other,) = others
                if early in self._beside(centre, other, -1, taken):
                    after = set(self._beside(centre, other, 1, taken))
                    for late in after.intersection(self._beside(centre, qubit, 1, taken)):
                        twin = self.gates[late]
                        if twin == gate or twin.name == gate.name == "cz":
                            yield early, late, other

    def _beside(self, centre: int, qubit: int, step: int, taken: set[int]) -> Iterator[int]:
        """The nearest gates on one side of a wire, as far as they commute there."""
        wire, shared = self._wires[qubit], ""
        first = bisect_left(wire, centre + (step > 0)) - (step < 0)
        for place in range(first, len(wire) if step > 0 else -1, step):
            if (number := wire[place]) in taken or number in self.absorbed:
                continue
            gate = self.gates[number]
            axis = gate.kind.axes[gate.qubits.index(qubit)] if qubit in gate.qubits else "z"
            if axis == "?" or axis != (shared := shared or axis):
                return
            yield number
