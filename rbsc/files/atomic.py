"""Writes that never leave half a file."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO
from uuid import uuid4

from rbsc.errors import RbscError

PathLike = str | os.PathLike[str]


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once the block has ended without an error."""
    final = Path(os.path.realpath(path))
    draft = final.parent / f".{uuid4().hex}.part"
    try:
        if final.exists() and not final.is_file():
            raise RbscError(f"cannot write {path}: it is not a regular file")
        with open(draft, "xb") as file:
            try:
                yield file
                file.flush()
                os.fsync(file.fileno())
                file.close()
                os.replace(draft, final)
            finally:
                file.close()
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise RbscError(f"cannot write {path}: {error.strerror or error}") from None


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())


def check_writable(path: PathLike) -> None:
    """Refuse now, rather than after the long work whose result `path` is to hold."""
    folder = Path(path).absolute().parent
    if Path(path).is_dir():
        raise RbscError(f"cannot write {path}: it is a folder")
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise RbscError(f"cannot write {path}: the folder {folder} is missing or read-only")
