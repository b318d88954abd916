"""Rotations under the control of other qubits."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import pairwise

from rbsc.ir.angle import Angle
from rbsc.ir.gates import Gate
from rbsc.ir.ops import reach

# Up to this many controls an RBS stays whole, so that the weight stays known. With two, that costs
# 12 two-qubit gates for 10.
_MOST_ON_A_WHOLE_RBS = 2


def controlled(rotation: Gate, controls: Mapping[int, bool]) -> list[Gate]:
    """An rbs or an ry that acts only where each qubit of `controls` has its bit.

    A CZ on either side negates the angle where its other qubit is 1. So parts of the angle, with
    the CZ gates of a Gray code between them, add up on one pattern and cancel on all others.
    """
    angle, target = rotation.angle or Angle(), rotation.qubits[0]
    if rotation.name == "rbs" and len(controls) > _MOST_ON_A_WHOLE_RBS:
        flip, turn = as_controlled_ry(rotation)
        return [flip, *controlled(turn, {target: True, **controls}), flip]
    qubits, gates, sign = list(controls), list[Gate](), 1
    for step in range(1, 2 ** len(qubits) + 1):
        changed = qubits[min((step & -step).bit_length(), len(qubits)) - 1]
        gates.append(Gate(rotation.name, rotation.qubits, angle * (sign / 2 ** len(qubits))))
        gates.append(Gate("cz", (changed, target)))
        sign *= -1 if controls[changed] else 1
    return gates


def as_controlled_ry(rbs: Gate) -> tuple[Gate, Gate]:
    """The CX and the Ry for which RBS = CX · (Ry, controlled by the first qubit) · CX."""
    a, b = rbs.qubits
    return Gate("cx", (b, a)), Gate("ry", (b,), (rbs.angle or Angle()) * 2)


def with_ladder(fbs: Gate, is_empty: Callable[[int], bool], direction: int = 1) -> list[Gate]:
    """An fbs as an rbs, whose sign a chain of CNOTs gathers from the qubits in between."""
    line = reach(fbs)[::direction]
    between = [qubit for qubit in line[1:-1] if not is_empty(qubit)]
    ladder = [Gate("cx", pair) for pair in pairwise(between)]
    ladder += [Gate("cz", (last, line[-1])) for last in between[-1:]]
    return [*ladder, replace(fbs, name="rbs"), *reversed(ladder)]
