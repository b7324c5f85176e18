"""What is known to be doubtful is said by every command that it bears on."""

import shlex
import shutil

import pytest
from builders import digits_file, write
from kinds import from_the_pen_page

import inkdb


@pytest.mark.parametrize(
    "line",
    [
        "import unipen more.dat",
        "merge other.inkdb",
        "writers set W1 age=30 --create",
        "writers rename w2 W1",
        "writers load sheet.csv",
        "sheets round.pdf --writers W1",
    ],
)
def test_a_new_writer_who_differs_only_in_case_is_pointed_out(digits, cli, line):
    with inkdb.open("other.inkdb", create=True) as other:
        other.import_unipen(digits_file("more.dat", "W1", "01", seed=9))
    write("sheet.csv", "writer,age\nW1,30\n")
    warnings = [said for said in cli(*shlex.split(line)).err.splitlines() if "W1" in said and "w1" in said]
    assert len(warnings) == 1


@pytest.mark.parametrize("line", ["split create s --test-where writer=w1", "writers erase w1 --yes", "writers"])
def test_and_again_where_the_two_are_parted(digits, cli, line):
    digits.writers.rename("w2", "w 1")
    assert "w 1" in cli(*shlex.split(line)).err


@pytest.mark.parametrize("form", ["unipen", "points", "images", "npz", "csv", "corpus"])
def test_every_export_warns_of_withdrawn_consent(digits, cli, form):
    digits.writers.set("w1", {"consent": "withdrawn"})
    assert "withdrawn by w1" in cli("export", form, "out", "--anonymize").err
    assert "withdrawn" not in cli("export", form, "rest", "writer!=w1").err


@pytest.mark.parametrize(
    "line",
    [
        "train s --model pca-nearest",
        "train v1 --model pca-nearest",
        "report r",
        "errors r",
        "compare r r2",
        "ls split=s/test",
        "export npz out.npz --split s",
        "export npz out.npz --release v1",
        "split create again release=v1 --test-where writer=w1",
    ],
)
def test_every_use_of_a_split_warns_of_a_writer_on_both_sides(digits, cli, line):
    digits.create_split("s", test_where="writer=w1")
    digits.create_release("v1", split="s")
    for name in ("r", "r2"):
        digits.train("s", "pca-nearest", name=name)
    digits.writers.set("w2", {"age": 21})
    digits.writers.merge("w2", "w1")
    said = cli(*shlex.split(line))
    assert "both sides" in said.out + said.err


def test_retracting_says_when_the_corpus_has_the_only_copy(digits, cli):
    assert digits.retract(1, dry_run=True).only_here == 0
    shutil.move("ink/w1.dat", "elsewhere.dat")
    assert "only copy of 12 samples" in cli("retract", 1, "--dry-run").out
    from_the_pen_page(digits)
    refused = cli("retract", 2)
    assert refused.status != 0
    assert "pen page" in refused.err


@pytest.mark.file_only
def test_a_suggested_command_names_the_corpus_that_was_given(digits, cli):
    for name, label in (("our lab.inkdb", "x"), ("theirs.inkdb", "y")):
        digits.export("corpus", name)
        cli("--db", name, "relabel", label, "id=1")
    merged = cli("--db", "our lab.inkdb", "merge", "theirs.inkdb")
    assert "inkdb --db 'our lab.inkdb' review 'tag=conflict:*'" in merged.err
    assert "with: inkdb --db theirs.inkdb log" in cli("--db", "theirs.inkdb", "undo", "99").err
    assert "with: inkdb log" in cli("undo", "99").err
    assert "inkdb --db NEW.inkdb import unipen 'my ink'" in cli("export", "unipen", "my ink").err
    assert "inkdb --db theirs.inkdb retract N" in cli("--db", "theirs.inkdb", "imports").err
    assert "inkdb --db 'our lab.inkdb' review" in cli("--db", "our lab.inkdb", "release", "create", "v1").err


def test_the_suggested_relabel_works_for_a_label_that_looks_like_an_option(digits, cli):
    digits.classes.rename("1", "-a")
    digits.select("id=1").relabel("2")
    digits.add_run("r", [1], ["-a"])
    suggested = cli("errors", "r").err.partition("label is wrong: inkdb ")[2]
    assert cli(*suggested.split()).status == 0
    assert [sample.label for sample in digits.select("id=1")] == ["-a"]


def test_stats_spells_values_as_a_query_does(digits, cli):
    digits.select("id=1").accept()
    _, *rows = cli("stats", "--by", "reviewed").out.splitlines()
    assert [row.split()[:2] for row in rows] == [["no", "71"], ["yes", "1"]]


@pytest.mark.parametrize("number", [-(2**70), 0, 2**70])
def test_a_change_that_cannot_exist_is_not_found(digits, number):
    with pytest.raises(inkdb.NotFoundError):
        digits.change(number)
