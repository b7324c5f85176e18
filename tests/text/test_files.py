import openpyxl
import pytest
from builders import write

from inkdb import InputError
from inkdb.files.decoding import read_text
from inkdb.tables.label_maps import read_label_map
from inkdb.tables.reading import read_table

TEXT = "அ a\nஆ b\nw007 c\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_text_reads_the_same_however_it_was_saved(encoding, end):
    assert read_text(write("a.txt", TEXT.replace("\n", end).encode(encoding))) == TEXT


def test_a_legacy_code_page_is_refused_with_its_line():
    with pytest.raises(InputError, match=r"a\.txt: line 2 .*UTF-8"):
        read_text(write("a.txt", "a\né\n".encode("cp1252")))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("m.csv", '007,அ\n1,","\n'),
        ("m.csv", "007;அ\n1;,\n"),
        ("m.csv", "sep=;\n007;அ\n1;,\n"),
        ("m.csv", 'Our labels,\n\n 007 , அ \n,\n1, "," \n'),
        ("m.tsv", "007\tஅ\n1\t,\n"),
        ("m.txt", "#FONT\n007 அ\n1   ,\nEOF"),
    ],
)
def test_label_maps_read_the_same_in_every_dialect(name, content):
    assert read_label_map(write(name, content)) == {"007": "அ", "1": ","}


def test_a_cover_sheet_is_passed_over():
    book = openpyxl.Workbook()
    book.active.append(["Notes on the collection"])
    book.create_sheet().append(["0", "a"])
    book.save("m.xlsx")
    assert read_label_map("m.xlsx") == {"0": "a"}


def test_a_workbook_keeps_numbers_as_they_are_shown():
    book = openpyxl.Workbook()
    book.active.append([7, 2.0, "x "])
    book.active["A1"].number_format = "000"
    book.save("m.xlsx")
    assert [row.cells for row in read_table("m.xlsx")] == [["007", "2", "x"]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\na,c\n", "line 2: 'a' is mapped to both"),
        ("a,b\nc\n", "line 2: a label map has two columns"),
        ("a,b,c\n", "line 1: a label map has two columns"),
        ('a,"b\nc,d\n', "not valid CSV"),
        ("", "no pairs"),
        (b"PK\x03\x04junk", "not a readable xlsx"),
    ],
)
def test_a_doubtful_label_map_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        read_label_map(write("m.csv", content))


def test_a_hidden_sheet_and_a_code_fence_are_not_data_and_an_error_value_is_refused():
    book = openpyxl.Workbook()
    book.active.append(["0", "old"])
    book.active.sheet_state, book.active = "hidden", book.create_sheet("now")
    book.active.append(["0", "a"])
    book.save("map.xlsx")
    assert read_label_map("map.xlsx") == read_label_map(write("map.csv", "```csv\n0,a\n```\n")) == {"0": "a"}
    book.active.append(["1", "#N/A"])
    book.save("map.xlsx")
    with pytest.raises(InputError, match="line 2: #N/A"):
        read_label_map("map.xlsx")


@pytest.mark.parametrize(("name", "comma"), [("list.csv", '","'), ("list.csv", ","), ("list.tsv", ",")])
def test_a_single_column_keeps_its_comma_and_its_semicolon(name, comma):
    rows = read_table(write(name, f"a\n{comma}\nb\n;\nc\n"))
    assert [row.cells for row in rows] == [["a"], [","], ["b"], [";"], ["c"]]


def test_the_warning_of_further_columns_shows_a_row_that_loses_one():
    notes = []
    read_label_map(write("m.txt", "1 thank you\n2 hello\n"), notes)
    assert notes == ["has 3 columns. Column 2 was taken, so that 1 is thank."]
