"""A run of single-qubit gates as the fewest pulses between Rz gates, which are free."""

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
    """For an rz or an rx, the angle is `constant` plus `sign` times the next unknown angle."""

    name: str
    constant: float = 0.0
    sign: int = 0


@lru_cache(maxsize=256)
def _matrix(name: str, angle: float = 0.0) -> np.ndarray:
    return GATES[name].matrix(np.array(angle))


# Each rotation is an Rz between the inverse of this gate and the gate.
ROTATIONS = {"rz": np.eye(2), "p": np.eye(2), "rx": _matrix("h"), "ry": _matrix("s") @ _matrix("h")}


@lru_cache(maxsize=4096)
def pulses(steps: Steps, has_rx: bool = False) -> tuple[Pulse, ...]:
    """Equal to `steps` up to a global phase: with SX and X, and if need be an Rx of any angle."""
    found = [_unknowns_as_rz(steps, has_rx), *([_unknowns_in_place(steps)] if has_rx else [])]
    return _merged(min(found, key=lambda each: sum(pulse.name != "rz" for pulse in each)))


def _unknowns_as_rz(steps: Steps, has_rx: bool) -> list[Pulse]:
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
            found += [*_euler(fixed, has_rx), Pulse("rz", 0.0, 1)]
            fixed = ROTATIONS[name]
    return found + _euler(fixed, has_rx)


def _unknowns_in_place(steps: Steps) -> list[Pulse]:
    """Each unknown rotation goes before the fixed gates, if its axis then suits an Rz or an Rx."""
    found: list[Pulse] = []
    fixed = np.eye(2)
    for name, angle in steps:
        if angle is not None:
            fixed = _matrix(name, angle) @ fixed
            continue
        axis = ROTATIONS[name] @ _matrix("z") @ ROTATIONS[name].conj().T
        height, across = (fixed.conj().T @ axis @ fixed)[:, 0]
        if min(abs(height), abs(across)) > _CLOSE:
            found += _euler(fixed, has_rx=True)
            fixed, (height, across) = np.eye(2), axis[:, 0]
        if abs(height) > abs(across):
            found.append(Pulse("rz", 0.0, round(height.real)))
        else:
            turn = cmath.phase(across)
            found += [Pulse("rz", -turn), Pulse("rx", 0.0, 1), Pulse("rz", turn)]
    return found + _euler(fixed, has_rx=True)


def _euler(matrix: np.ndarray, has_rx: bool) -> list[Pulse]:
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
    if (is_quarter := abs(tilt - math.pi / 2) < _CLOSE) or has_rx:
        pulse = sx if is_quarter else Pulse("rx", tilt)
        return [Pulse("rz", first - math.pi / 2), pulse, Pulse("rz", last + math.pi / 2)]
    return [Pulse("rz", first), sx, Pulse("rz", tilt + math.pi), sx, Pulse("rz", last + math.pi)]


def _merged(found: list[Pulse]) -> tuple[Pulse, ...]:
    merged: list[Pulse] = []
    for pulse in found:
        follows_rz = merged and pulse.name == merged[-1].name == "rz"
        if follows_rz and not (pulse.sign and merged[-1].sign):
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
