"""Write controlled and Ising gates with CZ, sharing the two CZ gates among neighbours."""

from collections.abc import Iterator, Sequence
from itertools import product, takewhile

from rbsc.ir.angle import Angle
from rbsc.ir.gates import GATES, INTO_Z, Gate
from rbsc.ir.program import Program
from rbsc.passes.context import Context
from rbsc.passes.native.cancel import without_pairs
from rbsc.passes.native.decompose import with_cz
from rbsc.passes.stretches import stretches
from rbsc.synthesis.editing import undone

_EULER = ["crz", "cry", "crz"]
_ISING = ("rxx", "ryy", "rzz", "rzx")
# Later passes know these whole.
_KEPT = ("rbs", "rbswap", "swap", "cz")


def interactions(program: Program, context: Context) -> Program:
    """Afterwards a swap can join any of their CZ gates, and the light cone can drop any."""
    names = {name for name in program.gate_names if GATES[name].qubits == 2}.difference(_KEPT)
    # A CX is one CZ already, and only a swap has anything to gain from seeing that.
    if not names or (names == {"cx"} and "swap" not in program.gate_names):
        return program
    shared = (gate for stretch in stretches(program.gates) for gate in _sharing_cz(stretch))
    gates = [part for gate in shared for part in ([gate] if gate.name in _KEPT else with_cz(gate))]
    return program.with_ops(without_pairs(gates))


def _sharing_cz(stretch: Sequence[Gate]) -> Iterator[Gate]:
    start = 0
    while start < len(stretch):
        rest = stretch[start:]
        written, count = _euler(rest) or _ising(rest) or ([rest[0]], 1)
        yield from written
        start += count


def _controlled_pauli(a: int, b: int, control: str, target: str) -> list[Gate]:
    """Applies the Pauli operator `target` to b, in the −1 eigenstate of `control` on a."""
    turns = [Gate(name, (q,)) for q, axis in ((a, control), (b, target)) for name in INTO_Z[axis]]
    return [*turns, Gate("cz", (min(a, b), max(a, b))), *undone(turns)]


def _euler(gates: Sequence[Gate]) -> tuple[list[Gate], int] | None:
    """Any controlled single-qubit gate takes two CNOTs (Barenco et al., lemma 5.1)."""
    names = [gate.name for gate in takewhile(lambda g: g.qubits == gates[0].qubits, gates[:3])]
    for start, stop in ((0, 3), (0, 2), (1, 3)):
        if names[: stop - start] == _EULER[start:stop]:
            angles = [Angle()] * 3
            angles[start:stop] = [gate.angle or Angle() for gate in gates[: stop - start]]
            first, tilt, last = (angle * 0.5 for angle in angles)
            flip, on = Gate("cx", gates[0].qubits), gates[0].qubits[1:]
            middle = Gate("rz", on, -(first + last)), Gate("ry", on, -tilt)
            end = Gate("ry", on, tilt), Gate("rz", on, last * 2)
            return [Gate("rz", on, first + -last), flip, *middle, flip, *end], stop - start
    return None


def _ising(gates: Sequence[Gate]) -> tuple[list[Gate], int] | None:
    """Between two controlled Paulis, a rotation of one qubit acts as an Ising gate on both.

    That covers each Ising gate that shares exactly one of its two axes with the controlled Pauli.
    """
    if gates[0].name not in _ISING:
        return None
    a, b = gates[0].qubits

    def inside(control: str, target: str) -> Iterator[Gate]:
        for gate in takewhile(lambda gate: gate.name in _ISING, gates):
            on_a, on_b = (gate.kind.axes[gate.qubits.index(qubit)] for qubit in (a, b))
            if (on_a == control) == (on_b == target):
                return
            qubit, axis = (b, on_b) if on_a == control else (a, on_a)
            yield Gate(f"r{axis}", (qubit,), gate.angle)

    best = max(product("zxy", repeat=2), key=lambda axes: len(list(inside(*axes))))
    flip, turns = _controlled_pauli(a, b, *best), list(inside(*best))
    return [*flip, *turns, *flip], len(turns)
