"""Compiled programs as files. See docs/formats.md."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

from rbsc.build import Build, Part
from rbsc.errors import RbscError
from rbsc.files.atomic import PathLike
from rbsc.files.documents import reading_document, write_document
from rbsc.ir.parser import parse
from rbsc.ir.program import Program
from rbsc.passes.pipeline import Stage
from rbsc.passes.tomography import Scheme
from rbsc.targets.catalog import machine_of
from rbsc.targets.snapshot import target_from_data, target_to_data

FORMAT = ("compiled program", 1)


def save_build(build: Build, path: PathLike) -> None:
    """The circuits are kept as their last stage, from which they are emitted again as they were."""
    target, device, max_shots = build.machine
    content = {
        "program": _text(build.program),
        "settings": build.settings,
        "scheme": build.scheme._asdict(),
        "device": {"name": device.name, "max_shots": max_shots, **target_to_data(target)},
        "circuits": [list(_stages_to_data(build.program, part)) for part in build.parts],
    }
    write_document(path, *FORMAT, content)


def load_build(path: PathLike) -> Build:
    with reading_document(path, *FORMAT) as content:
        program = parse(content["program"])
        parts = [Part(list(_stages_from_data(program, data))) for data in content["circuits"]]
        scheme = Scheme(**content["scheme"] | {"shape": tuple(content["scheme"]["shape"])})
        if not parts or scheme.shape != program.readout.shape:
            raise RbscError("its circuits do not fit its program")
        device = content["device"]
        machine = machine_of(target_from_data(device), device["name"], device["max_shots"])
        return Build(program, machine, parts, scheme, content["settings"])


def _text(program: Program) -> str:
    return str(replace(program, notes=()))


def _stages_to_data(source: Program, part: Part) -> Iterator[dict[str, Any]]:
    for (_, before), (name, after) in pairwise([Stage("", source), *part.stages]):
        text = None if after == before else _text(after)
        yield {"pass": name, "program": text, "notes": after.notes, "layout": after.layout}


def _stages_from_data(program: Program, stages: list[dict[str, Any]]) -> Iterator[Stage]:
    for data in stages:
        program = program if data["program"] is None else parse(data["program"])
        layout = tuple((source, qubit) for source, qubit in data["layout"])
        yield Stage(data["pass"], replace(program, notes=tuple(data["notes"]), layout=layout))
