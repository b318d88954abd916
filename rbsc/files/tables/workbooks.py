"""The sheets of an `.xlsx` workbook, as rows of text like those of a CSV file."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from typing import Any
from zipfile import ZipFile

from openpyxl import load_workbook

from rbsc.errors import RbscError
from rbsc.files.tables.cells import Row
from rbsc.limits import MAX_SHEET_CELLS, MAX_WORKBOOK_BYTES, check_limit

# The cells that hold something, by their row and column from 1.
_Cells = dict[tuple[int, int], Any]


class Workbook:
    """No formula is evaluated: its cell has the value that was saved with it."""

    def __init__(self, data: bytes, source: str) -> None:
        self._data, self._source = data, source
        with self._reading(), ZipFile(BytesIO(data)) as archive:
            # No member unpacks to more than its declared size.
            size = sum(member.file_size for member in archive.infolist())
            check_limit(f"bytes in {source} once unpacked", size, MAX_WORKBOOK_BYTES)
            self._book = load_workbook(BytesIO(data), read_only=True, keep_links=False)
            settings = [archive.read(n) for n in archive.namelist() if n.endswith("workbook.xml")]
        self._awaits_calculation = any(b'fullCalcOnLoad="1"' in text for text in settings)
        sheets = self._book.worksheets
        self.sheets: list[str] = [sheet.title for sheet in sheets]
        self.visible: list[str] = [s.title for s in sheets if s.sheet_state == "visible"]

    def rows(self, sheet: str) -> list[Row]:
        """The sheet's rows that are not blank, all of one length."""
        with self._reading():
            cells = self._cells(self._book[sheet])
            formulas = [place for place, cell in cells.items() if cell.data_type == "f"]
            if formulas:
                cells |= self._saved_values(sheet, {place: cells[place] for place in formulas})
        texts = {place: text for place, cell in cells.items() if (text := _text(cell.value))}
        lines = dict.fromkeys(line for line, _ in texts)
        columns = range(1, max((column for _, column in texts), default=0) + 1)
        self._check_size(len(lines) * len(columns))
        return [Row(line, [texts.get((line, n), "") for n in columns]) for line in lines]

    def _cells(self, sheet: Any) -> _Cells:
        # Some programs declare too small a range, which would cut the table short.
        sheet.reset_dimensions()
        cells, count = {}, 0
        for line, row in enumerate(sheet.iter_rows(), start=1):
            count += max(len(row), 1)
            self._check_size(count)
            for column, cell in enumerate(row, start=1):
                # A formula that gave empty text has no value, but has a type.
                if cell.value is not None or cell.data_type == "str":
                    cells[line, column] = cell
        return cells

    def _saved_values(self, sheet: str, formulas: _Cells) -> _Cells:
        book = load_workbook(BytesIO(self._data), read_only=True, keep_links=False, data_only=True)
        saved = self._cells(book[sheet])
        missing = [place for place in formulas if place not in saved]
        # Libraries that cannot calculate save no value, or else 0 and a request to calculate.
        if not missing and self._awaits_calculation and all(saved[p].value == 0 for p in formulas):
            missing = list(formulas)
        if missing:
            raise RbscError(
                f"{self._source}, sheet {sheet!r}, cell {formulas[missing[0]].coordinate} holds a "
                "formula that was never calculated; open the file in a spreadsheet and save it"
            )
        return {place: saved[place] for place in formulas}

    def _check_size(self, cells: int) -> None:
        check_limit(f"cells in a sheet of {self._source}", cells, MAX_SHEET_CELLS)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                # Its warnings are about styles and extensions that it would lose on saving.
                warnings.filterwarnings("ignore", module="openpyxl")
                yield
        except RbscError:
            raise
        # openpyxl has no error of its own: it passes on whatever its zip and XML readers raise.
        except Exception as error:
            raise RbscError(
                f"cannot read {self._source}: it is damaged, cut short, or no .xlsx workbook; "
                "save it as .xlsx or CSV"
            ) from error


def _text(value: Any) -> str:
    """A number keeps all its digits, whatever its format shows. A date stays a date."""
    if isinstance(value, bool):
        return str(value).upper()
    return "" if value is None else str(value).strip()
