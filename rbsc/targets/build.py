"""What compiling produces: circuits, with all that it takes to bind and to read them."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from qiskit import QuantumCircuit

from rbsc.errors import RbscError
from rbsc.executor.angles import AngleTable
from rbsc.executor.derive import derive
from rbsc.executor.inputs import Arrays, Batch
from rbsc.ir.program import Program
from rbsc.ir.recipes import Givens
from rbsc.limits import MAX_ARRAY_ENTRIES, check_limit
from rbsc.passes.pipeline import TOMOGRAPHY, Stage
from rbsc.readout.events import Events, events_of
from rbsc.readout.schemes.base import Scheme
from rbsc.targets.catalog import Machine
from rbsc.targets.emit import REGISTER, emit, in_basis, parameters_of

# Binding works on pieces of a batch that hold about this many numbers, to bound its memory.
_WORKING_SET = 2**20


def text_of(program: Program) -> str:
    """The program's text without its notes, which say nothing of its value."""
    return str(replace(program, notes=()))


class Part:
    """The stages that led to a circuit. The last is the circuit itself, as a program."""

    def __init__(self, stages: Sequence[Stage]) -> None:
        self.stages = tuple(stages)
        self.program = stages[-1].program

    @property
    def counted(self) -> Program:
        """The simplest program whose value is the circuit's frequencies."""
        return dict(self.stages)[TOMOGRAPHY]

    @cached_property
    def text(self) -> str:
        return text_of(self.program)

    @cached_property
    def events(self) -> Events:
        return events_of(self.program)

    @cached_property
    def _parameters(self) -> tuple[dict[str, int], AngleTable]:
        names = parameters_of(self.program)
        return {name: row for row, name in enumerate(names.values())}, AngleTable(list(names))

    def angles(self, circuit: QuantumCircuit, batch: Batch) -> np.ndarray:
        """A row for each input, and a column for each of `circuit.parameters`."""
        check_limit("angles to bind", batch.size * circuit.num_parameters, MAX_ARRAY_ENTRIES)
        rows, table = self._parameters
        try:
            order = [rows[parameter.name] for parameter in circuit.parameters]
        except KeyError as name:
            raise RbscError(f"the circuit has a parameter {name} that rbsc did not make") from None
        angles = np.empty((batch.size, len(order)))
        known = self._shared(batch)
        lets = [let for let in self.program.lets if let.name not in known]
        sizes = [np.prod(let.recipe.shape) for let in lets if isinstance(let.recipe, Givens)]
        for where, inputs in batch.pieces(_WORKING_SET // int(len(rows) + sum(sizes) + 1)):
            angles[where] = table(derive(lets, inputs | known))[order].T
        return angles

    def _shared(self, batch: Batch) -> Arrays:
        """What follows from the inputs that all rows share, such as a layer's angles."""
        known = {name: array for name, array in batch.arrays.items() if len(array) == 1}
        for let in self.program.lets:
            if all(name in known for name, _ in let.recipe.needs()):
                known = derive([let], known)
        return known


class Build:
    """A program compiled for a machine: the circuits that its scheme needs, and a part for each."""

    def __init__(
        self,
        program: Program,
        machine: Machine,
        parts: Sequence[Part],
        scheme: Scheme,
        settings: Mapping[str, Any],
    ) -> None:
        self.program, self.machine, self.parts = program, machine, tuple(parts)
        self.scheme, self.settings = scheme, dict(settings)
        self.circuits = [in_basis(emit(part.program), machine.target) for part in parts]
        # The user may edit `circuits` in place. These copies show whether that has happened.
        self.emitted = tuple(circuit.copy() for circuit in self.circuits)
        self._readout_errors: dict[int, np.ndarray] = {}

    def with_circuits(self, circuits: Iterable[QuantumCircuit]) -> Self:
        changed = copy(self)
        changed.circuits = list(circuits)
        return changed

    def with_readout_errors(self, circuit: int, errors: np.ndarray) -> Self:
        """For counts that were taken under another calibration than the compiler saw."""
        changed = copy(self)
        changed._readout_errors = self._readout_errors | {circuit: errors}
        return changed

    def on(self, machine: Machine) -> Self:
        """The same circuits, under the calibration of `machine`."""
        changed = copy(self)
        changed.machine = machine
        return changed

    def readout_errors(self, circuit: int) -> np.ndarray:
        """How often each bit is misread, on the qubit that the circuit measures into it."""
        if circuit in self._readout_errors:
            return self._readout_errors[circuit]
        qubits = self.machine.device.qubits
        measured = _measured_qubits(self.circuits[circuit], self.parts[circuit].events.bits)
        return np.array([qubits[q].readout_error if q in qubits else 0.0 for q in measured])

    def angles(self, circuit: int, batch: Batch) -> np.ndarray:
        return self.parts[circuit].angles(self.circuits[circuit], batch)


def _measured_qubits(circuit: QuantumCircuit, bits: int) -> list[int]:
    """The qubit that is last measured into each of the result's bits, or −1 if none is."""
    register = next((list(found) for found in circuit.cregs if found.name == REGISTER), [])
    wanted = {clbit: bit for bit, clbit in enumerate(register[:bits])}
    qubits = [-1] * bits
    for instruction in reversed(circuit.data):
        if instruction.name == "measure" and instruction.clbits[0] in wanted:
            qubits[wanted.pop(instruction.clbits[0])] = circuit.find_bit(instruction.qubits[0])[0]
        if not wanted:
            break
    return qubits
