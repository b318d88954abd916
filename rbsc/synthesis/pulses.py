"""A run of single-qubit gates as the fewest SX and X pulses between Rz gates, which are free."""

import cmath
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rbsc.ir.gates import GATES

# A gate and its angle, which is None if it is known only at run time.
Step = tuple[str, float | None]
Steps = tuple[Step, ...]

_CLOSE = 1e-12


class Pulse(NamedTuple):
    """For an rz, the angle is `constant` plus `sign` times the next unknown angle."""

    name: str
    constant: float = 0.0
    sign: int = 0


@lru_cache(maxsize=256)
def _matrix(name: str, angle: float = 0.0) -> np.ndarray:
    return GATES[name].matrix(np.array(angle))


# Each rotation is an Rz between the inverse of this gate and the gate.
ROTATIONS = {"rz": np.eye(2), "p": np.eye(2), "rx": _matrix("h"), "ry": _matrix("s") @ _matrix("h")}


@lru_cache(maxsize=4096)
def pulses(steps: Steps) -> tuple[Pulse, ...]:
    """Equal to `steps` up to a global phase."""
    found: list[Pulse] = []
    fixed = np.eye(2)
    for name, angle in steps:
        if angle is not None:
            fixed = _matrix(name, angle) @ fixed
            continue
        fixed = ROTATIONS[name].conj().T @ fixed
        if abs(fixed[0, 0]) < _CLOSE:
            # An X passes through the Rz by negating it, and may then cancel.
            found.append(Pulse("rz", 0.0, -1))
            fixed = ROTATIONS[name] @ fixed
        else:
            found += [*_euler(fixed), Pulse("rz", 0.0, 1)]
            fixed = ROTATIONS[name]
    return _merged(found + _euler(fixed))


def _euler(matrix: np.ndarray) -> list[Pulse]:
    """From the angles of Rz(last) · Ry(tilt) · Rz(first)."""
    (a, b), (c, d) = matrix.tolist()
    root = cmath.sqrt(a * d - b * c)
    tilt = 2 * math.atan2(abs(c), abs(d))
    half_sum, half_difference = cmath.phase(d / root), cmath.phase(c / root)
    first, last = half_sum - half_difference, half_sum + half_difference
    sx = Pulse("sx")
    if tilt < _CLOSE:
        return [Pulse("rz", 2 * half_sum)]
    if abs(tilt - math.pi) < _CLOSE:
        return [Pulse("x"), Pulse("rz", 2 * half_difference + math.pi)]
    if abs(tilt - math.pi / 2) < _CLOSE:
        return [Pulse("rz", first - math.pi / 2), sx, Pulse("rz", last + math.pi / 2)]
    return [Pulse("rz", first), sx, Pulse("rz", tilt + math.pi), sx, Pulse("rz", last + math.pi)]


def _merged(found: list[Pulse]) -> tuple[Pulse, ...]:
    merged: list[Pulse] = []
    for pulse in found:
        if (
            merged
            and pulse.name == merged[-1].name == "rz"
            and not (pulse.sign and merged[-1].sign)
        ):
            before = merged.pop()
            pulse = Pulse("rz", before.constant + pulse.constant, before.sign + pulse.sign)
        merged.append(pulse)
    tidied = (pulse._replace(constant=_tidy(pulse.constant)) for pulse in merged)
    return tuple(pulse for pulse in tidied if pulse != Pulse("rz"))


def _tidy(angle: float) -> float:
    """The angle within one turn, and exact if it is a multiple of π/4."""
    eighths = angle / (math.pi / 4)
    if abs(eighths - round(eighths)) < _CLOSE:
        return ((round(eighths) + 3) % 8 - 3) * math.pi / 4
    return math.remainder(angle, 2 * math.pi)
