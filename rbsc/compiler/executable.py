"""What compiling produces: circuits, with all that it takes to bind and to read them.

A build is saved as one file, which docs/formats.md describes.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal, Self, get_args

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler import InstructionProperties, QubitProperties, Target

from rbsc.compiler.emit import REGISTER, emit, parameters_of
from rbsc.compiler.passes.faults import flips_by_gates
from rbsc.compiler.pipeline import FINISHING, MERGED, TOMOGRAPHY, Stage
from rbsc.devices.catalog import device_of, fake_backends, lifetimes_of, resolve
from rbsc.devices.circuits import in_basis, retimed, with_bits_moved
from rbsc.devices.device import Device
from rbsc.errors import RbscError, check_choice
from rbsc.files.disk import PathLike
from rbsc.files.documents import reading_document, write_document
from rbsc.ir.parser import parse
from rbsc.ir.program import Program
from rbsc.ir.readouts import Parities
from rbsc.ir.recipes import Givens, Let, WithReference
from rbsc.ir.registers import Register
from rbsc.limits import MAX_ARRAY_ENTRIES, MAX_QUBITS, check_limit, positive_number
from rbsc.measurement.dense_layer import DenseLayer, dense_layer_of
from rbsc.measurement.events import Events, events_of
from rbsc.measurement.schemes.base import Scheme
from rbsc.measurement.schemes.interference import Ancilla
from rbsc.measurement.tomography import scheme_from_data, scheme_to_data
from rbsc.simulation.ideal.derive import derive
from rbsc.simulation.ideal.inputs import AngleTable, Arrays, Batch

# Binding works on pieces of a batch that hold about this many numbers, to bound its memory.
_WORKING_SET = 2**20

FORMAT = ("compiled program", 4)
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

    def with_lets(self, lets: Mapping[str, Let]) -> "CompiledCircuit":
        """With these in the place of those that have their names, in every stage."""
        return CompiledCircuit(
            [
                Stage(name, replace(program, lets=tuple(lets.get(x.name, x) for x in program.lets)))
                for name, program in self.stages
            ],
            self.bit_order,
        )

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


class Executable:
    """A program compiled for a machine: the circuits that its scheme needs, and a part for each."""

    def __init__(
        self,
        program: Program,
        device: Device,
        compiled: Sequence[CompiledCircuit],
        scheme: Scheme,
        settings: Mapping[str, Any],
    ) -> None:
        self.program, self.device, self.compiled = program, device, tuple(compiled)
        self.scheme, self.settings = scheme, dict(settings)
        self.circuits = [
            in_basis(emit(compiled.program, device.target, compiled.measured), device.target)
            for compiled in self.compiled
        ]
        # The user may edit `circuits` in place. These copies show whether that has happened.
        self.emitted = tuple(circuit.copy() for circuit in self.circuits)
        self._readout_errors: dict[int, np.ndarray] = {}

    def with_circuits(self, circuits: Iterable[QuantumCircuit]) -> Self:
        changed = copy(self)
        changed.circuits = list(circuits)
        return changed

    @property
    def bit_order(self) -> BitOrder:
        return self.compiled[0].bit_order

    def with_bit_order(self, order: BitOrder) -> Self:
        """The same circuits, with any edits, measuring into other bits."""
        if order == self.bit_order:
            return self
        changed = copy(self)
        changed.compiled = tuple(
            CompiledCircuit(compiled.stages, order) for compiled in self.compiled
        )
        moves = [
            list(map(new.measured.index, old.measured))
            for old, new in zip(self.compiled, changed.compiled, strict=True)
        ]
        changed.circuits = list(map(with_bits_moved, self.circuits, moves))
        changed.emitted = tuple(map(with_bits_moved, self.emitted, moves))
        return changed

    def with_share(self, share: float | None) -> Self:
        """With this share of the state in the reference, if the loader is what puts it there."""
        added = {let.name: let.recipe for let in self.compiled[0].counted.lets}
        for let in self.program.lets:
            added.pop(let.name, None)
        lets = {
            name: Let(name, replace(recipe, share=share))
            for name, recipe in added.items()
            if share and isinstance(recipe, WithReference) and recipe.share != share
        }
        if not (share and lets and isinstance(self.scheme, Ancilla)):
            return self
        changed = copy(self)
        changed.scheme = replace(self.scheme, share=share)
        changed.compiled = tuple(compiled.with_lets(lets) for compiled in self.compiled)
        return changed

    def with_readout_errors(self, circuit: int, errors: np.ndarray) -> Self:
        """For counts that were taken under another calibration than the compiler saw."""
        changed = copy(self)
        changed._readout_errors = self._readout_errors | {circuit: errors}
        return changed

    def misreading(self, chances: Callable[[int], tuple[float, float]]) -> Self:
        """For counts from a device that misreads each qubit's 0 and 1 with these chances."""
        changed = self
        for number, (circuit, compiled) in enumerate(
            zip(self.circuits, self.compiled, strict=True)
        ):
            measured = _measured_qubits(circuit, compiled.events.bits)
            errors = [chances(qubit) if qubit >= 0 else (0.0, 0.0) for qubit in measured]
            changed = changed.with_readout_errors(number, np.array(errors))
        return changed

    def on(self, device: Device) -> Self:
        """The same circuits, under the calibration of `device`, and in ticks of its clock."""
        changed, dt, timing = copy(self), self.device.target.dt, device.timing
        changed.device = device
        if dt and timing and not math.isclose(dt, timing.dt):
            changed.circuits = [retimed(circuit, dt, timing) for circuit in self.circuits]
            changed.emitted = tuple(retimed(circuit, dt, timing) for circuit in self.emitted)
        return changed

    def readout_errors(self, circuit: int) -> np.ndarray:
        """How often each bit is misread, on the qubit that the circuit measures into it.

        Where they are known apart, a second axis has the chances for a 0 and for a 1.
        """
        if circuit in self._readout_errors:
            return self._readout_errors[circuit]
        qubits = self.device.qubits
        measured = _measured_qubits(self.circuits[circuit], self.compiled[circuit].events.bits)
        return np.array([qubits[q].readout_error if q in qubits else 0.0 for q in measured])

    def soft_weights(self, circuit: int) -> np.ndarray | None:
        """For each bit that no value is read from: the chance that a stray 1 there was misread.

        It then did the outputs no harm. None if there is no such bit.
        """
        compiled, device = self.compiled[circuit], self.device
        if not (spare := compiled.events.spare).any():
            return None
        by_gates = flips_by_gates(compiled.mapped, device)
        misread = self.readout_errors(circuit).reshape(len(spare), -1)[:, 0]
        flipped = np.array([by_gates[qubit] for qubit in compiled.measured])
        return spare * misread / (misread + flipped).clip(np.finfo(float).tiny)

    def angles(self, circuit: int, batch: Batch) -> np.ndarray:
        return self.compiled[circuit].angles(self.circuits[circuit], batch)

    @property
    def dense_layer(self) -> DenseLayer | None:
        """If that is all that the build is, so that it can be shuffled."""
        merged = dict(self.compiled[0].stages).get(MERGED)
        return dense_layer_of(merged, self.scheme) if merged and len(self.compiled) == 1 else None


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


def save_executable(executable: Executable, path: PathLike) -> None:
    write_document(path, *FORMAT, executable_to_data(executable))


def executable_to_data(executable: Executable) -> dict[str, Any]:
    """The circuits are kept as their last stage, from which they are emitted again as they were."""
    return {
        "program": text_of(executable.program),
        "settings": executable.settings,
        "bit_order": executable.bit_order,
        "scheme": scheme_to_data(executable.scheme),
        "device": _device_to_data(executable.device),
        "circuits": [
            list(_stages_to_data(executable.program, compiled)) for compiled in executable.compiled
        ],
    }


def load_executable(path: PathLike) -> Executable:
    with reading_document(path, *FORMAT) as content:
        return executable_from_data(content)


def bit_order_in(content: Mapping[str, Any]) -> BitOrder:
    order = content.get("bit_order", "device")
    check_choice("order of bits", order, get_args(BitOrder))
    return order


def executable_from_data(content: Mapping[str, Any]) -> Executable:
    program, order = parse(content["program"]), bit_order_in(content)
    compiled_circuits = [
        CompiledCircuit(list(_stages_from_data(program, data)), order)
        for data in content["circuits"]
    ]
    scheme = scheme_from_data(content["scheme"])
    if not compiled_circuits or scheme.shape != program.readout.shape:
        raise RbscError("its circuits do not fit its program")
    return Executable(
        program,
        _device_from_data(content["device"]),
        compiled_circuits,
        scheme,
        content["settings"],
    )


def _device_to_data(device: Device) -> dict[str, Any]:
    return {
        "name": device.name,
        "rep_delay": device.rep_delay,
        "snapshot": device.is_snapshot,
        "dt": device.target.dt,
        **target_to_data(device.target),
        **effects_to_data(device),
    }


def effects_to_data(device: Device) -> dict[str, Any]:
    """What the noise model needs besides the target."""
    return {
        "zz": [[*pair, hertz] for pair, hertz in device.zz.items()],
        "misreads": [[qubit, *chances] for qubit, chances in device.assignment_errors.items()],
    }


def _device_from_data(data: dict[str, Any]) -> Device:
    # Version 1 has only the name and the target.
    target, delay = _target_from_data(data), data.get("rep_delay")
    if "zz" not in data and data["name"] in fake_backends():
        snapshot = resolve(data["name"])
        if target_to_data(snapshot.target) == target_to_data(target):
            data = data | effects_to_data(snapshot) | {"dt": snapshot.target.dt}
    if data.get("dt"):
        target.dt = positive_number("dt", data["dt"])
    zz = {(int(a), int(b)): float(hertz) for a, b, hertz in data.get("zz", ())}
    assignment_errors = {
        int(q): (float(zero), float(one)) for q, zero, one in data.get("misreads", ())
    }
    chances = [chance for pair in assignment_errors.values() for chance in pair]
    if not (np.isfinite([*zz.values()]).all() and all(0 <= chance <= 1 for chance in chances)):
        raise RbscError("its device has a ZZ rate or a readout error that cannot be")
    return replace(
        device_of(target, data["name"], zz, assignment_errors),
        rep_delay=delay and positive_number("rep_delay", delay),
        is_snapshot=bool(data.get("snapshot")),
    )


def _stages_to_data(source: Program, compiled: CompiledCircuit) -> Iterator[dict[str, Any]]:
    for (_, before), (name, after) in pairwise([Stage("", source), *compiled.stages]):
        text = None if after == before else text_of(after)
        yield {"pass": name, "program": text, "notes": after.notes, "layout": after.layout}


def _stages_from_data(program: Program, stages: list[dict[str, Any]]) -> Iterator[Stage]:
    for data in stages:
        program = program if data["program"] is None else parse(data["program"])
        layout = tuple((source, qubit) for source, qubit in data["layout"])
        yield Stage(data["pass"], replace(program, notes=tuple(data["notes"]), layout=layout))


def target_to_data(target: Target) -> dict[str, Any]:
    lifetimes = lifetimes_of(target)
    instructions = {
        name: [
            [qubits, getattr(properties, "error", None), getattr(properties, "duration", None)]
            for qubits, properties in sorted(target[name].items())
        ]
        for name in sorted(get_standard_gate_name_mapping().keys() & target.operation_names)
    }
    return {"qubits": target.num_qubits, "lifetimes": lifetimes, "instructions": instructions}


def _target_from_data(data: dict[str, Any]) -> Target:
    check_limit("qubits on the device", data["qubits"], MAX_QUBITS)
    lifetimes = [QubitProperties(t1, t2) for t1, t2 in data["lifetimes"]]
    target = Target(num_qubits=data["qubits"], qubit_properties=lifetimes or None)
    standard = get_standard_gate_name_mapping()
    for name, uses in data["instructions"].items():
        properties = {
            qubits and tuple(qubits): InstructionProperties(duration, error)
            for qubits, error, duration in uses
        }
        target.add_instruction(standard[name], None if None in properties else properties)
    return target
