"""From a name, a path, arrays or a `medmnist` object to a data set, or to samples for a model."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
from sklearn import datasets

from rbsc.data.dataset import SPLITS, Dataset, Split, divided, labelled
from rbsc.data.tabular import Expected, features_of, labelled_for_model, labelled_table
from rbsc.data.task import Task
from rbsc.errors import RbscError, check_choice, unknown
from rbsc.files.arrays import read_numpy
from rbsc.files.tables.table import Table, check_no_sheet, read_table
from rbsc.limits import MAX_ARRAY_ENTRIES, check_limit, whole_number

Columns = str | int | Sequence[str | int]
BUNDLED = {
    "cancer": datasets.load_breast_cancer,
    "digits": datasets.load_digits,
    "iris": datasets.load_iris,
    "wine": datasets.load_wine,
}

# MedMNIST v2: Yang et al., Scientific Data 10:41, 2023.
_ORGANS = "path chest derma oct pneumonia retina breast blood tissue organa organc organs"
MEDMNIST = tuple(f"{organ}mnist" for organ in _ORGANS.split())
_MEDMNIST_NAME = re.compile(rf"({'|'.join(MEDMNIST)})(?:_(64|128|224))?")
_MEDMNIST_SPLITS = ("train", "val", "test")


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
    return load_with_task(source, label, ignore, sheet, download, seed)[0]


def load_with_task(
    source: Any, label: Columns, ignore: Columns, sheet: str | None, download: bool, seed: int = 0
) -> tuple[Dataset, Task]:
    """`load`, and how it has read a table."""
    seed = whole_number("seed", seed)
    labels, ignored = _listed("label", label), _listed("ignore", ignore)
    if not isinstance(sheet, str | None):
        raise RbscError(f"sheet is the name of a sheet, not {sheet!r}")
    if isinstance(source, tuple | list) and len(source) == 2:
        check_no_sheet("a pair of arrays", sheet)
        return Dataset("arrays", *divided("the data", labelled("the data", *source), seed)), Task()
    if _is_medmnist_object(source):
        source = _medmnist_file(source)
    if not isinstance(source, str | os.PathLike):
        raise RbscError(f"data is a name, a path or a pair (X, y), not a {type(source).__name__}")
    path, name = Path(source), str(source).lower()
    if not path.is_file():
        if name in BUNDLED:
            check_no_sheet(name, sheet)
            return _bundled(name, seed), Task()
        if _MEDMNIST_NAME.fullmatch(name):
            path = _fetched(name, download)
        elif name.isidentifier():
            raise unknown("file or data set", str(source), [*BUNDLED, *MEDMNIST])
    if not is_numpy(path):
        whole, columns, task = labelled_table(read_table(path, sheet), labels, ignored)
        dataset = Dataset(path.stem, *divided(str(path), whole, seed), columns)
        return dataset, task._replace(sheet=sheet)
    found = _read_arrays(path, sheet)
    if isinstance(found, Dataset):
        return found, Task()
    return Dataset(path.stem, *divided(str(path), found, seed)), Task()


def _read_archive(path: Path, sheet: str | None) -> Dataset | np.ndarray | dict[str, np.ndarray]:
    """A NumPy file's arrays; or its splits, if it is one of MedMNIST's."""
    check_no_sheet(path, sheet)
    arrays = read_numpy(path)
    if isinstance(arrays, dict) and "train_images" in arrays:
        return _from_medmnist(path.stem, arrays)
    return arrays


def _read_arrays(path: Path, sheet: str | None) -> Dataset | Split:
    """The splits of an `.npz` file if it has them, or else all its samples."""
    if isinstance(arrays := _read_archive(path, sheet), Dataset):
        return arrays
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


@dataclass(frozen=True)
class Selection:
    """The samples to use a trained model on. `shape` is that of one sample."""

    source: str
    split: str | None
    labels: Sequence[str]
    sheet: str | None
    download: bool
    model: Expected
    shape: tuple[int, ...]

    def labelled(self) -> tuple[str, Split]:
        """The split asked for, and its name: by default the test split, or all of a plain file."""
        path, name = Path(self.source), (self.split or "test").lower()
        check_choice("split", name, SPLITS)
        found: Dataset | Split
        if not path.is_file():
            found = load(self.source, sheet=self.sheet, download=self.download)
        elif is_numpy(path):
            found = _read_arrays(path, self.sheet)
        else:
            found = labelled_for_model(self._table(), self.model, self.labels)
        if isinstance(found, Dataset):
            return name, getattr(found, name)
        return ("all", found) if self.split is None else (name, getattr(load(found), name))

    def samples(self) -> np.ndarray:
        """As `labelled`, but a file need have no labels, and may hold a single sample."""
        path = Path(self.source)
        if self.split is not None or not path.is_file():
            return self.labelled()[1].X
        if not is_numpy(path):
            return features_of(self._table(), self.model, self.labels)
        if isinstance(found := _read_archive(path, self.sheet), Dataset):
            return found.test.X
        if isinstance(found, dict):
            names = [name for name in found if name.lower() == "x" or len(found) == 1]
            if not names:
                raise RbscError(f"{path} has no array X; it has {', '.join(found) or 'none'}")
            found = found[names[0]]
        return found[None] if found.shape == self.shape else found

    def _table(self) -> Table:
        return read_table(self.source, self.sheet, preferred=self.model.task.sheet)


def bars_and_stripes(samples: int | None = None, *, side: int = 3, seed: int = 0) -> Split:
    """Square images with one row ("bar") or one column ("stripe") of ones.

    Args:
        samples: How many to draw at random. By default, each of the 2·side patterns comes once.
        side: An image's height and width.
        seed: For the draw.

    Returns:
        Images of shape (samples, side, side), and a label for each.

    Raises:
        RbscError: An argument is not a whole number, or the images would be too many.

    Example:
        >>> X, y = rbsc.data.bars_and_stripes(side=2)
        >>> X[0].tolist(), y.tolist()
        ([[1, 1], [0, 0]], ['bar', 'bar', 'stripe', 'stripe'])
    """
    side = whole_number("side", side, 2)
    count = 2 * side if samples is None else whole_number("samples", samples, 1)
    check_limit("pixels", max(count, 2 * side) * side**2, MAX_ARRAY_ENTRIES)
    bars = np.eye(side, dtype=np.uint8)[:, :, None].repeat(side, axis=2)
    images, labels = np.concatenate([bars, bars.mT]), np.repeat(["bar", "stripe"], side)
    random = np.random.default_rng(whole_number("seed", seed))
    chosen = np.arange(count) if samples is None else random.integers(2 * side, size=count)
    return Split(images[chosen], labels[chosen])


def _is_medmnist_object(source: object) -> bool:
    return all(hasattr(source, name) for name in ("flag", "root", "imgs", "labels"))


def _from_medmnist(name: str, arrays: Mapping[str, np.ndarray]) -> Dataset:
    for key in (f"{part}_{what}" for part in _MEDMNIST_SPLITS for what in ("images", "labels")):
        if key not in arrays:
            raise RbscError(f"{name} looks like a MedMNIST file, but has no array {key!r}")
    parts = [labelled(name, arrays[f"{p}_images"], arrays[f"{p}_labels"]) for p in _MEDMNIST_SPLITS]
    shape = parts[0].X.shape[1:]
    if len(shape) != 2 and shape[2:] not in ((1,), (3,)):
        raise RbscError(f"{name} holds samples of shape {shape}; rbsc takes MedMNIST's 2D sets")
    return Dataset(name, parts[0], parts[1], parts[2])


def _medmnist_file(dataset: Any) -> Path:
    """A `medmnist` object holds one split; the file behind it holds all three."""
    return Path(dataset.root, f"{dataset.flag}{getattr(dataset, 'size_flag', '')}.npz")


def _fetched(name: str, download: bool) -> Path:
    """The set's file in ~/.medmnist, where the `medmnist` package keeps it too."""
    path = Path.home() / ".medmnist" / f"{name}.npz"
    if path.exists():
        return path
    if not download:
        raise RbscError(
            f"there is no {path}; give the path of the .npz file, or fetch it with --download "
            "(download=True in Python)"
        )
    try:
        package = import_module("medmnist")
    except ImportError:
        raise RbscError("downloading needs an extra: pip install 'rbsc[medmnist]'") from None
    flag, _, size = name.partition("_")
    try:
        path.parent.mkdir(exist_ok=True)
        getattr(package, package.INFO[flag]["python_class"])(
            split="test", download=True, root=str(path.parent), size=int(size or 28)
        )
    except (RuntimeError, OSError) as error:
        # A file that failed its checksum would be taken for the set next time.
        path.unlink(missing_ok=True)
        raise RbscError(f"cannot download {name}: {' '.join(str(error).split())}") from None
    return path
