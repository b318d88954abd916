"""The file of a compiled program, which docs/formats.md describes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise, takewhile
from typing import Any, get_args

from rbsc.compiler.executable import (
    BitOrder,
    CompiledCircuit,
    Executable,
    executable_from,
    packed_together,
    text_of,
)
from rbsc.compiler.pipeline import Stage
from rbsc.devices.saving import device_from_data, device_to_data
from rbsc.errors import RbscError, check_choice
from rbsc.files.disk import PathLike
from rbsc.files.documents import reading_document, write_document
from rbsc.ir.parser import parse
from rbsc.ir.program import Program
from rbsc.measurement.tomography import scheme_from_data, scheme_to_data

FORMAT = ("compiled program", 5)


def save_executable(executable: Executable, path: PathLike) -> None:
    write_document(path, *FORMAT, executable_to_data(executable))


def executable_to_data(executable: Executable) -> dict[str, Any]:
    """The circuits are kept as their last stage, from which they are emitted again as they were."""
    first, *others = ([each.stages for each in copy.compiled] for copy in executable.copies)
    return {
        "program": text_of(executable.program),
        "settings": executable.settings,
        "bit_order": executable.bit_order,
        "scheme": scheme_to_data(executable.scheme),
        "device": device_to_data(executable.device),
        "circuits": [list(_stages_to_data(executable.program, stages)) for stages in first],
        "copies": [list(map(_difference_to_data, first, copy)) for copy in others],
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
    device, settings = device_from_data(content["device"]), content["settings"]
    others = [
        [_difference_from_data(*pair) for pair in zip(stages, copy, strict=True)]
        for copy in content.get("copies", ())
    ]
    compiled = [[CompiledCircuit(each, order) for each in copy] for copy in (stages, *others)]
    for circuit in zip(*compiled, strict=True):
        qubits = [qubit for copy in circuit for qubit in copy.program.active]
        if len(set(qubits)) < len(qubits):
            raise RbscError("two of its copies share a qubit")
    copies = [executable_from(program, device, each, scheme, settings) for each in compiled]
    return packed_together(copies)


def _difference_to_data(first: Sequence[Stage], own: Sequence[Stage]) -> dict[str, Any]:
    """Copies part only where they are placed."""
    shared = len([*takewhile(lambda pair: pair[0] == pair[1], zip(first, own, strict=False))])
    return {
        "shared": shared,
        "stages": list(_stages_to_data(own[shared - 1].program, own[shared:])),
    }


def _difference_from_data(first: list[Stage], data: Mapping[str, Any]) -> list[Stage]:
    shared = first[: data["shared"]]
    return [*shared, *_stages_from_data(shared[-1].program, data["stages"])]


def _stages_to_data(source: Program, stages: Sequence[Stage]) -> Iterator[dict[str, Any]]:
    for (_, before), (name, after) in pairwise([Stage("", source), *stages]):
        text = None if after == before else text_of(after)
        yield {"pass": name, "program": text, "notes": after.notes, "layout": after.layout}


def _stages_from_data(program: Program, stages: list[dict[str, Any]]) -> Iterator[Stage]:
    for data in stages:
        program = program if data["program"] is None else parse(data["program"])
        layout = tuple((source, qubit) for source, qubit in data["layout"])
        yield Stage(data["pass"], replace(program, notes=tuple(data["notes"]), layout=layout))
