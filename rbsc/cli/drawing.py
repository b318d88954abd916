"""The command that draws."""

import json
from pathlib import Path
from typing import Annotated

from typer import Option

from rbsc.cli.options import AsJson, Effort, Objective, Preset, Seed, Source, Target
from rbsc.cli.output import check_output
from rbsc.cli.sources import compiled_from, program_from
from rbsc.errors import RbscError, check_choice
from rbsc.files.atomic import replacing


def draw(
    source: Source,
    picture: Annotated[
        str, Option(help="circuit; or, for a device, placement or passes.")
    ] = "circuit",
    output: Annotated[
        Path | None, Option("--output", "-o", help="An .svg or .png file. Without it, print text.")
    ] = None,
    target: Target = None,
    preset: Preset = "default",
    objective: Objective = "fidelity",
    effort: Effort = 1.0,
    seed: Seed = 0,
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
        text = pictures.circuit_text(program_from(source))
        print(json.dumps({"text": text}) if as_json else text)
        return
    if picture == "circuit":
        figure = pictures.circuit(program_from(source))
    else:
        compiled = compiled_from(source, target, preset, objective, effort, seed)
        figure = getattr(pictures, picture)(compiled)
    with replacing(output) as file:
        file.write(picture_bytes(figure, output.suffix.lower()[1:]))
    print(json.dumps({"files": [str(output)]}) if as_json else f"wrote {output}")
