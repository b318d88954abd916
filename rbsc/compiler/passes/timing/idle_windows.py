"""The waits of a fitted program's qubits, the ways to spend each, and the faults that follow.

Between two gates, `cancel` leaves a qubit *turned* into the X basis. There every phase flips it,
and it pulls on its neighbours by ZZ, even if it is empty. *Parked* in the program's own basis, an
empty qubit feels nothing. But a filled one then loses its phase unseen, where post-selection would
have caught a flip. An *echo* flips a qubit for half of its wait, which undoes any steady phase.
"""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import NamedTuple

from rbsc.compiler.passes.context import Chances, Occupancy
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

# After what share of a wait an echo may begin. Neighbours that take different ones cancel their ZZ.
# The last flips the qubit back as its next gate begins, which saves a pulse.
_ECHO_STARTS = (0.5, 0.25, 0.0)
# In pulses. Gates of unequal length leave many shorter gaps, in which little happens.
_SHORTEST_WAIT = 1.5
_INVERSES = {"h": "h", "sdg": "s"}

_Span = tuple[float, float, float | None]  # a wait's start, end and echo


class Rest(NamedTuple):
    """A way to spend a wait."""

    is_turned: bool = False
    pulses: int = 0  # that it adds
    echo: float | None = None  # the share of the wait after which it begins
    turn: tuple[str, ...] = ()  # the gates that turn the qubit for an echo


@dataclass(slots=True, eq=False)
class Wait:
    """Times are in seconds before the measurement."""

    qubit: int
    after: int  # the number of the gate before it
    start: float
    end: float
    own: Qubit
    chances: Chances
    # Its single-qubit gates: those that end the gate before it, and those up to the next. The
    # latter are None before the measurement, where all pulses come first and phases do no harm.
    owed: Steps
    due: Steps | None
    rest: Rest
    # Each neighbour's wait that overlaps it, with their ZZ in hertz.
    beside: list[tuple[Wait, float]] = field(default_factory=list)

    def other_rests(self, with_echoes: bool) -> list[Rest]:
        """Those for whose pulses there is time."""
        if self.due is None:
            return []
        room = (self.start - self.end) / self.own.pulse_duration / (1 + with_echoes) - 1e-6
        rests = _rests(self.owed, self.due) if with_echoes else [_parked(self.owed, self.due)]
        return [rest for rest in rests if rest.pulses < room and rest != self.rest]

    @property
    def least_flips_of_an_echo(self) -> float:
        """Beyond those of the present rest: from a pulse, and from decay."""
        if self.rest.is_turned:
            return self.own.pulse_error
        rate = min((0.5 - self.chances.filled) * self.own.damping, self.own.dephasing / 2)
        return self.own.pulse_error + max(rate, 0) * (self.start - self.end)

    def of_pulses(self) -> Faults:
        errors = self.rest.pulses * self.own.pulse_error
        return Faults(errors, errors * self.chances.exposure)

    def of_decay(self) -> Faults:
        seconds = self.start - self.end - self.rest.pulses * self.own.pulse_duration
        damped, dephased = self.own.damping * seconds, self.own.dephasing * seconds
        if self.rest.is_turned:
            return Faults(dephased / 2, self.chances.exposure * damped / 2)
        filled = self.chances.filled if self.rest.echo is None else 0.5
        return Faults(filled * damped, self.chances.exposure * (dephased - damped / 2))

    def of_detuning(self, hertz: float) -> Faults:
        seconds = (self.start - self.end) * (self.rest.echo is None)
        return self._of_phase((2 * math.pi * hertz * seconds) ** 2)

    def of_zz(self) -> Faults:
        """A neighbour gives a phase while it is 1: by its mean, and by what it varies."""
        mean, variance, span = 0.0, 0.0, (self.start, self.end, self.rest.echo)
        for other, hertz in self.beside:
            alone, joint = _net_seconds(span, (other.start, other.end, other.rest.echo))
            z = 0.0 if other.rest.is_turned else 1 - 2 * other.chances.crowding
            mean += math.pi * hertz * (alone - z * joint)
            variance += (math.pi * hertz * joint) ** 2 * (1 - z * z)
        return self._of_phase(mean**2 + variance)

    def _of_phase(self, square: float) -> Faults:
        # For a phase of this mean square, drawn from a normal distribution.
        chance = -math.expm1(-square / 2) / 2
        if self.rest.is_turned:
            # Two neighbours that flip together may move an excitation.
            return Faults(chance, 0.0, chance, self.chances.exposure * chance)
        return Faults(hits=2 * self.chances.exposure * chance)


@lru_cache(maxsize=4096)
def _net_seconds(first: _Span, second: _Span) -> tuple[float, float]:
    """How long two waits overlap: counted negative while the first is flipped, and while one is."""
    start, end = min(first[0], second[0]), max(first[1], second[1])

    def flipped(begins: float, ends: float, echo: float | None) -> tuple[float, float]:
        if echo is None:
            return end, end
        since = begins - echo * (begins - ends)
        until = since - (begins - ends) / 2
        return max(min(since, start), end), max(min(until, start), end)

    mine, theirs = flipped(*first), flipped(*second)
    both = max(min(mine[0], theirs[0]) - max(mine[1], theirs[1]), 0)
    alone = start - end - 2 * (mine[0] - mine[1])
    return alone, alone - 2 * (theirs[0] - theirs[1]) + 4 * both


def _parked(owed: Steps, due: Steps) -> Rest:
    return Rest(pulses=_count(owed) + _count(due) - _count(owed + due))


@lru_cache(maxsize=1024)
def _rests(owed: Steps, due: Steps) -> list[Rest]:
    """Parked; and each echo, parked or turned along whichever axis takes fewer pulses."""

    def echo(start: float, turn: tuple[str, ...]) -> Rest:
        into = tuple((name, 0.0) for name in turn)
        back = (*((_INVERSES[name], 0.0) for name in reversed(turn)), *due)
        closing = _count((("x", 0.0), *back)) if start == 0.5 else 1 + _count(back)
        return Rest(bool(turn), _count(owed + into) + 1 + closing - _count(owed + due), start, turn)

    rests = [_parked(owed, due)]
    for start in _ECHO_STARTS:
        turned = (echo(start, INTO_Z[axis]) for axis in "xy")
        rests += echo(start, ()), min(turned, key=lambda rest: rest.pulses)
    return rests


def waits_of(program: Program, device: Device, occupancy: Occupancy) -> list[Wait]:
    """Each as `cancel` would leave it, if gates start as late as they can; the latest first."""
    chances, reference = occupancy.chances(len(program.active)), occupancy.reference_in(program)
    exposed, sheltered = chances._replace(exposure=1.0), chances._replace(exposure=0.0)

    @cache
    def timed(name: str, qubits: Register, quarters: int | None) -> tuple[_Spelling, float]:
        coupler = device.coupler(*qubits)
        spelling = _spelling(name, quarters, coupler.gate, qubits == coupler.qubits)
        pulse = max(device.qubits[qubit].pulse_duration for qubit in qubits)
        return spelling, spelling.gates * coupler.duration + spelling.pulses * pulse

    # All goes backwards. `due` has each qubit's steps up to its next two-qubit gate.
    clock, waits = Clock(), []
    due: dict[int, Steps] = defaultdict(tuple)
    has_later_gate: set[int] = set()
    for number, gate in reversed(list(enumerate(program.gates))):
        if len(gate.qubits) == 1:
            due[gate.qubits[0]] = (_step(gate), *due[gate.qubits[0]])
            continue
        spelling, duration = timed(gate.name, gate.qubits, _quarter_turns(gate.angle))
        sides = []
        for qubit, owed in zip(gate.qubits, spelling.closing, strict=True):
            own = device.qubits[qubit]
            end = clock.add((qubit,), _count(owed + due[qubit]) * own.pulse_duration)
            sides.append((qubit, own, owed, end))
        start = clock.add(gate.qubits, duration) - duration
        for qubit, own, owed, end in sides:
            if start - end <= _SHORTEST_WAIT * own.pulse_duration:
                continue
            if qubit in has_later_gate:
                met, rest = exposed if qubit == reference else chances, Rest(_count(owed) > 0)
                waits.append(Wait(qubit, number, start, end, own, met, owed, due[qubit], rest))
            else:
                # Turned for its measurement, a qubit is 1 half of the time, at any weight.
                met = sheltered._replace(crowding=0.5) if _count(due[qubit]) else sheltered
                waits.append(Wait(qubit, number, start, end, own, met, owed, None, Rest()))
        due.update(zip(gate.qubits, spelling.opening, strict=True))
        has_later_gate.update(gate.qubits)
    _link(waits, device)
    return waits


def _link(waits: list[Wait], device: Device) -> None:
    on_qubit: dict[int, list[Wait]] = defaultdict(list)
    for wait in waits:
        on_qubit[wait.qubit].append(wait)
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
    """Only they save pulses, so all other angles count as one that is not known yet."""
    if angle is None or angle.terms or angle.constant % (math.pi / 2):
        return None
    return round(angle.constant / (math.pi / 2))


def _step(gate: Gate) -> Step:
    angle = gate.angle
    return gate.name, 0.0 if angle is None else None if angle.terms else angle.constant


@lru_cache(maxsize=4096)
def _count(steps: Steps) -> int:
    return sum(pulse.name != "rz" for pulse in pulses(steps))
