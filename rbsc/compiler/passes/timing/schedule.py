"""Give every gate its time, on the device's grid, by filling idle windows with delays."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache

from rbsc.compiler.passes.context import Context
from rbsc.devices.device import Timing
from rbsc.ir.gates import Gate, delay
from rbsc.ir.program import Program
from rbsc.ir.registers import Register
from rbsc.ir.schedule import Clock


def schedule(program: Program, context: Context) -> Program:
    """Schedule ALAP: two-qubit gates start as late as they can, and all measurements together.

    The delays that `decouple` left share out their window. Without any, a qubit's pulses come at
    the window's end; but before the measurement they come first, so that no phase can change a bit.
    Whoever sets barriers has a timing in mind, so such a circuit gets no delays.
    """
    device = context.device
    if (timing := device.timing) is None or "barrier" in program.gate_names:
        return program

    @cache
    def ticks(qubits: Register, name: str = "") -> int:
        if len(qubits) == 1:
            seconds = device.qubits[qubits[0]].pulse_duration
        else:
            seconds = device.coupler(*qubits).way(name).duration
        return timing.grid * math.ceil(round(seconds / timing.dt) / timing.grid)

    # All is built backwards. `runs` has each qubit's gates up to its next two-qubit gate.
    clock, backwards = Clock(), list[Gate]()
    runs: dict[int, list[Gate]] = defaultdict(list)
    endings: dict[int, tuple[list[Gate], int]] = {}

    def ready(qubit: int) -> float:
        pulses = sum([gate.name in device.pulses for gate in runs[qubit]])
        return clock.add((qubit,), pulses * ticks((qubit,)))

    for gate in reversed(program.gates):
        if len(gate.qubits) == 1:
            runs[gate.qubits[0]].append(gate)
            continue
        ends = list(map(ready, gate.qubits))
        for qubit, end in zip(gate.qubits, ends, strict=True):
            run, slack = runs.pop(qubit), round(max(ends) - end)
            if qubit in endings:
                backwards += _filled(run, slack, qubit, timing)
            else:
                endings[qubit] = run, slack
                backwards += run
        clock.add(gate.qubits, ticks(gate.qubits, gate.name))
        backwards.append(gate)
    starts = {qubit: ready(qubit) for qubit in sorted(clock.busy.keys() | runs.keys())}
    total = timing.measurement_grid * math.ceil(clock.time / timing.measurement_grid)
    for qubit, start in reversed(starts.items()):
        backwards += runs[qubit]
        backwards += _delay(round(total - start), qubit, timing)
    closing = [g for q, (_, slack) in sorted(endings.items()) for g in _delay(slack, q, timing)]
    return program.with_ops([*reversed(backwards), *closing])


def _filled(run: list[Gate], slack: int, qubit: int, timing: Timing) -> Iterator[Gate]:
    """A run of single-qubit gates, backwards, with delays that add up to `slack`."""
    left = sum([gate.angle.constant for gate in run if gate.angle and gate.name == "delay"])
    for gate in run:
        if gate.angle and gate.name == "delay":
            share = timing.grid * round(slack * gate.angle.constant / left / timing.grid)
            slack, left = slack - share, left - gate.angle.constant
            yield from _delay(share, qubit, timing)
        else:
            yield gate
    yield from _delay(slack, qubit, timing)


def _delay(ticks: int, qubit: int, timing: Timing) -> list[Gate]:
    """A delay of `ticks`, or none if the device takes none so short."""
    return [delay(ticks, qubit)] if ticks >= max(timing.shortest, 1) else []
