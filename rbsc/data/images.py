"""Folders of PNG and JPEG images: a subfolder for each class, perhaps within one for each split."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from textwrap import shorten
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageOps

from rbsc.data.dataset import Split, divided, held_out
from rbsc.errors import RbscError, warn
from rbsc.limits import MAX_ARRAY_ENTRIES, check_limit

IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg")
# Larger images are scaled down to this, unless the user gives a size.
LONGEST_SIDE = 64
# Such as train, Testing, val_images or training_set.
_SPLIT = re.compile(r"(?<![a-z])(train|test|val)(?:ing|id|idation)?(?:set|data)?(?![a-z])")
_SPLIT_OF = {"train": "train", "val": "validation", "test": "test"}
# What Pillow raises for a file that is no image, a damaged one or an enormous one.
_UNREADABLE = (OSError, SyntaxError, ValueError, Image.DecompressionBombError)
_ORIENTATION, _ON_ITS_SIDE = 0x0112, (5, 6, 7, 8)


class Images(NamedTuple):
    """Each array has an entry for each image."""

    root: Path
    pixels: np.ndarray
    files: np.ndarray  # within the root
    parts: np.ndarray  # the split whose folder holds it, or ""
    labels: np.ndarray  # the class whose folder holds it, or ""

    @property
    def has_splits(self) -> bool:
        return bool((self.parts == "train").any())

    def at(self, rows: np.ndarray) -> Split:
        return Split(self.pixels[rows], self.labels[rows])

    def labelled(self) -> np.ndarray:
        """The numbers of the images that have a class."""
        has_class = (self.labels != "") & ((self.parts != "") | (not self.has_splits))
        if not has_class.any():
            raise RbscError(f"{self.root} needs a subfolder of images for each class")
        _note(self.root, "outside a class's folder", self.files[~has_class])
        return np.flatnonzero(has_class)

    def splits(self, seed: int) -> list[np.ndarray]:
        """The numbers of the images to train, validate and test on.

        With one folder beside train, that is tested on, and a fifth of train validates.
        """
        name, whole = str(self.root), Split(rows := self.labelled(), self.labels[rows])
        own = {part: rows[self.parts[rows] == part] for part in ("train", "validation", "test")}
        train, others = own.pop("train"), [numbers for numbers in own.values() if len(numbers)]
        if not (others and len(train)):
            return [part.X for part in divided(name, whole, seed)]
        for label in np.setdiff1d(whole.y, self.labels[train]).tolist():
            raise RbscError(f"{name} has no images of the class {label!r} to train on")
        if len(others) == 2:
            return [train, *others]
        kept, held = held_out(name, Split(train, self.labels[train]), round(len(train) / 5), seed)
        return [kept.X, held.X, *others]


def read_images(path: Path, shape: Sequence[int] | None = None) -> Images:
    """All images in a folder, or a single one, as bytes.

    `shape` is a height and a width, and then 1 for grey or 3 for colour if that is fixed too.
    """
    root = path if path.is_dir() else path.parent
    sizes = {file: _size_of(file) for file in (_files_in(path) if path.is_dir() else [path])}
    found = {file: size for file, size in sizes.items() if size}
    size = tuple(shape[:2]) if shape else _common_size(list(found.values()) or [(1, 1)])
    check_limit("pixels", len(found) * size[0] * size[1] * 3, MAX_ARRAY_ENTRIES)
    is_grey = shape is not None and tuple(shape[2:]) == (1,)
    decoded = {file: _pixels_of(file, size, is_grey) for file in found}
    images = {file: pixels for file, pixels in decoded.items() if pixels is not None}
    if not images:
        raise RbscError(f"{path} holds no PNG or JPEG image that can be read")
    _note(
        path,
        "that rbsc cannot read as PNG or JPEG",
        [f.relative_to(root) for f in sizes if f not in images],
    )
    if resized := sum(found[file] != size for file in images):
        warn(f"{path}: resized {resized} of {len(images)} images to {size[0]}×{size[1]} pixels")
    pixels = np.array(list(images.values()))
    if not (shape and shape[2:]) and (pixels == pixels[..., :1]).all():
        pixels = pixels[..., 0]
    files = [file.relative_to(root) for file in images]
    names = np.array([file.as_posix() for file in files])
    return Images(path, pixels, names, *_parts_and_labels([file.parts[:-1] for file in files]))


def _files_in(folder: Path) -> Iterator[Path]:
    """In order, and without the hidden ones that systems leave behind."""
    seen = set()
    for place, folders, names in os.walk(folder, followlinks=True):
        # A link may lead in a circle.
        if (real := os.path.realpath(place)) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if name[0] != "." and name != "__MACOSX")
        yield from (Path(place, name) for name in sorted(names) if name[0] != ".")


def _parts_and_labels(folders: list[tuple[str, ...]]) -> tuple[np.ndarray, np.ndarray]:
    # An archive often unpacks into one more folder.
    while len({own[0] for own in folders if own}) == 1 and max(map(len, folders)) > 1:
        folders = [own[1:] for own in folders]
    matches = (own and _SPLIT.search(own[0].lower()) for own in folders)
    parts = [_SPLIT_OF[match[1]] if match else "" for match in matches]
    # Among classes such as "bus" and "car", a "train" is one more.
    if not any(part and own[1:] for part, own in zip(parts, folders, strict=True)):
        parts = [""] * len(folders)
    labels = [(*own[bool(part) :], "")[0] for part, own in zip(parts, folders, strict=True)]
    return np.array(parts), np.array(labels)


def _size_of(file: Path) -> tuple[int, int] | None:
    """The height and the width of an upright image."""
    try:
        if file.is_file():
            with Image.open(file, formats=("PNG", "JPEG")) as image:
                is_turned = image.getexif().get(_ORIENTATION) in _ON_ITS_SIDE
                return image.size if is_turned else image.size[::-1]
    except _UNREADABLE:
        pass
    return None


def _common_size(sizes: list[tuple[int, int]]) -> tuple[int, ...]:
    median = np.median(sizes, axis=0)
    scaled = median * min(1, LONGEST_SIDE / median.max())
    return tuple(scaled.round().clip(1).astype(int).tolist())


def _pixels_of(file: Path, size: tuple[int, ...], is_grey: bool) -> np.ndarray | None:
    try:
        with Image.open(file, formats=("PNG", "JPEG")) as opened:
            # A JPEG decodes far more quickly at a fraction of its size.
            opened.draft(None, (2 * max(size),) * 2)
            image = ImageOps.exif_transpose(opened)
            if image.mode.startswith("I"):
                image = Image.fromarray((np.asarray(image) >> 8).astype(np.uint8))
            # What is transparent is seen on white.
            image = Image.alpha_composite(
                Image.new("RGBA", image.size, "white"), image.convert("RGBA")
            )
            image = image.convert("L" if is_grey else "RGB")
            return np.asarray(image.resize((size[1], size[0]), Image.Resampling.BILINEAR))
    except _UNREADABLE:
        return None


def _note(folder: Path, which: str, files: Sequence[object] | np.ndarray) -> None:
    if len(files):
        names = shorten(", ".join(map(str, files)), 120, placeholder=" …")
        warn(f"{folder}: left out {len(files)} file{'s' * (len(files) > 1)} {which}: {names}")
