"""Printing and saving results."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rbsc.errors import RbscError, check_choice
from rbsc.files.atomic import check_writable, replacing, write_text

if TYPE_CHECKING:
    import numpy as np

_SHOWN_ROWS = 20


def show(result: Any, as_json: bool) -> None:
    """Print anything that has a text form and a `to_dict`."""
    print(json.dumps(result.to_dict(), indent=1) if as_json else result)


def check_output(path: Path | None, suffixes: tuple[str, ...] = (".csv", ".json", ".npz")) -> None:
    if path is not None:
        check_choice("output format", path.suffix.lower(), suffixes)
        check_writable(path)


def check_not_read(output: Path | None, *read: str | Path | None) -> None:
    """Refuse to replace a file that the command also uses. An input may be NAME=FILE."""
    paths = [str(path) for path in read if path is not None]
    for path in paths + [path.partition("=")[2] for path in paths if "=" in path]:
        if output is not None and Path(path).resolve() == output.resolve():
            raise RbscError(f"{output} is named twice, and one use would overwrite the other")


def check_page(path: Path | None) -> None:
    check_output(path, (".html", ".htm"))


def deliver(
    arrays: Mapping[str, np.ndarray], batch_axes: int, output: Path | None, as_json: bool
) -> None:
    """Print named arrays that share their first `batch_axes` axes, and save them if asked to."""
    import numpy as np

    from rbsc.files.arrays import write_named
    from rbsc.files.display import table

    def as_text() -> str:
        return json.dumps({name: array.tolist() for name, array in arrays.items()})

    cells = {
        name + "".join(f"[{i}]" for i in index): array[..., *index].ravel()
        for name, array in arrays.items()
        for index in np.ndindex(array.shape[batch_axes:])
    }
    rows = np.column_stack(list(cells.values()))
    match output and output.suffix.lower():
        case ".json" if output:
            write_text(output, as_text())
        case ".npz" if output:
            write_named(output, arrays)
        case ".csv" if output:
            with replacing(output) as file:
                np.savetxt(file, rows, "%.17g", ",", header=",".join(cells), comments="")
    if as_json:
        print(as_text())
    elif output:
        print(f"wrote {len(rows)} rows to {output}")
    else:
        shown = zip(*(_texts(array, batch_axes) for array in arrays.values()), strict=True)
        print(table(["row", *arrays], [(number, *row) for number, row in enumerate(shown)]))
        if len(rows) > _SHOWN_ROWS:
            print(f"… of {len(rows)} rows; --output or --json gives them all")


def _texts(array: np.ndarray, batch_axes: int) -> list[str]:
    rows = array.reshape(math.prod(array.shape[:batch_axes]), math.prod(array.shape[batch_axes:]))
    return [" ".join(f"{value: .4f}" for value in row) for row in rows[:_SHOWN_ROWS]]
