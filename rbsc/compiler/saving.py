"""The file of a compiled program, which docs/formats.md describes."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any, get_args

from rbsc.compiler.executable import BitOrder, CompiledCircuit, Executable, executable_from, text_of
from rbsc.compiler.pipeline import Stage
from rbsc.devices.saving import device_from_data, device_to_data
from rbsc.errors import RbscError, check_choice
from rbsc.files.disk import PathLike
from rbsc.files.documents import reading_document, write_document
from rbsc.ir.parser import parse
from rbsc.ir.program import Program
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
        "device": device_to_data(executable.device),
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
    device = device_from_data(content["device"])
    compiled = [CompiledCircuit(s, order) for s in stages]
    return executable_from(program, device, compiled, scheme, content["settings"])


def _stages_to_data(source: Program, compiled: CompiledCircuit) -> Iterator[dict[str, Any]]:
    for (_, before), (name, after) in pairwise([Stage("", source), *compiled.stages]):
        text = None if after == before else text_of(after)
        yield {"pass": name, "program": text, "notes": after.notes, "layout": after.layout}


def _stages_from_data(program: Program, stages: list[dict[str, Any]]) -> Iterator[Stage]:
    for data in stages:
        program = program if data["program"] is None else parse(data["program"])
        layout = tuple((source, qubit) for source, qubit in data["layout"])
        yield Stage(data["pass"], replace(program, notes=tuple(data["notes"]), layout=layout))
