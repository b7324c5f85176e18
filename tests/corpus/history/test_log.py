"""What `inkdb log` reads, and how it shows changes that were made in another corpus."""

import pytest
from builders import here, write

import inkdb
from inkdb.corpus.history import changes
from inkdb.corpus.review.staleness import refuse_stale

MARK = "[another corpus's ids]"


@pytest.fixture
def other(digits):
    """A corpus with w2's file only, whose ids are 12 lower than in `digits`."""
    with inkdb.open("other.inkdb", create=True) as opened:
        opened.import_unipen("ink/w2.dat")
        yield opened


def test_the_log_reads_only_the_edits_that_it_shows(digits, cli, monkeypatch):
    digits.select().relabel("0")
    read = []
    make_edit = changes.Edit

    def counting(*values):
        read.append(values)
        return make_edit(*values)

    monkeypatch.setattr(changes, "Edit", counting)
    assert "… and 49 more" in cli("log").out
    assert len(read) == 5
    assert cli("log", "--full").out.count("→") == 54
    assert "more" not in cli("log", "id=1..7").out


def test_differences_are_counted_and_limited_as_they_are_listed(full):
    for label in ("1", "2", None):
        full.select("id=7..9").vote(label)
    full.undo()
    full.select("id=6..8").accept()
    for change in full.log():
        for among in (None, full.select("id=2,7")):
            listed = full.differences(change.id, among)
            assert full.count_differences(change.id, among) == len(listed)
            assert full.differences(change.id, among, limit=3) == listed[:3]


def test_a_change_that_came_with_a_merge_is_marked_and_has_the_ids_here(digits, other, cli):
    digits.select("id=3").reject()
    other.select("id=3").accept()
    other.select("id=4..12").tag("odd")
    digits.merge("other.inkdb")
    shown = cli("log").out
    assert f"{MARK} accept: id=3 (1 sample)\n    here: id=15\n" in shown
    assert "here: id=16,17,18,19,20 and more" in shown
    assert "tester  reject: id=3" in shown
    assert [line["from_elsewhere"] for line in cli("log", "--json").lines] == [True, True, False]


def test_a_decision_that_lost_a_conflict_is_shown_as_not_applied(digits, other, cli):
    digits.select("id=15").relabel("x")
    other.select("id=3").relabel("y")
    digits.merge("other.inkdb")
    assert f"{MARK} relabel as y: id=3 (1 sample)\n    here: applied to no sample\n" in cli("log").out


def test_an_undo_is_marked_by_where_its_summary_was_written(digits, other):
    ours = digits.select("id=14").relabel("x")
    other.select("id=3").relabel("y")
    digits.merge("other.inkdb")
    theirs = digits.log(1)[0]
    undoing = digits.undo(theirs.id)
    other.merge(here())
    other.undo(next(change.id for change in other.log() if change.summary == ours.summary))
    digits.merge("other.inkdb")
    assert digits.change(ours.id).undone_by
    assert digits.changes_from_elsewhere() == {theirs.id, undoing.id}


def test_a_part_still_knows_which_decisions_came_with_a_merge(digits, other):
    other.select("id=3").relabel("y")
    digits.merge("other.inkdb")
    digits.import_unipen("ink", update=True, label_map=write("map.csv", "2,two"))
    digits.select("id=15").flip()
    digits.export("corpus", "part.inkdb", "id=15")
    with inkdb.open("part.inkdb") as part:
        assert len(part.log()) == 3
        assert part.changes_from_elsewhere() == {1}


def test_the_question_and_the_result_of_an_undo_are_marked_too(digits, other, cli, monkeypatch):
    other.select("id=3,4").reject()
    digits.merge("other.inkdb")
    questions = []
    monkeypatch.setattr("inkdb.cli.output.can_ask", lambda: True)
    monkeypatch.setattr("inkdb.cli.output.ask", questions.append)
    assert cli("undo", 1).out == f"Change 2: {MARK} undo reject: id=3,4 (2 samples).\n"
    assert questions == [f"For 2 samples, undo '{MARK} reject: id=3,4'?"]
    assert cli("undo", 2, "--json").json["summary"] == "redo reject: id=3,4"
    digits.select("id=1").reject()
    assert MARK not in cli("undo").out


def test_a_stale_decision_marks_a_summary_that_came_with_a_merge(digits, other):
    other.select("id=3").relabel("y")
    digits.merge("other.inkdb")
    with digits._database.read() as connection, pytest.raises(inkdb.ConflictError) as refusal:
        refuse_stale(connection, {15: 0})
    assert f"sample 15 meanwhile ({MARK} relabel as y: id=3)" in str(refusal.value)
