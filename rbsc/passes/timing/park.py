"""Choose how each qubit spends each wait: turned, parked, or under an echo."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import lru_cache, partial

from rbsc.ir.gates import Gate, delay
from rbsc.ir.program import Program
from rbsc.passes.context import Context, Device, Occupancy
from rbsc.passes.timing.waits import Wait, waits_of
from rbsc.readout.forecast import Faults
from rbsc.synthesis.editing import undone

# No calibration gives a qubit's detuning, so it is taken to be about this many hertz.
_DETUNING = 8e3
# A change must save this share of the harm, so that the last digits of a sum decide nothing.
_WORTHWHILE = 1e-6


def park(program: Program, context: Context) -> Program:
    """A delay keeps `cancel` from joining the gates around it. `schedule` sets its length."""
    if (timing := context.device.timing) is None:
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
    waits = waits_of(program, device, occupancy)
    harm = partial(Faults.harm, is_postselected=bool(program.expects))

    def own_harm(wait: Wait) -> float:
        return harm(wait.of_pulses()) + harm(wait.of_decay()) + harm(wait.of_detuning(_DETUNING))

    def shared_harm(wait: Wait) -> float:
        return harm(wait.of_zz()) + sum([harm(other.of_zz()) for other, _ in wait.beside])

    def avoidable(wait: Wait) -> float:
        unseen = harm(Faults(hits=wait.of_decay().hits)) if program.expects else 0
        shared = shared_harm(wait) if wait.beside else 0
        return harm(wait.of_detuning(_DETUNING)) + unseen + shared

    def settle(wait: Wait, with_echoes: bool, harm_of: Callable[[Wait], float]) -> None:
        if not (rests := wait.other_rests(with_echoes)):
            return
        best, least = wait.rest, harm_of(wait)
        for rest in rests:
            wait.rest = rest
            if (found := harm_of(wait)) < (1 - _WORTHWHILE) * least:
                best, least = rest, found
        wait.rest = best

    for wait in waits:
        if wait.rest.is_turned:
            settle(wait, False, own_harm)
    for wait in waits:
        if wait.due is not None and avoidable(wait) > wait.least_flips_of_an_echo:
            settle(wait, True, lambda wait: own_harm(wait) + shared_harm(wait))
    return waits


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
