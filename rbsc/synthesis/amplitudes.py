"""Binary amplitude encoding of real vectors, in 2ⁿ − n − 1 CNOT gates and no ancilla.

Each qubit in turn, from the most significant down, is turned by an angle that depends on those
before it (Long and Sun). The turns for all their values are made at once, by Ry gates between CNOTs
in the order of a Gray code (Möttönen et al.).
"""

import numpy as np

from rbsc.ir.angle import Angle
from rbsc.ir.ops import Gate
from rbsc.ir.registers import Register
from rbsc.synthesis.loading import unit


def amplitude_gates(register: Register, angles: str) -> list[Gate]:
    """`angles` names the array that `amplitude_angles` gives."""
    gates = []
    for level, target in enumerate(reversed(register)):
        controls = register[len(register) - level :]
        for step in range(2**level):
            if step:
                changed = (step & -step).bit_length() - 1
                gates.append(Gate("cx", (controls[changed], target)))
            gates.append(Gate("ry", (target,), Angle.of(angles, 2**level - 1 + step)))
    return gates


def amplitude_angles(vectors: np.ndarray) -> np.ndarray:
    """2ⁿ − 1 angles for each row of 2ⁿ entries."""
    levels = []
    lengths = unit(vectors)
    while lengths.shape[1] > 1:
        low, high = lengths[:, ::2], lengths[:, 1::2]
        turns, count = 2 * np.arctan2(high, low), low.shape[1]
        # The CNOT that would close the Gray code is left out, so these end with an X too many.
        turns[:, (count + 1) // 2 :] = np.pi - turns[:, (count + 1) // 2 :]
        steps = np.arange(count)
        levels.append(_walsh_means(turns)[:, steps ^ steps >> 1])
        lengths = np.hypot(low, high)
    return np.concatenate(levels[::-1], axis=1)


def _walsh_means(values: np.ndarray) -> np.ndarray:
    """Entry m is the mean over j of values[j], negated where j & m has an odd number of ones."""
    rows, size = values.shape
    for bit in range(size.bit_length() - 1):
        low, high = np.moveaxis(values.reshape(rows, -1, 2, 2**bit), 2, 0)
        values = np.stack([low + high, low - high], axis=2).reshape(rows, size) / 2
    return values
