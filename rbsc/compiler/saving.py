"""The file of a compiled program, which docs/formats.md describes."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any, get_args

import numpy as np
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler import InstructionProperties, QubitProperties, Target

from rbsc.compiler.executable import BitOrder, CompiledCircuit, Executable, executable_from, text_of
from rbsc.compiler.pipeline import Stage
from rbsc.devices.catalog import device_of, fake_backends, lifetimes_of, resolve
from rbsc.devices.device import Device
from rbsc.errors import RbscError, check_choice
from rbsc.files.disk import PathLike
from rbsc.files.documents import reading_document, write_document
from rbsc.ir.parser import parse
from rbsc.ir.program import Program
from rbsc.limits import MAX_QUBITS, check_limit, positive_number
from rbsc.measurement.tomography import scheme_from_data, scheme_to_data

FORMAT = ("compiled program", 4)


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


def executable_from_data(content: Mapping[str, Any]) -> Executable:
    program, order = parse(content["program"]), content.get("bit_order", "device")
    check_choice("order of bits", order, get_args(BitOrder))
    stages = [list(_stages_from_data(program, data)) for data in content["circuits"]]
    scheme = scheme_from_data(content["scheme"])
    if not stages or scheme.shape != program.readout.shape:
        raise RbscError("its circuits do not fit its program")
    device, compiled = (
        _device_from_data(content["device"]),
        [CompiledCircuit(s, order) for s in stages],
    )
    return executable_from(program, device, compiled, scheme, content["settings"])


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
