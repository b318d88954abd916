"""A native circuit as its device runs it: gates, idling and crosstalk, in blocks on qubit pairs.

Both noisy simulators follow these blocks, and differ only in how they hold the state.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Parameter, ParameterExpression

from rbsc.devices.metrics import schedule
from rbsc.errors import RbscError
from rbsc.ir.gates import GATES, exchanged
from rbsc.ir.registers import Register
from rbsc.ir.schedule import Schedule
from rbsc.simulation.noisy import transfer
from rbsc.simulation.noisy.model import NoiseModel

# The operations on idle qubits. DECAY takes a time, and CROSSTALK the phase that it puts on |11⟩.
# PHASE takes a qubit's share of that phase, and the time for which its detuning acts.
DECAY, CROSSTALK, PHASE = "<decay>", "<crosstalk>", "<phase>"
# Mean-field crosstalk: PULL rotates a qubit by its neighbour's ⟨Z⟩ at a numbered MARK.
PULL, MARK = "<pull>", "<mark>"
_RESET = transfer.ZERO_STATE @ np.eye(4)[:1]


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
    values: tuple[Any, ...] = ()  # each a float or an `Unknown`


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
        self.expressions: list[ParameterExpression] = []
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
            yield Operation(name, qubits, tuple(map(self._value, instruction.params)))

    def _check_native(self, name: str, qubits: Register) -> None:
        device = self.model.device
        if not device.target.instruction_supported(name, qubits):
            raise Unsupported(f"{name} on {qubits} is not native to {device.name}")
        if not 1 <= len(qubits) <= 2:
            raise Unsupported(f"{name} acts on {len(qubits)} qubits, not on one or two")

    def _value(self, value: Any) -> float | Unknown:
        if isinstance(value, ParameterExpression) and value.parameters:
            self.expressions.append(value)
            return Unknown(len(self.expressions) - 1)
        if not math.isfinite(value := float(value)):
            raise RbscError(f"a gate of the circuit has the angle {value}")
        return value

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


class Channels:
    """A timeline's channels for some inputs, with a first axis of length 1 where all share one.

    Without `detunings`, they are those of the ideal gates.
    """

    def __init__(
        self, timeline: Timeline, angles: np.ndarray, detunings: np.ndarray | None
    ) -> None:
        self._timeline, self._model, self._detunings = timeline, timeline.model, detunings
        # Weights are the same in every row, so their channels are worked out once.
        is_shared = (angles == angles[:1]).all(axis=0)
        self._columns = {
            parameter: angles[: 1 if is_shared[number] else None, number]
            for number, parameter in enumerate(timeline.parameters)
        }
        self._known: dict[Operation | Run, np.ndarray] = {(): np.eye(4)[None]}
        self._errors = cache(self._model.gate_error)

    def of_block(self, block: Block) -> np.ndarray:
        channel = None
        for link in block.links:
            step = self._of(link.operation) @ transfer.on_pair(*map(self.of_run, link.before))
            channel = step if channel is None else step @ channel
        assert channel is not None
        return channel

    def of_run(self, run: Run) -> np.ndarray:
        if (channel := self._known.get(run)) is None:
            channel = self._of(run[0])
            for operation in run[1:]:
                channel = self._of(operation) @ channel
            self._remember(run, run, channel)
        return channel

    def of_measurement(self, qubit: int) -> np.ndarray:
        """From the state after the qubit's last block to the probabilities of 0 and 1."""
        return self._model.measurement(qubit) @ self.of_run(self._timeline.ends[qubit])

    def _of(self, operation: Operation) -> np.ndarray:
        if (channel := self._known.get(operation)) is None:
            channel = self._worked_out(operation)
            if operation.qubits[0] > operation.qubits[-1]:
                channel = exchanged(channel)
            self._remember(operation, (operation,), channel)
        return channel

    def _remember(self, key: Operation | Run, run: Run, channel: np.ndarray) -> None:
        if not any(isinstance(value, Unknown) for each in run for value in each.values):
            self._known[key] = channel

    def _worked_out(self, operation: Operation) -> np.ndarray:
        name, qubits = operation.name, operation.qubits
        values = [self._bound(value) for value in operation.values]
        if name in (DECAY, CROSSTALK, PHASE, PULL, MARK):
            if self._detunings is None or name == MARK:
                return np.eye(4 ** len(qubits))[None]
            if name == PULL:
                pole = self._timeline.poles.get(operation.values[1], 0.0)
                return transfer.z_turn(-values[0] * pole / 2)
            if name == DECAY:
                return self._model.idle(qubits[0], values[0][0])[None]
            if name == CROSSTALK:
                return transfer.of_unitary(GATES["rzz"].matrix(-values[0] / 2))
            return transfer.z_turn(values[0] - 2 * math.pi * self._detunings[qubits[0]] * values[1])
        if name == "reset":
            channel = _RESET[None]
        elif name == "rz":
            channel = transfer.z_turn(values[0])
        elif self._detunings is None:
            channel = transfer.of_unitary(self._unitary(name, values))
        else:
            channel = transfer.of_unitary(self._model.driven(name, self._unitary(name, values)))
        return channel if self._detunings is None else self._errors(name, qubits) @ channel

    def _unitary(self, name: str, values: list[np.ndarray]) -> np.ndarray:
        if name not in self._timeline.gates:
            return GATES[name].matrix(values[0] if values else np.zeros(1))
        gate, matrices = self._timeline.gates[name].to_mutable(), []
        for row in zip(*np.broadcast_arrays(*values), strict=True) if values else [()]:
            gate.params = list(row)
            matrices.append(gate.to_matrix())
        return np.array(matrices)

    def _bound(self, value: float | Unknown) -> np.ndarray:
        if not isinstance(value, Unknown):
            return np.array([value])
        expression = self._timeline.expressions[value.number]
        if isinstance(expression, Parameter):
            return self._columns[expression]
        names = list(expression.parameters)
        rows = np.column_stack(np.broadcast_arrays(*[self._columns[n] for n in names])).tolist()
        return np.array([float(expression.bind(dict(zip(names, r, strict=True)))) for r in rows])
