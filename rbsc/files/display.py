"""Tables and progress, for a terminal or a notebook. Nothing in a cell is read as markup."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from html import escape
from io import StringIO

from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table
from rich.text import Text

Rows = Iterable[Sequence[object]]
# A log gets a line for the first step, and then one for each tenth of the work.
_LINES_IN_A_LOG = 10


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
def reporting(option: ProgressOption, label: str, total: int) -> Iterator[Callable[..., object]]:
    """Yields `show(done, note="")`: a bar on a terminal or in a notebook, or lines in a log."""
    console, logged = Console(stderr=True), -1

    def log(done: int, note: str = "") -> None:
        nonlocal logged
        reached = done * _LINES_IN_A_LOG // max(total, 1)
        if reached > logged:
            line = f"{label} {done}/{total}: {note}" if note else f"{label}: {done} of {total}"
            print(line, file=sys.stderr)
            logged = reached

    if callable(option):
        yield lambda done, note="": option(done, total)
    elif not (sys.stderr.isatty() if option is None else option):
        yield lambda done, note="": None
    elif sys.stderr.isatty() or console.is_jupyter:
        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        # A bar that nobody asked for leaves no trace.
        with Progress(*columns, console=console, transient=option is None) as bar:
            task = bar.add_task(label, total=total)
            yield lambda done, note="": bar.update(task, completed=done, description=note or label)
    else:
        yield log


def part_of(
    tell: Callable[[float], object], first: float, last: float
) -> Callable[[float], object]:
    """For a subtask, whose share from 0 to 1 is to `tell` the span from `first` to `last`."""
    return lambda share: tell(first + share * (last - first))
