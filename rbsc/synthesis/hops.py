"""The angles of a gate on two qubits that keeps the weight, from its matrix."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from rbsc.ir.angle import Angle, Term
from rbsc.ir.gates import Gate, exchanged

# Some exporters write angles with ten digits.
CLOSE = 1e-8
_STEP = 0.01
_WEIGHTS = np.array([0, 1, 1, 2])


class Points:
    """Values of some gates' inputs: a random point, a step from it in each, and a second point.

    The steps give the slopes of an angle that is linear, and the last point shows that it is.
    """

    def __init__(self, gates: Iterable[Gate] = ()) -> None:
        self._scales: dict[tuple[str, int], float] = {}
        for name, entry, factor in (t for gate in gates if gate.angle for t in gate.angle.terms):
            self._scales[name, entry] = max(self._scales.get((name, entry), 0), abs(factor))
        size = len(self._scales)
        first, second = np.random.default_rng(0).uniform(-9, 9, (2, size))
        points = np.vstack([first, first + _STEP * np.eye(size), second][: 3 if size else 1])
        self._columns = dict(zip(self._scales, (points / [*self._scales.values()]).T, strict=True))
        self.count = len(points)

    def values(self, angle: Angle) -> np.ndarray:
        terms = (factor * self._columns[name, entry] for name, entry, factor in angle.terms)
        return sum(terms, np.full(self.count, angle.constant))

    def matrices(self, gate: Gate, pair: Sequence[int]) -> np.ndarray:
        found = gate.kind.matrix(self.values(gate.angle or Angle()))
        if len(gate.qubits) == 1:
            found = (found[:, None, :, None] * np.eye(2)[:, None, :, None]).reshape(-1, 4, 4)
        return found if gate.qubits[0] == pair[0] else exchanged(found)

    def product(self, gates: Iterable[Gate], pair: Sequence[int]) -> np.ndarray:
        found = np.tile(np.eye(4), (self.count, 1, 1))
        for gate in gates:
            found = self.matrices(gate, pair) @ found
        return found

    def fitted(self, values: np.ndarray) -> Angle:
        """The linear angle that has these values at the first point and its steps."""
        terms = []
        for (key, scale), value in zip(self._scales.items(), values[1:], strict=False):
            slope = math.remainder(value - values[0], math.tau) / _STEP
            if slope := _snapped(slope, 1 / 8, CLOSE / _STEP):
                terms.append(Term(*key, slope * scale))
        angle = Angle(0.0, tuple(terms))
        return angle + nearest(values[0] - self.values(angle)[0])


class Hop(NamedTuple):
    """Phases `before` on both qubits, an RBS, a phase `after` on the first, a controlled phase."""

    turn: Angle
    before: tuple[Angle, Angle]
    after: Angle
    both: Angle
    phase: Angle  # the global one

    @staticmethod
    def of(matrices: np.ndarray, points: Points) -> "Hop | None":
        """The form of `matrices`, or None if they change the weight or have nonlinear angles."""
        if np.abs(matrices[:, _WEIGHTS[:, None] != _WEIGHTS]).max() > CLOSE:
            return None
        relative = matrices / matrices[:, :1, :1]
        sine, cosine = relative[:, 2, 1], relative[:, 2, 2]
        total = np.angle(np.linalg.det(relative[:, 1:3, 1:3]))
        first, second = np.angle(sine), np.angle(cosine)
        if abs(sine[0]) < CLOSE:
            first = total - second
        elif abs(cosine[0]) < CLOSE:
            second = total - first
        hop = Hop(
            turn=points.fitted(np.arctan2(np.abs(sine), np.abs(cosine))),
            before=(points.fitted(first), points.fitted(second)),
            after=points.fitted(total - first - second),
            both=points.fitted(np.angle(relative[:, 3, 3]) - total),
            phase=points.fitted(np.angle(matrices[:, 0, 0])),
        )
        if abs(hop.after.constant) > math.pi / 2:
            before = hop.before[0] + math.pi, hop.before[1]
            hop = hop._replace(turn=-hop.turn, before=before, after=_reduced(hop.after + math.pi))
        phases = np.exp(1j * points.values(hop.phase))[:, None, None]
        found = phases * points.product(hop.gates((0, 1)), (0, 1))
        return hop if np.abs(found - matrices).max() < 10 * CLOSE else None

    @property
    def moves(self) -> bool:
        return bool(self.turn.terms) or abs(math.sin(self.turn.constant)) > CLOSE

    def like(self, written: Iterable[Angle]) -> "Hop":
        """The same gate with an angle as `written`, if one fits. RBS(θ + π) is RBS(θ) and Z⊗Z."""
        sizes = [angle.constant * k for angle in written for k in (1, -1, 0.5, -0.5, 2, -2)]
        for wanted in [0.0] * bool(self.turn.terms) + sizes * self.moves:
            if abs(math.remainder(gap := wanted - self.turn.constant, math.pi)) < CLOSE:
                first, second = (angle + math.pi * round(gap / math.pi) for angle in self.before)
                return self._replace(turn=Angle(wanted, self.turn.terms), before=(first, second))
        return self

    def gates(self, pair: tuple[int, ...], is_after_on_second: bool = False) -> list[Gate]:
        """Its gates on `pair`. The first two are always phases, even if they are 0."""
        before, after, turn = self.before, [phase_gate(self.after, pair[0])], self.turn
        if is_after_on_second:
            before = before[0] + self.after, before[1] + self.after
            after = [phase_gate(-self.after, pair[1])]
        is_cz = not self.both.terms and abs(self.both.constant) == math.pi
        if is_cz and not turn.terms and abs(math.cos(turn.constant)) < CLOSE:
            # A quarter turn gives the excitation that it moves one way a minus sign.
            signs = (0, math.pi) if math.sin(turn.constant) > 0 else (math.pi, 0)
            before, middle = (before[0] + signs[0], before[1] + signs[1]), [Gate("swap", pair)]
        else:
            both = Gate("cz", pair) if is_cz else Gate("cp", pair, self.both)
            middle = [Gate("rbs", pair, turn), both]
        opening = [Gate("p", (q,), _reduced(angle)) for q, angle in zip(pair, before, strict=True)]
        return opening + [gate for gate in middle + after if gate.angle != Angle()]


def phase_gate(angle: Angle, qubit: int) -> Gate:
    """A phase gate, written as Z at ±π, since Z is real."""
    angle = _reduced(angle)
    is_z = not angle.terms and abs(angle.constant) == math.pi
    return Gate("z", (qubit,)) if is_z else Gate("p", (qubit,), angle)


def nearest(angle: float) -> float:
    """From −π to π, and a multiple of π/4 if it is one but for rounding."""
    return _snapped(math.remainder(angle, math.tau), math.pi / 4, CLOSE)


def _reduced(angle: Angle) -> Angle:
    return Angle(nearest(angle.constant), angle.terms)


def _snapped(value: float, unit: float, tolerance: float) -> float:
    multiple = round(value / unit) * unit
    return float(multiple if abs(value - multiple) < tolerance else value)
