"""Rows of cells: what the text of a cell stands for, and cutting CSV and its relatives up."""

import csv
import re
from typing import NamedTuple
from unicodedata import normalize

from rbsc.errors import RbscError, warn

_NUMBER = re.compile(r"[-+−]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+−]?[0-9]+)?")
_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]|##+")
# What programs write where a number failed, a spreadsheet's #DIV/0! and ##### among them.
_NOT_FINITE = re.compile(r"(?i:[-+]?(nan|inf|infinity|#?n/?a|null))|#[A-Z/0]+[!?]?|##+")
_MISSING = re.compile(r"|[-–—.]|\?+|--+|\\N|(?i:nan|null|<?n\.?/?a\.?>?)")
_BLANKS = re.compile(r"[^\S\n]+")
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u2060]")
_QUANTITY = re.compile(
    r"""[-+−<>=≤≥~≈('"$€£¥\s]*(EUR\s|USD\s|GBP\s|CHF\s)?[-−.,]?
    \d([\d.,'’\s]*\d)?\.?\s?([dDeE][-+]?\d+|/\d+)?
    ([-%‰)"$€£¥°]|°?\s?[^\W\d]{1,4}(/\w{1,3})?)?""",
    re.VERBOSE,
)
_DATE_OR_TIME = re.compile(r"\d{1,4}([-/.])(\d\d?|[^\W\d]{3})\1\d{1,4}([ T].*)?|\d+:\d\d.*")

_SEPARATORS = "\t;|,"
_SEPARATOR_HINT = re.compile(r'\s*^ *"?sep=(.)"? *$', re.IGNORECASE | re.MULTILINE)
# A quote opens a cell only at its start; elsewhere it is a plain sign, as in 5" nails.
_QUOTED_CELL = re.compile(r'(?<![^\s;|,])"(?:[^"]|"")*+"(?![^\s;|,])')
_SAMPLED_LINES = 50


class Row(NamedTuple):
    """`line` is where the row starts in a text file, or its number in a sheet."""

    line: int
    cells: list[str]


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_numeric(cell: str) -> bool:
    """A number, or what stands in the place of one that failed."""
    return is_number(cell) or bool(_NOT_FINITE.fullmatch(cell))


def is_error(cell: str) -> bool:
    """What a spreadsheet shows for a formula that failed."""
    return bool(_ERROR.fullmatch(cell))


def is_text(cell: str) -> bool:
    """Neither a number nor one of the usual marks of a missing one."""
    return not (is_missing(cell) or is_numeric(cell))


def is_missing(cell: str) -> bool:
    """Nothing, or what people and programs write for nothing."""
    return bool(_MISSING.fullmatch(cell))


def is_gap(cell: str) -> bool:
    """In data: a missing value, which a spreadsheet shows as #N/A."""
    return is_missing(cell) or cell.upper() == "#N/A"


def spelled(cell: str) -> str:
    """The text in a normal form: NFC, with plain spaces and no invisible characters."""
    return _BLANKS.sub(" ", _INVISIBLE.sub("", normalize("NFC", cell))).strip()


def is_quantity(cell: str) -> bool:
    """A number in any spelling, even one that rbsc does not read: 15%, $3, 1 200 or 5 kg."""
    return bool(_QUANTITY.fullmatch(cell)) and not is_date(cell)


def is_date(cell: str) -> bool:
    """A date, or a time of day."""
    return bool(_DATE_OR_TIME.fullmatch(cell))


def is_comment(cell: str) -> bool:
    """Whether a row that starts with this cell is a comment."""
    return cell.startswith("#") and not is_numeric(cell)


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
    """Warn if two stray quotes, such as ditto marks, made one cell of the rows between them."""
    cells = [cell.strip() for cell in second_line.split(separator)]
    numbers = [column for column, cell in enumerate(row.cells) if is_number(cell)]
    is_alike = len(cells) == len(row.cells) and all(is_number(cells[n]) for n in numbers)
    # The line on which a cell closes also holds the row's later cells, which prove nothing.
    first_break = next((n for n, cell in enumerate(row.cells) if "\n" in cell), len(cells))
    if is_alike and numbers and numbers[0] < first_break:
        warn(
            f"{source}, line {row.line + 1} looks like a row, but is read as part of a quoted "
            f"cell that opens on line {row.line}"
        )
