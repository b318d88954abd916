"""Write the program in the device's own gates."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache

from rbsc.compiler.passes.context import Context
from rbsc.devices.device import Coupler
from rbsc.ir.angle import Angle
from rbsc.ir.gates import GATES, Gate, placed
from rbsc.ir.program import Program
from rbsc.synthesis.editing import Editor
from rbsc.synthesis.pulses import Steps, pulses

_AS_RX = {"sx": math.pi / 2, "x": math.pi}


def lower(program: Program, context: Context) -> Program:
    """Each CZ becomes its coupler's gate, and each run of single-qubit gates Rz and pulses."""
    editor = Editor(program)
    writer = _Writer(context.device.pulses, editor)
    for gate in on_couplers(program.gates, context.device.coupler):
        writer.add(gate)
    return editor.finish(writer.finish())


def on_couplers(gates: Iterable[Gate], coupler_of: Callable[..., Coupler]) -> Iterator[Gate]:
    """With each CZ written as its coupler's gate, between single-qubit gates."""
    # For each qubit, the coupler of its last CZ, and how many have run there in a row.
    streaks: dict[int, tuple[Coupler, int]] = {}
    for gate in gates:
        if gate.name != "cz":
            yield gate
            continue
        coupler = coupler_of(*gate.qubits).way("cz")
        last, turn = streaks.get(coupler.qubits[0], (None, 0))
        turn = turn + 1 if last is coupler else 0
        streaks[coupler.qubits[0]] = streaks[coupler.qubits[1]] = coupler, turn
        circuits = GATES[coupler.gate].makes_cz if coupler.gate in GATES else ()
        # Where the table cannot make a CZ of the device's gate, Qiskit translates it later.
        yield from placed(circuits[turn % len(circuits)] if circuits else "cz 0 1", coupler.qubits)


class _Writer:
    """Holds each qubit's single-qubit gates back until any other instruction comes."""

    def __init__(self, kinds: frozenset[str], editor: Editor) -> None:
        self._kinds, self._editor = kinds, editor
        self._native: list[Gate] = []
        self._steps: dict[int, Steps] = defaultdict(tuple)
        self._unknowns: dict[int, list[Angle]] = defaultdict(list)

    def add(self, gate: Gate) -> None:
        qubit, angle = gate.qubits[0], gate.angle
        if len(gate.qubits) > 1 or gate.name in ("delay", "barrier"):
            for qubit in gate.qubits:
                self._flush(qubit)
            self._native.append(gate)
        elif angle and angle.terms and gate.name in ("rz", "p") and self._ends_in_phase(qubit):
            self._unknowns[qubit][-1] += angle
        elif angle and angle.terms:
            self._steps[qubit] += ((gate.name, None),)
            self._unknowns[qubit].append(angle)
        else:
            self._steps[qubit] += ((gate.name, angle.constant if angle else 0.0),)

    def finish(self) -> list[Gate]:
        for qubit in sorted(self._steps):
            self._flush(qubit)
        return self._native

    def _ends_in_phase(self, qubit: int) -> bool:
        """Whether its last unknown is a phase, and only phases have followed."""
        for name, angle in reversed(self._steps[qubit]):
            if GATES[name].effect != "phase" or angle is None:
                return GATES[name].effect == "phase"
        return False

    def _flush(self, qubit: int) -> None:
        for gate, sign in _on_qubit(self._steps.pop(qubit, ()), qubit, self._kinds):
            if not (sign and gate.angle):
                self._native.append(gate)
                continue
            angle = self._unknowns[qubit].pop(0) * sign + gate.angle.constant
            if gate.name == "rz":
                self._native.append(Gate("rz", gate.qubits, angle))
            else:
                # A pulse turns by 0 to π, and a whole turn is only a global phase.
                half, _, minus = self._editor.folded(angle * 0.5)
                steps = ("rz", minus), ("rx", half * 2), ("rz", -minus)
                self._native += [Gate(name, gate.qubits, own) for name, own in steps]


@lru_cache(maxsize=2**15)
def _on_qubit(steps: Steps, qubit: int, kinds: frozenset[str]) -> list[tuple[Gate, int]]:
    """Each pulse as a gate with its constant angle, and the sign of any unknown to be added."""
    found = []
    for name, constant, sign in pulses(steps, "rx" in kinds):
        if name in _AS_RX and name not in kinds:
            name, constant = "rx", _AS_RX[name]
        found.append((Gate(name, (qubit,), None if name in _AS_RX else Angle(constant)), sign))
    return found
