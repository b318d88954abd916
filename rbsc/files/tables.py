"""Tables as spreadsheets and people write them. What is ambiguous is refused, never guessed."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rbsc.errors import RbscError, unknown
from rbsc.files.atomic import PathLike
from rbsc.files.text import read_text

_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
# What programs write where a number failed, a spreadsheet's #DIV/0! and ##### among them.
_NOT_FINITE = re.compile(r"(?i:[-+]?(nan|inf|infinity|#?n/?a|null))|#[A-Z/0]+[!?]?|##+")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_SEPARATOR_HINT = re.compile(r'"?sep=(.)"?', re.IGNORECASE)
_INDEX_HEADINGS = ("", "unnamed: 0")


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    path: str
    header: list[str] | None
    rows: list[Row]
    separator: str

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    def find(self, name: str) -> int:
        """The column with this heading, in any letter case."""
        headings = [heading.casefold() for heading in self.header or ()]
        if name.casefold() not in headings:
            raise RbscError(f"{self.path}: {unknown('column', name, self.header or ())}")
        return headings.index(name.casefold())

    def texts(self, column: int) -> list[str]:
        for line, cells in self.rows:
            if not cells[column]:
                raise RbscError(f"{self._place(line, column)} is empty")
        return [cells[column] for _, cells in self.rows]

    def is_numeric(self, column: int) -> bool:
        return all(_is_number(cells[column]) for _, cells in self.rows)

    def numbers(self, columns: Iterable[int] | None = None) -> np.ndarray:
        """A row for each row, and a column for each of `columns`: all of them by default."""
        chosen = list(range(self.width) if columns is None else columns)
        cells = [
            (line, column, self._number_text(line, column, row[column]))
            for line, row in self.rows
            for column in chosen
        ]
        self._check_decimal_mark(cells)
        values = [float(text.replace(",", ".")) for _, _, text in cells]
        return np.array(values).reshape(len(self.rows), len(chosen))

    def _number_text(self, line: int, column: int, cell: str) -> str:
        if not _is_number(cell):
            problem = f"holds {cell[:40]!r}, which is not a number" if cell else "is empty"
            raise RbscError(f"{self._place(line, column)} {problem}")
        return cell.replace("−", "-")

    def _check_decimal_mark(self, cells: list[tuple[int, int, str]]) -> None:
        commas = [cell for cell in cells if "," in cell[2]]
        points = [cell for cell in cells if "." in cell[2]]
        if commas and points:
            line, column, text = min(commas, points, key=len)[0]
            raise RbscError(
                f"{self._place(line, column)} holds {text!r}, but other cells use the other "
                "decimal mark; use one mark, and no thousands separator"
            )
        # Beside this separator the other mark is the usual one, so this one may group thousands.
        doubtful = points if self.separator == ";" else commas
        if doubtful and all(_GROUPED.fullmatch(text) for _, _, text in doubtful):
            line, column, text = doubtful[0]
            raise RbscError(
                f"{self._place(line, column)} holds {text!r}, which may be a fraction or "
                "thousands; save with commas between cells, decimal points, and no digit groups"
            )

    def _place(self, line: int, column: int) -> str:
        name = repr(self.header[column]) if self.header else column + 1
        return f"{self.path}, line {line}, column {name}"


def read_table(path: PathLike) -> Table:
    """Any common separator and decimal mark, with or without titles and a header."""
    lines = [
        (number, line)
        for number, line in enumerate(read_text(path).split("\n"), start=1)
        if line.strip()
    ]
    hint = _SEPARATOR_HINT.fullmatch(lines[0][1].strip(" ")) if lines else None
    separator = hint[1] if hint else _separator([line for _, line in lines])
    rows = [Row(number, _cells(line, separator, path)) for number, line in lines[bool(hint) :]]
    rows = [row for row in rows if any(row.cells)]
    first = next((i for i, row in enumerate(rows) if _is_data(row.cells)), None)
    if first is None:
        raise RbscError(f"{path} holds no row of numbers")
    above, body = rows[:first], [row for row in rows[first:] if not _is_comment(row.cells)]
    width = max(_filled_width(row.cells) for row in body[:1] + above[-1:] * _spans(above, body))
    header = _header(above, width)
    body = [_fitted(row, width, path) for row in body]
    if header is None:
        _check_not_numbered_header(body, path)
    else:
        header[0] = header[0].removeprefix("#").strip()
    # A column with no heading and no cells is a margin; one with cells is a saved row index.
    margin = not any(row.cells[0] for row in body)
    if width > 1 and (header[0].casefold() in _INDEX_HEADINGS if header else margin):
        header, body = header and header[1:], [Row(line, cells[1:]) for line, cells in body]
    return Table(str(path), header, body, separator)


def _separator(lines: list[str]) -> str:
    """The first candidate that most lines have, outside quotes; a space stands for any blank."""
    sample = [re.sub(r'"[^"]*"', "0", line) for line in lines[-50:] if not line.startswith("#")]
    for candidate in "\t;|,":
        found = Counter(candidate in line.strip(" \t") for line in sample)
        if found[True] > found[False] or (found[True] and candidate in sample[-1].strip()):
            return candidate
    return " "


def _cells(line: str, separator: str, path: PathLike) -> list[str]:
    line = " ".join(line.split()) if separator == " " else line
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except (csv.Error, ValueError) as error:
        raise RbscError(f"cannot read {path} as a table: {error}") from None
    return [cell.strip() for cell in cells]


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.replace("−", "-")))


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not _NOT_FINITE.fullmatch(cells[0])


def _is_data(cells: list[str]) -> bool:
    """Half numbers or more, so that a row with a slip in it is not passed over as a title."""
    filled = [cell for cell in cells if cell]
    numeric = sum(_is_number(cell) or bool(_NOT_FINITE.fullmatch(cell)) for cell in filled)
    return not _is_comment(cells) and 2 * numeric >= len(filled)


def _filled_width(cells: list[str]) -> int:
    return max(position for position, cell in enumerate(cells, start=1) if cell)


def _spans(above: list[Row], body: list[Row]) -> bool:
    """Whether the last line above the numbers has as many cells as they do."""
    return bool(above) and _filled_width(above[-1].cells) <= len(body[0].cells)


def _header(above: list[Row], width: int) -> list[str] | None:
    """The last line that fills the columns, or the one before it: units may follow the names."""
    full = [row.cells for row in above if _filled_width(row.cells) == width]
    headings = [cells for cells in full if width > 1 and all(cells[1:width])] or full[-1:]
    return headings[-2:][0][:width] if headings else None


def _fitted(row: Row, width: int, path: PathLike) -> Row:
    if len(row.cells) < width or _filled_width(row.cells) > width:
        found = _filled_width(row.cells)
        raise RbscError(
            f"{path}, line {row.line} has {found} cells, where the first row has {width}"
        )
    return Row(row.line, row.cells[:width])


def _check_not_numbered_header(body: list[Row], path: PathLike) -> None:
    """pandas heads unnamed columns 0, 1, 2, …, which would pass for a row of data."""
    headings = [cell for cell in body[0].cells if cell]
    counts_up = len(headings) > 1 and headings == [str(i) for i in range(len(headings))]
    whole_numbers = any(cell.isdigit() for _, cells in body[1:] for cell in cells[1:])
    if counts_up and len(body) > 1 and not whole_numbers:
        raise RbscError(
            f"{path}, line {body[0].line} may be a header or data; name the columns, "
            "or write the numbers with a decimal point"
        )
