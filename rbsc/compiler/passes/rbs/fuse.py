"""Join neighbouring gates on one pair of qubits."""

from collections.abc import Iterable, Iterator

from rbsc.compiler.passes.context import Context
from rbsc.ir.angle import Angle
from rbsc.ir.ops import Gate
from rbsc.ir.program import Program

# Whether each gate that fuses ends with a swap.
_SWAPS = {"rbs": False, "swap": True, "rbswap": True}


def fuse(program: Program, context: Context) -> Program:
    """Angles add, and a swap joins an RBS. Z gates move out of the way by negating angles."""
    gates: list[Gate | None] = []
    latest: dict[int, int] = {}
    for gate in _signs_deferred(program.gates, keep_last=program.readout.sees_phases):
        slot = latest.get(gate.qubits[0], -1)
        before = gates[slot] if slot >= 0 and slot == latest.get(gate.qubits[-1]) else None
        if before and before.name in _SWAPS and gate.name in _SWAPS:
            gates[slot] = _joined(before, gate)
        else:
            latest.update(dict.fromkeys(gate.qubits, len(gates)))
            gates.append(gate)
    return program.with_ops(g for g in gates if g and (g.name, g.angle) != ("rbs", Angle()))


def _joined(first: Gate, second: Gate) -> Gate:
    # Naming the qubits the other way round negates an RBS, and so does passing a swap.
    negated = (first.qubits != second.qubits) != _SWAPS[first.name]
    angle = (first.angle or Angle()) + (second.angle or Angle()) * (-1 if negated else 1)
    if _SWAPS[first.name] == _SWAPS[second.name]:
        return Gate("rbs", first.qubits, angle)
    return Gate("swap", first.qubits) if angle == Angle() else Gate("rbswap", first.qubits, angle)


def _signs_deferred(gates: Iterable[Gate], keep_last: bool) -> Iterator[Gate]:
    owed: set[int] = set()
    for gate in gates:
        if gate.name == "z":
            owed ^= {*gate.qubits}
        elif owed.isdisjoint(gate.qubits) or gate.kind.effect == "phase":
            yield gate
        elif gate.name in _SWAPS:
            is_split = not owed.issuperset(gate.qubits)
            yield Gate(gate.name, gate.qubits, -gate.angle) if gate.angle and is_split else gate
            owed ^= {*gate.qubits} if is_split and _SWAPS[gate.name] else set()
        else:
            yield from (Gate("z", (qubit,)) for qubit in gate.qubits if qubit in owed)
            owed -= {*gate.qubits}
            yield gate
    yield from (Gate("z", (qubit,)) for qubit in sorted(owed) if keep_last)
