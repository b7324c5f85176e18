import openpyxl
import pytest
from builders import state, write

import inkdb

PLAIN = "writer,age,hand,home town\nw1,34,L,São José\n007,29,right,\n"
EXPECTED = {"w1": {"age": "34", "hand": "left", "home_town": "São José"}, "007": {"age": "29", "hand": "right"}}


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        *(PLAIN.replace("\n", "\r\n").encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")),
        PLAIN.replace(",", "\t").encode("utf-16"),
        "Writers, spring term;;;\n\n" + PLAIN.replace(",", ";") + ";;;\n",
        "Writer\n" + PLAIN,
        PLAIN.replace("34", "34.0").replace("o J", "o\xa0J") + "Total,63\n",
        ",Writer ID , AGE (years),Handedness,Home Town\n,,,,\n, w1 , 34 ,Left, São José \n,007,29,R\n",
        "sep=;\n" + PLAIN.replace(",", ";"),
    ],
)
def test_a_sheet_loads_the_same_however_it_was_saved(digits, content):
    before = state(digits)
    assert digits.writers.load(write("w.csv", content)).added == ["007"]
    assert {name: digits.writers[name].details for name in EXPECTED} == EXPECTED
    assert digits.writers.load("w.csv").change is None
    digits.undo()
    assert state(digits) == before


def test_a_workbook_of_classes(digits, cli):
    book = openpyxl.Workbook()
    for row in (
        ["Our classes"],
        [],
        ["Label", "Script", "Description"],
        [0, "Latin", "zero"],
        ["அ", "Tamil", "a"],
        ["-"],
    ):
        book.active.append(row)
    book.save("c.xlsx")
    assert cli("classes", "load", "c.xlsx", "--json").json["added"] == ["அ", "-"]
    assert len(digits.select("script=Latin")) == 18


def test_a_guessed_code_page_is_said_and_another_can_be_named(digits):
    assert "Windows-1252" in digits.writers.load(write("w.csv", PLAIN.encode("cp1252"))).warnings[0]
    write("w.csv", "writer,town\nw1,Москва\n".encode("cp1251"))
    with pytest.raises(inkdb.InputError, match=r"line 2 .* --encoding"):
        digits.writers.load("w.csv")
    digits.writers.load("w.csv", encoding="cp1251")
    assert digits.writers["w1"].details["town"] == "Москва"


def test_the_names_in_the_corpus_settle_which_column_is_the_key(digits):
    digits.writers.load(write("w.csv", "name,id\nAsha,w1\n"))
    assert digits.writers["w1"].details["full_name"] == "Asha"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("w1,34\n", "no row has a column headed writer"),
        ("id,name\nq,r\n", "Say which with --key"),
        ("writer,age\nw2,30\nw1,young\n", "line 3: An age"),
        ("writer,age\nw1,30\nw1,31\n", "lines 2 and 3"),
        ("writer,age,Age\nw1,30,31\n", "two columns"),
        ("writer,town\nw1,Salem, Tamil Nadu\n", "under no heading"),
        ("writer,age\n,30\n", "no writer"),
        ("writer,age\n7,30\n", "leading zeros"),
        ("writer,age\n", "no rows"),
    ],
)
def test_a_doubtful_sheet_is_refused_whole(digits, content, message):
    digits.writers.rename("w3", "007")
    before = state(digits)
    with pytest.raises(inkdb.InputError, match=message):
        digits.writers.load(write("w.csv", content))
    assert state(digits) == before


def test_usual_spellings_are_understood_and_others_are_named(corpus):
    rows = "writer,age,sex,hand\na,1998,Woman,RH\nb,31 years,boy,Left Handed\nc,#N/A,W,either\nd,310,,\n"
    warnings = " ".join(corpus.writers.load(write("w.csv", rows)).warnings)
    assert [entry.details for entry in corpus.writers] == [
        {"birth_year": "1998", "sex": "female", "hand": "right"},
        {"age": "31", "sex": "male", "hand": "left"},
        {"sex": "W", "hand": "either"},
        {"age": "310"},
    ]
    assert all(told in warnings for told in ("line 2: the age 1998", "line 4: a spreadsheet", "'W'", "'either'", "310"))


def test_a_last_row_that_is_taken_for_the_foot_is_named(digits):
    warnings = digits.writers.load(write("w.csv", PLAIN + "Total,63\n")).warnings
    assert "w.csv, line 4: 'Total' was taken for the table's foot, and passed over." in warnings
