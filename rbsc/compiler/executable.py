"""The compiler's output: circuits, with all that it takes to bind and to read them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from qiskit import QuantumCircuit

from rbsc.compiler.emit import REGISTER, emit, parameters_of
from rbsc.compiler.pipeline import FINISHING, MERGED, TOMOGRAPHY, Stage
from rbsc.devices.circuits import in_basis, with_bits_moved
from rbsc.devices.device import Device
from rbsc.errors import RbscError
from rbsc.ir.program import Program
from rbsc.ir.readouts import Parities
from rbsc.ir.recipes import Givens
from rbsc.ir.registers import Register
from rbsc.limits import MAX_ARRAY_ENTRIES, check_limit
from rbsc.measurement.dense_layer import DenseLayer, dense_layer_of
from rbsc.measurement.events import Events, events_of
from rbsc.measurement.schemes.base import Scheme
from rbsc.simulation.ideal.derive import derive
from rbsc.simulation.ideal.inputs import AngleTable, Arrays, Batch

# Binding works on pieces of a batch that hold about this many numbers, to bound its memory.
_WORKING_SET = 2**20

# Which qubit each bit measures: those of the readout first, or all in the device's order. Files up
# to version 3 have the latter, and keep it, so that counts taken with them still decode.
BitOrder = Literal["readout", "device"]


def text_of(program: Program) -> str:
    """The program's text without its notes, which say nothing of its value."""
    return str(replace(program, notes=()))


class CompiledCircuit:
    """The stages that led to a circuit. The last is the circuit itself, as a program."""

    def __init__(self, stages: Sequence[Stage], bit_order: BitOrder = "readout") -> None:
        self.stages, self.bit_order = tuple(stages), bit_order
        self.program = stages[-1].program

    @cached_property
    def measured(self) -> Register:
        """The qubit that each bit measures."""
        if self.bit_order == "device":
            return self.program.measured
        read = self.program.readout.qubits
        if isinstance(self.program.readout, Parities):
            # These come in the order in which the Pauli products name them.
            placed = dict(zip(self.counted.readout.qubits, read, strict=True))
            read = tuple(placed[q] for q in self.stages[0].program.readout.qubits if q in placed)
        return tuple(dict.fromkeys([*read, *self.program.measured]))

    @property
    def counted(self) -> Program:
        """The simplest program whose value is the circuit's frequencies."""
        return dict(self.stages)[TOMOGRAPHY]

    @property
    def mapped(self) -> Program:
        """The last stage in the language's own gates, which are on the device's couplers."""
        steps = pairwise(self.stages)
        return next((old.program for old, new in steps if new.name in FINISHING), self.program)

    @property
    def is_scheduled(self) -> bool:
        return "delay" in self.program.gate_names

    @cached_property
    def text(self) -> str:
        return text_of(self.program)

    @cached_property
    def events(self) -> Events:
        return events_of(self.program, self.measured)

    @cached_property
    def _parameters(self) -> tuple[dict[str, int], AngleTable]:
        names = parameters_of(self.program)
        return {name: row for row, name in enumerate(names.values())}, AngleTable(list(names))

    def angles(self, circuit: QuantumCircuit, batch: Batch) -> np.ndarray:
        """A row for each input, and a column for each of `circuit.parameters`.

        An array of the batch stands in for a `let` of its name.
        """
        check_limit("angles to bind", batch.size * circuit.num_parameters, MAX_ARRAY_ENTRIES)
        rows, table = self._parameters
        try:
            order = [rows[parameter.name] for parameter in circuit.parameters]
        except KeyError as name:
            raise RbscError(f"the circuit has a parameter {name} that rbsc did not make") from None
        angles = np.empty((batch.size, len(order)))
        known = self._shared(batch)
        given = known.keys() | batch.arrays.keys()
        lets = [let for let in self.program.lets if let.name not in given]
        sizes = [np.prod(let.recipe.shape) for let in lets if isinstance(let.recipe, Givens)]
        for where, inputs in batch.pieces(_WORKING_SET // int(len(rows) + sum(sizes) + 1)):
            angles[where] = table(derive(lets, inputs | known))[order].T
        return angles

    def _shared(self, batch: Batch) -> Arrays:
        """What follows from the inputs that all rows share, such as a layer's angles."""
        known = {name: array for name, array in batch.arrays.items() if len(array) == 1}
        for let in self.program.lets:
            if let.name not in batch.arrays and all(
                name in known for name, _ in let.recipe.needs()
            ):
                known = derive([let], known)
        return known


@dataclass(frozen=True, eq=False)
class Executable:
    """A program compiled for a device. It holds nothing of any run, and no run changes it."""

    program: Program
    device: Device
    compiled: tuple[CompiledCircuit, ...]  # one for each circuit that the scheme needs
    scheme: Scheme
    settings: dict[str, Any]
    circuits: list[QuantumCircuit]  # the user may edit these
    emitted: tuple[QuantumCircuit, ...]  # copies, which show whether that has happened

    @property
    def bit_order(self) -> BitOrder:
        return self.compiled[0].bit_order

    @property
    def dense_layer(self) -> DenseLayer | None:
        """The one dense layer that the circuit is, if so. Permutation twirling needs that."""
        merged = dict(self.compiled[0].stages).get(MERGED)
        return dense_layer_of(merged, self.scheme) if merged and len(self.compiled) == 1 else None

    def angles(self, circuit: int, batch: Batch) -> np.ndarray:
        return self.compiled[circuit].angles(self.circuits[circuit], batch)

    def measured_qubits(self, circuit: int) -> list[int]:
        """The qubit that is last measured into each of the result's bits, or −1 if none is."""
        own, bits = self.circuits[circuit], self.compiled[circuit].events.bits
        register = next((list(found) for found in own.cregs if found.name == REGISTER), [])
        wanted = {clbit: bit for bit, clbit in enumerate(register[:bits])}
        qubits = [-1] * bits
        for step in reversed(own.data):
            if step.name == "measure" and step.clbits[0] in wanted:
                qubits[wanted.pop(step.clbits[0])] = own.find_bit(step.qubits[0])[0]
            if not wanted:
                break
        return qubits


def executable_from(
    program: Program,
    device: Device,
    compiled: Sequence[CompiledCircuit],
    scheme: Scheme,
    settings: Mapping[str, Any],
) -> Executable:
    """Emit the Qiskit circuit of each compiled one."""
    target = device.target
    circuits = [in_basis(emit(each.program, target, each.measured), target) for each in compiled]
    copies = tuple(circuit.copy() for circuit in circuits)
    return Executable(program, device, tuple(compiled), scheme, dict(settings), circuits, copies)


def in_bit_order(executable: Executable, order: BitOrder) -> Executable:
    """An executable with the same circuits, edits included, that measure into other bits."""
    if order == executable.bit_order:
        return executable
    compiled = tuple(CompiledCircuit(each.stages, order) for each in executable.compiled)
    pairs = zip(executable.compiled, compiled, strict=True)
    moves = [list(map(new.measured.index, old.measured)) for old, new in pairs]
    circuits = list(map(with_bits_moved, executable.circuits, moves))
    emitted = tuple(map(with_bits_moved, executable.emitted, moves))
    return replace(executable, compiled=compiled, circuits=circuits, emitted=emitted)
