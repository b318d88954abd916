"""The compiler's output: circuits, with all that it takes to bind and to read them."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, Literal

import numpy as np
from qiskit import QuantumCircuit

from rbsc.compiler.emit import REGISTER, emit, parameters_of, side_by_side
from rbsc.compiler.pipeline import FINISHING, MERGED, TOMOGRAPHY, Stage
from rbsc.devices.circuits import in_basis, split, with_bits_moved
from rbsc.devices.device import Device
from rbsc.devices.metrics import schedule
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
        # A packed circuit has the copy's number before each name.
        order = _places(rows, [each.name.rpartition("_")[2] for each in circuit.parameters])
        angles = np.empty((batch.size, len(order)))
        # What follows from the inputs that all rows share, such as a layer's angles.
        shared = {name: array for name, array in batch.arrays.items() if len(array) == 1}
        known = self.following(shared, batch.arrays)
        given = known.keys() | batch.arrays.keys()
        lets = [let for let in self.program.lets if let.name not in given]
        sizes = [np.prod(let.recipe.shape) for let in lets if isinstance(let.recipe, Givens)]
        for where, inputs in batch.pieces(_WORKING_SET // int(len(rows) + sum(sizes) + 1)):
            angles[where] = table(derive(lets, inputs | known))[order].T
        return angles

    def following(self, known: Arrays, given: Container[str]) -> Arrays:
        """These arrays, and the `let`s that follow from them alone, but for those `given`."""
        for let in self.program.lets:
            if let.name not in given and all(name in known for name, _ in let.recipe.needs()):
                known = derive([let], known)
        return known


def _places(known: Mapping[str, int], names: Sequence[str]) -> list[int]:
    try:
        return [known[name] for name in names]
    except KeyError as name:
        raise RbscError(f"the circuit has a parameter {name} that rbsc did not make") from None


@dataclass(frozen=True, eq=False)
class Executable:
    """A program compiled for a device. It holds nothing of any run, and no run changes it.

    If it is `packed`, its circuits hold all copies, and `compiled` is that of the first.
    """

    program: Program
    device: Device
    compiled: tuple[CompiledCircuit, ...]  # one for each circuit that the scheme needs
    scheme: Scheme
    settings: dict[str, Any]
    circuits: list[QuantumCircuit]  # the user may edit these
    emitted: tuple[QuantumCircuit, ...]  # duplicates, which show whether that has happened
    packed: tuple[Executable, ...] = ()

    @property
    def copies(self) -> tuple[Executable, ...]:
        """What runs side by side, each as it was compiled for its own qubits; or else itself."""
        return self.packed or (self,)

    def as_edited(self) -> list[Executable]:
        """The copies, with their parts of the circuits as those are now."""
        if not self.packed:
            return [self]
        parts = []
        for number, circuit in enumerate(self.circuits):
            if circuit.num_clbits < self.bits(number)[-1].stop:
                raise RbscError(f"circuit {number} has lost some of its measured bits")
            regions = [copy.compiled[number].program.active for copy in self.packed]
            parts.append(split(circuit, regions, self.bits(number)))
        pairs = zip(self.packed, *parts, strict=True)
        return [replace(copy, circuits=own) for copy, *own in pairs]

    @property
    def has_other_gates(self) -> bool:
        """Whether the user has changed what the circuits do."""
        return [each.data for each in self.circuits] != [each.data for each in self.emitted]

    @property
    def duration(self) -> float:
        """Of the longest circuit, in seconds."""
        if self.has_other_gates:
            # An edit may have added a delay whose length only the device will know.
            with suppress(RbscError):
                return self._longest(self.circuits)
        return self._emitted_duration

    @cached_property
    def _emitted_duration(self) -> float:
        return self._longest(self.emitted)

    def _longest(self, circuits: Sequence[QuantumCircuit]) -> float:
        return max(schedule(circuit, self.device.target).duration for circuit in circuits)

    def on(self, device: Device) -> Executable:
        """The same circuits, under another calibration."""
        return replace(self, device=device, packed=tuple(copy.on(device) for copy in self.packed))

    def bits(self, circuit: int) -> list[range]:
        """Those that each copy measures."""
        ends = accumulate((len(copy.compiled[circuit].measured) for copy in self.copies), initial=0)
        return [range(*pair) for pair in pairwise(ends)]

    @property
    def bit_order(self) -> BitOrder:
        return self.compiled[0].bit_order

    @property
    def dense_layer(self) -> DenseLayer | None:
        """The one dense layer that the circuit is, if so. Permutation twirling needs that."""
        merged = dict(self.compiled[0].stages).get(MERGED)
        return dense_layer_of(merged, self.scheme) if merged and len(self.compiled) == 1 else None

    def angles(self, circuit: int, batch: Batch) -> np.ndarray:
        """A row for each input, which every copy then runs."""
        if self.packed:
            return self.joined(circuit, [copy.angles(circuit, batch) for copy in self.packed])
        return self.compiled[circuit].angles(self.circuits[circuit], batch)

    def joined(self, circuit: int, angles: Sequence[np.ndarray]) -> np.ndarray:
        """The circuit's angles, from those of each of the `copies`."""
        if not self.packed:
            return angles[0]
        columns = {each.name: n for n, each in enumerate(self.emitted[circuit].parameters)}
        names = [each.name for each in self.circuits[circuit].parameters]
        return np.hstack(angles)[:, _places(columns, names)]

    def measured_qubits(self, circuit: int) -> list[int]:
        """The qubit that is last measured into each of the result's bits, or −1 if none is."""
        own, bits = self.circuits[circuit], self.bits(circuit)[-1].stop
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
    emitted = tuple(circuit.copy() for circuit in circuits)
    return Executable(program, device, tuple(compiled), scheme, dict(settings), circuits, emitted)


def packed_together(copies: Sequence[Executable]) -> Executable:
    """The executable that runs these side by side."""
    if len(copies) == 1:
        return copies[0]
    each_circuit = zip(*(copy.circuits for copy in copies), strict=True)
    circuits = [side_by_side(parts, copies[0].device) for parts in each_circuit]
    emitted = tuple(circuit.copy() for circuit in circuits)
    return replace(copies[0], circuits=circuits, emitted=emitted, packed=tuple(copies))


def in_bit_order(executable: Executable, order: BitOrder) -> Executable:
    """An executable with the same circuits, edits included, that measure into other bits."""
    # Nothing that is packed is old enough for the device's order.
    if order == executable.bit_order or executable.packed:
        return executable
    compiled = tuple(CompiledCircuit(each.stages, order) for each in executable.compiled)
    pairs = zip(executable.compiled, compiled, strict=True)
    moves = [list(map(new.measured.index, old.measured)) for old, new in pairs]
    circuits = list(map(with_bits_moved, executable.circuits, moves))
    emitted = tuple(map(with_bits_moved, executable.emitted, moves))
    return replace(executable, compiled=compiled, circuits=circuits, emitted=emitted)
