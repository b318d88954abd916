"""The samples that a trained model is to be used on, from a name or a file."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rbsc.data import medmnist
from rbsc.data.dataset import SPLITS, Dataset, Split
from rbsc.data.sources import is_numpy, load, read_file
from rbsc.data.tabular import features_of, label_columns, label_values
from rbsc.errors import RbscError, check_choice
from rbsc.files.arrays import read_numpy
from rbsc.files.tables import read_table

Headings = Sequence[str] | None


def labelled_part(
    source: str, split: str | None, labels: Sequence[str], columns: Headings, download: bool
) -> tuple[str, Split]:
    """The split asked for, and its name: by default the test split, or all of a plain file.

    `columns` are the headings that the model was trained on.
    """
    path = Path(source)
    name = (split or "test").lower()
    check_choice("split", name, SPLITS)
    if not path.is_file():
        return name, getattr(load(source, download=download), name)
    if is_numpy(path) or columns is None:
        found = read_file(path, labels)
        if isinstance(found, Dataset):
            return name, getattr(found, name)
        whole = found[0]
    else:
        table = read_table(path)
        others = [h for h in table.header or () if h.casefold() not in map(str.casefold, columns)]
        if table.header and not others:
            raise RbscError(f"{path} has the model's features, but no column of labels")
        chosen = labels or (others if len(others) == 1 else ())
        whole = Split(
            features_of(table, columns, len(columns), chosen),
            label_values(table, label_columns(table, chosen)),
        )
    return ("all", whole) if split is None else (name, getattr(load(whole), name))


def samples_of(
    source: str,
    split: str | None,
    labels: Sequence[str],
    columns: Headings,
    shape: tuple[int, ...],
    download: bool,
) -> np.ndarray:
    """As `labelled_part`, but a file need have no labels, and may hold one sample of `shape`."""
    path = Path(source)
    if split is not None or not path.is_file():
        return labelled_part(source, split, labels, columns, download)[1].X
    if not is_numpy(path):
        return features_of(read_table(path), columns, math.prod(shape), labels)
    found = read_numpy(path)
    if isinstance(found, dict):
        if medmnist.is_archive(found):
            return medmnist.from_archive(path.stem, found).test.X
        names = [name for name in found if name.lower() == "x" or len(found) == 1]
        if not names:
            raise RbscError(f"{path} has no array X; it has {', '.join(found) or 'none'}")
        found = found[names[0]]
    return found[None] if found.shape == shape else found
