"""Reading files as bytes, text or JSON, and writes that never leave half a file."""

import codecs
import json
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO
from uuid import uuid4

from rbsc.errors import RbscError, warn
from rbsc.limits import MAX_TEXT_BYTES, check_limit

# UTF-32 comes first, since one of its marks starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Western words have few accented letters in a row. Other scripts, misread, have little else.
_FOREIGN = re.compile(r"[^\x00-\x7f]{4}")
_TAG_DIGITS = 8

PathLike = str | os.PathLike[str]


def read_text(path: PathLike) -> str:
    return text_of(read_bytes(path), path)


def read_bytes(path: PathLike) -> bytes:
    try:
        check_limit(f"bytes in {path}", Path(path).stat().st_size, MAX_TEXT_BYTES)
        return Path(path).read_bytes()
    except OSError as error:
        raise RbscError(f"cannot read {path}: {error.strerror or error}") from None


def text_of(data: bytes, path: PathLike) -> str:
    """UTF-8, UTF-16 or UTF-32, or else the Western code page; lines end in a plain newline."""
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeError:
            continue
        if "\0" not in text:
            if not encoding.startswith("utf") and (_FOREIGN.search(text) or _has_utf8(data)):
                warn(
                    f"{path} is not all UTF-8, and does not look like Windows-1252 either; "
                    "save it as UTF-8 if its labels come out wrong"
                )
            # An old DOS file ends in Ctrl-Z.
            text = text.replace("\ufeff", "").removesuffix("\x1a")
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise RbscError(f"cannot read {path}: it is not a text file, or it is cut short")


def _has_utf8(data: bytes) -> bool:
    """Whether it has UTF-8 accents, which one bad byte elsewhere would silently garble."""
    return not data.decode("utf-8", "ignore").isascii()


def _encodings(data: bytes) -> list[str]:
    marked = [encoding for mark, encoding in _MARKS if data.startswith(mark)]
    if marked:
        return marked[:1]
    if b"\0" in data:
        # Plain letters in UTF-16 have every other byte zero.
        halves = {"utf-16-le": data[1::2], "utf-16-be": data[::2]}
        return [name for name, half in halves.items() if half.count(0) > 0.8 * len(half)]
    return ["utf-8", "cp1252", "latin-1"]


def read_json(path: PathLike) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(dict(pairs)) < len(pairs):
            names = [name for name, _ in pairs]
            raise RbscError(f"{path} gives {max(names, key=names.count)!r} twice")
        return dict(pairs)

    text = read_text(path)
    try:
        return json.loads(text, object_pairs_hook=unique)
    except RbscError:
        raise
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise RbscError(f"{path}, {place}: not JSON, or cut short ({error.msg})") from None
    except (ValueError, RecursionError):
        raise RbscError(f"{path} holds JSON too deep or a number too long to read") from None


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once the block has ended without an error."""
    final = Path(os.path.realpath(path))
    draft = final.parent / f".{_tag(final)}{uuid4().hex[_TAG_DIGITS:]}.part"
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


def remove_drafts(path: PathLike) -> None:
    """Delete what killed writes have left of this file, or of any file in this folder."""
    final = Path(os.path.realpath(path))
    folder, tag = (final, "") if final.is_dir() else (final.parent, _tag(final))
    for draft in folder.glob(f".{tag}{'[0-9a-f]' * (32 - len(tag))}.part"):
        draft.unlink(missing_ok=True)


def _tag(path: Path) -> str:
    """Ties a draft to its file, whose own name may be too long to add to."""
    return f"{zlib.crc32(os.fsencode(path.name)):0{_TAG_DIGITS}x}"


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
