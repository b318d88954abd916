"""From a name, a path, arrays or a `medmnist` object to a data set."""

import os
from collections.abc import Iterable, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
from sklearn import datasets

from rbsc.data import medmnist
from rbsc.data.dataset import Dataset, Split, divided, labelled
from rbsc.data.tabular import labelled_table
from rbsc.errors import RbscError, unknown
from rbsc.files.arrays import read_numpy
from rbsc.files.tables.table import check_no_sheet, read_table
from rbsc.limits import whole_number

Columns = str | int | Sequence[str | int]
BUNDLED = {
    "cancer": datasets.load_breast_cancer,
    "digits": datasets.load_digits,
    "iris": datasets.load_iris,
    "wine": datasets.load_wine,
}


def load(
    source: Any,
    *,
    label: Columns = (),
    ignore: Columns = (),
    sheet: str | None = None,
    download: bool = False,
    seed: int = 0,
) -> Dataset:
    """A data set in three splits: its own, or else 60/20/20 with the classes in proportion.

    Args:
        source: "cancer", "digits", "iris" or "wine"; a MedMNIST name such as "retinamnist", or
            dataset object; the path of a table (text or `.xlsx`) or an `.npz` file; or a pair of
            arrays (X, y).
        label: The heading, or number from 1, of a table's column of labels; or several.
        ignore: Columns that are neither features nor labels, such as a record's number. Columns
            of text beside the labels are left out anyway, with a warning.
        sheet: The name of a workbook's sheet, where several hold numbers.
        download: Whether a MedMNIST set that is not in ~/.medmnist may be fetched.
        seed: For the split.

    Raises:
        RbscError: The source is missing or unreadable, its labels are in doubt, or a class has too
            few samples to be split.

    Example:
        >>> rbsc.data.load("iris")
        <Dataset iris: 90 / 30 / 30 samples of shape (4,)>
    """
    seed = whole_number("seed", seed)
    labels, ignored = _listed("label", label), _listed("ignore", ignore)
    if not isinstance(sheet, str | None):
        raise RbscError(f"sheet is the name of a sheet, not {sheet!r}")
    if isinstance(source, tuple | list) and len(source) == 2:
        check_no_sheet("a pair of arrays", sheet)
        return Dataset("arrays", *divided("the data", labelled("the data", *source), seed))
    if medmnist.is_object(source):
        source = medmnist.file_of(source)
    if not isinstance(source, str | os.PathLike):
        raise RbscError(f"data is a name, a path or a pair (X, y), not a {type(source).__name__}")
    path, name = Path(source), str(source).lower()
    if not path.is_file():
        if name in BUNDLED:
            check_no_sheet(name, sheet)
            return _bundled(name, seed)
        if medmnist.is_name(name):
            path = medmnist.fetched(name, download)
        elif name.isidentifier():
            raise unknown("file or data set", str(source), [*BUNDLED, *medmnist.NAMES])
    if not is_numpy(path):
        whole, columns = labelled_table(read_table(path, sheet), labels, ignored)
        return Dataset(path.stem, *divided(str(path), whole, seed), columns)
    check_no_sheet(path, sheet)
    found = read_arrays(path)
    if isinstance(found, Dataset):
        return found
    return Dataset(path.stem, *divided(str(path), found, seed))


def read_arrays(path: Path) -> Dataset | Split:
    """The splits of an `.npz` file if it has them, or else all its samples."""
    arrays = read_numpy(path)
    if isinstance(arrays, dict) and medmnist.is_archive(arrays):
        return medmnist.from_archive(path.stem, arrays)
    named = {k.lower(): v for k, v in arrays.items()} if isinstance(arrays, dict) else {}
    if not {"x", "y"} <= named.keys():
        raise RbscError(
            f"{path} needs samples and labels, as arrays X and y or as MedMNIST has them"
        )
    return labelled(str(path), named["x"], named["y"])


def is_numpy(path: Path) -> bool:
    return path.suffix.lower() in (".npy", ".npz")


def _listed(option: str, columns: Columns | None) -> list[str]:
    if isinstance(columns, str | Integral):
        return [str(columns)]
    if not isinstance(columns, Iterable | None):
        raise RbscError(f"{option} takes headings or numbers of columns, not {columns!r}")
    return [] if columns is None else list(map(str, columns))


def _bundled(name: str, seed: int) -> Dataset:
    bunch = BUNDLED[name]()
    whole = Split(bunch.get("images", bunch.data), np.asarray(bunch.target_names)[bunch.target])
    return Dataset(name, *divided(name, whole, seed))
