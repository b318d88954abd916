"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Source = Annotated[
    Path,
    Argument(metavar="FILE", help="An .rbs, OpenQASM or QPY program, or a saved compiled program."),
]
Target = Annotated[
    str | None, Option("--target", "-t", help="A device, as listed by `rbsc targets`.")
]
Preset = Annotated[str, Option(help="default, or paper for the circuits as published.")]
Objective = Annotated[str, Option(help="What to optimise: fidelity, gates or depth.")]
Effort = Annotated[float, Option(help="How long to search, as a multiple of the default.")]
Seed = Annotated[int, Option(help="The same seed gives the same result.")]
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
Shots = Annotated[int, Option(help="The budget for one input, over all circuits that it needs.")]
Noise = Annotated[bool, Option(help="Simulate the device's noise.")]
Verify = Annotated[
    bool, Option(help="First check the circuits against the program, if that takes only seconds.")
]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]
Html = Annotated[
    Path | None, Option(help="Also write a page with the pictures to this .html file.")
]
