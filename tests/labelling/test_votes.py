from datetime import datetime

import krippendorff
import numpy as np
import pytest
from builders import digits_file, here, state
from screens import drive

import inkdb
from inkdb.experiments.agreement import agreement


@pytest.fixture
def vote(digits, monkeypatch):
    def cast(person, label, query, corpus=digits):
        monkeypatch.setenv("INKDB_USER", person)
        return corpus.select(query).vote(label)

    return cast


def cast_votes(corpus, query=""):
    return [(one.sample, one.voter, one.label) for one in corpus.select(query).votes()]


@pytest.mark.parametrize("seed", range(5))
def test_alpha_is_that_of_an_independent_implementation(seed):
    random = np.random.default_rng(seed)
    table = np.where(random.random((4, 40)) < 0.6, random.integers(5, size=40), random.integers(5, size=(4, 40)))
    table = np.where(random.random(table.shape) < 0.4, np.nan, table)
    votes = [
        [inkdb.Vote(at, str(person), str(label), None, 0) for person, label in enumerate(own) if not np.isnan(label)]
        for at, own in enumerate(table.T)
    ]
    found = agreement(votes)
    assert found.alpha == pytest.approx(krippendorff.alpha(table, level_of_measurement="nominal"))
    assert found.by_pair[0].alpha == pytest.approx(krippendorff.alpha(table[:2], level_of_measurement="nominal"))
    assert found.interval[0] < found.alpha < found.interval[1]


def test_a_vote_changes_no_label_shows_in_no_tag_and_replaces_ones_own(digits, vote):
    before = list(digits.select("id=1"))
    vote("asha", "3", "id=1")
    change = vote("asha", "2", "id=1")
    assert (list(digits.select("id=1")), digits.tags(), len(digits.select("tag=*"))) == (before, [], 0)
    assert (cast_votes(digits), vote("asha", "2", "id=1")) == ([(1, "asha", "2")], None)
    assert [(one.field, one.old, one.new) for one in digits.differences(change.id)] == [
        ("vote", "3", None),
        ("vote", None, "2"),
    ]
    digits.undo()
    assert (cast_votes(digits), digits.check().ok) == ([(1, "asha", "3")], True)


def test_agreement_and_settling(digits, vote, cli):
    assert cli("agreement", "--json").json["samples"] == 0
    vote("asha", "0", "id=1..4")
    vote("ravi", "0", "id=1,2")
    vote("ravi", "1", "id=3")
    vote("mala", "0", "id=1,3")
    found = cli("agreement", "--json").json
    assert (found["samples"], found["agreement"]) == (3, pytest.approx((1 + 1 + 1 / 3) / 3))
    assert found["confused"] == [{"labels": ["0", "1"], "pairs": 2}]
    assert "review disputed=yes" in cli("agreement").err
    assert [digits.select(q).ids().tolist() for q in ("disputed=yes", "voter=mala", "reviewer=*")] == [[3], [1, 3], []]
    assert cli("accept", "--unanimous", "id=*", "--yes", "--json").json["samples"] == 2
    assert list(digits.select("id=1..4").labels()) == list("0023")
    first, _ = drive(digits, "", "2", query="disputed=yes")
    assert "Votes: asha 0, mala 0, ravi 1." in first
    assert (list(digits.select("reviewer=mala").labels()), len(digits.select("disputed=yes"))) == (list("001"), 0)
    digits.select("id=1").relabel("3")
    assert digits.select().adopt_votes() is None


def test_keeping_again_settles_a_later_dispute(digits, vote, monkeypatch):
    digits.select("id=1").accept()
    vote("asha", "1", "id=1")
    vote("ravi", "2", "id=1")
    monkeypatch.setenv("INKDB_USER", "tester")
    assert len(digits.select("disputed=yes")) == 1
    drive(digits, "k", query="disputed=yes")
    assert len(digits.select("disputed=yes")) == 0


def test_a_blind_review_shows_nothing_and_only_votes(digits, vote, monkeypatch):
    digits.classes.rename("0", "zero")
    vote("asha", "secret", "class=zero")
    monkeypatch.setenv("INKDB_USER", "ravi")
    before = list(digits.select())
    screens = drive(digits, "", "k 1 g l 2 enter x", work=inkdb.Review(digits, "class=zero", blind=True))
    assert not any(word in screen for screen in screens for word in ("zero", "secret", "asha", "id=", ".dat"))
    assert sorted(str(label) for _, voter, label in cast_votes(digits) if voter == "ravi") == ["2", "None"]
    assert (list(digits.select()), inkdb.Review(digits, "class=zero", blind=True).count()) == (before, 16)


def test_votes_follow_their_class_when_names_are_swapped_or_merged(digits, vote):
    vote("asha", "0", "id=1")
    vote("asha", "2", "id=3")
    for old, new in (("0", "t"), ("1", "0"), ("t", "1")):
        digits.classes.rename(old, new)
    digits.classes.merge("2", "3")
    vote("asha", "0", "id=2")
    assert [label for *_, label in cast_votes(digits)] == list(digits.select("id=1..3").labels()) == list("103")


def test_votes_travel_with_a_merge_both_ways(digits, vote):
    digits.export("corpus", "other.inkdb")
    with inkdb.open("other.inkdb") as other:
        other.import_unipen(digits_file("new.dat", "new", "0", seed=9))
        vote("asha", "1", "id=1")
        vote("ravi", "2", "id=1,73", other)
        vote("ravi", "3", "id=2", other)
        other.undo()
        assert not digits.merge("other.inkdb").conflicts
        digits.export("corpus", "ours.inkdb")
        other.merge("ours.inkdb")
        assert cast_votes(digits) == cast_votes(other) == [(1, "asha", "1"), (1, "ravi", "2"), (73, "ravi", "2")]
        assert digits.select("disputed=yes").ids().tolist() == [1]
    before = state(digits)
    digits.merge("other.inkdb")
    assert state(digits) == before
    with pytest.raises(inkdb.ConflictError):
        digits.retract(1)


def test_an_attribute_named_like_a_new_field_still_matches(corpus):
    corpus.import_unipen(digits_file("ann.dat", "w", "01"), pattern="{reviewer}.dat")
    assert len(corpus.select("reviewer=ann")) == 2


def merge_both_ways(ours, theirs):
    ours.merge(theirs.name)
    ours.export("corpus", "ours.inkdb", force=True)
    theirs.merge("ours.inkdb")


@pytest.fixture
def other(digits):
    digits.export("corpus", "other.inkdb")
    with inkdb.open("other.inkdb") as opened:
        yield opened


def test_two_votes_by_one_person_in_two_copies_end_the_same_on_both_sides(digits, other, vote):
    vote("asha", "3", "id=1", other)
    vote("asha", "2", "id=1")
    merge_both_ways(digits, other)
    assert cast_votes(digits) == cast_votes(other)
    assert len(cast_votes(digits)) == 1


def test_votes_against_a_decision_that_never_saw_them_are_disputed(digits, other, vote):
    vote("asha", "3", "id=2", other)
    vote("ravi", "3", "id=2", other)
    digits.select("id=2").relabel("0")
    merge_both_ways(digits, other)
    for side in (digits, other):
        assert side.select().adopt_votes() is None
        assert side.select().disputed() == [2]
    digits.select("id=2").accept()
    merge_both_ways(digits, other)
    assert other.select().disputed() == []


def test_a_decision_closes_votes_from_a_fast_clock_and_a_new_vote_opens_them(digits, vote, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("inkdb.corpus.history.changes.now", lambda: datetime(2090, 1, 1))
        vote("asha", "3", "id=1")
        vote("ravi", "3", "id=1")
    digits.select("id=1").relabel("2")
    assert digits.select().adopt_votes() is None
    vote("meena", "3", "id=1")
    digits.select().adopt_votes()
    assert list(digits.select("id=1").labels()) == ["3"]


def test_a_vote_keeps_its_class_where_the_other_copy_has_swapped_the_names(digits, other, vote):
    other.classes.rename("1", "x")
    other.classes.rename("0", "1")
    vote("asha", "1", "id=1", other)
    vote("ravi", "1", "id=1", other)
    digits.merge("other.inkdb")
    digits.select().adopt_votes()
    assert list(digits.select("id=1,2").labels()) == ["0", "1"]


def test_two_people_share_a_process(digits):
    with inkdb.open(here(), user="asha") as asha, inkdb.open(here(), user="ravi") as ravi:
        asha.select("id=1").vote("1")
        ravi.select("id=1").vote("2")
        ravi.select("id=2").reject()
        asha.undo()
    assert cast_votes(digits) == [(1, "ravi", "2")]
    assert [change.by for change in digits.log()] == ["asha", "ravi", "ravi", "asha"]


def test_what_arrives_for_a_merged_class_returns_to_it_when_that_merge_is_undone(digits, other, vote):
    other.import_unipen(digits_file("new.dat", "new", "0", seed=9))
    for person in ("asha", "ravi"):
        vote(person, "3", "id=1,73", other)
    other.select("id=2").relabel("3")
    joined = digits.classes.merge("3", "2")
    assert not digits.merge("other.inkdb").conflicts
    assert {label for *_, label in cast_votes(digits)} == {"2"}
    digits.undo(joined.id)
    digits.select().adopt_votes()
    assert list(digits.select("id=1,2,73").labels()) == ["3", "3", "3"]
    assert digits.check().problems == ()


def test_a_new_class_under_a_renamed_ones_name_stays_apart(digits, other, vote):
    other.classes.rename("3", "three")
    other.select("id=1").relabel("3")
    vote("asha", "3", "id=2", other)
    for _ in range(2):
        merge_both_ways(digits, other)
        assert list(digits.select("id=1,4").labels()) == ["3 (new)", "3"]
        assert list(other.select("id=1,4").labels()) == ["3", "three"]
    assert cast_votes(digits) == [(2, "asha", "3 (new)")]
    assert digits.tags() == other.tags() == []


def test_one_person_under_two_spellings_is_not_unanimous(digits, vote):
    for person in ("Ann", "ann", "ann "):
        vote(person, "3", "id=1")
    assert digits.select().adopt_votes() is None
    assert digits.select().agreement().notes == ("'Ann' and 'ann' may be one person.",)


def test_a_blind_review_has_one_card_for_each_sample_and_no_label_on_it(digits):
    cards = inkdb.Review(digits, "id=1,2", blind=True).cards.load([1, 2])
    assert [card.sample.id for card in cards] == [1, 2]
    assert [card.sample.label for card in cards] == [None, None]
