"""Compiled programs as files. See docs/formats.md."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler import InstructionProperties, QubitProperties, Target

from rbsc.errors import RbscError
from rbsc.files.atomic import PathLike
from rbsc.files.documents import reading_document, write_document
from rbsc.ir.parser import parse
from rbsc.ir.program import Program
from rbsc.limits import MAX_QUBITS, check_limit, positive_number
from rbsc.passes.pipeline import Stage
from rbsc.readout.tomography import scheme_from_data, scheme_to_data
from rbsc.targets.build import Build, Part, text_of
from rbsc.targets.catalog import Machine, machine_of

FORMAT = ("compiled program", 2)


def save_build(build: Build, path: PathLike) -> None:
    """The circuits are kept as their last stage, from which they are emitted again as they were."""
    content = {
        "program": text_of(build.program),
        "settings": build.settings,
        "scheme": scheme_to_data(build.scheme),
        "device": _machine_to_data(build.machine),
        "circuits": [list(_stages_to_data(build.program, part)) for part in build.parts],
    }
    write_document(path, *FORMAT, content)


def load_build(path: PathLike) -> Build:
    with reading_document(path, *FORMAT) as content:
        program = parse(content["program"])
        parts = [Part(list(_stages_from_data(program, data))) for data in content["circuits"]]
        scheme = scheme_from_data(content["scheme"])
        if not parts or scheme.shape != program.readout.shape:
            raise RbscError("its circuits do not fit its program")
        machine = _machine_from_data(content["device"])
        return Build(program, machine, parts, scheme, content["settings"])


def _machine_to_data(machine: Machine) -> dict[str, Any]:
    return {
        "name": machine.device.name,
        "rep_delay": machine.rep_delay,
        "snapshot": machine.is_snapshot,
        **target_to_data(machine.target),
    }


def _machine_from_data(data: dict[str, Any]) -> Machine:
    # Version 1 has neither "rep_delay" nor "snapshot".
    delay = data.get("rep_delay")
    return machine_of(_target_from_data(data), data["name"])._replace(
        rep_delay=delay and positive_number("rep_delay", delay),
        is_snapshot=bool(data.get("snapshot")),
    )


def _stages_to_data(source: Program, part: Part) -> Iterator[dict[str, Any]]:
    for (_, before), (name, after) in pairwise([Stage("", source), *part.stages]):
        text = None if after == before else text_of(after)
        yield {"pass": name, "program": text, "notes": after.notes, "layout": after.layout}


def _stages_from_data(program: Program, stages: list[dict[str, Any]]) -> Iterator[Stage]:
    for data in stages:
        program = program if data["program"] is None else parse(data["program"])
        layout = tuple((source, qubit) for source, qubit in data["layout"])
        yield Stage(data["pass"], replace(program, notes=tuple(data["notes"]), layout=layout))


def target_to_data(target: Target) -> dict[str, Any]:
    lifetimes = [
        [getattr(properties, name, None) for name in ("t1", "t2")]
        for properties in target.qubit_properties or ()
    ]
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
