"""The samples that a trained model is to be used on, from a name or a file."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rbsc.data import medmnist
from rbsc.data.dataset import SPLITS, Dataset, Split
from rbsc.data.sources import is_numpy, load, read_arrays
from rbsc.data.tabular import Headings, features_of, labelled_for_model
from rbsc.errors import RbscError, check_choice
from rbsc.files.arrays import read_numpy
from rbsc.files.tables.table import check_no_sheet, read_table


@dataclass(frozen=True)
class Selection:
    """What the user asked for; then the model's headings, and its shape of a sample."""

    source: str
    split: str | None
    labels: Sequence[str]
    sheet: str | None
    download: bool
    columns: Headings
    shape: tuple[int, ...]

    def labelled(self) -> tuple[str, Split]:
        """The split asked for, and its name: by default the test split, or all of a plain file."""
        path, name = Path(self.source), (self.split or "test").lower()
        check_choice("split", name, SPLITS)
        found: Dataset | Split
        if not path.is_file():
            found = load(self.source, sheet=self.sheet, download=self.download)
        elif is_numpy(path):
            check_no_sheet(path, self.sheet)
            found = read_arrays(path)
        else:
            table = read_table(path, self.sheet)
            found = labelled_for_model(table, self.columns, math.prod(self.shape), self.labels)
        if isinstance(found, Dataset):
            return name, getattr(found, name)
        return ("all", found) if self.split is None else (name, getattr(load(found), name))

    def samples(self) -> np.ndarray:
        """As `labelled`, but a file need have no labels, and may hold a single sample."""
        path = Path(self.source)
        if self.split is not None or not path.is_file():
            return self.labelled()[1].X
        if not is_numpy(path):
            table = read_table(path, self.sheet)
            return features_of(table, self.columns, math.prod(self.shape), self.labels)
        check_no_sheet(path, self.sheet)
        found = read_numpy(path)
        if isinstance(found, dict):
            if medmnist.is_archive(found):
                return medmnist.from_archive(path.stem, found).test.X
            names = [name for name in found if name.lower() == "x" or len(found) == 1]
            if not names:
                raise RbscError(f"{path} has no array X; it has {', '.join(found) or 'none'}")
            found = found[names[0]]
        return found[None] if found.shape == self.shape else found
