"""The commands that compute a program's values."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from rbsc.cli.options import (
    AsJson,
    Effort,
    InputSpecs,
    Noise,
    Objective,
    Preset,
    Seed,
    Shots,
    Source,
    Target,
)
from rbsc.cli.output import check_output, deliver
from rbsc.cli.sources import compiled_from, inputs_from

Output = Annotated[Path | None, Option("--output", "-o", help="A .csv, .json or .npz file.")]


def execute(
    source: Source, inputs: InputSpecs = None, output: Output = None, as_json: AsJson = False
) -> None:
    """Compute the exact values, with no device."""
    from rbsc.executor.run import execute
    from rbsc.files.programs import read_program

    check_output(output)
    program = read_program(source)
    values = execute(program, inputs_from(inputs, program.inputs))
    deliver({"values": values}, values.ndim - len(program.readout.shape), output, as_json)


def run(
    source: Source,
    target: Target = None,
    inputs: InputSpecs = None,
    output: Output = None,
    shots: Shots = 4000,
    noise: Noise = False,
    preset: Preset = "default",
    objective: Objective = "fidelity",
    effort: Effort = 1.0,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Compile, sample on a simulator, and decode."""
    check_output(output)
    compiled = compiled_from(source, target, preset, objective, effort, seed)
    given = inputs_from(inputs, compiled.program.inputs)
    result = compiled.run(given, shots=shots, noise=noise, seed=seed)
    arrays = {"values": result.values, "stderr": result.stderr, "kept": result.kept}
    deliver(arrays, result.kept.ndim, output, as_json)
    for note in result.notes:
        print(f"note: {note}", file=sys.stderr)
