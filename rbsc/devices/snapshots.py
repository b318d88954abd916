"""What rbsc reads from the fake backends, kept in its cache: importing Runtime takes seconds."""

from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from rbsc.files.cache import cached


def from_snapshots(name: str, read: Callable[[], Any]) -> Any:
    """What `read` gives. It is read again for other releases, or if this folder's code changes."""
    releases = [version(package).encode() for package in ("qiskit", "qiskit-ibm-runtime")]
    code = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
    return cached(name, releases + code, read)
