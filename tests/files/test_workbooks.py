"""Tables in `.xlsx` files."""

import re
from datetime import date
from zipfile import ZIP_DEFLATED, ZipFile

import pytest
from openpyxl import Workbook

from rbsc import RbscError
from rbsc.cli import main
from rbsc.files.arrays import read_input
from rbsc.files.tables.table import read_table
from rbsc.ir.inputs import Input

NUMBERS = [[1.5, -2], [0.123456789012345, 3e-20]]
SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture
def book(tmp_path):
    def write(hidden=(), **sheets):
        workbook = Workbook()
        workbook.remove(workbook.active)
        for name, rows in sheets.items():
            sheet = workbook.create_sheet(name)
            sheet.sheet_state = "hidden" if name in hidden else "visible"
            for row in rows:
                sheet.append(row)
        workbook.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return write


def edited(path, pattern, replacement, member=SHEET):
    """The workbook as another program might have written it."""
    with ZipFile(path) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    members[member], count = re.subn(pattern, replacement, members[member])
    assert count
    with ZipFile(path, "w", ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return path


@pytest.mark.parametrize("margin", [0, 1, 3])
@pytest.mark.parametrize("header", [None, ["a", "b"]])
def test_titles_margins_and_blank_rows_are_passed_over(margin, header, book):
    rows = [[None] * margin + row for row in (header or [], NUMBERS[0], [], NUMBERS[1])]
    table = read_table(book(data=[["Survey"], [], *rows]))
    assert (table.header, table.numbers().tolist()) == (header, NUMBERS)


def test_the_sheet_is_the_one_named_or_the_only_one_with_numbers(book):
    path = book(about=[["Read me"]], old=[[9]], data=NUMBERS, hidden=["old"])
    assert read_table(path).numbers().tolist() == NUMBERS
    assert read_table(path, "OLD").numbers().tolist() == [[9]]
    with pytest.raises(RbscError, match="unknown sheet 'new'; choose from about, data, old"):
        read_table(path, "new")
    path = book(x=NUMBERS, w=[[7]])
    assert read_input(path, "w", Input(())) == 7
    with pytest.raises(RbscError, match="sheets 'x', 'w'; choose one with --sheet"):
        read_table(path)
    with pytest.raises(RbscError, match="sheets 'x', 'w'; name one 'v'"):
        read_input(path, "v", Input(()))


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        (None, "sheet 'data', row 4, column 'b' is empty"),
        ("#DIV/0!", "row 4, column 'b' holds '#DIV/0!'"),
        (date(2024, 5, 1), "row 4, column 'b' holds '2024-05-01"),
        (True, "row 4, column 'b' holds 'TRUE'"),
        ("=A4*2", "cell B4 holds a formula that was never calculated"),
    ],
)
def test_a_cell_that_is_no_number_is_named(cell, message, book):
    with pytest.raises(RbscError, match=message):
        read_input(book(data=[["a", "b"], *NUMBERS, [5, cell]]), "x", Input((2,)))


def test_a_formula_has_its_saved_value(book):
    def saved(value):
        return edited(book(data=[[3, "=A1*2"]]), r"<v ?/>|<v></v>", f"<v>{value}</v>")

    assert read_table(saved(6)).numbers().tolist() == [[3, 6]]
    with pytest.raises(RbscError, match="never calculated"):
        read_table(saved(0))
    calculated = edited(saved(0), 'fullCalcOnLoad="1"', "", "xl/workbook.xml")
    assert read_table(calculated).numbers().tolist() == [[3, 0]]


def test_a_formula_may_give_empty_text(book):
    path = edited(book(data=[[3, '=""']]), '<c r="B1"', '<c r="B1" t="str"')
    assert read_table(path).numbers().tolist() == [[3]]


def test_a_wrong_declared_range_loses_no_row(book):
    path = edited(book(data=NUMBERS), 'dimension ref="A1:B2"', 'dimension ref="A1:A1"')
    assert read_table(path).numbers().tolist() == NUMBERS


def test_damaged_and_foreign_files_are_refused(book):
    path = edited(book(data=NUMBERS), "</sheetData>.*", "")
    with pytest.raises(RbscError, match="damaged, cut short"):
        read_table(path)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(RbscError, match="damaged, cut short"):
        read_table(path)
    path.write_bytes(b"\xd0\xcf\x11\xe0" + bytes(600))
    with pytest.raises(RbscError, match=r"old \.xls workbook, or has a password"):
        read_table(path)


def test_a_small_file_that_unpacks_to_too_much_is_refused(book, monkeypatch):
    monkeypatch.setattr("rbsc.files.tables.workbooks.MAX_WORKBOOK_BYTES", 10**5)
    monkeypatch.setattr("rbsc.files.tables.workbooks.MAX_SHEET_CELLS", 10**4)
    with pytest.raises(RbscError, match=r"too many bytes in .* once unpacked"):
        read_table(edited(book(data=NUMBERS), "<sheetData>", "<sheetData>" + " " * 10**5))
    for near, far in (('r="B2"', 'r="XFD2"'), ('row r="2"', 'row r="2000000000"')):
        with pytest.raises(RbscError, match="too many cells"):
            read_table(edited(book(data=NUMBERS), near, far))


def test_a_workbook_is_an_input_and_no_model(book, tmp_path, capsys):
    path, program = book(x=[[3, 4]]), tmp_path / "load.rbs"
    program.write_text("qubits 2\nload x 0:2\nread amplitudes 0:2")
    with pytest.raises(SystemExit):
        main(["execute", str(program), "-i", f"x={path}"])
    assert "0.6000  0.8000" in capsys.readouterr().out
    with pytest.raises(SystemExit):
        main(["report", str(path), "-t", "lima"])
    assert "is no program and no model" in capsys.readouterr().err
