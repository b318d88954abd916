"""Choose how each qubit spends each wait: turned, parked, or under an echo."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import lru_cache, partial

from rbsc.compiler.passes.context import Context, Occupancy
from rbsc.compiler.passes.timing.idle_windows import Wait, waits_of
from rbsc.devices.device import Device
from rbsc.ir.gates import Gate, delay
from rbsc.ir.program import Program
from rbsc.measurement.forecast import Faults
from rbsc.synthesis.editing import undone

# No calibration gives a qubit's detuning, so it is taken to be about this many hertz.
_DETUNING = 8e3
# A change must save this share of the harm, so that the last digits of a sum decide nothing.
_WORTHWHILE = 1e-6
# A wait that is left with this much avoidable harm is worth settling all waits a second way.
_STUCK = 0.05


def decouple(program: Program, context: Context) -> Program:
    """A delay keeps `cancel` from joining the gates around it. `schedule` sets its length."""
    if (timing := context.device.timing) is None or "barrier" in program.gate_names:
        return program
    waits = rested_waits(program, context.device, context.occupancy)
    added: dict[int, list[Gate]] = defaultdict(list)
    ways: Counter[str] = Counter()
    for wait in waits:
        if wait.due is not None:
            way = "turned" if wait.rest.is_turned else "parked"
            ways[way if wait.rest.echo is None else "echoed"] += 1
            added[wait.after] += _gates_of(wait, timing.dt)
    if not ways:
        return program
    gates = [gate for n, own in enumerate(program.gates) for gate in (own, *added.get(n, ()))]
    counts = ", ".join(f"{ways[way]} {way}" for way in ("parked", "echoed", "turned"))
    return program.with_ops(gates).noting(f"waits: {counts}")


# The search judges its finalists by their waits, and `park` then needs those of the winner.
@lru_cache(maxsize=2)
def rested_waits(program: Program, device: Device, occupancy: Occupancy) -> list[Wait]:
    """Each wait is first settled for itself, and then again beside its neighbours."""
    waits, judge = waits_of(program, device, occupancy), _Judge(bool(program.expects))
    for wait in waits:
        if wait.rest.is_turned:
            judge.settle(wait, with_echoes=False)
    judge.add_echoes(waits)
    # One echo alone gives its neighbours ZZ, so a group may stay parked where all should echo.
    crowded = (wait for wait in waits if wait.beside and wait.due is not None)
    if any(judge.avoidable(wait) > _STUCK for wait in crowded):
        rests, before = [wait.rest for wait in waits], judge.total(waits)
        judge.settle_longest_first(waits)
        judge.add_echoes(waits)
        if judge.total(waits) > (1 - _WORTHWHILE) * before:
            for wait, rest in zip(waits, rests, strict=True):
                wait.rest = rest
    return waits


class _Judge:
    """Weighs the faults of waits, and gives each the rest that harms least."""

    def __init__(self, is_postselected: bool) -> None:
        self._is_postselected = is_postselected
        self._harm = partial(Faults.harm, is_postselected=is_postselected)

    def _own(self, wait: Wait) -> float:
        harm = self._harm
        return harm(wait.of_pulses()) + harm(wait.of_decay()) + harm(wait.of_detuning(_DETUNING))

    def _shared(self, wait: Wait) -> float:
        if not wait.beside:
            return 0
        return self._harm(wait.of_zz()) + sum([self._harm(w.of_zz()) for w, _ in wait.beside])

    def total(self, waits: list[Wait]) -> float:
        return math.fsum([self._own(wait) + self._harm(wait.of_zz()) for wait in waits])

    def avoidable(self, wait: Wait) -> float:
        """The most that an echo could save."""
        unseen = self._harm(Faults(hits=wait.of_decay().hits)) if self._is_postselected else 0
        return self._harm(wait.of_detuning(_DETUNING)) + unseen + self._shared(wait)

    def settle(self, wait: Wait, with_echoes: bool) -> None:
        """Without echoes, the neighbours are left out of account."""
        if not (rests := wait.other_rests(with_echoes)):
            return
        pulled = [wait, *(other for other, _ in wait.beside)] if with_echoes and wait.beside else []
        best, bound = wait.rest, math.inf
        for rest in (best, *rests):
            wait.rest = rest
            found = self._own(wait)
            for each in pulled:
                if found < bound:
                    found += self._harm(each.of_zz())
            if found < bound:
                best, bound = rest, (1 - _WORTHWHILE) * found
        wait.rest = best

    def add_echoes(self, waits: list[Wait]) -> None:
        for wait in waits:
            if wait.due is not None and self.avoidable(wait) > wait.least_flips_of_an_echo:
                self.settle(wait, with_echoes=True)

    def settle_longest_first(self, waits: list[Wait]) -> None:
        """Each wait heeds only the neighbours that are settled already."""
        links, settled = {wait: wait.beside for wait in waits if wait.beside}, set[Wait]()
        for wait in sorted(links, key=lambda wait: (wait.due is not None, wait.end - wait.start)):
            wait.beside = [(other, hertz) for other, hertz in links[wait] if other in settled]
            for other, hertz in wait.beside:
                other.beside.append((wait, hertz))
            self.settle(wait, with_echoes=True)
            settled.add(wait)


def _gates_of(wait: Wait, dt: float) -> Iterator[Gate]:
    start, ticks = wait.rest.echo, (wait.start - wait.end) / dt
    if start is None and wait.rest.is_turned:
        return
    yield from (turn := [Gate(name, (wait.qubit,)) for name in wait.rest.turn])
    for number, share in enumerate([1.0] if start is None else [start, 0.5, 0.5 - start]):
        if number:
            yield Gate("x", (wait.qubit,))
        if share:
            yield delay(max(round(share * ticks), 1), wait.qubit)
    yield from undone(turn)
