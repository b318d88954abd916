"""JSON files that name their format and its version."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from rbsc.errors import RbscError
from rbsc.files.atomic import PathLike, write_text
from rbsc.files.text import read_json


def write_document(path: PathLike, kind: str, version: int, content: Mapping[str, Any]) -> None:
    write_text(path, json.dumps({"format": f"rbsc {kind}", "version": version, **content}))


@contextmanager
def reading_document(path: PathLike, kind: str, version: int) -> Iterator[dict[str, Any]]:
    """The content of a file of `version` or older. What goes wrong in the block is blamed on it."""
    content = read_json(path)
    if not isinstance(content, dict) or content.get("format") != f"rbsc {kind}":
        raise RbscError(f"{path} is not an rbsc {kind}")
    if content.get("version") not in range(1, version + 1):
        raise RbscError(
            f"{path} is version {content.get('version')} of its format, and this rbsc reads "
            f"up to version {version}; upgrade rbsc"
        )
    try:
        yield content
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise RbscError(f"{path} is damaged: {error}") from None
