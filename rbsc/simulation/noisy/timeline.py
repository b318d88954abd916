"""A native circuit as its device runs it: gates, idling and crosstalk, in blocks on qubit pairs.

Both noisy simulators follow these blocks, and differ only in how they hold the state.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Parameter, ParameterExpression

from rbsc.devices.metrics import schedule
from rbsc.errors import RbscError
from rbsc.ir.gates import GATES
from rbsc.ir.registers import Register
from rbsc.ir.schedule import Schedule
from rbsc.simulation.noisy.model import NoiseModel

# The operations on idle qubits. DECAY takes a time, and CROSSTALK the phase that it puts on |11⟩.
# PHASE takes a qubit's share of that phase, and the time for which its detuning acts.
DECAY, CROSSTALK, PHASE = "<decay>", "<crosstalk>", "<phase>"
# Mean-field crosstalk: PULL rotates a qubit by its neighbour's ⟨Z⟩ at a numbered MARK.
PULL, MARK = "<pull>", "<mark>"


class Unsupported(RbscError):
    """A circuit that a simulator cannot take. The argument says why."""

    def __str__(self) -> str:
        return f"the circuit cannot be simulated under noise: {self.args[0]}"


class Unknown(NamedTuple):
    """An angle that is bound later: an entry of the timeline's `expressions`."""

    number: int


class Operation(NamedTuple):
    name: str
    qubits: Register
    values: tuple[Any, ...] = ()  # all floats, or all `Unknown`


Run = tuple[Operation, ...]  # on one qubit


class Link(NamedTuple):
    """An operation on a pair, and what each qubit went through since its last one."""

    before: tuple[Run, Run]
    operation: Operation
    ends_gates: bool  # whether it is the last of the gates that follow each other on this pair


class Block(NamedTuple):
    qubits: tuple[int, int]  # the lower first
    links: list[Link]


class Timeline:
    """A circuit's `blocks` in time order. `ends` has each qubit's run after its last block.

    With `whole_gates`, no block ends between two gates on one pair. Crosstalk with a third qubit
    there lasts no longer than a pulse, and is replaced by its mean field on either qubit. `poles`
    is to hold the third qubit's ⟨Z⟩ at each mark, which is otherwise taken as 0.
    """

    def __init__(self, circuit: QuantumCircuit, model: NoiseModel, whole_gates: bool) -> None:
        self.model, self.bits = model, circuit.num_clbits
        self.parameters: list[Parameter] = list(circuit.parameters)
        self.expressions: list[ParameterExpression | float] = []
        self.gates: dict[str, Gate] = {}  # one of each name that the gate table does not give
        # Each bit's qubit, in the circuit's order: a seed's shots do not depend on the bits' own.
        self.measured: dict[int, int] = {}
        self.blocks: list[Block] = []
        self.poles: dict[int, float] = {}
        operations = list(self._read(circuit))
        if not self.measured:
            raise Unsupported("it measures nothing")
        times = schedule(circuit, model.device.target)
        self.ends = self._gather(list(self._events(operations, times)), whole_gates)
        self.qubits = sorted(self.ends)
        index = {qubit: number for number, qubit in enumerate(self.qubits)}
        self.pairs = [(index[a], index[b]) for (a, b), _ in self.blocks]  # by place in `qubits`

    def packed(self, readings: np.ndarray) -> np.ndarray:
        """Pack readings, with a column for each of `measured`, into the bytes of `Outcomes`."""
        bits = np.zeros((len(readings), self.bits), np.uint8)
        bits[:, list(self.measured)] = readings
        return np.packbits(bits, axis=1, bitorder="little")

    def values_of_unknowns(self, angles: np.ndarray) -> np.ndarray:
        """A row for each of `expressions`, and a column for each row of `angles`."""
        values = angles.T[self._columns]
        for number in np.flatnonzero(self._columns < 0).tolist():
            values[number] = self._evaluated(self.expressions[number], angles)
        return values

    @cached_property
    def _column_of(self) -> dict[Parameter, int]:
        return {parameter: number for number, parameter in enumerate(self.parameters)}

    @cached_property
    def _columns(self) -> np.ndarray:
        """Of the expressions that are just a parameter; −1 for the others."""
        own = (self._column_of[e] if isinstance(e, Parameter) else -1 for e in self.expressions)
        return np.fromiter(own, int)

    def _evaluated(self, expression: ParameterExpression | float, angles: np.ndarray) -> Any:
        if isinstance(expression, float):
            return expression
        names = list(expression.parameters)
        bound = cache(lambda *row: float(expression.bind(dict(zip(names, row, strict=True)))))
        return [bound(*row) for row in angles[:, [self._column_of[n] for n in names]].tolist()]

    def _read(self, circuit: QuantumCircuit) -> Iterator[Operation]:
        """An operation for each step of the circuit's schedule, but for the closing measurement."""
        index = {bit: n for bits in (circuit.qubits, circuit.clbits) for n, bit in enumerate(bits)}
        check, done = cache(self._check_native), set[int]()
        for instruction in circuit.data:
            name, qubits = instruction.name, tuple([index[qubit] for qubit in instruction.qubits])
            if name != "barrier" and not done.isdisjoint(qubits):
                if name == "delay":
                    continue
                raise Unsupported(f"{name} on {qubits} comes after a measurement there")
            if name in ("barrier", "delay"):
                yield Operation(name, qubits)
                continue
            check(name, qubits)
            if name == "measure":
                done.update(qubits)
                self.measured[index[instruction.clbits[0]]] = qubits[0]
                continue
            if (name not in GATES or len(instruction.params) > 1) and name != "reset":
                if not isinstance(instruction.operation, Gate):
                    raise Unsupported(f"{name} is no gate, measurement, reset or delay")
                self.gates.setdefault(name, instruction.operation)
            yield Operation(name, qubits, self._values(instruction.params))

    def _check_native(self, name: str, qubits: Register) -> None:
        device = self.model.device
        if not device.target.instruction_supported(name, qubits):
            raise Unsupported(f"{name} on {qubits} is not native to {device.name}")
        if not 1 <= len(qubits) <= 2:
            raise Unsupported(f"{name} acts on {len(qubits)} qubits, not on one or two")

    def _values(self, angles: Sequence[Any]) -> tuple[float | Unknown, ...]:
        values = [each if _is_free(each) else float(each) for each in angles]
        for value in values:
            if isinstance(value, float) and not math.isfinite(value):
                raise RbscError(f"a gate of the circuit has the angle {value}")
        if not any(map(_is_free, values)):
            return tuple(values)
        self.expressions += values
        return tuple(map(Unknown, range(len(self.expressions))[-len(values) :]))

    def _events(self, operations: list[Operation], times: Schedule) -> Iterator[Operation]:
        """All that happens to the qubits, in the order of time.

        The phase of an idle window is one operation, so that no simulator can see it in pieces.
        """
        gates = [
            (start, step.duration, operation)
            for operation, step, start in zip(operations, times.steps, times.starts, strict=False)
            if not step.is_idle
        ]
        # A phase on 11 is the rotation Rzz, and half of it on either qubit.
        crosstalk = [
            (start + length / 2, 0.0, Operation(CROSSTALK, pair, (-2 * math.pi * hertz * length,)))
            for pair, hertz in self.model.zz.items()
            for start, length in times.shared_windows(*pair)
        ]
        closing = [(times.starts[-1], 0.0, Operation("", (q,))) for q in self.measured.values()]
        last_event: dict[int, float] = {}
        idled, phases = defaultdict[int, float](float), defaultdict[int, float](float)
        for start, duration, operation in sorted(gates + crosstalk + closing, key=itemgetter(0)):
            for qubit in operation.qubits:
                if (seconds := start - last_event.get(qubit, start)) > times.resolution:
                    idled[qubit] += seconds
                    yield Operation(DECAY, (qubit,), (seconds,))
                last_event[qubit] = start + duration
                if operation.name == CROSSTALK:
                    phases[qubit] += operation.values[0] / 2
                elif qubit in idled:
                    yield Operation(PHASE, (qubit,), (phases.pop(qubit, 0.0), idled.pop(qubit)))
            if operation.name:
                yield operation

    def _gather(self, events: list[Operation], whole_gates: bool) -> dict[int, Run]:
        """Fills `blocks`, and returns what is left on each qubit."""
        continued = _continued(events)
        runs: dict[int, list[Operation]] = {qubit: [] for qubit in self.measured.values()}
        latest: dict[int, Block] = {}
        between_gates: dict[int, Register] = {}
        for number, operation in enumerate(events):
            a, b = pair = min(operation.qubits), max(operation.qubits)
            if a == b:
                runs.setdefault(a, []).append(operation)
                continue
            if whole_gates and any(between_gates.get(qubit, pair) != pair for qubit in pair):
                for inside, other in (pair, pair[::-1]):
                    if other not in between_gates:
                        runs.setdefault(other, []).append(Operation(MARK, (other,), (number,)))
                        runs[inside].append(Operation(PULL, (inside,), (*operation.values, number)))
                continue
            if a not in latest or latest[a] is not latest.get(b):
                latest[a] = latest[b] = Block(pair, [])
                self.blocks.append(latest[a])
            ends_gates = operation.name != CROSSTALK and number not in continued
            before = tuple(runs.get(a, ())), tuple(runs.get(b, ()))
            latest[a].links.append(Link(before, operation, ends_gates))
            runs[a], runs[b] = [], []
            if number in continued:
                between_gates[a] = between_gates[b] = pair
            elif ends_gates and a in between_gates:
                del between_gates[a], between_gates[b]
        return {qubit: tuple(run) for qubit, run in runs.items()}


def _is_free(angle: Any) -> bool:
    return isinstance(angle, ParameterExpression) and bool(angle.parameters)


def _continued(operations: Sequence[Operation]) -> set[int]:
    """The places of the two-qubit gates that another follows on the same pair."""
    found, last = set(), defaultdict[int, int](lambda: -1)
    for number, (name, qubits, _) in enumerate(operations):
        if len(qubits) == 2 and name != CROSSTALK:
            a, b = qubits
            if last[a] == last[b]:
                found.add(last[a])
            last[a] = last[b] = number
    return found
