"""Choose how each qubit idles: in the Z or the X basis, with dynamical decoupling or without."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import lru_cache, partial

from rbsc.compiler.passes.context import Context, Occupancy
from rbsc.compiler.passes.timing.idle_windows import IdleWindow, idle_windows_of
from rbsc.devices.device import Device
from rbsc.ir.gates import Gate, delay
from rbsc.ir.program import Program
from rbsc.measurement.forecast import Faults
from rbsc.synthesis.editing import undone

# No calibration gives a qubit's detuning, so it is taken to be about this many hertz.
_DETUNING = 8e3
# A change must save this share of the harm, so that the last digits of a sum decide nothing.
_WORTHWHILE = 1e-6
# If a window is left with this much avoidable harm, all are settled again in another order.
_STUCK = 0.05
_WAYS = "in the Z basis", "decoupled", "in the X basis"


def decouple(program: Program, context: Context) -> Program:
    """Insert basis changes, X pulses and delays. `schedule` sets the delays' final lengths.

    A delay also keeps `cancel` from joining the gates around it.
    """
    if (timing := context.device.timing) is None or "barrier" in program.gate_names:
        return program
    windows = decoupled_windows(program, context.device, context.occupancy)
    added: dict[int, list[Gate]] = defaultdict(list)
    ways: Counter[str] = Counter()
    for window in windows:
        if window.trailing is not None:
            way = "in the X basis" if window.mode.in_x_basis else "in the Z basis"
            ways[way if window.mode.dd_start is None else "decoupled"] += 1
            added[window.after] += _gates_of(window, timing.dt)
    if not ways:
        return program
    gates = [gate for n, own in enumerate(program.gates) for gate in (own, *added.get(n, ()))]
    counts = ", ".join(f"{ways[way]} {way}" for way in _WAYS)
    return program.with_ops(gates).noting(f"idle windows: {counts}")


# The search judges its finalists by their windows, and `decouple` then needs the winner's.
@lru_cache(maxsize=2)
def decoupled_windows(program: Program, device: Device, occupancy: Occupancy) -> list[IdleWindow]:
    """The idle windows with their modes, each chosen alone and then beside its neighbours."""
    windows, judge = idle_windows_of(program, device, occupancy), _Judge(bool(program.expects))
    for window in windows:
        if window.mode.in_x_basis:
            judge.settle(window, with_dd=False)
    judge.add_dd(windows)
    # DD on one qubit alone gives its neighbours ZZ, so a group may miss that all should have it.
    crowded = (window for window in windows if window.beside and window.trailing is not None)
    if any(judge.avoidable(window) > _STUCK for window in crowded):
        modes, before = [window.mode for window in windows], judge.total(windows)
        judge.settle_longest_first(windows)
        judge.add_dd(windows)
        if judge.total(windows) > (1 - _WORTHWHILE) * before:
            for window, mode in zip(windows, modes, strict=True):
                window.mode = mode
    return windows


class _Judge:
    """Weighs the faults of idle windows, and gives each the mode that harms least."""

    def __init__(self, is_postselected: bool) -> None:
        self._is_postselected = is_postselected
        self._harm = partial(Faults.harm, is_postselected=is_postselected)

    def _own(self, window: IdleWindow) -> float:
        faults = window.of_pulses(), window.of_decay(), window.of_detuning(_DETUNING)
        pulses, decay, detuning = map(self._harm, faults)
        return pulses + decay + detuning

    def _shared(self, window: IdleWindow) -> float:
        if not window.beside:
            return 0
        return self._harm(window.of_zz()) + sum([self._harm(w.of_zz()) for w, _ in window.beside])

    def total(self, windows: list[IdleWindow]) -> float:
        return math.fsum([self._own(window) + self._harm(window.of_zz()) for window in windows])

    def avoidable(self, window: IdleWindow) -> float:
        """The most harm that DD could save."""
        of_decay = Faults(undetectable=window.of_decay().undetectable)
        unseen = self._harm(of_decay) if self._is_postselected else 0
        return self._harm(window.of_detuning(_DETUNING)) + unseen + self._shared(window)

    def settle(self, window: IdleWindow, with_dd: bool) -> None:
        """Give the window its best mode. Without DD, its neighbours are left out of account."""
        if not (modes := window.other_modes(with_dd)):
            return
        neighbours = [other for other, _ in window.beside] if with_dd else []
        pulled = [window, *neighbours] if neighbours else []
        best, bound = window.mode, math.inf
        for mode in (best, *modes):
            window.mode = mode
            found = self._own(window)
            for each in pulled:
                if found < bound:
                    found += self._harm(each.of_zz())
            if found < bound:
                best, bound = mode, (1 - _WORTHWHILE) * found
        window.mode = best

    def add_dd(self, windows: list[IdleWindow]) -> None:
        for window in windows:
            if window.trailing is not None and self.avoidable(window) > window.least_cost_of_dd:
                self.settle(window, with_dd=True)

    def settle_longest_first(self, windows: list[IdleWindow]) -> None:
        """Settle the windows by length. Each heeds only the neighbours that are settled already."""
        links = {window: window.beside for window in windows if window.beside}
        settled: set[IdleWindow] = set()
        order = sorted(links, key=lambda each: (each.trailing is not None, each.end - each.start))
        for window in order:
            window.beside = [(other, hertz) for other, hertz in links[window] if other in settled]
            for other, hertz in window.beside:
                other.beside.append((window, hertz))
            self.settle(window, with_dd=True)
            settled.add(window)


def _gates_of(window: IdleWindow, dt: float) -> Iterator[Gate]:
    start, ticks = window.mode.dd_start, (window.start - window.end) / dt
    if start is None and window.mode.in_x_basis:
        return
    yield from (basis_change := [Gate(name, (window.qubit,)) for name in window.mode.basis_change])
    for number, share in enumerate([1.0] if start is None else [start, 0.5, 0.5 - start]):
        if number:
            yield Gate("x", (window.qubit,))
        if share:
            yield delay(max(round(share * ticks), 1), window.qubit)
    yield from undone(basis_change)
