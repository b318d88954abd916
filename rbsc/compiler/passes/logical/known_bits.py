"""Simplifying a two-qubit gate whose bits the weight analysis knows something of."""

from functools import cache
from itertools import product

import numpy as np

from rbsc.ir.angle import Angle
from rbsc.ir.gates import GATES, Gate
from rbsc.ir.weights import HammingWeights

_SINGLE = ("x", "y", "z", "rx", "ry", "rz", "p")
_FACTORS = (1, -1, 0.5, -0.5)


def on_known_bits(gate: Gate, weights: HammingWeights) -> list[Gate]:
    """Gates with the same effect on this state. A complex gate may lose a global phase."""
    if len(gate.qubits) != 2:
        return [gate]
    kind, bits = gate.kind, [weights.bit(qubit) for qubit in gate.qubits]
    if kind.effect == "hop":
        is_idle = bits == [1, 1] and kind.matrix(np.ones(()))[3, 3] == 1
        return [] if is_idle else [gate]
    for place, bit in enumerate(bits):
        if bit is not None and kind.axes[place] == "z" and (rest := _rest(gate.name, place, bit)):
            name, factor = rest
            angle = (gate.angle or Angle()) * factor if GATES[name].takes_angle else None
            return [Gate(name, (gate.qubits[1 - place],), angle)]
    has_three_states = weights.most(gate.qubits) < 2 or weights.least(gate.qubits)
    if gate.angle and kind.effect == "phase" and has_three_states:
        # On three of the four states, any phases are those of one gate on each qubit.
        diagonal = kind.matrix(np.ones(())).diagonal()
        is_crowded = weights.most(gate.qubits) == 2
        ratios = diagonal[3] / diagonal[2:0:-1] if is_crowded else diagonal[1:3] / diagonal[0]
        factors = np.angle(ratios).round(12).tolist()
        pairs = zip(gate.qubits, factors, strict=True)
        return [Gate("p", (qubit,), gate.angle * factor) for qubit, factor in pairs if factor]
    return [gate]


@cache
def _rest(name: str, place: int, bit: int) -> tuple[str, float] | None:
    """The gate that the other qubit gets, and the multiple of the angle that it takes."""
    rows = [state for state in range(4) if state >> place & 1 == bit]
    wanted = GATES[name].matrix(np.ones(()))[np.ix_(rows, rows)]
    for single, factor in product(_SINGLE, _FACTORS):
        overlap = np.vdot(GATES[single].matrix(np.array(float(factor))), wanted) / 2
        is_equal = np.isclose(overlap if GATES[name].is_real else abs(overlap), 1)
        if is_equal and GATES[single].takes_angle == GATES[name].takes_angle:
            return single, factor
    return None
