"""Files as people save them."""

import numpy as np
import pytest

from rbsc import RbscError
from rbsc.files.arrays import read_input, read_named, write_named
from rbsc.files.disk import read_json, read_text, remove_drafts, replacing
from rbsc.files.tables.table import read_table
from rbsc.ir.inputs import Input

CLEAN = [[1.5, -2, 0], [0.25, 3e-4, 7]]


def written(folder, content, name="table.csv"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


@pytest.mark.parametrize(
    "text",
    [
        "1.5,-2,0\n0.25,3e-4,7",
        "a,b,c\r\n1.5, -2, 0\r\n\r\n,,\r\n.25,3E-04,+7\r\n",
        "Größen 2026\n\nä;b;c\n1,5;−2;0\n0,25;0,0003;7\n",
        "sep=;\n1,5;-2;0;\n0,25;3e-4;7;\n",
        "Title,,\na,b,c\n1.5,-2,0\n0.25,3e-4,7\n",
        'a,b,c\n"1,5","-2","0"\n"0,25","0,0003","7"\n',
        "first one\tb\tc\n1.5\t-2\t0\n0.25\t3e-4\t7\n",
        "# a b c\n 1.5  -2  0\n# between\n0.25 3e-4 7\n",
        ",a,b,c\n0,1.5,-2,0\n1,0.25,3e-4,7\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_every_spelling_of_a_table_reads_alike(text, encoding, tmp_path):
    data = (text.replace("−", "-") if encoding == "cp1252" else text).encode(encoding)
    assert read_table(written(tmp_path, data)).numbers().tolist() == CLEAN


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n3,\n", "line 3, column 'b' is empty"),
        ("1,,2\n3,4,5\n", "line 1, column 2 is empty"),
        ("1,2,\n3,4,5\n", "line 2 has 3 cells"),
        ("\t2\t3\n4\t5\t6\n", "line 1, column 1 is empty"),
        ("1,2\n3\n4,5\n", "line 2 has 1 cells"),
        ("1,x2,3\n4,5,6\n", "line 1, column 2 holds 'x2'"),
        ("1,2\nNaN,4\n", "line 2, column 1 holds 'NaN'"),
        ("1,2\n#DIV/0!,4\n", "line 2, column 1 holds '#DIV/0!'"),
        ("#VALUE!\n1\n", "line 1, column 1 holds '#VALUE!'"),
        ("1,5;2\n2.5;3\n", "other decimal mark"),
        ("1.234;2\n5;3\n", "line 1, column 1 holds '1.234', which may be a fraction or thousands"),
        ('"1,234",2\n5,3\n', "fraction or thousands"),
        ("0,1,2\n0.5,0.1,0.7\n", "line 1 may be a header or data"),
        ("a,b\n", "no row of numbers"),
        ("", "no row of numbers"),
        (b"\x00\x01\x00\x00\xff", "not a text file"),
    ],
)
def test_what_is_ambiguous_or_missing_is_named_with_its_line(text, message, tmp_path):
    with pytest.raises(RbscError, match=message):
        read_table(written(tmp_path, text)).numbers()


@pytest.mark.parametrize(
    ("text", "need", "shape"),
    [
        ("1,2,3", (3,), (3,)),
        ("1\n2\n3", (3,), (3,)),
        ("1,2,3\n4,5,6", (3,), (2, 3)),
        ("1,2,3\n4,5,6", (2, 3), (2, 3)),
        ("1,2,3,4\n5,6,7,8", (2, 2), (2, 2, 2)),
        ("1\n2", (), (2,)),
    ],
)
def test_a_table_is_one_value_or_has_one_in_each_row(text, need, shape, tmp_path):
    assert read_input(written(tmp_path, text), "x", Input(need)).shape == shape


@pytest.mark.parametrize("units", ["cm,kg,s", "cm,kg,", "[cm],,"])
def test_a_line_of_units_does_not_replace_the_header(units, tmp_path):
    table = read_table(written(tmp_path, f"Survey\na,b,c\n{units}\n1,2,3\n"))
    assert (table.header, table.numbers().tolist()) == (["a", "b", "c"], [[1, 2, 3]])


def test_a_code_page_that_is_not_western_is_pointed_out(tmp_path):
    with pytest.warns(UserWarning, match="save it as UTF-8"):
        table = read_table(written(tmp_path, "宽度,高度\n1,2\n".encode("gbk")))
    assert table.numbers().tolist() == [[1, 2]]


def test_arrays_by_name(tmp_path):
    write_named(tmp_path / "a.npz", {"file": np.ones(2), "x": np.zeros(3)})
    assert read_named(tmp_path / "a.npz").keys() == {"file", "x"}
    assert read_input(tmp_path / "a.npz", "x", Input((3,))).shape == (3,)
    with pytest.raises(RbscError, match="has no array 'w'; it has file, x"):
        read_input(tmp_path / "a.npz", "w", Input((3,)))


def test_pickles_and_damaged_arrays_are_refused(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{}]), allow_pickle=True)
    np.savez(tmp_path / "whole.npz", x=np.ones(99))
    cut = written(tmp_path, (tmp_path / "whole.npz").read_bytes()[:300], "cut.npz")
    for path in (tmp_path / "objects.npy", cut, written(tmp_path, "", "empty.npy")):
        with pytest.raises(RbscError, match="damaged, cut short, or holds pickled"):
            read_input(path, "x", Input((1,)))


@pytest.mark.parametrize(
    ("text", "message"), [('{"x":\n[1,]}', "line 2, column"), ('{"x": 1, "x": 2}', "'x' twice")]
)
def test_bad_json(text, message, tmp_path):
    with pytest.raises(RbscError, match=message):
        read_json(written(tmp_path, text))


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = written(tmp_path, "old")

    def fail():
        with replacing(path) as file:
            file.write(b"half")
            raise OSError(28, "No space left on device")

    with pytest.raises(RbscError, match="No space left"):
        fail()
    assert [read_text(each) for each in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("separator", ",;\t| ")
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_quoted_cell_may_hold_line_breaks(separator, end, tmp_path):
    text = 'a~"b\n(cm)"~note\n1~2~"one;\n\n# ""two"", 3|4"\n3~4~"x\ny"\n5~oops~5"\n'
    table = read_table(written(tmp_path, text.replace("~", separator).replace("\n", end)))
    assert table.cells(2) == ['one;\n\n# "two", 3|4', "x\ny", '5"']
    assert table.numbers([0]).tolist() == [[1], [3], [5]]
    with pytest.raises(RbscError, match=r"line 8, column .* holds 'oops'"):
        table.numbers([table.find("B (cm)")])


@pytest.mark.parametrize("rest", ["", "\n5,6,c\n", '\n5,6,"c"\n'])
def test_a_quote_that_is_not_closed_is_refused(rest, tmp_path):
    with pytest.raises(RbscError, match="line 2 opens a quote"):
        read_table(written(tmp_path, f'1,2,a\n3,4,"b{rest}'))


def test_a_quote_in_a_comment_need_not_be_closed(tmp_path):
    assert read_table(written(tmp_path, '# a,"b\n1,2\n')).numbers().tolist() == [[1, 2]]


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ('1,2,a\n3,4,"\n5,6,"\n', "line 3 looks like a row"),
        ("p,1,2\n#q,3,4\nr,5,6\n", "left out '#q' on line 2"),
        ("1,café\n2,".encode() + b"\xe9\n", "not all UTF-8"),
    ],
)
def test_what_may_be_misread_is_pointed_out(content, note, tmp_path):
    with pytest.warns(UserWarning, match=note):
        assert len(read_table(written(tmp_path, content)).rows) == 2


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ("id,a,b,kind,note\np,1,2,cat,seen\nq,3,4,dog,\nr,5,6,cat,\n", [2, 3, 4]),
        ("id,a,b,kind,note\np,1,slip,cat,seen\nq,3,4,dog,seen\n", [2, 3]),
        ("id,a,b,kind\np,,,cat\nq,3,4,dog\n", [2, 3]),
        ("id,a,b,kind\n-,-,cm,-\nq,3,4,dog\n", [3]),
        ("id,2019,2020,kind\np,1,2,cat\nq,3,4,dog\n", [2, 3]),
        ("a,2020,kind\n1,2,cat\n3,4,dog\n", [2, 3]),
        ("1,2,target\n3,4,other\n5,6,target\n", [1, 2, 3]),
        ("#1001,1,2\n#1002,3,4\n", [1, 2]),
        ("1,2,seen\n3,4,seen; twice\n", [1, 2]),
    ],
)
def test_rows_with_much_text_are_told_from_titles(text, lines, tmp_path):
    assert [row.line for row in read_table(written(tmp_path, text)).rows] == lines


def test_an_input_leaves_out_headed_columns_of_text(tmp_path):
    path = written(tmp_path, 'id,a,b,remarks\np,1,2,"two\nlines"\nq,3,4,\n')
    with pytest.warns(UserWarning, match="left out columns 'id', 'remarks'"):
        assert read_input(path, "x", Input((2,))).tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    "first", ["10%,20%", "$5,$6", "<1,<1", "5 kg,", "n.a.,n.a.", "?,?", '"1,200.5","1,300.5"']
)
def test_a_first_row_of_data_without_a_plain_number_is_refused(first, tmp_path):
    with pytest.raises(RbscError, match="line 2, column 'a' holds"):
        read_table(written(tmp_path, f"a,b\n{first}\n5,6\n9,1\n")).numbers()


@pytest.mark.parametrize("first", ["10%,20%,cat", "?,?,dog", ",,cat", "?,?,"])
def test_without_a_header_too(first, tmp_path):
    with pytest.raises(RbscError, match=r"line (1, column 1|2 has)"):
        read_table(written(tmp_path, f"{first}\n5,6,cat\n9,1,dog\n")).numbers([0, 1])


@pytest.mark.parametrize(
    ("text", "note", "rows"),
    [
        ("10%,20%\n5,6\n9,1\n", "line 1 is read as the header", 2),
        ("a,b\nlost,lost\n5,6\n9,1\n", "line 2 has no number, and is left out", 2),
        ("0,1,2\n5,6,7\n9,1,0\n", "line 1 is read as data, but may be a header", 3),
        ("0,1,kind\n5,6,p\n9,1,q\n", "line 1 is read as data, but may be a header", 3),
        ("0\n0.5\n0.25\n", "line 1 is read as data, but may be a header", 3),
    ],
)
def test_a_first_row_that_may_be_data_or_not_is_pointed_out(text, note, rows, tmp_path):
    with pytest.warns(UserWarning, match=note):
        assert len(read_table(written(tmp_path, text)).rows) == rows


def test_the_numbered_header_of_pandas_is_no_data(tmp_path):
    assert read_table(written(tmp_path, ",0,1\n0,5,6\n1,9,1\n")).numbers().tolist() == [
        [5, 6],
        [9, 1],
    ]
    with pytest.raises(RbscError, match="line 1 may be a header or data"):
        read_table(written(tmp_path, "0,1,2,3\n0.5,0.25,7,0.75\n0.1,0.2,2,0.4\n"))


def test_only_a_files_own_drafts_are_removed(tmp_path):
    writes = [replacing(tmp_path / name) for name in ("mine", "other")]
    for write in writes:
        write.__enter__()
    mine = written(tmp_path, "kept", ".notes.part")
    remove_drafts(tmp_path / "mine")
    assert len(list(tmp_path.iterdir())) == 2
    remove_drafts(tmp_path)
    assert list(tmp_path.iterdir()) == [mine]
