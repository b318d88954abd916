"""The commands that compile a program, show the result, and list the devices."""

import json
import warnings
from pathlib import Path
from statistics import median
from typing import Annotated, Any

from typer import Argument, Exit, Option

from rbsc.cli.options import AsJson, Html, Verify
from rbsc.cli.output import check_not_read, check_output, check_page, show, show_texts, show_written
from rbsc.cli.sources import (
    Compilation,
    InputSpecs,
    inputs_from,
    is_model,
    is_saved,
    program_from,
    programs_of,
)
from rbsc.errors import RbscError, check_choice
from rbsc.files.atomic import replacing

# Names that scripts may still use, and the passes that do that work now.
_FORMER_PASSES = {"route_general": "reroute", "publish": "paper_choices"}


def compile(
    job: Compilation,
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            help="A .qasm or .qpy file, or a .json file that rbsc itself reads back. "
            "Without it, print OpenQASM.",
        ),
    ] = None,
    qasm: Annotated[int, Option(help="The version of OpenQASM: 3, or 2 for bound circuits.")] = 3,
    inputs: InputSpecs = None,
    verify: Verify = True,
    as_json: AsJson = False,
) -> None:
    """Compile for a device. With inputs, write bound circuits; without, parametrised ones."""
    from rbsc.compiler.verification import verify_before_use
    from rbsc.executor.inputs import checked
    from rbsc.targets.export import SUFFIXES, bound, qasm_text, write_circuits

    check_output(output, (*SUFFIXES, ".json"))
    check_not_read(output, job.source, *inputs or ())
    if output and is_saved(output):
        if inputs:
            raise RbscError("a saved program takes its inputs when it is run; leave out --input")
        if is_model(job.source):
            raise RbscError("a model may have several programs, so write them as .qasm or .qpy")
    compiled = job.of_program_or_model(inputs)
    given = inputs_from(inputs, compiled.program.inputs) if inputs else None
    circuits = compiled.circuits if given is None else bound(compiled.bind(given))
    if verify:
        for each in programs_of(compiled).values():
            batch = None if given is None else checked(each.program.inputs, given)
            verify_before_use(each._build, batch)
    if output is None:
        show_texts("circuits", [qasm_text(circuit, qasm) for circuit in circuits], as_json)
    elif is_saved(output):
        compiled.save(output)
        show_written([output], as_json)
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

        write_report(html, job.source, compiled)
    if stage is None:
        show(compiled.report(), as_json)
        return
    circuits = [dict(compiled.stages(number)) for number in range(len(compiled.circuits))]
    stage = stage if stage in circuits[0] else _FORMER_PASSES.get(stage, stage)
    check_choice("pass", stage, circuits[0])
    show_texts("programs", [str(stages[stage]) for stages in circuits], as_json)


def verify(
    job: Compilation,
    inputs: InputSpecs = None,
    as_json: AsJson = False,
) -> None:
    """Check the emitted circuits against the program, on given or random inputs."""
    compiled = job.of_program_or_model(inputs)
    given = inputs_from(inputs, compiled.program.inputs) if inputs else None
    verification = compiled.verify(given, seed=job.seed)
    show(verification, as_json)
    raise Exit(0 if verification.ok else 1)


def draw(
    job: Compilation,
    picture: Annotated[
        str, Option(help="circuit; or, for a device, placement or passes.")
    ] = "circuit",
    output: Annotated[
        Path | None, Option("--output", "-o", help="An .svg or .png file. Without it, print text.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Draw the circuit, its place on a device, or its size after each pass."""
    from rbsc import pictures
    from rbsc.pictures.page import picture_bytes

    picture = picture.lower()
    check_choice("picture", picture, ("circuit", "placement", "passes"))
    check_output(output, (".png", ".svg"))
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
    from rbsc.files.display import table
    from rbsc.targets.catalog import fake_backends, resolve

    with warnings.catch_warnings(action="ignore", category=UserWarning):
        rows = [_describe(resolve(name).device) for name in names or fake_backends()]
    headings = [key.replace("_", " ") for key in rows[0]]
    print(json.dumps(rows, indent=1) if as_json else table(headings, [[*r.values()] for r in rows]))


def _describe(device: Any) -> dict[str, Any]:
    couplers = device.couplers.values()
    return {
        "name": device.name,
        "qubits": device.size,
        "working_qubits": len(device.qubits),
        "gates": " ".join(sorted({coupler.gate for coupler in couplers})),
        "median_error": round(median([coupler.error for coupler in couplers] or [0]), 4),
    }
