"""Printing results, and checking where they are to be saved."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from rbsc.errors import RbscError, check_choice
from rbsc.files.disk import check_writable

_DATA = (".csv", ".json", ".npz")


def show(result: Any, as_json: bool) -> None:
    """Print anything that has a text form and a `to_dict`."""
    print(json.dumps(result.to_dict(), indent=1) if as_json else result)


def show_texts(key: str, texts: list[str], as_json: bool) -> None:
    print(json.dumps({key: texts}) if as_json else "\n".join(texts))


def show_written(paths: Iterable[Path], as_json: bool) -> None:
    names = list(map(str, paths))
    print(json.dumps({"files": names}) if as_json else f"wrote {', '.join(names)}")


def check_output(path: Path | None, *read: str | Path, suffixes: Iterable[str] = _DATA) -> None:
    """`read` are the files that the command reads, which `path` must not replace."""
    if path is not None:
        check_choice("output format", path.suffix.lower(), suffixes)
        check_writable(path)
        check_not_read(path, *read)


def check_not_read(output: Path | None, *read: str | Path | None) -> None:
    """Refuse to replace a file that the command also uses. An input may be NAME=FILE."""
    paths = [str(path) for path in read if path is not None]
    for path in paths + [path.partition("=")[2] for path in paths if "=" in path]:
        if output is not None and Path(path).resolve() == output.resolve():
            raise RbscError(f"{output} is named twice, and one use would overwrite the other")


def check_page(path: Path | None) -> None:
    check_output(path, suffixes=(".html", ".htm"))
