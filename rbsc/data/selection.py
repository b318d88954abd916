"""The samples to use a trained model on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rbsc.data.dataset import SPLITS, Dataset, Split
from rbsc.data.images import IMAGE_SUFFIXES, Images, read_images
from rbsc.data.sources import is_image_folder, is_numpy, load, read_archive, read_labelled
from rbsc.data.tabular import Expected, features_of, labelled_for_model
from rbsc.errors import RbscError, check_choice, warn
from rbsc.files.tables.table import Table, folded, read_table


@dataclass(frozen=True)
class Selection:
    """`shape` is that of one sample."""

    source: str
    split: str | None
    labels: Sequence[str]
    sheet: str | None
    download: bool
    model: Expected
    shape: tuple[int, ...]

    def labelled(self) -> tuple[str, Split]:
        """The split asked for, and its name: by default the test split, or all of a plain file."""
        path, name = Path(self.source), self._split_name
        found: Dataset | Split
        if self._is_of_images:
            images = self._images()
            is_all = self.split is None and not images.has_splits
            rows = images.labelled() if is_all else images.splits(0)[SPLITS.index(name)]
            # A folder's name is text, where the model's classes may be numbers.
            classes = {str(label): label for label in self.model.classes}
            y = np.array([classes.get(label, label) for label in images.labels[rows].tolist()])
            return "all" if is_all else name, Split(images.pixels[rows], y)
        if not path.is_file():
            found = load(self.source, sheet=self.sheet, download=self.download)
        elif is_numpy(path):
            found = read_labelled(path, self.sheet)
        else:
            found = labelled_for_model(self._table(), self.model, self.labels)
        if isinstance(found, Dataset):
            return name, getattr(found, name)
        if self.split is None:
            return "all", found
        return name, getattr(load(found, regression=not self.model.classes), name)

    def samples(self) -> tuple[np.ndarray, np.ndarray | None]:
        """As `labelled`, but without labels, and with the names of any image files.

        A file need have no labels, and may hold a single sample.
        """
        if not self._is_of_images:
            return self._arrays(), None
        images = self._images()
        rows = np.arange(len(images.files))
        if self.split is None and (is_test := images.parts == "test").any():
            return images.pixels[is_test], images.files[is_test]
        if self.split is not None or images.has_splits:
            rows = images.splits(0)[SPLITS.index(self._split_name)]
        return images.pixels[rows], images.files[rows]

    @property
    def _split_name(self) -> str:
        check_choice("split", name := (self.split or "test").lower(), SPLITS)
        return name

    @property
    def _is_of_images(self) -> bool:
        path = Path(self.source)
        return is_image_folder(self.source) or (
            path.suffix.lower() in IMAGE_SUFFIXES and path.is_file()
        )

    def _images(self) -> Images:
        if len(self.shape) < 2 or self.shape[2:] not in ((), (1,), (3,)):
            raise RbscError(f"the model takes samples of shape {self.shape}, which are no images")
        return read_images(Path(self.source), (*self.shape, 1)[:3])

    def _arrays(self) -> np.ndarray:
        path = Path(self.source)
        if self.split is not None or not path.is_file():
            return self.labelled()[1].X
        if not is_numpy(path):
            return features_of(self._table(), self.model, self.labels)
        if isinstance(found := read_archive(path, self.sheet), Dataset):
            return found.test.X
        if isinstance(found, dict):
            names = [name for name in found if name.lower() == "x" or len(found) == 1]
            if not names:
                raise RbscError(f"{path} has no array X; it has {', '.join(found) or 'none'}")
            found = found[names[0]]
        return found[None] if found.shape == self.shape else found

    def _table(self) -> Table:
        """Columns of categories that it lacks are added, as gaps."""
        task = self.model.task
        table = read_table(self.source, self.sheet, preferred=task.sheet, is_data=True)
        present = set(map(table.heading, range(table.width)))
        lacking = [name for name in task.categories if folded(name) not in present]
        if not (lacking and table.header and self.model.names):
            return table
        warn(f"{table.source} has no column {', '.join(map(repr, lacking))}, so all of it is gaps")
        rows = [row._replace(cells=row.cells + [""] * len(lacking)) for row in table.rows]
        return replace(table, header=table.header + lacking, rows=rows)
