"""Write controlled and Ising gates with CZ, sharing the two CZ gates among neighbours."""

from collections.abc import Iterator, Sequence
from itertools import product, takewhile

from rbsc.compiler.passes.context import Context
from rbsc.compiler.passes.native.decompose import with_cz
from rbsc.compiler.passes.stretches import stretches
from rbsc.ir.angle import Angle
from rbsc.ir.gates import GATES, INTO_Z, Gate, without_pairs
from rbsc.ir.program import Program
from rbsc.synthesis.editing import rewritten, undone

_EULER = ["crz", "cry", "crz"]
_ISING = ("rxx", "ryy", "rzz", "rzx")


def interactions(program: Program, context: Context) -> Program:
    """Decompose early, so that the router sees the true cost and `lightcone` can drop parts."""
    # Where the weight is known, a gate that keeps it stays whole: its parts would hide that.
    effects = ("flip",) if program.expects else ("flip", "phase")
    kinds = {name: GATES[name] for name in program.gate_names - {"cx", "cz"}}
    written = {name for name, kind in kinds.items() if kind.qubits == 2 and kind.effect in effects}
    if not written:
        return program
    # Several axes serve equally. The light cone may drop the last CZ for one, so trials differ.
    axes = "zyx" if context.placement % 2 else "zxy"
    # Another coupler takes each of these as cheaply as a CZ, so only three gain by sharing two.
    written, least = (set(), 3) if context.device.has_other_gates else (written, 1)

    def decomposed(run: list[Gate]) -> Iterator[Gate]:
        for stretch in stretches(run):
            # A phase beside an RBS stays whole for `join_phases`.
            if {gate.kind.effect for gate in stretch if len(gate.qubits) == 2} == {"hop", "phase"}:
                yield from stretch
                continue
            for gate in _sharing_cz(stretch, axes, least):
                yield from with_cz(gate) if gate.name in written else [gate]

    return program.with_ops(rewritten(program.ops, lambda run: without_pairs(decomposed(run))))


def _sharing_cz(stretch: Sequence[Gate], axes: str, least: int) -> Iterator[Gate]:
    start = 0
    while start < len(stretch):
        rest = stretch[start:]
        written, count = _euler(rest) or _ising(rest, axes) or ([rest[0]], 1)
        yield from written if count >= least else rest[:count]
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


def _ising(gates: Sequence[Gate], axes: str) -> tuple[list[Gate], int] | None:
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

    best = max(product(axes, repeat=2), key=lambda pair: len(list(inside(*pair))))
    flip, turns = _controlled_pauli(a, b, *best), list(inside(*best))
    return [*flip, *turns, *flip], len(turns)
