"""A saved model in the place of a program, for `compile`, `report` and `verify`."""

from pathlib import Path
from typing import Any

from rbsc.cli.sources import compiled_from, is_model, is_saved
from rbsc.errors import RbscError


def program_or_model(
    source: Path,
    target: str | None,
    preset: str,
    objective: str,
    effort: float,
    seed: int,
    inputs: list[str] | None = None,
    output: Path | None = None,
) -> Any:
    """As `compiled_from`. Both kinds have `circuits`, `stages`, `report` and `verify`."""
    if not is_model(source):
        return compiled_from(source, target, preset, objective, effort, seed)
    from rbsc.models.registry import load

    if inputs:
        raise RbscError(f"{source} is a model, which takes no --input; see `rbsc predict`")
    if output is not None and is_saved(output):
        raise RbscError("a model may have several programs, so write them as .qasm or .qpy")
    model = load(source)
    if target is None:
        raise RbscError("name a device with --target; `rbsc targets` lists them")
    words = {"preset": preset.lower(), "objective": objective.lower()}
    return model.compile(target, effort=effort, seed=seed, **words)
