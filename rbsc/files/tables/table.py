"""Tables as spreadsheets and people write them. What is ambiguous is refused, never guessed."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from rbsc.errors import RbscError, unknown, warn
from rbsc.files.disk import PathLike, read_bytes, text_of
from rbsc.files.tables.cells import (
    Row,
    delimited_rows,
    is_comment,
    is_date,
    is_error,
    is_gap,
    is_missing,
    is_number,
    is_numeric,
    is_quantity,
    is_text,
    spelled,
)

_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_INDEX_HEADINGS = ("", "unnamed: 0")
# These tell a header from data where the other columns are headed by years or wavelengths.
_USUAL_HEADINGS = ("id", "name", "date", "label", "class", "target", "remarks", "notes")
_TRUTHS = {"true": "1", "false": "0"}
_ZIP_MARK = b"PK\x03\x04"
_OLD_OFFICE_MARK = b"\xd0\xcf\x11\xe0"

_REMARK_HEADING = re.compile(r"(.*[ _-])?(id|remarks?|notes?|comments?)")
# With fewer rows, classes cannot be told from names by how often they recur.
_ROWS_TO_TELL_NAMES = 10


@dataclass(frozen=True)
class Table:
    """`source` names the file, and the sheet of a workbook. A workbook has no `separator`."""

    source: str
    header: list[str] | None
    rows: list[Row]
    separator: str | None

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    def find(self, name: str) -> int:
        """The column with this heading, in any letter case."""
        found = [column for column in range(self.width) if self.heading(column) == folded(name)]
        if not found or not self.header:
            raise RbscError(f"{self.source}: {unknown('column', name, self.header or ())}")
        if len(found) > 1:
            raise RbscError(f"{self.source} has {len(found)} columns headed {name!r}; rename one")
        return found[0]

    def heading(self, column: int) -> str:
        """In the form that `folded` gives, and empty if there is none."""
        return folded(self.header[column]) if self.header else ""

    def name(self, column: int) -> str:
        """For a message: the heading in quotes, or else the number from 1."""
        return repr(self.header[column]) if self.header and self.header[column] else str(column + 1)

    def place(self, line: int, column: int) -> str:
        return f"{_line_of(self.source, self.separator, line)}, column {self.name(column)}"

    def cells(self, column: int) -> list[str]:
        return [cells[column] for _, cells in self.rows]

    def texts(self, column: int) -> list[str]:
        """The cells, with "" for a gap. None may be a spreadsheet's error."""
        texts = list(map(spelled, self.cells(column)))
        # Beside a plus, a minus is a value.
        signs = ("-", "–") if "+" in texts else ()
        for (line, _), text in zip(self.rows, texts, strict=True):
            if is_error(text) and not is_gap(text):
                raise RbscError(f"{self.place(line, column)} holds the error {text}")
        return ["" if is_gap(text) and text not in signs else text for text in texts]

    def numbers(self, columns: Iterable[int] | None = None, gaps: bool = False) -> np.ndarray:
        """A row for each row, and a column for each of `columns`: all of them by default.

        With `gaps`, a missing number is NaN rather than an error, and true and false are 1 and 0.
        """
        chosen = list(range(self.width) if columns is None else columns)
        cells = [
            (line, column, self._number_text(line, column, row[column], gaps))
            for line, row in self.rows
            for column in chosen
        ]
        self._check_decimal_mark(cells)
        values = [float(text.replace(",", ".")) for _, _, text in cells]
        return np.array(values).reshape(len(self.rows), len(chosen))

    def holds_text(self, column: int) -> bool:
        """Whether the column is mostly text. One word among numbers is only a slip."""
        cells = self.cells(column)
        return sum(map(is_text, cells)) >= max(sum(map(is_number, cells)), 1)

    def can_be_left_out(self, column: int) -> bool:
        """Whether the column is text or empty. Oddly spelled numbers, like 15%, may be features."""
        cells = [cell for cell in self.cells(column) if cell]
        if _REMARK_HEADING.fullmatch(self.heading(column)) and any(map(is_text, cells)):
            return True
        return not cells or (
            self.holds_text(column) and 2 * sum(map(is_quantity, cells)) <= len(cells)
        )

    def may_name_classes(self, column: int) -> bool:
        """Text that is no id, date or occasional remark."""
        cells = [cell for cell in self.cells(column) if cell]
        return (
            self.holds_text(column)
            and not _REMARK_HEADING.fullmatch(self.heading(column))
            and 2 * len(cells) > len(self.rows)
            and 2 * sum(map(is_date, cells)) <= len(cells)
            and not are_names(cells)
        )

    def varies(self, column: int) -> bool:
        return len(set(self.cells(column)) - {""}) > 1

    def note_left_out(self, left_out: Sequence[int], labels: Sequence[int] = ()) -> None:
        def listed(columns: Sequence[int]) -> str:
            return f"column{'s' * (len(columns) > 1)} {', '.join(map(self.name, columns))}"

        if left_out:
            taken = f"; the labels are {listed(labels)}" if labels else ""
            warn(f"{self.source}: left out {listed(left_out)}{taken}")

    def _number_text(self, line: int, column: int, cell: str, gaps: bool) -> str:
        if not is_number(cell):
            if gaps and (is_gap(cell) or cell.lower() in _TRUTHS):
                return _TRUTHS.get(cell.lower(), "nan")
            problem = f"holds {cell[:40]!r}, which is not a number" if cell else "is empty"
            raise RbscError(f"{self.place(line, column)} {problem}")
        return cell.replace("−", "-")

    def _check_decimal_mark(self, cells: list[tuple[int, int, str]]) -> None:
        commas = [cell for cell in cells if "," in cell[2]]
        points = [cell for cell in cells if "." in cell[2]]
        if commas and points:
            line, column, text = min(commas, points, key=len)[0]
            raise RbscError(
                f"{self.place(line, column)} holds {text!r}, but other cells use the other "
                "decimal mark; use one mark, and no thousands separator"
            )
        # Beside this separator the other mark is the usual one, so this one may group thousands.
        doubtful = points if self.separator == ";" else commas
        if doubtful and all(_GROUPED.fullmatch(text) for _, _, text in doubtful):
            line, column, text = doubtful[0]
            raise RbscError(
                f"{self.place(line, column)} holds {text!r}, which may be a fraction or "
                "thousands; save with commas between cells, decimal points, and no digit groups"
            )


def are_names(cells: Sequence[str]) -> bool:
    """Whether nearly all differ, so that they cannot be classes or categories."""
    return len(cells) >= _ROWS_TO_TELL_NAMES and len(set(cells)) > 0.9 * len(cells)


def folded(heading: str) -> str:
    """A heading in a normal form, which ignores letter case and line breaks."""
    return " ".join(spelled(heading).casefold().split())


def read_table(
    path: PathLike, sheet: str | None = None, *, preferred: str | None = None, is_data: bool = False
) -> Table:
    """Text with any common separator and decimal mark, or a workbook; titles and header or none.

    Of a workbook, it reads `sheet`; else `preferred` if it has one of that name; else the only
    visible sheet that holds numbers. A table that `is_data` may hold nothing but categories.
    """
    data = read_bytes(path)
    if data.startswith(_ZIP_MARK):
        return _from_workbook(data, str(path), sheet, preferred, is_data)
    if data.startswith(_OLD_OFFICE_MARK):
        raise RbscError(
            f"cannot read {path}: it is an old .xls workbook, or has a password; "
            "save it as .xlsx without one, or as CSV"
        )
    check_no_sheet(path, sheet)
    rows, separator = delimited_rows(text := text_of(data, path), str(path))
    table = _laid_out(rows, str(path), separator, is_data)
    if is_data:
        _note_lines_that_may_be_samples(table, text.split("\n"), rows)
    return table


def _note_lines_that_may_be_samples(table: Table, lines: list[str], rows: list[Row]) -> None:
    """With gaps allowed, they may be data. Every later prediction would then move up a row."""
    first, last = table.rows[0].line, table.rows[-1].line
    mark = table.separator or ""
    empty = [n for n in range(first, last) if mark in lines[n] and not lines[n].strip(f" {mark}")]
    if empty and mark != " ":
        warn(f"{table.source}: left out {len(empty)} rows of empty cells, from line {empty[0] + 1}")
    for line, cells in rows if table.header is None else ():
        if line < first and len(cells) >= table.width > 1 and not is_comment(cells[0]):
            warn(f"{table.source}, line {line} is read as a title, not as data")


def check_no_sheet(source: object, sheet: str | None) -> None:
    if sheet is not None:
        raise RbscError(f"{source} is no workbook, so it has no sheet {sheet!r}")


def _from_workbook(
    data: bytes, path: str, sheet: str | None, preferred: str | None, is_data: bool
) -> Table:
    # openpyxl is slow to import, and most tables are text.
    from rbsc.files.tables.workbooks import Workbook

    book = Workbook(data, path)
    wanted = preferred if sheet is None else sheet
    named = [name for name in book.sheets if wanted and folded(name) == folded(wanted)]
    if sheet is not None and not named:
        raise RbscError(f"{path}: {unknown('sheet', sheet, book.sheets)}")
    sheets = {name: book.rows(name) for name in named[:1] or book.visible}
    filled = [name for name, rows in sheets.items() if any(map(_numeric_columns, rows))]
    filled = filled or [name for name, rows in sheets.items() if is_data and rows][:1]
    if not filled:
        raise RbscError(f"{path} holds no row of numbers in sheet {', '.join(map(repr, sheets))}")
    if len(filled) > 1:
        remedy = f"name one {preferred!r}" if preferred else "choose one with --sheet"
        raise RbscError(f"{path} has numbers in sheets {', '.join(map(repr, filled))}; {remedy}")
    return _laid_out(sheets[filled[0]], f"{path}, sheet {filled[0]!r}", None, is_data)


def _laid_out(rows: list[Row], source: str, separator: str | None, is_data: bool) -> Table:
    """The header and the data, without the titles, comments and margins around them."""
    above, body = (is_data and _split_at_categories(rows)) or _split_at_data(rows, source)
    width = max(_filled_width(row.cells) for row in body[:1] + above[-1:] * _spans(above, body))
    if is_data and not above and len({len(row.cells) for row in body}) == 1:
        # The first row may end in a gap.
        width = max(_filled_width(row.cells) for row in body)
    for line, cells in body:
        if len(cells) < width or _filled_width(cells) > width:
            raise RbscError(
                f"{_line_of(source, separator, line)} has {_filled_width(cells)} cells, "
                f"where the first row has {width}"
            )
    margin = next(n for n in range(width) if any(cells[n] for _, cells in body))
    head, header = _header(above, margin, width), None
    if head is None:
        _check_not_numbered_header(body, _line_of(source, separator, body[0].line))
        start = margin
    else:
        header = head.cells[:width]
        _note_rows_taken_for_text(head, above, body, partial(_line_of, source, separator))
        header[0] = header[0].removeprefix("#").strip()
        start = next((n for n in range(margin) if header[n]), margin)
        # A first column with cells but no heading is a saved row index.
        if start == margin < width - 1 and header[start].casefold() in _INDEX_HEADINGS:
            start += 1
    body = [Row(line, cells[start:width]) for line, cells in body]
    return Table(source, header and header[start:], body, separator)


def _line_of(source: str, separator: str | None, line: int) -> str:
    return f"{source}, {'row' if separator is None else 'line'} {line}"


def _split_at_categories(rows: list[Row]) -> tuple[list[Row], list[Row]] | None:
    """If no cell is a number, the first full row is the header."""
    rows = [row for row in rows if not is_comment(row.cells[0])] if len(rows) > 1 else []
    if not rows or any(is_number(cell) for row in rows for cell in row.cells):
        return None
    widths = [_filled_width(row.cells) for row in rows]
    first = 1 + widths.index(max(widths))
    return (rows[:first], rows[first:]) if rows[first:] else None


def _split_at_data(rows: list[Row], source: str) -> tuple[list[Row], list[Row]]:
    """The rows above the data, and the data without its comments."""
    comments = _comment_lines(rows)
    patterns = [() if row.line in comments else _numeric_columns(row) for row in rows]
    if not any(patterns):
        raise RbscError(f"{source} holds no row of numbers")
    # The columns in which most rows have numbers. Read from the end, data wins a tie with a title.
    usual = Counter(filter(None, reversed(patterns))).most_common(1)[0][0]
    first = next(
        n
        for n, (row, pattern) in enumerate(zip(rows, patterns, strict=True))
        if pattern == usual or 2 * len(pattern) >= sum(map(bool, row.cells))
    )
    while first and rows[first - 1].line not in comments and _is_faulty_data(rows, first, usual):
        first -= 1
    if not _is_below_header(rows, first) and _is_header(rows[first], rows[first + 1 :]):
        first += 1
    for row in rows:
        if row.line in comments and 0 not in usual and _numeric_columns(row) == usual:
            warn(
                f"{source}: left out {row.cells[0][:40]!r} on line {row.line}, since # starts "
                "a comment"
            )
    return rows[:first], [row for row in rows[first:] if row.line not in comments]


def _comment_lines(rows: list[Row]) -> set[int]:
    """The lines that are comments. If every row of numbers starts with #, it marks an id."""
    marked = {row.line for row in rows if is_comment(row.cells[0])}
    if any(_numeric_columns(row) for row in rows if row.line not in marked):
        return marked
    return marked - {r.line for r in rows if _numeric_columns(r) and r.cells[0][1:2].isalnum()}


def _is_faulty_data(rows: list[Row], below: int, usual: tuple[int, ...]) -> bool:
    """Whether the row above `below` is data with a slip in it, which must not pass for a title."""
    row = rows[below - 1]
    if len(row.cells) != len(rows[below].cells) or len(row.cells) <= usual[-1]:
        return False
    cells = [row.cells[column] for column in usual]
    # A label that the later rows have too shows that it is one of them.
    texts = [(n, cell) for n, cell in enumerate(row.cells) if n not in usual and is_text(cell)]
    recurs = any(later.cells[n : n + 1] == [cell] for n, cell in texts for later in rows[below:])
    if _is_below_header(rows, below - 1):
        # Here it can only be data or a line of units, and units are words.
        is_blank = all(map(is_missing, cells)) and "-" not in cells
        return is_blank or recurs or any(is_numeric(cell) or is_quantity(cell) for cell in cells)
    if 2 * sum(map(is_numeric, cells)) > len(cells):
        return True
    if not all(is_missing(cell) or is_quantity(cell) for cell in cells):
        return False
    # A title would begin in the first cell.
    return recurs or (all(map(is_missing, cells)) and (all(cells) or (not cells[0] and 0 in usual)))


def _is_below_header(rows: list[Row], number: int) -> bool:
    return number > 0 and _filled_width(rows[number - 1].cells) >= _filled_width(rows[number].cells)


def _is_header(row: Row, later: list[Row]) -> bool:
    """Whether a row of mostly numbers has a usual heading, which does not recur as a value.

    Or whether it is pandas' header above a row index: an empty cell, and then 0, 1, 2, ….
    """
    if later and not row.cells[0] and _counts_up(row) and all(cells[0] for _, cells in later):
        return True
    return bool(later) and any(
        cell.casefold() in _USUAL_HEADINGS and all(cell not in cells for _, cells in later)
        for cell in row.cells
    )


def _numeric_columns(row: Row) -> tuple[int, ...]:
    return tuple(column for column, cell in enumerate(row.cells) if is_numeric(cell))


def _filled_width(cells: list[str]) -> int:
    return max(position for position, cell in enumerate(cells, start=1) if cell)


def _spans(above: list[Row], body: list[Row]) -> bool:
    """Whether the last line above the numbers has as many cells as they do."""
    return bool(above) and _filled_width(above[-1].cells) <= len(body[0].cells)


def _header(above: list[Row], margin: int, width: int) -> Row | None:
    """The last line that fills the columns, or the one before it: units may follow the names."""
    full = [row for row in above if _filled_width(row.cells) == width]
    headings = [row for row in full if width > margin + 1 and all(row.cells[margin + 1 : width])]
    return (headings[-2:] or full[-1:])[0] if full else None


def _note_rows_taken_for_text(
    head: Row, above: list[Row], body: list[Row], place: Callable[[int], str]
) -> None:
    """Warn of a header or units row that may be data, since every row's index would shift."""
    over_numbers = [head.cells[column] for column in _numeric_columns(body[0])]
    if over_numbers and all(is_quantity(cell) and not is_number(cell) for cell in over_numbers):
        warn(f"{place(head.line)} is read as the header, not as data")
    for line, cells in above:
        if line > head.line and not is_comment(cells[0]):
            warn(f"{place(line)} has no number, and is left out as units")


def _counts_up(row: Row) -> bool:
    numbers = list(filter(is_number, row.cells))
    return bool(numbers) and numbers == list(map(str, range(len(numbers))))


def _check_not_numbered_header(body: list[Row], place: str) -> None:
    """Refuse or warn if the first row may be pandas' header 0, 1, 2, … and not data."""
    if len(body) < 2 or not _counts_up(body[0]):
        return
    columns = _numeric_columns(body[0])
    below = [cells[column] for _, cells in body[1:] for column in columns]
    are_fractions = 2 * sum(cell.lstrip("-").isdigit() for cell in below) < len(below)
    advice = "name the columns, or write the numbers with a decimal point"
    if are_fractions and len(columns) > 1:
        raise RbscError(f"{place} may be a header or data; {advice}")
    if are_fractions or len(columns) > 1:
        warn(f"{place} is read as data, but may be a header; {advice}")
