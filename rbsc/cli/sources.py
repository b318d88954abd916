"""From what is typed on the command line to programs and inputs."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zipfile import BadZipFile, ZipFile

from rbsc.errors import RbscError, check_choice
from rbsc.ir.inputs import NAME, Input

if TYPE_CHECKING:
    from rbsc.compiler.compiled import Compiled
    from rbsc.ir.program import Program

_ZIP_MARK = b"PK\x03\x04"


def compiled_from(
    source: Path, target: Any, preset: str, objective: str, effort: float, seed: int
) -> Compiled:
    """A saved compiled program as it is, or a program compiled for `target`."""
    from rbsc.compiler.compiled import load
    from rbsc.compiler.compiling import compile

    if is_saved(source):
        if target is not None:
            raise RbscError(f"{source} is compiled already, so it takes no --target")
        return load(source)
    program = program_from(source)
    if target is None:
        raise RbscError("name a device with --target; `rbsc targets` lists them")
    settings: dict[str, Any] = {"preset": preset.lower(), "objective": objective.lower()}
    return compile(program, target, effort=effort, seed=seed, **settings)


def program_from(source: Path) -> Program:
    from rbsc.interop.programs import read_program

    if is_model(source):
        raise RbscError(
            f"{source} is no program; for a model, see `rbsc report` and `rbsc predict`"
        )
    if _is_zip(source):
        raise RbscError(f"{source} is no program and no model; give a table of inputs with --input")
    if is_saved(source):
        from rbsc.compiler.compiled import load

        return load(source).program
    return read_program(source)


def is_model(source: Path) -> bool:
    """A zip archive of arrays, which a workbook is not."""
    if not _is_zip(source):
        return False
    try:
        with ZipFile(source) as archive:
            return all(name.endswith(".npy") for name in archive.namelist())
    except (BadZipFile, NotImplementedError, ValueError, OSError):
        # A model that is cut short is still refused as a model.
        return source.suffix.lower() != ".xlsx"


def _is_zip(source: Path) -> bool:
    try:
        with open(source, "rb") as file:
            return file.read(len(_ZIP_MARK)) == _ZIP_MARK
    except OSError:
        return False


def is_saved(source: Path) -> bool:
    return source.suffix.lower() == ".json"


def inputs_from(specs: list[str] | None, needs: Mapping[str, Input]) -> dict[str, Any]:
    from rbsc.files.arrays import read_named

    inputs: dict[str, Any] = {}
    for spec in specs or ():
        name, equals, value = spec.partition("=")
        if equals and NAME.fullmatch(name):
            check_choice("input", name, needs)
            found = {name: _value(value, name, needs[name])}
        else:
            found = read_named(spec)
        for name in found.keys() & inputs.keys():
            raise RbscError(f"input {name!r} is given twice")
        inputs |= found
    return inputs


def _value(text: str, name: str, need: Input) -> Any:
    from rbsc.files.arrays import read_input

    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        return read_input(text, name, need)
    return numbers[0] if len(numbers) == 1 and not need.shape else numbers
