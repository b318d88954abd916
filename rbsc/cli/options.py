"""Options that several commands share, singly or in groups."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from rbsc.errors import RbscError

Target = Annotated[
    str | None, Option("--target", "-t", help="A device, as listed by `rbsc targets`.")
]
Seed = Annotated[int, Option(help="The same seed gives the same result.")]
Noise = Annotated[bool, Option(help="Simulate the device's noise.")]
Backend = Annotated[
    str | None,
    Option(help="Run through qiskit-ibm-runtime on this device: its fake, unless --hardware."),
]
Hardware = Annotated[
    bool, Option("--hardware", help="Send to the real --backend, with the saved IBM account.")
]
Folder = Annotated[
    Path | None, Option(help="Keep job ids and counts here. The same command then resumes.")
]
Verify = Annotated[
    bool, Option(help="First check the circuits against the program, if that takes only seconds.")
]
Output = Annotated[Path | None, Option("--output", "-o", help="A .csv, .json or .npz file.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]
Html = Annotated[
    Path | None, Option(help="Also write a page with the pictures to this .html file.")
]


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Lets a command take a dataclass, whose fields Typer then sees as arguments and options."""
    own = signature(command).parameters
    groups: dict[str, Any]
    groups = {name: p.annotation for name, p in own.items() if is_dataclass(p.annotation)}
    flat: list[Parameter] = []
    for name, parameter in own.items():
        flat += signature(groups[name]).parameters.values() if name in groups else [parameter]

    def run(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{each.name: given.pop(each.name) for each in fields(group)})
        command(**given)

    run.__name__, run.__doc__ = command.__name__, command.__doc__
    vars(run)["__signature__"] = Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])
    return run


def backend_from(name: str | None, hardware: bool, folder: Path | None) -> Any:
    """A real backend if `hardware` is asked for; or else the name, which stands for its fake."""
    if not hardware:
        return name
    from rbsc.running.engines.hardware.service import account_backend

    if name is None or folder is None:
        raise RbscError("--hardware needs a --backend, and a --folder so that no job is lost")
    return account_backend(name)
