"""What a column of a table seems to hold, by its heading and its cells."""

import re
import warnings
from collections.abc import Sequence

from rbsc.files.tables.cells import is_date, is_number, is_quantity, is_text
from rbsc.files.tables.table import Table

_REMARK_HEADING = re.compile(r"(.*[ _-])?(id|remarks?|notes?|comments?)")
# With fewer rows, classes cannot be told from names by how often they recur.
_ROWS_TO_TELL_NAMES = 10


def holds_text(table: Table, column: int) -> bool:
    """Among numbers, a stray word is a slip, and does not make the column one of text."""
    cells = table.cells(column)
    return sum(map(is_text, cells)) >= max(sum(map(is_number, cells)), 1)


def can_be_left_out(table: Table, column: int) -> bool:
    """Text, or nothing at all. Numbers in an odd spelling, such as 15%, may be a feature."""
    cells = [cell for cell in table.cells(column) if cell]
    if _REMARK_HEADING.fullmatch(table.heading(column)) and any(map(is_text, cells)):
        return True
    return not cells or (
        holds_text(table, column) and 2 * sum(map(is_quantity, cells)) <= len(cells)
    )


def may_name_classes(table: Table, column: int) -> bool:
    """Text that is no id, date or occasional remark."""
    cells = [cell for cell in table.cells(column) if cell]
    return (
        holds_text(table, column)
        and not _REMARK_HEADING.fullmatch(table.heading(column))
        and 2 * len(cells) > len(table.rows)
        and 2 * sum(map(is_date, cells)) <= len(cells)
        and (len(cells) < _ROWS_TO_TELL_NAMES or len(set(cells)) <= 0.9 * len(cells))
    )


def may_number_classes(table: Table, column: int) -> bool:
    """Whole numbers, of which there are few."""
    values = set(table.cells(column))
    return all(map(str.isdecimal, values)) and 2 <= len(values) <= len(table.rows) / 5


def varies(table: Table, column: int) -> bool:
    return len(set(table.cells(column)) - {""}) > 1


def note_left_out(table: Table, left_out: Sequence[int], labels: Sequence[int] = ()) -> None:
    def listed(columns: Sequence[int]) -> str:
        return f"column{'s' * (len(columns) > 1)} {', '.join(map(table.name, columns))}"

    if left_out:
        taken = f"; the labels are {listed(labels)}" if labels else ""
        warnings.warn(f"{table.source}: left out {listed(left_out)}{taken}", stacklevel=3)
