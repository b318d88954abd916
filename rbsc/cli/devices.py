"""The command that lists devices."""

import json
import warnings
from statistics import median
from typing import Annotated, Any

from typer import Argument

from rbsc.cli.options import AsJson


def targets(
    names: Annotated[
        list[str] | None, Argument(help="Devices to describe; all of them by default.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """List the devices that can be named as a target."""
    from rbsc.files.display import table
    from rbsc.targets.catalog import fake_backends

    with warnings.catch_warnings(action="ignore", category=UserWarning):
        rows = [_describe(name) for name in names or fake_backends()]
    headings = [key.replace("_", " ") for key in rows[0]]
    print(json.dumps(rows, indent=1) if as_json else table(headings, [[*r.values()] for r in rows]))


def _describe(name: str) -> dict[str, Any]:
    from rbsc.targets.catalog import resolve

    device = resolve(name).device
    couplers = device.couplers.values()
    return {
        "name": device.name,
        "qubits": device.size,
        "working_qubits": len(device.qubits),
        "gates": " ".join(sorted({coupler.gate for coupler in couplers})),
        "median_error": round(median([coupler.error for coupler in couplers] or [0]), 4),
    }
