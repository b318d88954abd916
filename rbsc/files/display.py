"""Tables for a terminal and for a notebook. Nothing in a cell is read as markup."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from html import escape
from io import StringIO

from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

Rows = Iterable[Sequence[object]]


def table(headings: Sequence[str], rows: Rows) -> str:
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in headings:
        grid.add_column(Text(heading), overflow="fold")
    for row in rows:
        grid.add_row(*(Text(str(cell)) for cell in row))
    text = StringIO()
    Console(file=text, width=100, color_system=None, force_jupyter=False).print(grid)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def html_table(headings: Sequence[str], rows: Rows) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    return "\n".join(["<table>", line("th", headings), *(line("td", r) for r in rows), "</table>"])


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
