"""From what is typed on the command line to programs and inputs."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from zipfile import BadZipFile, ZipFile

from typer import Argument, Option

from rbsc.cli.options import Seed, Target
from rbsc.errors import RbscError, check_choice
from rbsc.ir.inputs import NAME, Input

if TYPE_CHECKING:
    from rbsc.compiler.compiled import Compiled
    from rbsc.ir.program import Program

InputSpecs = Annotated[
    list[str] | None,
    Option(
        "--input",
        "-i",
        metavar="[NAME=]FILE",
        help="An input from .npy, .npz, CSV, .xlsx or JSON, or written out as x=1,2,3. "
        "An .npz or JSON file without a name gives all of its arrays. Repeat as needed.",
    ),
]
Source = Annotated[
    Path,
    Argument(metavar="FILE", help="An .rbs, OpenQASM or QPY program, or a saved compiled program."),
]
Preset = Annotated[str, Option(help="default, or paper for the circuits as published.")]
Objective = Annotated[str, Option(help="What to optimise: fidelity, gates or depth.")]
_ZIP_MARK = b"PK\x03\x04"


@dataclass
class Compilation:
    """A file, and how to compile it: the options of every command that compiles."""

    source: Source
    target: Target = None
    preset: Preset = "default"
    objective: Objective = "fidelity"
    effort: Annotated[float, Option(help="How long to search, as a multiple of the default.")] = 1.0
    seed: Seed = 0
    check_stages: Annotated[
        bool, Option(help="Execute every stage, and name the first pass that changes the value.")
    ] = False

    def of_program(self, backend: Any = None) -> "Compiled":
        """A saved compiled program as it is, or one compiled for the target or else `backend`."""
        from rbsc.compiler.compiled import load
        from rbsc.compiler.compiling import compile

        if not is_saved(self.source):
            return compile(program_from(self.source), **self._keywords(self.target or backend))
        if self.target is not None:
            raise RbscError(f"{self.source} is compiled already, so it takes no --target")
        return load(self.source)

    def of_program_or_model(self, inputs: list[str] | None = None) -> Any:
        """Both kinds have `circuits`, `stages`, `report` and `verify`."""
        if not is_model(self.source):
            return self.of_program()
        from rbsc.models.registry import load

        if inputs:
            raise RbscError(f"{self.source} is a model, which takes no --input; see `rbsc predict`")
        return load(self.source).compile(**self._keywords(self.target))

    def _keywords(self, target: Any) -> dict[str, Any]:
        if target is None:
            raise RbscError("name a device with --target; `rbsc targets` lists them")
        words = {"preset": self.preset.lower(), "objective": self.objective.lower()}
        search = {"effort": self.effort, "seed": self.seed, "check_stages": self.check_stages}
        return {"target": target, **search, **words}


def program_from(source: Path) -> "Program":
    from rbsc.interop.programs import read_program

    if is_model(source):
        raise RbscError(
            f"{source} is no program; for a model, see `rbsc report` and `rbsc predict`"
        )
    if _is_zip(source):
        raise RbscError(f"{source} is no program and no model; give a table of inputs with --input")
    return Compilation(source).of_program().program if is_saved(source) else read_program(source)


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


def programs_of(compiled: Any) -> dict[str, "Compiled"]:
    """The programs of a compiled model, or the one compiled program."""
    return getattr(compiled, "programs", {"Program": compiled})
