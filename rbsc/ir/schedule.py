"""When each gate runs: the one source of depth, duration and idle time."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from rbsc.ir.gates import Gate


class Clock:
    """Runs gates as early as they can be, one at a time."""

    def __init__(self) -> None:
        self.busy: dict[int, float] = {}  # until when, for each qubit

    def add(self, qubits: Sequence[int], duration: float) -> float:
        """The time at which the gate ends."""
        busy, end = self.busy, duration
        for qubit in qubits:
            if qubit in busy and busy[qubit] + duration > end:
                end = busy[qubit] + duration
        for qubit in qubits:
            busy[qubit] = end
        return end

    @property
    def time(self) -> float:
        return max(self.busy.values(), default=0)


class Step(NamedTuple):
    """A gate or a measurement. In a delay or a barrier, which `is_idle`, its qubits only idle."""

    qubits: Sequence[int]
    duration: float
    is_idle: bool = False


class IdleWindow(NamedTuple):
    start: float
    duration: float

    @property
    def end(self) -> float:
        return self.start + self.duration


class Schedule:
    """Runs each step as late as it can be, as a device does."""

    def __init__(self, steps: Iterable[Step]) -> None:
        self.steps, clock = list(steps), Clock()
        # Going backwards, a step ends where it starts going forwards.
        remaining = [clock.add(step.qubits, step.duration) for step in reversed(self.steps)]
        self.duration = clock.time
        self.starts = [self.duration - time for time in reversed(remaining)]
        # Sums of durations differ in their last digits where they should agree.
        self.resolution = 1e-9 * self.duration

    @cached_property
    def windows(self) -> dict[int, list[IdleWindow]]:
        """Each qubit's idle windows: the gaps between its gates, from its first gate on."""
        windows: dict[int, list[IdleWindow]] = {}
        ends: dict[int, float] = {}
        for step, start in zip(self.steps, self.starts, strict=True):
            for qubit in () if step.is_idle else step.qubits:
                gaps, gap = windows.setdefault(qubit, []), start - ends.get(qubit, start)
                if gap > self.resolution:
                    gaps.append(IdleWindow(ends[qubit], gap))
                ends[qubit] = start + step.duration
        return windows

    def shared_windows(self, a: int, b: int) -> Iterator[IdleWindow]:
        """The times for which both qubits are idle."""
        firsts, seconds = iter(self.windows.get(a, ())), iter(self.windows.get(b, ()))
        first, second = next(firsts, None), next(seconds, None)
        while first and second:
            start, end = max(first.start, second.start), min(first.end, second.end)
            if end - start > self.resolution:
                yield IdleWindow(start, end - start)
            if first.end == end:
                first = next(firsts, None)
            else:
                second = next(seconds, None)


def two_qubit_depth(gates: Iterable[Gate]) -> int:
    """The two-qubit depth once the gates are decomposed into CZ."""
    clock = Clock()
    for gate in gates:
        if len(gate.qubits) > 1:
            clock.add(gate.qubits, gate.kind.cost)
    return round(clock.time)
