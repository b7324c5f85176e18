"""Decisions from a table."""

import csv
from pathlib import Path

import openpyxl
import pytest
from builders import digits_file, here, state, write

import inkdb


def exported(corpus, **options):
    corpus.export("csv", "samples.csv", "id=*", force=True, **options)
    with open("samples.csv", encoding="utf-8-sig", newline="") as file:
        return {int(row["id"]): row for row in csv.DictReader(file)}


def saved(rows, name="edited.csv", columns=None):
    columns = columns or list(next(iter(rows.values())))
    grid = [columns, *([row[column] for column in columns] for row in reversed(rows.values()))]
    if name.endswith(".xlsx"):
        book = openpyxl.Workbook()
        for row in grid:
            book.active.append([int(cell) if cell.isdecimal() else cell for cell in row])
        book.save(name)
    else:
        with open(name, "w", encoding="utf-8", newline="") as file:
            csv.writer(file, delimiter=";").writerows(grid)
    return name


def facts(corpus, ids):
    return [(sample.label, sample.status, sample.reviewed) for sample in corpus.select(ids)]


@pytest.mark.parametrize("name", ["edited.csv", "edited.xlsx"])
def test_only_edited_rows_decide_and_one_undo_takes_all_back(digits, cli, name):
    digits.select("id=4,5").reject()
    before, rows = state(digits), exported(digits)
    rows[1]["label"], rows[2]["status"], rows[4]["status"], rows[5]["label"] = "3", "Rejected", "ok", "2"
    assert "4 samples would change" in cli("relabel", "--table", saved(rows, name), "--dry-run").out
    assert state(digits) == before
    assert "0 → 3" in cli("relabel", "--table", name).out
    assert facts(digits, [1, 2, 3, 4, 5]) == [
        ("3", "ok", True),
        ("1", "rejected", True),
        ("2", "ok", False),
        ("3", "ok", True),
        ("2", "rejected", True),
    ]
    assert cli("relabel", "--table", name, "--json").json["change"] is None
    digits.undo()
    assert state(digits) == before


def test_what_someone_decided_since_the_export_is_named_and_left(digits, cli):
    rows = exported(digits)
    with inkdb.open(here(), user="ravi") as ravi:
        ravi.select("id=1,6").relabel("2")
        ravi.select("id=2").accept()
        ravi.select("id=3,7").reject()
    for number in (1, 2, 3, 5):
        rows[number]["label"] = "3"
    outcome = cli("relabel", "--table", saved(rows), "--json")
    assert [problem["message"][:5] for problem in outcome.json["problems"]] == ["id=3:", "id=2:", "id=1:"]
    assert (outcome.status, list(digits.select([1, 2, 3, 5, 6]).labels())) == (3, list("21232"))
    assert facts(digits, [7]) == [("2", "rejected", True)]
    digits.relabel_from("edited.csv", overrule=True)
    assert list(digits.select([1, 2, 3, 6]).labels()) == list("3332")


@pytest.mark.parametrize("columns", [["id", "label", "status"], ["id", "label", "status", "code_points"]])
def test_without_its_last_column_an_old_table_still_takes_no_decision_back(digits, columns):
    rows = exported(digits)
    digits.select("id=1").relabel("2")
    digits.select("id=2").reject()
    rows[3]["label"] = "0"
    assert [edit.id for edit in digits.relabel_from(saved(rows, columns=columns)).edits] == [3]


DAMAGE = [
    ("007", "7"), ("+1", "1"), ("1/2", "02-Jan"), ("1-2", "2026-01-02"), ("1e5", "1.00E+05"), ("true", "TRUE"),
    ("=a", "#NAME?"), ("=1+1", "2"), ("1.50", "1,5"), ("(1)", "-1"), ("அ", "?"), ("௧", "1"), ("=", "'="), ("+", "+"),
    ("'", ""),
]  # fmt: skip


@pytest.mark.parametrize("columns", [None, ["id", "label"]])
@pytest.mark.parametrize("name", ["edited.csv", "edited.xlsx"])
def test_what_a_spreadsheet_does_to_a_label_decides_nothing(corpus, name, columns):
    labels = [label for label, _ in DAMAGE] + ["7", "1", "2"]
    corpus.import_unipen(digits_file("a.dat", "w", ("0123" * 9)[: len(labels)], labels=labels))
    rows = exported(corpus)
    for number, (_, cell) in enumerate(DAMAGE, 1):
        rows[number]["label"] = cell
    done = corpus.relabel_from(saved(rows, name, columns))
    assert (done.edits, done.problems) == ((), ())
    assert "rewritten 12 labels" in done.warnings[0]


@pytest.mark.parametrize("cell", ["7", "#NAME?", "03-Feb", "=B2", "??"])
def test_nor_does_it_become_a_new_label(digits, cell):
    digits.select("id=9").relabel("007")
    done = digits.relabel_from(write("t.csv", f"id,label\n1,{cell}\n2,=\n3,+\n4,007\n"))
    assert [problem.line for problem in done.problems] == [2]
    assert list(digits.select("id=1..4").labels()) == ["0", "=", "+", "007"]


def test_a_table_of_other_samples_is_refused(digits):
    rows = exported(digits)
    rows[1]["id"], rows[2]["id"] = "2", "1"
    with pytest.raises(inkdb.InputError, match="another sample"):
        digits.relabel_from(saved(rows))


@pytest.mark.parametrize(
    ("content", "told"),
    [("id,label\n1,2\n1,3\n", "line 3"), ("id,status\n1,fine\n", "no status"), ("id,x\n1,2\n", "--column")],
)
def test_a_doubtful_table_changes_nothing(digits, cli, content, told):
    assert told in cli("relabel", "--table", write("t.csv", content)).err
    assert digits.log() == []


def test_other_headings_and_a_renamed_class(digits, cli):
    digits.classes.rename("3", "three")
    cli("relabel", "--table", write("t.csv", "No.,Right\n1,3\n"), "--column", "id=No.", "--column", "class=Right")
    assert list(digits.select("id=1").labels()) == ["three"]


def test_nothing_is_applied_that_the_person_was_not_shown(digits):
    shown = digits.relabel_from(write("t.csv", "id,label\n1,2\n"), dry_run=True)
    with pytest.raises(inkdb.ConflictError):
        digits.relabel_from(write("t.csv", "id,label\n1,3\n"), shown=shown)
    assert digits.log() == []


@pytest.mark.parametrize("first", ["0", "3"])
def test_a_label_column_that_was_sorted_alone_is_refused(digits, cli, first):
    before, rows = state(digits), exported(digits)
    rows[1]["label"] = first
    for row, label in zip(rows.values(), sorted(row["label"] for row in rows.values()), strict=True):
        row["label"] = label
    assert "sorted without the others" in cli("relabel", "--table", saved(rows), "--yes").err
    assert state(digits) == before


def test_whole_classes_may_swap(digits):
    rows = exported(digits)
    for row in rows.values():
        row["label"] = {"1": "2", "2": "1"}.get(row["label"], row["label"])
    assert len(digits.relabel_from(saved(rows)).edits) == 36


@pytest.mark.file_only
def test_the_decisions_of_an_anonymous_copy_come_over_by_three_columns(digits):
    digits.export("corpus", "anonymous.inkdb", anonymize=True)
    with inkdb.open("anonymous.inkdb") as copy:
        copy.select("id=1").relabel("3")
        copy.select("id=2").reject()
        rows = exported(copy)
        assert copy.merge(here()).added == 0
    whole = digits.relabel_from(saved(rows))
    assert not whole.edits
    assert "id=1, 2. If the table is from a copy" in whole.warnings[0]
    digits.relabel_from(saved(rows, columns=["id", "label", "status"]))
    assert facts(digits, [1, 2]) == [("3", "ok", True), ("1", "rejected", True)]


def test_a_name_that_has_passed_to_another_class_is_warned_of(digits):
    table = saved(exported(digits))
    digits.classes.rename("3", "three")
    digits.select("id=1").relabel("3")
    assert any("'3' was once the name" in warning for warning in digits.relabel_from(table).warnings)


def test_unedited_rows_of_an_erased_writer_are_no_problem(digits, cli):
    table = saved(exported(digits))
    cli("writers", "erase", "w2", "--yes")
    assert digits.relabel_from(table).problems == ()


def test_a_plain_table_does_not_bring_back_what_was_undone(digits):
    digits.select("id=1").relabel("3")
    table = saved(exported(digits), columns=["id", "label"])
    digits.undo()
    done = digits.relabel_from(table)
    assert (done.edits, len(done.problems)) == ((), 1)


def test_one_edit_that_was_sorted_into_an_ordered_column_is_refused(digits):
    rows = dict(sorted(exported(digits).items(), key=lambda item: item[1]["label"]))
    labels = sorted(["3", *(row["label"] for row in list(rows.values())[1:])])
    for row, label in zip(rows.values(), labels, strict=True):
        row["label"] = label
    with pytest.raises(inkdb.InputError, match="sorted without the others"):
        digits.relabel_from(saved(rows))


def test_a_new_label_that_looks_like_a_known_one_is_warned_of(digits):
    digits.classes.rename("0", "o")
    done = digits.relabel_from(write("t.csv", "id,label\n2,\N{CYRILLIC SMALL LETTER O}\n"))
    (warning,) = [warning for warning in done.warnings if "look alike" in warning]
    assert "U+043E" in warning


def test_a_rejected_sample_that_only_gets_a_label_is_said_to_stay_rejected(digits):
    digits.select("id=4,5").reject()
    rows = exported(digits)
    rows[4]["status"] = "ok"
    rows[5]["label"] = "2"
    assert "Still rejected: 1. The status ok brings a sample back." in digits.relabel_from(saved(rows)).warnings


def test_a_problem_in_a_table_that_is_read_in_pieces_has_its_own_line_number(digits, monkeypatch):
    monkeypatch.setattr("inkdb.tables.reading.PIECE", 40)
    rows = "".join(f"{number},1\n" for number in range(1, 41))
    done = digits.relabel_from(write("t.csv", f"id,label\n{rows}41,#NAME?\n"))
    assert [problem.line for problem in done.problems] == [42]


def test_a_single_check_ends_when_a_bulk_change_gives_another_label(digits):
    digits.select("id=1").accept()
    digits.select("id=1,2").relabel("3")
    digits.create_release("v1")
    digits.export("inkml", "out", release="v1")
    assert "in bulk, and not checked one by one: 2." in Path("out/README.md").read_text(encoding="utf-8")


def test_a_workbooks_own_values_decide_nothing(corpus):
    values = {"true": True, "1,000": 1000, "$1,250.50": 1250.5, "1.234.567": 1234567, "9" * 16: int("9" * 15 + "0")}
    corpus.import_unipen(digits_file("a.dat", "w", "012301", labels=[*values, "2,000"]))
    book = openpyxl.Workbook()
    book.active.append(["id", "label"])
    for row in enumerate([*values.values(), 2001], 1):
        book.active.append(row)
    book.save("edited.xlsx")
    done = corpus.relabel_from("edited.xlsx")
    assert list(corpus.select().labels()) == [*values, "2001"]
    assert "rewritten 5 labels" in done.warnings[0]
