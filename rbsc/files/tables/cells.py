"""The rows of a table, and what the text of a cell stands for."""

import re
from typing import NamedTuple

_NUMBER = re.compile(r"[-+−]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+−]?[0-9]+)?")
_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]|##+")
# What programs write where a number failed, a spreadsheet's #DIV/0! and ##### among them.
_NOT_FINITE = re.compile(r"(?i:[-+]?(nan|inf|infinity|#?n/?a|null))|#[A-Z/0]+[!?]?|##+")
_QUANTITY = re.compile(
    r"""[-+−<>=≤≥~≈('"$€£¥\s]*(EUR\s|USD\s|GBP\s|CHF\s)?[-−.,]?
    \d([\d.,'’\s]*\d)?\.?\s?([dDeE][-+]?\d+|/\d+)?
    ([-%‰)"$€£¥°]|°?\s?[^\W\d]{1,4}(/\w{1,3})?)?""",
    re.VERBOSE,
)
_DATE_OR_TIME = re.compile(r"\d{1,4}([-/.])(\d\d?|[^\W\d]{3})\1\d{1,4}([ T].*)?|\d+:\d\d.*")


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
    return cell not in ("", "?", "-", "–", ".") and not is_numeric(cell)


def is_quantity(cell: str) -> bool:
    """A number in any spelling, even one that rbsc does not read: 15%, $3, 1 200 or 5 kg."""
    return bool(_QUANTITY.fullmatch(cell)) and not is_date(cell)


def is_date(cell: str) -> bool:
    """A date, or a time of day."""
    return bool(_DATE_OR_TIME.fullmatch(cell))


def is_comment(cell: str) -> bool:
    """Whether a row that starts with this cell is a comment."""
    return cell.startswith("#") and not is_numeric(cell)
