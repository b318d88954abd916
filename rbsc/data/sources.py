"""From a name, a path, arrays or a `medmnist` object to a data set."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from importlib import import_module
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
from sklearn import datasets

from rbsc.data.dataset import FOR_REGRESSION, Dataset, Split, divided, labelled
from rbsc.data.images import read_images
from rbsc.data.tabular import table_splits
from rbsc.data.task import Task
from rbsc.errors import RbscError, unknown
from rbsc.files.arrays import read_numpy
from rbsc.files.tables.table import check_no_sheet, read_table
from rbsc.limits import MAX_ARRAY_ENTRIES, check_limit, whole_number

Columns = str | int | Sequence[str | int]
BUNDLED = {
    "cancer": datasets.load_breast_cancer,
    "diabetes": datasets.load_diabetes,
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
    regression: bool | None = None,
    image_size: int | Sequence[int] | None = None,
) -> Dataset:
    """A data set in three splits: its own, or else 60/20/20 with any classes in proportion.

    A table's gaps are filled and its categories encoded, by the training rows alone, with a note.

    Args:
        source: "cancer", "diabetes", "digits", "iris" or "wine"; a MedMNIST name such as
            "retinamnist", or dataset object; the path of a table (text or `.xlsx`), an `.npz` file
            or a folder of images; or a pair of arrays (X, y).
        label: The heading, or number from 1, of a table's column of labels; or several.
        ignore: Columns that are neither features nor labels, such as a record's number. Text
            that is no category, such as names or dates, is left out anyway, with a warning.
        sheet: The name of a workbook's sheet, where several hold numbers.
        download: Whether a MedMNIST set that is not in ~/.medmnist may be fetched.
        seed: For the split.
        regression: Whether the labels are numbers to predict, and not classes. By default they are
            if they have fractions, and did not have to be guessed.
        image_size: The side, or the height and width, that a folder's images get. By default it is
            their median size, scaled down to a longest side of 64 at most.

    Raises:
        RbscError: The source is missing or unreadable, its labels are in doubt, or a class has too
            few samples to be split.

    Example:
        >>> rbsc.data.load("iris")
        <Dataset iris: 90 / 30 / 30 samples of shape (4,)>
    """
    return load_with_task(source, label, ignore, sheet, download, seed, regression, image_size)[0]


def load_with_task(
    source: Any,
    label: Columns,
    ignore: Columns,
    sheet: str | None,
    download: bool,
    seed: int = 0,
    regression: bool | None = None,
    image_size: int | Sequence[int] | None = None,
) -> tuple[Dataset, Task]:
    """`load`, and how it has read a table."""
    seed = whole_number("seed", seed)
    labels, ignored = _listed("label", label), _listed("ignore", ignore)
    if not isinstance(sheet, str | None):
        raise RbscError(f"sheet is the name of a sheet, not {sheet!r}")
    if isinstance(source, tuple | list) and len(source) == 2:
        check_no_sheet("a pair of arrays", sheet)
        whole = labelled("the data", *source)
        return Dataset("arrays", *divided("the data", whole, seed, regression)), Task()
    if _is_medmnist_object(source):
        source = _medmnist_file(source)
    if not isinstance(source, str | os.PathLike):
        raise RbscError(f"data is a name, a path or a pair (X, y), not a {type(source).__name__}")
    path, name = Path(source), str(source).lower()
    if is_image_folder(source):
        check_no_sheet(path, sheet)
        images = read_images(path, _height_and_width(image_size))
        train, validation, test = map(images.at, images.splits(seed))
        return Dataset(path.resolve().name, train, validation, test), Task()
    if image_size is not None:
        raise RbscError(f"{source} is no folder of images, so it takes no image size")
    if not path.is_file():
        if name in BUNDLED:
            check_no_sheet(name, sheet)
            return _bundled(name, seed, regression), Task()
        if _MEDMNIST_NAME.fullmatch(name):
            path = _fetched(name, download)
        elif name.isidentifier():
            raise unknown("file or data set", str(source), [*BUNDLED, *MEDMNIST])
    if not is_numpy(path):
        table = read_table(path, sheet, is_data=True)
        (train, validation, test), task = table_splits(table, labels, ignored, seed, regression)
        columns = task.encoding.names if task.encoding and task.header else None
        return Dataset(path.stem, train, validation, test, columns), task._replace(sheet=sheet)
    found = read_labelled(path, sheet)
    if isinstance(found, Dataset):
        return found, Task()
    return Dataset(path.stem, *divided(str(path), found, seed, regression)), Task()


def is_image_folder(source: str | os.PathLike) -> bool:
    """A data set's bare name stands for that set, even beside a folder of that name."""
    name = str(source).lower()
    is_named = isinstance(source, str) and (name in BUNDLED or _MEDMNIST_NAME.fullmatch(name))
    return bool(name) and Path(source).is_dir() and not is_named


def _height_and_width(size: int | Sequence[int] | None) -> list[int] | None:
    if size is None:
        return None
    sides = list(size) if isinstance(size, list | tuple) else [size, size]
    if len(sides) != 2:
        raise RbscError(f"image_size is a side, or a height and a width, not {size!r}")
    return [whole_number("a side of an image", side, 1) for side in sides]


def read_archive(path: Path, sheet: str | None) -> Dataset | np.ndarray | dict[str, np.ndarray]:
    """A NumPy file's arrays; or its splits, if it is one of MedMNIST's."""
    check_no_sheet(path, sheet)
    arrays = read_numpy(path)
    if isinstance(arrays, dict) and "train_images" in arrays:
        return _from_medmnist(path.stem, arrays)
    return arrays


def read_labelled(path: Path, sheet: str | None) -> Dataset | Split:
    """The splits of an `.npz` file if it has them, or else all its samples."""
    if isinstance(arrays := read_archive(path, sheet), Dataset):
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


def _bundled(name: str, seed: int, regression: bool | None) -> Dataset:
    bunch = BUNDLED[name]()
    has_classes = "target_names" in bunch
    if regression is False and not has_classes:
        raise RbscError(f"{name} has measurements, not classes; {FOR_REGRESSION}")
    y = np.asarray(bunch.target_names)[bunch.target] if has_classes else bunch.target
    whole = Split(bunch.get("images", bunch.data), y)
    return Dataset(name, *divided(name, whole, seed, not has_classes))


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
