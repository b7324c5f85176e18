import contextlib
import random
from functools import partial

import pytest
from builders import digits_file, state, write
from sheets import sheet

import inkdb
from inkdb.corpus.history.catalogs import WRITERS
from inkdb.corpus.history.changes import Edit, record


def one(corpus, sample_id):
    (sample,) = corpus.select(f"id={sample_id}")
    return sample


def test_a_decision_records_who_what_and_the_imported_label_stays(digits):
    change = digits.select("id=1,2").relabel("7")
    assert (change.by, change.samples) == ("tester", 2)
    assert [(d.of, d.field, d.old, d.new) for d in digits.differences(change.id)] == [
        (1, "class", "0", "7"),
        (2, "class", "1", "7"),
    ]
    assert (one(digits, 1).label, one(digits, 1).imported_label, one(digits, 1).reviewed) == ("7", "0", True)
    assert (digits.select("id=2").log(), digits.select("id=3").log()) == ([change], [])


def test_repeating_a_decision_is_no_change(digits):
    assert digits.select("id=1").reject() is not None
    assert digits.select("id=1").reject() is None
    assert len(digits.log()) == 1


def test_undo_walks_back_and_an_undo_can_be_undone(digits):
    for label in "xy":
        digits.select("id=1").relabel(label)
    undone = digits.undo()
    assert one(digits, 1).label == "x"
    digits.undo(undone.id)
    assert one(digits, 1).label == "y"
    digits.undo()
    digits.undo()
    assert (one(digits, 1).label, one(digits, 1).reviewed) == ("0", False)
    with pytest.raises(inkdb.NotFoundError, match="nothing to undo"):
        digits.undo()


@pytest.mark.parametrize("later", [lambda s: s.relabel("y"), lambda s: s.reject() and s.accept()])
def test_undo_never_wipes_out_a_later_decision(digits, later):
    first = digits.select("id=1,2").relabel("x")
    later(digits.select("id=1"))
    kept = one(digits, 1)
    with pytest.raises(inkdb.ConflictError, match="changed again later"):
        digits.undo(first.id)
    assert one(digits, 2).label == "x"
    digits.undo(first.id, keep_later=True)
    assert (one(digits, 1), one(digits, 2).label) == (kept, "1")


def test_changes_to_other_fields_undo_in_any_order(digits):
    first = digits.select("id=1").relabel("x")
    digits.select("id=1").reject()
    digits.undo(first.id)
    assert (one(digits, 1).label, one(digits, 1).status, one(digits, 1).reviewed) == ("0", "rejected", True)


def test_a_bare_undo_leaves_other_peoples_changes(digits, monkeypatch):
    digits.select("id=1").reject()
    monkeypatch.setenv("INKDB_USER", "other")
    with pytest.raises(inkdb.NotFoundError, match="inkdb undo 1"):
        digits.undo()


def test_a_merged_name_leads_later_imports_to_its_target(digits):
    digits.classes.merge("0", "1")
    digits.import_unipen(digits_file("b.dat", "w1", "0", seed=77))
    assert (digits.classes.names(), len(digits.select("class=1"))) == (["1", "2", "3"], 37)


def test_writers_whose_details_differ_are_not_merged(digits):
    with pytest.raises(inkdb.ConflictError, match="age=21"):
        digits.writers.merge("w1", "w2")
    digits.writers.set("w1", {"age": None, "Left at": "noon"})
    digits.writers.merge("w1", "w2")
    assert digits.writers["w2"] == inkdb.Entry("w2", {"age": "22", "hand": "left", "left_at": "noon"}, 24, 0, 0)


def test_renaming_to_a_used_name_points_to_merge(digits):
    with pytest.raises(inkdb.ConflictError, match="classes merge 0 1"):
        digits.classes.rename("0", "1")


def test_a_name_that_nothing_uses_any_more_is_free(digits):
    digits.select("id=1").relabel("zero")
    digits.undo()
    digits.classes.rename("0", "zero")
    assert digits.classes["zero"].samples == 18


def test_an_undo_cannot_revive_a_merged_class(digits):
    first = digits.select("id=1").relabel("2")
    digits.classes.merge("0", "1")
    with pytest.raises(inkdb.ConflictError, match="merged"):
        digits.undo(first.id)
    assert one(digits, 1).label == "2"


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.long
def test_random_changes_undo_back_to_the_start(digits, seed):
    pick = random.Random(seed)
    start = state(digits)
    for _ in range(25):
        chosen = digits.select("id=" + ",".join(str(pick.randint(1, 20)) for _ in range(4)))
        catalog, name = pick.choice([digits.classes, digits.writers, digits.sessions]), pick.choice("01xyz")
        known = pick.choice(catalog.names())
        action, *arguments = pick.choice(
            [
                (chosen.relabel, name),
                (chosen.reject,),
                (chosen.accept,),
                (chosen.tag, name),
                (chosen.flip,),
                (chosen.shift, pick.choice([1, -2])),
                (partial(chosen.tag, remove=True), name),
                (inkdb.Review(digits, "kind=ink").relabel, name),
                (catalog.rename, known, name),
                (catalog.merge, known, pick.choice(catalog.names())),
                (catalog.set, known, {"age": pick.choice([None, 30])}),
                (digits.undo, pick.randint(1, 12)),
            ]
        )
        with contextlib.suppress(inkdb.InkdbError):
            action(*arguments)
    with contextlib.suppress(inkdb.NotFoundError):
        while True:
            digits.undo()
    assert state(digits) == start


def test_undoing_a_merge_also_returns_what_was_imported_since(digits):
    merge = digits.classes.merge("0", "1")
    digits.import_unipen(digits_file("b.dat", "w1", "010", seed=77))
    digits.select("id=75").accept()
    undone = digits.undo(merge.id)
    assert digits.select("id=73..").labels().tolist() == ["0", "1", "1"]
    digits.undo(undone.id)
    assert len(digits.select("class=1")) == 39


def test_a_writer_who_comes_back_under_an_old_name_is_pointed_out(digits):
    digits.writers.rename("w1", "Asha")
    (warning,) = digits.import_unipen(digits_file("b.dat", "w1", "0", seed=77)).warnings
    assert "'w1' became 'Asha'" in warning.message


def test_a_second_persons_agreement_is_recorded_and_outlasts_the_first_ones_undo(digits, monkeypatch):
    first = digits.select("id=1").relabel("x")
    assert digits.select("id=1").accept() is None
    monkeypatch.setenv("INKDB_USER", "second")
    assert (digits.select("id=1").accept().by, digits.select("id=1").accept()) == ("second", None)
    with pytest.raises(inkdb.ConflictError, match="--keep-later"):
        digits.undo(first.id)
    digits.undo(first.id, keep_later=True)
    assert (one(digits, 1).label, one(digits, 1).labelled_by) == ("x", "person")
    digits.undo()
    assert (one(digits, 1).label, one(digits, 1).reviewed) == ("0", False)


def test_an_undone_decision_leaves_the_latest_imported_label(digits):
    decision = digits.select("id=1").relabel("x")
    update = digits.import_unipen("ink", update=True, label_map=write("map.csv", "0,zero")).change
    digits.classes.rename("zero", "nought")
    digits.undo(decision.id)
    assert one(digits, 1).label == "nought"
    digits.undo(update)
    assert one(digits, 1).label == "0"


def test_an_undone_flip_leaves_the_latest_imported_axis(digits):
    flip = digits.select("id=1").flip()
    digits.import_unipen("ink", update=True, y_axis="down")
    digits.undo(flip.id)
    assert len(digits.select("y_axis=down")) == 72


def test_an_undo_can_keep_a_later_merge_of_classes(digits):
    first = digits.select("id=1").relabel("2")
    digits.classes.merge("0", "1")
    digits.undo(first.id, keep_later=True)
    assert one(digits, 1).label == "1"


def test_a_sample_with_no_label_is_not_settled_by_keeping_it(corpus, cli):
    corpus.import_pages(sheet([list("012")]).save("p.png"), grid=(1, 2))
    before = state(corpus)
    assert len(corpus.select("status=held labelled=no")) == 3
    assert ("no label" in cli("accept", "id=1").err, state(corpus)) == (True, before)
    with pytest.raises(inkdb.NotFoundError, match="no label"):
        inkdb.Review(corpus).keep()
    corpus.select("id=1").reject()
    corpus.select("id=1").accept()
    assert one(corpus, 1).status == "held"


def test_a_reviewed_cut_that_is_no_longer_made_is_retired_once_its_review_is_undone(corpus):
    corpus.import_pages(sheet([list("02")]).save("p.png"), label="a")
    decision = corpus.select("id=2").relabel("b")
    corpus.recut("page=0", label="a", region=(0, 0, 0.5, 1))
    assert one(corpus, 2).status == "ok"
    corpus.undo(decision.id)
    assert one(corpus, 2).status == "rejected"


def test_an_undo_that_would_bring_back_a_merged_writer_names_that_writer(digits):
    with digits._database.write() as connection:
        ids = WRITERS.ids(connection)
        moved = record(connection, "move", [Edit("samples", 49, "writer_id", ids["w5"], ids["w4"])])
    digits.writers.set("w5", {"age": None})
    digits.writers.merge("w5", "w6")
    with pytest.raises(inkdb.ConflictError, match="bring back the writer 'w5'"):
        digits.undo(moved.id)


def test_renaming_back_to_a_merged_name_keeps_the_details_of_today(digits):
    digits.writers.set("w1", {"consent": "yes", "phone": "555-0199", "age": None})
    digits.writers.merge("w1", "w2")
    digits.writers.set("w2", {"consent": "withdrawn", "phone": None})
    before = state(digits)
    details = digits.writers["w2"].details
    digits.writers.rename("w2", "w1")
    assert digits.writers["w1"].details == details
    digits.undo()
    assert state(digits) == before
