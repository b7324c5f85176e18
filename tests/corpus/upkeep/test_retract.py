import pytest
from builders import digits_file, dump, here, state, write
from sheets import sheet

import inkdb


def last(corpus):
    return corpus.import_log()[-1].id


@pytest.fixture
def other():
    with inkdb.open("other.inkdb", create=True) as opened:
        yield opened


def test_a_mistaken_import_goes_with_its_names_and_details_and_can_be_repeated(digits, cli):
    before = state(digits)
    new = [digits_file("a.dat", "w1", "45", seed=70, header=".COUNTRY Peru"), digits_file("b.dat", "x", "6")]
    digits.import_unipen(new, session="oops")
    listed = cli("imports", "--json").lines
    assert [(one["id"], one["added"], one["by"], one["retracted"]) for one in listed] == [
        (1, 72, "tester", False),
        (2, 3, "tester", False),
    ]
    asked = cli("retract", 2)
    assert (asked.status, "3 samples from 2 files" in asked.err, len(digits.select())) == (2, True, 75)
    assert cli("retract", 2, "--dry-run", "--json").json["samples"] == 3
    assert cli("retract", 2, "--yes").status == 0
    assert (state(digits), digits.log(), digits.import_log()[1].retracted) == (before, [], True)
    assert "already" in cli("retract", 2, "--yes").err
    assert "no import 9" in cli("retract", 9, "--yes").err
    assert digits.import_unipen(new, writer_prefix="b-").added == 3
    assert digits.select("writer=b-*").ids().tolist() == [76, 77, 78]


def test_it_is_refused_naming_the_decisions_and_the_splits(digits):
    change = digits.select("id=4,9").accept()
    digits.create_split("main")
    with pytest.raises(inkdb.ConflictError, match=f"id=4,9: first undo change {change.id}.* split main"):
        digits.retract(1)
    digits.undo()
    digits.delete_split("main")
    digits.classes.merge("0", "1")
    assert (digits.retract(1).samples, digits.check().ok, len(digits.writers)) == (72, True, 0)


def test_a_detail_passes_to_the_next_import_that_had_one(corpus):
    corpus.import_unipen(digits_file("a.dat", "w", "0", header=".AGE 60\n.HAND L\n.SEX F"))
    corpus.import_unipen(digits_file("b.dat", "w", "1", header=".AGE 20"))
    corpus.writers.set("w", {"sex": "male"})
    corpus.retract(1)
    assert corpus.writers["w"].details == {"age": "20", "sex": "male"}


def test_the_copy_that_is_left_is_still_known(corpus):
    corpus.import_unipen(digits_file("d/a.dat", "w", "0"))
    digits_file("d/b.dat", "w", "0")
    corpus.import_unipen("d")
    corpus.retract(1)
    assert (corpus.import_unipen("d/b.dat").added, corpus.import_unipen("d").added) == (0, 1)


def test_a_correction_is_taken_back_and_later_decisions_stay(digits):
    digits.import_unipen("ink", update=True, label_map=write("map.csv", "0,zero"))
    digits.select("id=1").accept()
    assert digits.retract(last(digits)).restored == 18
    assert [(s.label, s.imported_label) for s in digits.select("id=1,5")] == [("zero", "0"), ("0", "0")]


def test_later_cuts_of_a_page_go_with_it_and_a_recut_alone_brings_the_old_ones_back(corpus):
    corpus.import_pages(sheet([list("023")]).save("p.png"), label="a", region=(0, 0, 0.5, 1))
    before = state(corpus)
    corpus.recut("page=0", label="a", region=(0.5, 0, 1, 1))
    corpus.retract(last(corpus))
    assert state(corpus) == before
    corpus.recut("page=0", label="a", region=(0, 0, 1, 1))
    corpus.retract(1)
    assert len(corpus.select(any_status=True)) == 0


@pytest.mark.parametrize("empty", [False, True])
def test_a_merge_goes_with_all_that_it_brought(full, other, empty):
    if not empty:
        other.import_unipen("ink/w1.dat")
        other.select("id=2").relabel("9")
    before, log = state(other), other.log()
    place = here()
    first = other.merge(place)
    merged = [(s.label, s.status, s.tags) for s in other.select(any_status=True)]
    assert (other.import_log()[-1].format, len(other.import_log())) == ("merge", 2 - empty)
    done = other.retract(last(other))
    assert (done.samples, done.splits, done.runs) == (first.added, ("s",), ("r",))
    assert (state(other), other.log(), other.runs(), other.check().ok) == (before, log, [], True)
    assert dump("other.inkdb")["scans"] == []
    assert other.merge(place).conflicts == first.conflicts
    assert [(s.label, s.status, s.tags) for s in other.select(any_status=True)] == merged


def test_a_decision_that_a_merge_brought_stays_undone_through_a_retraction(digits, other):
    other.import_unipen("ink/w1.dat")
    other.select("id=1").relabel("9")
    digits.merge("other.inkdb")
    digits.undo(1)
    digits.retract(last(digits))
    digits.merge("other.inkdb")
    assert digits.select("id=1").labels().tolist() == ["0"]


def test_undo_says_that_a_later_import_stays(digits, cli):
    digits.select("id=1").reject()
    digits.import_unipen(digits_file("b.dat", "x", "6"))
    assert "not import 2, which stays. To take that back: inkdb" in cli("undo").err
    digits.select("id=1").reject()
    assert "stays" not in cli("undo").err


def test_a_retraction_leaves_no_name_that_only_its_import_used(digits):
    before = dump(here())
    digits.import_unipen(digits_file("north.dat", "North", "89", seed=9), session="clinic")
    digits.retract(last(digits))
    after = dump(here())
    for table in ("writers", "classes", "sessions"):
        assert after[table] == before[table]


def test_retracting_a_merge_that_brought_an_undo_puts_the_decision_back_in_force(digits, other):
    decision = digits.select("id=1").relabel("x")
    other.merge(here())
    other.undo()
    digits.merge("other.inkdb")
    digits.retract(last(digits))
    assert [(change.id, change.undone_by) for change in digits.log()] == [(decision.id, None)]
    assert digits.select("id=1").labels().tolist() == ["x"]


def test_a_finding_still_names_a_class_whose_samples_were_retracted(digits):
    digits.import_unipen([digits_file(f"{name}.dat", name, "777", seed=ord(name)) for name in "abc"])
    sevens = last(digits)
    digits.import_unipen(digits_file("slip.dat", "w1", "1", labels="0", seed=9))
    digits.audit(checks=["label"], at_least=1)
    (before,) = digits.select("id=82").findings()
    assert before.suggested == "1"
    assert "7" in dict(before.best)
    digits.retract(sevens)
    assert digits.select("id=82").findings() == [before]


def test_a_writer_who_came_with_a_merge_stays_withdrawn_after_its_retraction(digits):
    with inkdb.open("other.inkdb", create=True) as other:
        other.import_unipen(digits_file("kim.dat", "kim", "01", seed=70))
        other.writers.set("kim", {"consent": "withdrawn", "age": "30"})
    digits.merge("other.inkdb")
    merge = last(digits)
    digits.import_unipen(digits_file("more.dat", "kim", "23", seed=71))
    digits.retract(merge)
    assert digits.writers["kim"].details == {"consent": "withdrawn"}
