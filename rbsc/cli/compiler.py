"""The commands that compile, and look at the result."""

import json
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from rbsc.cli.model_source import program_or_model
from rbsc.cli.options import (
    AsJson,
    Effort,
    Html,
    InputSpecs,
    Objective,
    Preset,
    Seed,
    Source,
    Target,
    Verify,
)
from rbsc.cli.output import check_not_read, check_output, check_page, show
from rbsc.cli.sources import inputs_from, is_model, is_saved
from rbsc.errors import RbscError, check_choice


def compile(
    source: Source,
    target: Target = None,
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
    preset: Preset = "default",
    objective: Objective = "fidelity",
    effort: Effort = 1.0,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Compile for a device. With inputs, write bound circuits; without, parametrised ones."""
    from rbsc.compiler.verification import verify_before_use
    from rbsc.executor.inputs import checked
    from rbsc.targets.export import SUFFIXES, bound, qasm_text, write_circuits

    check_output(output, (*SUFFIXES, ".json"))
    check_not_read(output, source, *inputs or ())
    if inputs and output and is_saved(output):
        raise RbscError("a saved program takes its inputs when it is run; leave out --input")
    compiled = program_or_model(source, target, preset, objective, effort, seed, inputs, output)
    given = inputs_from(inputs, compiled.program.inputs) if inputs else None
    circuits = compiled.circuits if given is None else bound(compiled.bind(given))
    if verify:
        for each in compiled.programs.values() if is_model(source) else [compiled]:
            batch = None if given is None else checked(each.program.inputs, given)
            verify_before_use(each._build, batch)
    if output is None:
        texts = [qasm_text(circuit, qasm) for circuit in circuits]
        print(json.dumps({"circuits": texts}) if as_json else "\n".join(texts))
        return
    if is_saved(output):
        compiled.save(output)
    paths = [
        str(path)
        for path in ([output] if is_saved(output) else write_circuits(circuits, output, qasm))
    ]
    print(json.dumps({"files": paths}) if as_json else f"wrote {', '.join(paths)}")


def report(
    source: Source,
    target: Target = None,
    stage: Annotated[
        str | None, Option(metavar="PASS", help="Print the program as this pass left it.")
    ] = None,
    html: Html = None,
    preset: Preset = "default",
    objective: Objective = "fidelity",
    effort: Effort = 1.0,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Show qubits, gates, depth, success probability, and what each pass changed."""
    check_page(html)
    compiled = program_or_model(source, target, preset, objective, effort, seed)
    if html is not None:
        from rbsc.cli.pages import write_report

        write_report(html, source, compiled)
    if stage is None:
        show(compiled.report(), as_json)
        return
    circuits = [dict(compiled.stages(number)) for number in range(len(compiled.circuits))]
    check_choice("pass", stage, circuits[0])
    texts = [str(stages[stage]) for stages in circuits]
    print(json.dumps({"programs": texts}) if as_json else "\n".join(texts))


def verify(
    source: Source,
    target: Target = None,
    inputs: InputSpecs = None,
    preset: Preset = "default",
    objective: Objective = "fidelity",
    effort: Effort = 1.0,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Check the emitted circuits against the program, on given or random inputs."""
    compiled = program_or_model(source, target, preset, objective, effort, seed, inputs)
    given = inputs_from(inputs, compiled.program.inputs) if inputs else None
    verification = compiled.verify(given, seed=seed)
    show(verification, as_json)
    raise Exit(0 if verification.ok else 1)
