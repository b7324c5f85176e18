"""Which decisions and corrections a merge brings, and which are conflicts."""

import random

import pytest
from builders import digits_file, here, state, write
from merges import first, told

import inkdb


def verdicts(corpus):
    return [(s.label, s.status, s.writer, s.reviewed, d.y_axis) for s, d in corpus.select(any_status=True).items()]


def test_decisions_on_a_copy_come_back_with_their_author(digits, twin, monkeypatch):
    digits.select("id=9").relabel("2")
    monkeypatch.setenv("INKDB_USER", "mala")
    twin.select("id=1").relabel("new")
    twin.select("id=2").reject()
    twin.select("id=3").accept()
    twin.select("id=4").tag("odd")
    summary = digits.merge("twin.inkdb")
    assert (summary.added, summary.updated, summary.problems) == (0, 4, [])
    assert "id=1" in summary.warnings[0].message
    assert [change.by for change in digits.select("id=1..4").log()] == ["mala"] * 4
    twin.merge(here())
    assert state(twin) == state(digits)
    twin.undo(1)
    digits.merge("twin.inkdb")
    assert state(twin) == state(digits)


def test_different_decisions_are_reported_until_they_are_settled_here(digits, twin, cli):
    digits.select("id=1").relabel("1")
    twin.select("id=1").relabel("2")
    for _ in range(2):
        outcome = cli("merge", "twin.inkdb", "--json")
        assert outcome.status == 3
        assert outcome.json["conflicts"] == [
            {"subject": "sample", "of": 1, "field": "class", "ours": "1", "theirs": "2"}
        ]
    assert [(s.label, s.tags) for s in digits.select("tag=conflict:*")] == [("1", ("conflict:2",))]
    review = inkdb.Review(digits, "tag=conflict:*")
    review.keep()
    assert digits.merge("twin.inkdb").problems == []


def test_the_same_file_imported_with_other_labels_is_a_conflict_and_not_a_copy(digits, other):
    other.import_unipen(digits_file("elsewhere/w1.dat", "w1", "0123" * 3, labels="9123" + "0123" * 2, seed=1))
    summary = digits.merge("other.inkdb")
    assert (summary.added, [(c.of, c.ours, c.theirs) for c in summary.conflicts]) == (0, [(1, "0", "9")])


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.long
def test_after_merging_both_ways_the_sides_agree_or_have_said_where_not(digits, twin, seed):
    pick = random.Random(seed)
    for _ in range(3):
        for _ in range(8):
            chosen = pick.choice([digits, twin]).select(f"id={pick.randint(1, 12)}")
            pick.choice(
                [chosen.reject, chosen.accept, chosen.flip, lambda chosen=chosen: chosen.relabel(pick.choice("01x"))]
            )()
        digits.merge("twin.inkdb")
        twin.merge(here())
        differing = {
            i
            for i, pair in enumerate(zip(verdicts(digits), verdicts(twin), strict=True), 1)
            if pair[0][:3] != pair[1][:3]
        }
        assert differing <= {s.id for side in (digits, twin) for s in side.select("tag=conflict:*", any_status=True)}


def test_merging_back_does_not_overrule_a_kept_label(digits, twin):
    digits.select("id=1").relabel("x")
    twin.select("id=1").accept()
    for _ in range(2):
        assert len(digits.merge("twin.inkdb").conflicts) == len(twin.merge(here()).conflicts) == 1
    assert (first(digits), first(twin)) == (("x", "ok", ("conflict:0",)), ("0", "ok", ("conflict:x",)))


def test_a_settlement_reaches_the_other_side_and_its_undo_brings_the_conflict_back(digits, twin):
    digits.select("id=1").relabel("x")
    twin.select("id=1").relabel("y")
    digits.merge("twin.inkdb"), twin.merge(here())
    settlement = digits.select("id=1").accept()
    assert (twin.merge(here()).conflicts, digits.merge("twin.inkdb").conflicts) == ([], [])
    assert first(digits) == first(twin) == ("x", "ok", ())
    digits.undo(settlement.id)
    assert len(twin.merge(here()).conflicts) == len(digits.merge("twin.inkdb").conflicts) == 1
    assert (first(digits)[0], first(twin)[0]) == ("x", "y")


@pytest.mark.parametrize(
    "aside",
    [
        lambda corpus: corpus.undo(),
        lambda corpus: corpus.select("id=1").tag("conflict:y", remove=True),
        lambda corpus: corpus.select("id=1").flip(),
        lambda corpus: corpus.classes.merge("x", "2"),
        lambda corpus: corpus.import_unipen("ink", update=True, label_map=write("map.csv", "0,zero")),
    ],
)
def test_only_a_decision_settles_a_conflict(digits, twin, aside):
    digits.select("id=1").relabel("x")
    twin.select("id=1").relabel("y")
    digits.merge("twin.inkdb")
    aside(digits)
    assert [conflict.theirs for conflict in digits.merge("twin.inkdb").conflicts] == ["y"]


def test_a_conflict_ends_when_one_side_takes_its_decision_back(digits, twin):
    digits.select("id=1").relabel("x")
    twin.select("id=1").relabel("y")
    digits.merge("twin.inkdb")
    twin.undo()
    assert (digits.merge("twin.inkdb").conflicts, first(digits)) == ([], ("x", "ok", ()))


def test_a_corrected_import_comes_over_and_does_not_replace_a_decision(digits, twin):
    decision = digits.select("id=1").accept()
    twin.import_unipen("ink", update=True, label_map=write("map.csv", "0,zero"))
    assert digits.merge("twin.inkdb").problems == []
    assert [(s.label, s.imported_label) for s in digits.select("id=1,5")] == [("0", "zero"), ("zero", "zero")]
    digits.undo(decision.id)
    assert (first(digits)[0], digits.import_unipen("ink", label_map="map.csv").already_present) == ("zero", 72)


def test_an_undo_in_a_part_leaves_the_rest_of_the_change_to_be_undone(digits):
    change = digits.select("id=1,2").relabel("x")
    digits.export("corpus", "part.inkdb", "id=1")
    with inkdb.open("part.inkdb") as part:
        part.undo()
    digits.merge("part.inkdb")
    assert digits.select("id=1,2").labels().tolist() == ["0", "x"]
    digits.undo(change.id)
    assert digits.select("id=1,2").labels().tolist() == ["0", "1"]


def test_a_conflict_tag_that_comes_with_a_new_sample_stays_through_later_merges(digits, twin, other):
    digits.select("id=1").relabel("x")
    twin.select("id=1").relabel("y")
    digits.merge("twin.inkdb")
    other.import_unipen(digits_file("x.dat", "x", "0"))
    other.merge(here())
    other.merge(here())
    assert [sample.label for sample in other.select("tag=conflict:y")] == ["x"]


def test_a_settlement_made_there_ends_the_conflict_with_a_third_corpus_too(digits, twin, other):
    other.merge(here())
    digits.select("id=1").relabel("x")
    twin.select("id=1").relabel("y")
    other.select("id=1").relabel("z")
    digits.merge("other.inkdb")
    assert digits.tags() == ["conflict:z"]
    twin.merge(here())
    twin.select("id=1").accept()
    digits.merge("twin.inkdb")
    assert first(digits) == ("y", "ok", ())


def test_a_side_that_has_only_the_first_of_two_corrections_is_not_in_conflict(digits, other):
    digits.import_unipen("ink/w1.dat", update=True, label_map=write("first.csv", "0,zero"))
    other.merge(here())
    digits.import_unipen("ink/w1.dat", update=True, label_map=write("second.csv", "0,nought"))
    assert digits.merge("other.inkdb").conflicts == []
    assert first(digits) == ("nought", "ok", ())


def test_an_undo_that_comes_over_marks_the_change_as_undone_in_the_log(digits, other):
    decision = digits.select("id=1").relabel("x")
    other.merge(here())
    undoing = other.undo()
    digits.merge("other.inkdb")
    assert {change.id: change.undone_by for change in digits.log()} == {decision.id: undoing.id, undoing.id: None}


def test_a_merge_counts_the_samples_whose_decisions_the_other_side_lacks(digits, twin):
    digits.select("id=1,2").relabel("x")
    assert "2 samples kept what was decided here, which the other side lacks." in told(digits.merge("twin.inkdb"))
