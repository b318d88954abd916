"""A program's inputs, from files."""

import math
import zlib
from collections.abc import Mapping
from pathlib import Path
from tokenize import TokenError
from typing import Any
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

import numpy as np

from rbsc.errors import RbscError
from rbsc.files.disk import PathLike, read_json, replacing
from rbsc.files.tables.table import Table, read_table
from rbsc.ir.inputs import Input

_DAMAGE = (
    ValueError,
    EOFError,
    BadZipFile,
    zlib.error,
    TokenError,
    SyntaxError,
    NotImplementedError,
)


def read_numpy(path: PathLike) -> np.ndarray | dict[str, np.ndarray]:
    """The array of a `.npy` file, or those of a `.npz` file by name. Nothing is unpickled."""
    try:
        with open(path, "rb") as file:
            loaded = np.load(file, allow_pickle=False)
            return loaded if isinstance(loaded, np.ndarray) else dict(loaded)
    except OSError as error:
        raise RbscError(f"cannot read {path}: {error.strerror or error}") from None
    except MemoryError:
        raise RbscError(f"cannot read {path}: its arrays do not fit in memory") from None
    except _DAMAGE:
        raise RbscError(
            f"cannot read {path}: it is damaged, cut short, or holds pickled objects"
        ) from None


def read_named(path: PathLike) -> dict[str, Any]:
    """Several inputs by name, from a `.npz` file or a JSON object."""
    suffix = Path(path).suffix.lower()
    found = read_json(path) if suffix == ".json" else read_numpy(path) if suffix == ".npz" else None
    if not isinstance(found, dict):
        raise RbscError(f"{path} does not name its arrays; say which input it is, as NAME={path}")
    return found


def read_input(path: PathLike, name: str, need: Input) -> Any:
    """The input `name`, from `.npy`, `.npz`, JSON or a table."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".npy", ".npz", ".json"):
        return _shaped(_numbers(read_table(path, preferred=name)), need)
    found = read_json(path) if suffix == ".json" else read_numpy(path)
    if not isinstance(found, dict):
        return found
    if name not in found and len(found) != 1:
        raise RbscError(f"{path} has no array {name!r}; it has {', '.join(found) or 'none'}")
    return found[name] if name in found else next(iter(found.values()))


def _numbers(table: Table) -> np.ndarray:
    """All columns but those of text under a heading, such as an id or remarks."""
    texts = [
        column
        for column in range(table.width)
        if table.heading(column) and table.holds_text(column) and table.can_be_left_out(column)
    ]
    if len(texts) == table.width:
        return table.numbers()
    values = table.numbers(column for column in range(table.width) if column not in texts)
    table.note_left_out(texts)
    return values


def _shaped(table: np.ndarray, need: Input) -> np.ndarray:
    """A table is one value written out, or else has a value in each row."""
    is_line = 1 in table.shape
    if table.shape == need.shape or (is_line and table.size == math.prod(need.shape)):
        return table.reshape(need.shape)
    if table.shape[1] == math.prod(need.shape):
        return table.reshape(len(table), *need.shape)
    return table.ravel() if is_line else table


def write_named(path: PathLike, arrays: Mapping[str, np.ndarray]) -> None:
    """A compressed `.npz` file. `np.savez` would take some names for its own arguments."""
    with replacing(path) as file, ZipFile(file, "w", ZIP_DEFLATED) as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)
