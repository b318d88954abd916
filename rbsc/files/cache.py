"""rbsc's cache on disk. It may be missing, damaged, read-only or shared: results stay the same."""

import hashlib
import json
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from rbsc.errors import RbscError
from rbsc.files.disk import write_text
from rbsc.version import __version__


def cache_folders(first: str | None, *stamps: bytes) -> Iterator[Path]:
    """The places to try in turn. Other `stamps`, or another rbsc, have other folders."""
    name = Path("rbsc", f"{__version__}-{_digest(b' '.join(stamps))}")
    if first:
        yield Path(first, name).absolute()
    for root in (os.environ.get("XDG_CACHE_HOME", ""), os.path.expanduser("~/.cache")):
        if os.path.isabs(root):
            yield root / name


def cached(name: str, stamps: list[bytes], make: Callable[[], Any]) -> Any:
    """What `make` gives, as JSON holds it. The `stamps` must change whenever that may."""
    folders = cache_folders(os.environ.get("NUMBA_CACHE_DIR"), *stamps)
    paths = [folder / f"{name}.txt" for folder in folders]
    for path in paths:
        with suppress(OSError):
            digest, _, text = path.read_bytes().partition(b"\n")
            if digest == _digest(text).encode():
                return json.loads(text)
    text = json.dumps(make()).encode()
    for path in paths:
        with suppress(OSError, RbscError):
            path.parent.mkdir(parents=True, exist_ok=True)
            write_text(path, f"{_digest(text)}\n{text.decode()}")
            break
    return json.loads(text)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
