"""The idle windows of a mapped program, the ways to spend each, and the faults that follow.

Between two gates, `cancel` leaves a qubit in the X basis. There every phase error is a bit flip,
and ZZ acts on its neighbours even if it is empty. In the Z basis, which is the program's own, an
empty qubit feels nothing. But a filled one then dephases undetectably, where post-selection would
have caught a flip. Dynamical decoupling (DD) flips a qubit for half of its window, which cancels
any steady phase.
"""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import NamedTuple

from rbsc.compiler.passes.context import Occupancy, Populations
from rbsc.compiler.passes.native.direct import Speller
from rbsc.compiler.passes.native.lower import on_couplers
from rbsc.devices.device import Coupler, Device, Qubit
from rbsc.ir.angle import Angle
from rbsc.ir.gates import GATES, INTO_Z, Gate
from rbsc.ir.program import Program
from rbsc.ir.registers import Register
from rbsc.ir.schedule import Clock
from rbsc.measurement.forecast import Faults
from rbsc.synthesis.pulses import Step, Steps, pulses

# The shares of a window after which DD may begin. Neighbours that differ cancel their ZZ. At 0.5
# the qubit is flipped back as its next gate begins, which saves a pulse.
_DD_STARTS = (0.5, 0.25, 0.0)
# In pulses. Gates of unequal length leave many shorter gaps, in which little happens.
_SHORTEST_WINDOW = 1.5
_INVERSES = {"h": "h", "sdg": "s"}

_Span = tuple[float, float, float | None]  # a window's start, end and `dd_start`


class IdleMode(NamedTuple):
    """A way to spend an idle window."""

    in_x_basis: bool = False
    pulses: int = 0  # that it adds
    dd_start: float | None = None  # the share of the window before the first X; None without DD
    basis_change: tuple[str, ...] = ()  # the gates into the X basis, for DD there


@dataclass(slots=True, eq=False)
class IdleWindow:
    """A gap between a qubit's gates. Times are in seconds before the measurement."""

    qubit: int
    after: int  # the number of the gate before it
    start: float
    end: float
    own: Qubit
    populations: Populations
    # The single-qubit gates that end the gate before it, and those up to the next. The latter are
    # None before the measurement, where all pulses come first and phases do no harm.
    leading: Steps
    trailing: Steps | None
    mode: IdleMode
    # Each neighbour's window that overlaps it, with their ZZ in hertz.
    beside: list[tuple[IdleWindow, float]] = field(default_factory=list)

    def other_modes(self, with_dd: bool) -> list[IdleMode]:
        """The other modes whose pulses fit into the window."""
        if self.trailing is None:
            return []
        room = (self.start - self.end) / self.own.pulse_duration / (1 + with_dd) - 1e-6
        modes = (
            _modes(self.leading, self.trailing)
            if with_dd
            else [_in_z_basis(self.leading, self.trailing)]
        )
        return [mode for mode in modes if mode.pulses < room and mode != self.mode]

    @property
    def least_cost_of_dd(self) -> float:
        """A lower bound on the detectable errors that DD adds, by a pulse and by decay."""
        if self.mode.in_x_basis:
            return self.own.pulse_error
        rate = min((0.5 - self.populations.filled) * self.own.damping, self.own.dephasing / 2)
        return self.own.pulse_error + max(rate, 0) * (self.start - self.end)

    def of_pulses(self) -> Faults:
        errors = self.mode.pulses * self.own.pulse_error
        return Faults(errors, errors * self.populations.exposure)

    def of_decay(self) -> Faults:
        seconds = self.start - self.end - self.mode.pulses * self.own.pulse_duration
        damped, dephased = self.own.damping * seconds, self.own.dephasing * seconds
        if self.mode.in_x_basis:
            return Faults(dephased / 2, self.populations.exposure * damped / 2)
        filled = self.populations.filled if self.mode.dd_start is None else 0.5
        return Faults(filled * damped, self.populations.exposure * (dephased - damped / 2))

    def of_detuning(self, hertz: float) -> Faults:
        seconds = (self.start - self.end) * (self.mode.dd_start is None)
        return self._of_phase((2 * math.pi * hertz * seconds) ** 2)

    def of_zz(self) -> Faults:
        """The faults from ZZ. A neighbour adds a phase while it is 1: a mean and a variance."""
        mean, variance, span = 0.0, 0.0, (self.start, self.end, self.mode.dd_start)
        for other, hertz in self.beside:
            alone, joint = _net_seconds(span, (other.start, other.end, other.mode.dd_start))
            z = 0.0 if other.mode.in_x_basis else 1 - 2 * other.populations.crowding
            mean += math.pi * hertz * (alone - z * joint)
            variance += (math.pi * hertz * joint) ** 2 * (1 - z * z)
        return self._of_phase(mean**2 + variance)

    def _of_phase(self, square: float) -> Faults:
        # For a phase of this mean square, drawn from a normal distribution.
        probability = -math.expm1(-square / 2) / 2
        if self.mode.in_x_basis:
            # Two neighbours that flip together may move an excitation.
            return Faults(probability, 0.0, probability, self.populations.exposure * probability)
        return Faults(undetectable=2 * self.populations.exposure * probability)


@lru_cache(maxsize=4096)
def _net_seconds(first: _Span, second: _Span) -> tuple[float, float]:
    """The overlap of two windows, integrated with the sign s₁, and with s₁·s₂. DD makes s −1."""
    start, end = min(first[0], second[0]), max(first[1], second[1])

    def flipped(begins: float, ends: float, dd_start: float | None) -> tuple[float, float]:
        if dd_start is None:
            return end, end
        since = begins - dd_start * (begins - ends)
        until = since - (begins - ends) / 2
        return max(min(since, start), end), max(min(until, start), end)

    mine, theirs = flipped(*first), flipped(*second)
    both = max(min(mine[0], theirs[0]) - max(mine[1], theirs[1]), 0)
    alone = start - end - 2 * (mine[0] - mine[1])
    return alone, alone - 2 * (theirs[0] - theirs[1]) + 4 * both


def _in_z_basis(leading: Steps, trailing: Steps) -> IdleMode:
    return IdleMode(pulses=_count(leading) + _count(trailing) - _count(leading + trailing))


@lru_cache(maxsize=1024)
def _modes(leading: Steps, trailing: Steps) -> list[IdleMode]:
    """Idling in the Z basis; and DD at each start, in that basis or the cheaper of X and Y."""

    def with_dd(start: float, basis_change: tuple[str, ...]) -> IdleMode:
        into = tuple((name, 0.0) for name in basis_change)
        back = (*((_INVERSES[name], 0.0) for name in reversed(basis_change)), *trailing)
        closing = _count((("x", 0.0), *back)) if start == 0.5 else 1 + _count(back)
        return IdleMode(
            bool(basis_change),
            _count(leading + into) + 1 + closing - _count(leading + trailing),
            start,
            basis_change,
        )

    modes = [_in_z_basis(leading, trailing)]
    for start in _DD_STARTS:
        rotated = (with_dd(start, INTO_Z[axis]) for axis in "xy")
        modes += with_dd(start, ()), min(rotated, key=lambda mode: mode.pulses)
    return modes


def idle_windows_of(program: Program, device: Device, occupancy: Occupancy) -> list[IdleWindow]:
    """The windows as `cancel` would leave them under ALAP scheduling, the latest first."""
    populations = occupancy.populations(len(program.active))
    reference = occupancy.reference_in(program)
    exposed, sheltered = populations._replace(exposure=1.0), populations._replace(exposure=0.0)

    @cache
    def timed(name: str, qubits: Register, quarters: int | None) -> tuple[_Spelling, float]:
        coupler = device.coupler(*qubits)
        spelling = _spelling(name, quarters, coupler.gate, qubits == coupler.qubits)
        pulse = max(device.qubits[qubit].pulse_duration for qubit in qubits)
        return spelling, spelling.gates * coupler.duration + spelling.pulses * pulse

    # All goes backwards. `trailing` has each qubit's steps up to its next two-qubit gate.
    clock, windows = Clock(), []
    trailing: dict[int, Steps] = defaultdict(tuple)
    has_later_gate: set[int] = set()
    for number, gate in reversed(list(enumerate(program.gates))):
        if len(gate.qubits) == 1:
            trailing[gate.qubits[0]] = (_step(gate), *trailing[gate.qubits[0]])
            continue
        spelling, duration = timed(gate.name, gate.qubits, _quarter_turns(gate.angle))
        sides = []
        for qubit, leading in zip(gate.qubits, spelling.closing, strict=True):
            own = device.qubits[qubit]
            end = clock.add((qubit,), _count(leading + trailing[qubit]) * own.pulse_duration)
            sides.append((qubit, own, leading, end))
        start = clock.add(gate.qubits, duration) - duration
        for qubit, own, leading, end in sides:
            if start - end <= _SHORTEST_WINDOW * own.pulse_duration:
                continue
            if qubit in has_later_gate:
                met = exposed if qubit == reference else populations
                after, mode = trailing[qubit], IdleMode(in_x_basis=_count(leading) > 0)
            else:
                # Rotated for its measurement, a qubit is 1 half of the time, at any weight.
                met = sheltered._replace(crowding=0.5) if _count(trailing[qubit]) else sheltered
                after, mode = None, IdleMode()
            windows.append(IdleWindow(qubit, number, start, end, own, met, leading, after, mode))
        trailing.update(zip(gate.qubits, spelling.opening, strict=True))
        has_later_gate.update(gate.qubits)
    _link(windows, device)
    return windows


def _link(windows: list[IdleWindow], device: Device) -> None:
    on_qubit: dict[int, list[IdleWindow]] = defaultdict(list)
    for window in windows:
        on_qubit[window.qubit].append(window)
    for (a, b), coupler in device.couplers.items():
        if not (coupler.zz and a in on_qubit and b in on_qubit):
            continue
        firsts, seconds = on_qubit[a].copy(), on_qubit[b].copy()
        while firsts and seconds:
            first, second = firsts[-1], seconds[-1]
            if min(first.start, second.start) > max(first.end, second.end):
                first.beside.append((second, coupler.zz))
                second.beside.append((first, coupler.zz))
            (firsts if first.end > second.end else seconds).pop()


class _Spelling(NamedTuple):
    """A two-qubit gate as `lower` writes it."""

    opening: tuple[Steps, Steps]  # on each qubit, before the first native gate
    closing: tuple[Steps, Steps]
    gates: int
    pulses: int  # one after another, between the native gates


@cache
def _spelling(name: str, quarters: int | None, native: str, is_along_coupler: bool) -> _Spelling:
    coupler = Coupler(native, (0, 1) if is_along_coupler else (1, 0))
    angle = Angle.of("t") if quarters is None else Angle(quarters * math.pi / 2)
    whole = Gate(name, (0, 1), angle if GATES[name].takes_angle else None)
    runs: list[list[Steps]] = [[(), ()]]
    for gate in on_couplers(Speller().written(whole, coupler), lambda *_: coupler):
        if len(gate.qubits) == 2:
            runs.append([(), ()])
        else:
            runs[-1][gate.qubits[0]] += (_step(gate),)
    (a, b), *between, (c, d) = runs
    return _Spelling((a, b), (c, d), len(runs) - 1, sum(max(map(_count, run)) for run in between))


def _quarter_turns(angle: Angle | None) -> int | None:
    """The angle in multiples of π/2, which save pulses; None for any other angle."""
    if angle is None or angle.terms or angle.constant % (math.pi / 2):
        return None
    return round(angle.constant / (math.pi / 2))


def _step(gate: Gate) -> Step:
    angle = gate.angle
    return gate.name, 0.0 if angle is None else None if angle.terms else angle.constant


@lru_cache(maxsize=4096)
def _count(steps: Steps) -> int:
    return sum(pulse.name != "rz" for pulse in pulses(steps))
