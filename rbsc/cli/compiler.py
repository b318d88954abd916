"""From what is typed to programs and inputs, and the commands that compile and show them."""

import json
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any
from zipfile import BadZipFile, ZipFile

from typer import Argument, Exit, Option

import rbsc
from rbsc.cli.options import AsJson, Html, Placement, Seed, Target, Verify
from rbsc.cli.output import check_output, check_page, show, show_texts, show_written
from rbsc.errors import RbscError, check_choice
from rbsc.files.disk import replacing
from rbsc.ir.inputs import NAME, Input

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

# Names that scripts may still use, and the passes that do that work now.
_FORMER_PASSES = {"route_general": "reroute", "publish": "paper_choices"}


@dataclass
class Compilation(Placement):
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

    @cached_property
    def program(self) -> "rbsc.Program":
        """Without compiling it, so that wrong inputs are refused at once."""
        return self._saved.program if is_saved(self.source) else program_from(self.source)

    @cached_property
    def _saved(self) -> "rbsc.Compiled":
        return rbsc.load(self.source)

    def of_program(self, backend: Any = None) -> "rbsc.Compiled":
        """A saved compiled program as it is, or one compiled for the target or else `backend`."""
        if not is_saved(self.source):
            return rbsc.compile(self.program, **self._keywords(self.target or backend))
        if self.target is not None:
            raise RbscError(f"{self.source} is compiled already, so it takes no --target")
        self.check_not_placed(self.source)
        return self._saved

    def of_program_or_model(self, inputs: list[str] | None = None) -> Any:
        """A compiled program or model. Both have `circuits`, `stages`, `report` and `verify`."""
        if not is_model(self.source):
            return self.of_program()
        if inputs:
            raise RbscError(f"{self.source} is a model, which takes no --input; see `rbsc predict`")
        saved = saved_compiled_model(self.source, self.target, self)
        return saved or rbsc.models.load(self.source).compile(**self._keywords(self.target))

    def _keywords(self, target: Any) -> dict[str, Any]:
        if target is None:
            raise RbscError("name a device with --target; `rbsc targets` lists them")
        words = {"preset": self.preset.lower(), "objective": self.objective.lower()}
        search = {"effort": self.effort, "seed": self.seed, "check_stages": self.check_stages}
        return {"target": target, **search, **words, **self.placement}


def saved_compiled_model(source: Path, target: str | None, placement: Placement) -> Any:
    """None if the file holds something else, such as a model that is still to be compiled."""
    from rbsc.files.documents import is_archive_of
    from rbsc.models.compiled import FORMAT

    if not is_archive_of(FORMAT[0], source):
        return None
    if target is not None:
        raise RbscError(f"{source} is compiled already, so it takes no --target")
    placement.check_not_placed(source)
    return rbsc.models.load_compiled(source)


def program_from(source: Path) -> "rbsc.Program":
    from rbsc.interop.programs import read_program

    if is_model(source):
        raise RbscError(
            f"{source} is no program; for a model, see `rbsc report` and `rbsc predict`"
        )
    if _is_zip(source):
        raise RbscError(f"{source} is no program and no model; give a table of inputs with --input")
    return rbsc.load(source).program if is_saved(source) else read_program(source)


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


def programs_of(compiled: Any) -> dict[str, "rbsc.Compiled"]:
    """The programs of a compiled model, or the one compiled program."""
    return getattr(compiled, "programs", {"Program": compiled})


def compile(
    job: Compilation,
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            help="A .qasm or .qpy file, or one that rbsc itself reads back: .json for a program, "
            "and .npz for a model. Without it, print OpenQASM.",
        ),
    ] = None,
    qasm: Annotated[int, Option(help="The version of OpenQASM: 3, or 2 for bound circuits.")] = 3,
    inputs: InputSpecs = None,
    verify: Verify = True,
    as_json: AsJson = False,
) -> None:
    """Compile for a device. With inputs, write bound circuits; without, parametrised ones."""
    from rbsc.interop.exporting import SUFFIXES, exported, qasm_text, write_circuits
    from rbsc.interop.programs import source_bits
    from rbsc.simulation.ideal.inputs import checked

    check_output(output, job.source, *inputs or (), suffixes=(*SUFFIXES, ".json", ".npz"))
    saves_model = output is not None and output.suffix.lower() == ".npz"
    if saves_model and not is_model(job.source):
        raise RbscError(".npz is for a compiled model; write a program as .json, .qasm or .qpy")
    if output and is_saved(output):
        if inputs:
            raise RbscError("a saved program takes its inputs when it is run; leave out --input")
        if is_model(job.source):
            raise RbscError("a model may have several programs, so write it as .npz, .qasm or .qpy")
    compiled = job.of_program_or_model(inputs)
    given = inputs_from(inputs, compiled.program.inputs) if inputs else None
    programs = programs_of(compiled).values()
    if verify:
        for each in programs:
            batch = None if given is None else checked(each.program.inputs, given)
            each._verify_before_use(batch)
    if output and (is_saved(output) or saves_model):
        compiled.save(output)
        show_written([output], as_json)
        return
    bits = None if is_saved(job.source) or is_model(job.source) else source_bits(job.source)
    circuits = [circuit for each in programs for circuit in exported(each._executable, given, bits)]
    if output is None:
        show_texts("circuits", [qasm_text(circuit, qasm) for circuit in circuits], as_json)
    else:
        show_written(write_circuits(circuits, output, qasm), as_json)


def report(
    job: Compilation,
    stage: Annotated[
        str | None, Option(metavar="PASS", help="Print the program as this pass left it.")
    ] = None,
    html: Html = None,
    as_json: AsJson = False,
) -> None:
    """Show qubits, gates, depth, success probability, and what each pass changed."""
    check_page(html)
    compiled = job.of_program_or_model()
    if html is not None:
        from rbsc.cli.pages import write_report

        write_report(html, job.source, programs_of(compiled))
    if stage is None:
        show(compiled.report(), as_json)
        return
    circuits = [dict(compiled.stages(number)) for number in range(len(compiled.circuits))]
    stage = stage if stage in circuits[0] else _FORMER_PASSES.get(stage, stage)
    check_choice("pass", stage, circuits[0])
    show_texts("programs", [str(stages[stage]) for stages in circuits], as_json)


def verify(job: Compilation, inputs: InputSpecs = None, as_json: AsJson = False) -> None:
    """Check the emitted circuits against the program, on given or random inputs."""
    compiled = job.of_program_or_model(inputs)
    given = inputs_from(inputs, compiled.program.inputs) if inputs else None
    verification = compiled.verify(given, seed=job.seed)
    show(verification, as_json)
    raise Exit(0 if verification.ok else 1)


def draw(
    job: Compilation,
    picture: Annotated[
        str, Option(help="circuit; or, for a device, placement, passes or cuts.")
    ] = "circuit",
    output: Annotated[
        Path | None, Option("--output", "-o", help="An .svg or .png file. Without it, print text.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Draw the circuit, its place on a device, its size after each pass, or its cuts."""
    from rbsc import pictures
    from rbsc.cli.pages import picture_bytes

    picture = picture.lower()
    check_choice("picture", picture, ("circuit", "placement", "passes", "cuts"))
    check_output(output, suffixes=(".png", ".svg"))
    if output is None:
        if picture != "circuit":
            raise RbscError(f"the {picture} picture has no text form; name a file with --output")
        text = pictures.circuit_text(program_from(job.source))
        print(json.dumps({"text": text}) if as_json else text)
        return
    if picture == "circuit":
        figure = pictures.circuit(program_from(job.source))
    else:
        figure = getattr(pictures, picture)(job.of_program())
    with replacing(output) as file:
        file.write(picture_bytes(figure, output.suffix.lower()[1:]))
    show_written([output], as_json)


def targets(
    names: Annotated[
        list[str] | None, Argument(help="Devices to describe; all of them by default.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """List the devices that can be named as a target."""
    from rbsc.devices.snapshots import from_snapshots
    from rbsc.files.display import table

    def described() -> list[dict[str, Any]]:
        from rbsc.devices.catalog import fake_backends, resolve, summary_of

        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return [summary_of(resolve(name)) for name in names or fake_backends()]

    rows = described() if names else from_snapshots("targets", described)
    headings = [key.replace("_", " ") for key in rows[0]]
    print(json.dumps(rows, indent=1) if as_json else table(headings, [[*r.values()] for r in rows]))
