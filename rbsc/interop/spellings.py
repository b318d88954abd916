"""Recognising an RBS gate that is written out in other gates.

Every usual spelling is a core, which begins and ends with CX or CZ on one pair of qubits, between
some single-qubit gates and their inverses. Candidates are judged by their matrix, not their names.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import product, takewhile

import numpy as np

from rbsc.ir.angle import Angle
from rbsc.ir.gates import GATES
from rbsc.ir.ops import Gate
from rbsc.passes.native.cancel import without_pairs

_CORE_GATES = 12
_FRAME_GATES = 6
_SWAP = GATES["swap"].matrix(np.zeros(()))
# Two draws of the inputs, so that a match is no accident.
_DRAWS = 2


def with_rbs(gates: Sequence[Gate]) -> list[Gate]:
    """The same unitary up to a global phase, with an rbs gate for each spelling of one."""
    slots: list[list[Gate]] = [[gate] for gate in gates]
    wires: dict[int, list[int]] = defaultdict(list)
    places: dict[tuple[int, int], int] = {}
    for number, gate in enumerate(gates):
        for qubit in gate.qubits:
            places[number, qubit] = len(wires[qubit])
            wires[qubit].append(number)
    taken: set[int] = set()

    def beside(number: int, qubit: int, step: int, most: int) -> Iterator[int]:
        """The gates next along a wire, as far as they are still free."""
        for place in range(
            places[number, qubit] + step, places[number, qubit] + step * (most + 1), step
        ):
            if not 0 <= place < len(wires[qubit]) or wires[qubit][place] in taken:
                return
            yield wires[qubit][place]

    def singles(number: int, qubit: int, step: int) -> list[int]:
        """The single-qubit gates next along a wire."""
        nearest = beside(number, qubit, step, _FRAME_GATES)
        return list(takewhile(lambda other: len(gates[other].qubits) == 1, nearest))

    for first, opening in enumerate(gates):
        if first in taken or opening.name not in ("cx", "cz"):
            continue
        pair = opening.qubits
        ahead = sorted({n for qubit in pair for n in beside(first, qubit, 1, _CORE_GATES)})
        for core in _cores(gates, [first, *ahead]):
            frames = [(singles(first, q, -1), singles(core[-1], q, 1)) for q in pair]
            if match := _match(gates, core, frames):
                members, slots[first] = match
                for number in set(members) - {first}:
                    slots[number] = []
                taken.update(members)
                break
    return without_pairs(gate for slot in slots for gate in slot)


def _cores(gates: Sequence[Gate], numbers: list[int]) -> Iterator[list[int]]:
    """Each stretch from the first gate to a later CX or CZ that stays on its two qubits."""
    pair = set(gates[numbers[0]].qubits)
    for end, number in enumerate(numbers[:_CORE_GATES]):
        if not pair.issuperset(gates[number].qubits):
            return
        if end and gates[number].name in ("cx", "cz"):
            yield numbers[: end + 1]


def _match(
    gates: Sequence[Gate], core: list[int], frames: list[tuple[list[int], list[int]]]
) -> tuple[list[int], list[Gate]] | None:
    """The gates that make an RBS, and what replaces them."""
    pair, inner = gates[core[0]].qubits, [gates[number] for number in core]
    middle = _matrix(inner, pair)
    for (early_a, late_a), (early_b, late_b) in product(*(_undoing(gates, *f) for f in frames)):
        before, after = early_a + early_b, late_a + late_b
        early, late = (_matrix([gates[n] for n in sorted(part)], pair) for part in (before, after))
        if angle := _rbs_angle(late @ middle @ early, inner):
            return before + core + after, [Gate("rbs", pair, angle)]
    # Hadamards may have been cancelled against a neighbour's, so these need not be there.
    for framed in ((), pair[:1], pair[1:], pair):
        hadamards = [Gate("h", (qubit,)) for qubit in framed]
        frame = _matrix(hadamards, pair)
        if angle := _rbs_angle(frame @ middle @ frame, inner):
            return core, [*hadamards, Gate("rbs", pair, angle), *hadamards]
    return None


def _undoing(
    gates: Sequence[Gate], before: list[int], after: list[int]
) -> list[tuple[list[int], list[int]]]:
    """On one wire, the nearest gates on either side that undo each other; the most first."""
    found = []
    for early, late in product(range(len(before), -1, -1), range(len(after), -1, -1)):
        run = [gates[number] for number in sorted(before[:early] + after[:late])]
        if not run or np.abs(_dephased(_matrix(run, run[0].qubits)) - np.eye(4)).max() < 1e-10:
            found.append((before[:early], after[:late]))
    return found


def _dephased(matrices: np.ndarray) -> np.ndarray:
    """Without a complex global phase. A sign stays, since real circuits' amplitudes show it."""
    corner = matrices[:, :1, :1]
    return matrices * np.where(np.abs(corner.imag) > 1e-10, corner.conj(), 1)


def _rbs_angle(matrices: np.ndarray, inner: Sequence[Gate]) -> Angle | None:
    """The angle is a constant, or a multiple of one of the `inner` gates' own."""
    matrices = _dephased(matrices)
    turned = np.arctan2(matrices[:, 2, 1].real, matrices[:, 1, 1].real)
    if np.abs(GATES["rbs"].matrix(turned) - matrices).max() > 1e-10:
        return None
    angles = [gate.angle for gate in inner if gate.angle and gate.angle.terms]
    for angle in [a * k for a in angles for k in (1, -1, 0.5, -0.5, 2, -2)] or [
        Angle(float(turned[0]))
    ]:
        if np.abs(GATES["rbs"].matrix(_drawn(angle)) - matrices).max() < 1e-10:
            return angle
    return None


def _matrix(gates: Sequence[Gate], pair: tuple[int, ...]) -> np.ndarray:
    total = np.tile(np.eye(4), (_DRAWS, 1, 1))
    for gate in gates:
        total = _on_pair(gate.name, gate.angle or Angle(), gate.qubits[0] == pair[0]) @ total
    return total


@lru_cache(maxsize=1024)
def _on_pair(name: str, angle: Angle, in_order: bool) -> np.ndarray:
    matrices = GATES[name].matrix(_drawn(angle))
    matrices = np.kron(np.eye(2), matrices) if GATES[name].qubits == 1 else matrices
    return matrices if in_order else _SWAP @ matrices @ _SWAP


def _drawn(angle: Angle) -> np.ndarray:
    values = np.full(_DRAWS, angle.constant)
    for name, entry, factor in angle.terms:
        values += factor * np.random.default_rng([entry + 1, *name.encode()]).uniform(-9, 9, _DRAWS)
    return values
