"""Cutting text into rows and cells: CSV and its relatives."""

import csv
import re
import warnings

from rbsc.errors import RbscError
from rbsc.files.tables.cells import Row, is_comment, is_number, is_quantity

_SEPARATORS = "\t;|,"
_SEPARATOR_HINT = re.compile(r'\s*^ *"?sep=(.)"? *$', re.IGNORECASE | re.MULTILINE)
# A quote opens a cell only at its start; elsewhere it is a plain sign, as in 5" nails.
_QUOTED_CELL = re.compile(r'(?<![^\s;|,])"(?:[^"]|"")*+"(?![^\s;|,])')
_SAMPLED_LINES = 50


def delimited_rows(text: str, source: str) -> tuple[list[Row], str]:
    """The rows that are not blank, and their separator. A space stands for any run of blanks."""
    hint = _SEPARATOR_HINT.match(text)
    separator = hint[1] if hint else _separator(text)
    lines = text.split("\n")
    if separator == " ":
        lines = [" ".join(line.split()) for line in lines]
    rows, start = [], hint[0].count("\n") + 1 if hint else 0
    while start < len(lines):
        cells, length = _record(lines, start, separator, source)
        row = Row(start + 1, [cell.strip() for cell in cells])
        if length > 1:
            _note_swallowed_row(row, lines[start + 1], separator, source)
        if any(row.cells):
            rows.append(row)
        start += length
    return rows, separator


def _separator(text: str) -> str:
    """The first candidate that most lines have outside quotes, or that the last line has."""
    lines = [line for line in _QUOTED_CELL.sub("0", text).split("\n") if line.strip()]
    plain = [line for line in lines if not line.startswith("#")] or lines
    sample = [line.strip(" \t") for line in plain[-_SAMPLED_LINES:]]
    # One that cuts off no number is only punctuation in a remark, so it is the last resort.
    for test in (_cuts_off_a_number, str.__contains__):
        for candidate in _SEPARATORS:
            found = [test(line, candidate) for line in sample]
            if found and (found[-1] or 2 * sum(found) > len(found)):
                return candidate
    return " "


def _cuts_off_a_number(line: str, separator: str) -> bool:
    return separator in line and any(is_quantity(cell.strip()) for cell in line.split(separator))


def _record(lines: list[str], start: int, separator: str, source: str) -> tuple[list[str], int]:
    """The cells of the row at `start`, and how many lines it takes."""
    try:
        cells = next(csv.reader([f"{lines[start]}\n"], delimiter=separator, skipinitialspace=True))
    except (csv.Error, ValueError) as error:
        raise RbscError(f"cannot read {source}, line {start + 1}, as a table: {error}") from None
    if not cells or not cells[-1].endswith("\n"):
        return cells, 1
    # The line ends inside quotes. Read on strictly, or a stray quote would swallow the rows below.
    rest = (f"{lines[number].rstrip(' ')}\n" for number in range(start, len(lines)))
    reader = csv.reader(rest, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        return next(reader), reader.line_num
    except csv.Error:
        if is_comment(cells[0]):
            return cells, 1
        raise RbscError(
            f"{source}, line {start + 1} opens a quote that is not closed at the end of a cell; "
            'a quote within a quoted cell is written ""'
        ) from None


def _note_swallowed_row(row: Row, second_line: str, separator: str, source: str) -> None:
    """Two stray quotes, such as ditto marks, make one valid cell of the rows between them."""
    cells = [cell.strip() for cell in second_line.split(separator)]
    numbers = [column for column, cell in enumerate(row.cells) if is_number(cell)]
    is_alike = len(cells) == len(row.cells) and all(is_number(cells[n]) for n in numbers)
    # The line on which a cell closes also holds the row's later cells, which prove nothing.
    first_break = next((n for n, cell in enumerate(row.cells) if "\n" in cell), len(cells))
    if is_alike and numbers and numbers[0] < first_break:
        warnings.warn(
            f"{source}, line {row.line + 1} looks like a row, but is read as part of a quoted "
            f"cell that opens on line {row.line}",
            stacklevel=2,
        )
