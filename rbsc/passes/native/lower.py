"""Write the program in the device's own gates."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache

from rbsc.ir.angle import Angle
from rbsc.ir.gates import GATES, Gate, placed
from rbsc.ir.program import Program
from rbsc.passes.context import Context, Coupler
from rbsc.synthesis.pulses import Steps, pulses


def lower(program: Program, context: Context) -> Program:
    """Each CZ becomes its coupler's gate, and each run of single-qubit gates Rz, SX and X."""
    writer = _Writer()
    for gate in on_couplers(program.gates, context.device.coupler):
        writer.add(gate)
    return program.with_ops(writer.finish())


def on_couplers(gates: Iterable[Gate], coupler_of: Callable[..., Coupler]) -> Iterator[Gate]:
    """With each CZ written as its coupler's gate, between single-qubit gates."""
    # For each qubit, the coupler of its last CZ, and how many have run there in a row.
    streaks: dict[int, tuple[Coupler, int]] = {}
    for gate in gates:
        if len(gate.qubits) == 1:
            yield gate
            continue
        coupler = coupler_of(*gate.qubits)
        last, turn = streaks.get(coupler.qubits[0], (None, 0))
        turn = turn + 1 if last is coupler else 0
        streaks[coupler.qubits[0]] = streaks[coupler.qubits[1]] = coupler, turn
        circuits = GATES[coupler.gate].makes_cz if coupler.gate in GATES else ()
        # Where the table cannot make a CZ of the device's gate, Qiskit translates it later.
        yield from placed(circuits[turn % len(circuits)] if circuits else "cz 0 1", coupler.qubits)


class _Writer:
    """Holds each qubit's single-qubit gates back until a delay or a two-qubit gate comes."""

    def __init__(self) -> None:
        self._native: list[Gate] = []
        self._steps: dict[int, Steps] = defaultdict(tuple)
        self._unknowns: dict[int, list[Angle]] = defaultdict(list)

    def add(self, gate: Gate) -> None:
        qubit, angle = gate.qubits[0], gate.angle
        if len(gate.qubits) > 1 or gate.name == "delay":
            for qubit in gate.qubits:
                self._flush(qubit)
            self._native.append(gate)
        elif angle and angle.terms:
            self._steps[qubit] += ((gate.name, None),)
            self._unknowns[qubit].append(angle)
        else:
            self._steps[qubit] += ((gate.name, angle.constant if angle else 0.0),)

    def finish(self) -> list[Gate]:
        for qubit in sorted(self._steps):
            self._flush(qubit)
        return self._native

    def _flush(self, qubit: int) -> None:
        for gate, sign in _on_qubit(self._steps.pop(qubit, ()), qubit):
            if sign and gate.angle:
                angle = self._unknowns[qubit].pop(0) * sign + gate.angle.constant
                gate = Gate("rz", gate.qubits, angle)
            self._native.append(gate)


@lru_cache(maxsize=2**15)
def _on_qubit(steps: Steps, qubit: int) -> list[tuple[Gate, int]]:
    """Each pulse as a gate with its constant angle, and the sign of any unknown to be added."""
    return [
        (Gate(name, (qubit,), Angle(constant) if name == "rz" else None), sign)
        for name, constant, sign in pulses(steps)
    ]
