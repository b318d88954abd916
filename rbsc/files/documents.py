"""Files that name their format and its version.

A document is a JSON file. An archive is an `.npz` file that holds a document beside its arrays.
"""

import json
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

import numpy as np

from rbsc.errors import RbscError
from rbsc.files.arrays import read_numpy, write_named
from rbsc.files.disk import PathLike, read_json, write_text

Content = Mapping[str, Any]
# The array of an archive that holds the bytes of its document.
_HEADER = "header"
# What code raises when a file's content is not as it expects.
_DAMAGE = (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError)


def write_document(path: PathLike, kind: str, version: int, content: Content) -> None:
    write_text(path, _text(kind, version, content))


def write_archive(
    path: PathLike, kind: str, version: int, content: Content, arrays: Mapping[str, Any]
) -> None:
    header = np.frombuffer(_text(kind, version, content).encode(), np.uint8)
    write_named(path, {_HEADER: header, **arrays})


def reading_document(
    path: PathLike, kind: str, version: int, other: tuple[str, int] | None = None
) -> AbstractContextManager[Content]:
    """The content of a file of `version` or older, or of the `other` kind and version.

    An error in the block is blamed on the file.
    """
    content = read_json(path)
    return _reading(
        path, *(other if other and _is(other[0], content) else (kind, version)), content
    )


@contextmanager
def reading_archive(path: PathLike, kind: str, version: int) -> Iterator[tuple[Content, Content]]:
    """As `reading_document`, but yields the content and the arrays."""
    header, arrays = _opened(path)
    with _reading(path, kind, version, header) as content:
        yield content, arrays


def is_archive_of(kind: str, path: PathLike) -> bool:
    return _is(kind, _opened(path)[0])


def is_document_of(kind: str, path: PathLike) -> bool:
    return _is(kind, read_json(path))


def _is(kind: str, content: Any) -> bool:
    return isinstance(content, dict) and content.get("format") == f"rbsc {kind}"


def _opened(path: PathLike) -> tuple[Any, Content]:
    found, header = read_numpy(path), None
    arrays = found if isinstance(found, dict) else {}
    with suppress(*_DAMAGE):
        header = json.loads(arrays.pop(_HEADER).tobytes())
    return header, arrays


def _text(kind: str, version: int, content: Content) -> str:
    return json.dumps({"format": f"rbsc {kind}", "version": version, **content})


@contextmanager
def _reading(path: PathLike, kind: str, version: int, content: Any) -> Iterator[Content]:
    found = str(content.get("format")) if isinstance(content, dict) else ""
    if found != f"rbsc {kind}":
        other = f"; it is an {found}" if found.startswith("rbsc ") else ""
        raise RbscError(f"{path} is not an rbsc {kind}{other}")
    if content.get("version") not in range(1, version + 1):
        raise RbscError(
            f"{path} is version {content.get('version')!r} of its format, and this rbsc reads "
            f"up to version {version}; upgrade rbsc"
        )
    try:
        yield content
    except _DAMAGE as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise RbscError(f"{path} is damaged: {cause}") from None
