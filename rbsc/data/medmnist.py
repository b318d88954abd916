"""MedMNIST v2 (Yang et al., Scientific Data 10:41, 2023): its files, and where they are kept."""

import re
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from rbsc.data.dataset import Dataset, labelled
from rbsc.errors import RbscError

_ORGANS = "path chest derma oct pneumonia retina breast blood tissue organa organc organs"
NAMES = tuple(f"{organ}mnist" for organ in _ORGANS.split())
_SIZED_NAME = re.compile(rf"({'|'.join(NAMES)})(?:_(64|128|224))?")
_PARTS = ("train", "val", "test")


def is_name(name: str) -> bool:
    return bool(_SIZED_NAME.fullmatch(name))


def is_archive(arrays: Mapping[str, np.ndarray]) -> bool:
    return "train_images" in arrays


def is_object(source: object) -> bool:
    return all(hasattr(source, name) for name in ("flag", "root", "imgs", "labels"))


def from_archive(name: str, arrays: Mapping[str, np.ndarray]) -> Dataset:
    for key in (f"{part}_{what}" for part in _PARTS for what in ("images", "labels")):
        if key not in arrays:
            raise RbscError(f"{name} looks like a MedMNIST file, but has no array {key!r}")
    parts = [labelled(name, arrays[f"{p}_images"], arrays[f"{p}_labels"]) for p in _PARTS]
    shape = parts[0].X.shape[1:]
    if len(shape) != 2 and shape[2:] not in ((1,), (3,)):
        raise RbscError(f"{name} holds samples of shape {shape}; rbsc takes MedMNIST's 2D sets")
    return Dataset(name, parts[0], parts[1], parts[2])


def file_of(dataset: Any) -> Path:
    """A `medmnist` object holds one split; the file behind it holds all three."""
    return Path(dataset.root, f"{dataset.flag}{getattr(dataset, 'size_flag', '')}.npz")


def fetched(name: str, download: bool) -> Path:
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
