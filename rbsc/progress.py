"""Showing how far a long piece of work has come."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress

# Whether to show a bar (by default, only on a terminal), or a function of (done, total) to call.
ProgressOption = bool | Callable[[int, int], object] | None


@contextmanager
def reporting(option: ProgressOption, label: str, total: int) -> Iterator[Callable[[int], object]]:
    """A function to call with the amount done so far."""
    if callable(option):
        yield lambda done: option(done, total)
    elif option is False or not (option or sys.stderr.isatty()):
        yield lambda done: None
    elif sys.stderr.isatty():
        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(label, total=total)
            yield lambda done: bar.update(task, completed=done)
    else:
        yield lambda done: print(f"{label}: {done} of {total}", file=sys.stderr)
