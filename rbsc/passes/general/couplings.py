"""Write controlled and Ising gates with CZ, sharing the two CZ gates among neighbours."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, product, takewhile

from rbsc.ir.angle import Angle
from rbsc.ir.gates import CONTROLLED, GATES, INTO_Z
from rbsc.ir.ops import Gate

INTERACTIONS = frozenset({"cy", "cp", "crx", "cry", "crz", "rxx", "ryy", "rzz", "rzx"})
# The gates after which Z stands for each axis, and those that undo them.
_OUT_OF_Z = {"x": ("h",), "y": ("h", "s"), "z": ()}
_EULER = ["crz", "cry", "crz"]


def shared_cz(gates: Iterable[Gate]) -> Iterator[Gate]:
    """`gates`, with those that `INTERACTIONS` names written out."""
    for pair, group in groupby(gates, lambda g: g.name in INTERACTIONS and set(g.qubits)):
        run = list(group)
        while pair and run:
            written, count = _euler(run) or _around_rotations(run)
            yield from written
            run = run[count:]
        yield from run


def controlled_pauli(a: int, b: int, control: str, target: str) -> list[Gate]:
    """Applies the Pauli operator `target` to b, in the −1 eigenstate of `control` on a."""
    axes = (a, control), (b, target)
    before = [Gate(name, (qubit,)) for qubit, axis in axes for name in INTO_Z[axis]]
    after = [Gate(name, (qubit,)) for qubit, axis in axes for name in _OUT_OF_Z[axis]]
    return [*before, Gate("cz", (min(a, b), max(a, b))), *after]


def _euler(run: Sequence[Gate]) -> tuple[list[Gate], int] | None:
    """Any controlled single-qubit gate takes two CNOTs (Barenco et al., lemma 5.1)."""
    control, target = run[0].qubits
    names = [gate.name for gate in takewhile(lambda g: g.qubits == run[0].qubits, run[:3])]
    for start, stop in ((0, 3), (0, 2), (1, 3)):
        if names[: stop - start] == _EULER[start:stop]:
            angles = [Angle()] * 3
            angles[start:stop] = [gate.angle or Angle() for gate in run[: stop - start]]
            first, tilt, last = (angle * 0.5 for angle in angles)
            flip, on = controlled_pauli(control, target, "z", "x"), (target,)
            middle = Gate("rz", on, -(first + last)), Gate("ry", on, -tilt)
            end = Gate("ry", on, tilt), Gate("rz", on, last * 2)
            return [Gate("rz", on, first + -last), *flip, *middle, *flip, *end], stop - start
    return None


def _around_rotations(run: Sequence[Gate]) -> tuple[list[Gate], int]:
    """Between two controlled Paulis, a rotation of one qubit acts as an Ising gate on both.

    That covers each Ising gate that shares exactly one of its two axes with the controlled Pauli.
    """
    (a, b), (name, angle) = run[0].qubits, (run[0].name, run[0].angle)
    if angle is None:
        return controlled_pauli(a, b, *GATES[name].axes), 1
    if name in CONTROLLED:
        axis = GATES[name].axes[1]
        flip = controlled_pauli(a, b, "z", "x" if axis == "z" else "z")
        half, undone = (Gate(f"r{axis}", (b,), angle * share) for share in (0.5, -0.5))
        phase = [Gate("rz", (a,), angle * 0.5)] * (name == "cp")
        return [*phase, half, *flip, undone, *flip], 1

    def inside(control: str, target: str) -> Iterator[Gate]:
        for gate in takewhile(lambda gate: gate.name not in CONTROLLED, run):
            on_a, on_b = (GATES[gate.name].axes[gate.qubits.index(qubit)] for qubit in (a, b))
            if (on_a == control) == (on_b == target):
                return
            qubit, axis = (b, on_b) if on_a == control else (a, on_a)
            yield Gate(f"r{axis}", (qubit,), gate.angle)

    best = max(product("zxy", repeat=2), key=lambda axes: len(list(inside(*axes))))
    flip, turns = controlled_pauli(a, b, *best), list(inside(*best))
    return [*flip, *turns, *flip], len(turns)
