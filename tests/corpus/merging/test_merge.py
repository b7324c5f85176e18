from pathlib import Path

import pytest
from builders import digits_file, dump, here, write
from merges import told

import inkdb


def test_everything_comes_over_and_a_second_merge_adds_nothing(full, other):
    other.import_unipen(digits_file("x.dat", "x", "3210"))
    other.create_split("s", by="sample", test_where="id=1")
    summary = other.merge(here())
    assert (summary.added, summary.splits, summary.runs, summary.problems) == (79, ["s-2"], ["r"], [])
    assert summary.held == len(full.select("status=held"))
    for ours, theirs in zip(other.select("id=5..", run="r"), full.select(any_status=True, run="r"), strict=True):
        assert ours == inkdb.Sample(
            **{name: getattr(theirs, name) for name in theirs.__slots__} | {"id": theirs.id + 4}
        )
    assert [(c.by, c.at, c.summary) for c in other.log()] == [(c.by, c.at, c.summary) for c in full.log()]
    assert other.report("r").accuracy == full.report("r").accuracy
    assert len(other.predict("r", "writer=x")) == 4
    before = dump("other.inkdb")
    assert other.merge(here()).already_present == 79
    assert dump("other.inkdb") == before
    other.undo(next(change.id for change in other.log() if change.summary.startswith("reject")))
    assert len(other.select("status=rejected")) == 0


def test_a_dry_run_stores_nothing(digits, other, cli):
    other.import_unipen(digits_file("x.dat", "x", "01"))
    before = dump(here())
    assert cli("merge", "other.inkdb", "--dry-run", "--json").json["added"] == 2
    assert dump(here()) == before
    assert cli("--db", "new.inkdb", "merge", "other.inkdb", "--dry-run").status == 0
    assert cli("--db", "new.inkdb", "merge", "absent.inkdb").status == 1
    assert not Path("new.inkdb").exists()
    assert cli("merge", here()).status == 2


def test_an_anonymous_export_says_why_it_takes_nothing_from_its_original(digits):
    digits.export("corpus", "anonymous.inkdb", anonymize=True)
    with inkdb.open("anonymous.inkdb") as copy:
        assert "of which this one is an anonymous export, so nothing was merged" in told(copy.merge(here()))


def test_a_split_whose_name_is_taken_is_reported_with_its_new_name(digits, twin):
    digits.create_split("s", test_where="writer=w1")
    twin.create_split("s", test_where="writer=w2")
    assert "the split s is called s-2 here, since the name was taken." in told(digits.merge("twin.inkdb"))


def test_two_copies_there_are_not_both_taken_for_one_sample_here(corpus, other):
    files = [digits_file(name, "w", "0") for name in ("a.dat", "b.dat")]
    corpus.import_unipen(files[0])
    other.import_unipen(files, label_map=write("map.csv", "0,9"))
    assert corpus.merge("other.inkdb").added == 1
    assert corpus.select(any_status=True).labels().tolist() == ["0", "9"]


def test_a_sample_that_both_sides_have_is_not_also_paired_with_its_relabelled_copy(corpus, other):
    shared = digits_file("a.dat", "w", "0")
    corpus.import_unipen([shared, digits_file("b.dat", "w", "0")], label_map=write("map.csv", "0,x"))
    other.import_unipen(shared, label_map="map.csv")
    other.import_unipen(digits_file("c.dat", "v", "0", labels="y"))
    assert corpus.merge("other.inkdb").added == 1
    assert corpus.select(any_status=True).labels().tolist() == ["x", "x", "y"]


def test_an_anonymous_export_is_still_known_after_an_erasure(digits):
    digits.export("corpus", "anonymous.inkdb", anonymize=True)
    digits.erase_writer("w1")
    summary = digits.merge("anonymous.inkdb")
    assert (summary.added, summary.already_present) == (0, 60)
    with inkdb.open("anonymous.inkdb") as copy:
        summary = copy.merge(here())
    assert summary.added == 0
    assert "12 samples here, under another name, had a copy that was erased there" in told(summary)


@pytest.mark.parametrize("since", ["retraction", "import"])
@pytest.mark.parametrize("into_original", [True, False])
def test_a_merge_warns_if_an_anonymous_export_doubles_samples(digits, since, into_original):
    digits.import_unipen(digits_file("x.dat", "x", "01", seed=9))
    digits.export("corpus", "anonymous.inkdb", anonymize=True)
    with inkdb.open("anonymous.inkdb") as copy:
        if since == "retraction":
            digits.retract(digits.import_log()[-1].id)
        else:
            copy.import_unipen(digits_file("y.dat", "y", "23", seed=10))
        ours, theirs = (digits, "anonymous.inkdb") if into_original else (copy, here())
        doubled = 72 if since == "retraction" else 74
        assert f"this merge doubles {doubled} samples" in told(ours.merge(theirs))
        assert "doubles" not in told(ours.merge(theirs))


def test_an_anonymous_export_of_another_corpus_merges_without_a_warning(digits, other):
    other.import_unipen(digits_file("x.dat", "x", "0123", seed=9))
    other.export("corpus", "anonymous.inkdb", anonymize=True)
    assert told(digits.merge("anonymous.inkdb")) == ""


@pytest.mark.parametrize("into_named", [True, False])
def test_anonymous_copies_from_a_third_corpus_are_named_by_the_merge_and_the_erasure(corpus, other, into_named):
    header = ".COORD X Y T\n.WRITER_ID asha\n.SEGMENT CHARACTER ? OK 1\n"
    timed = header + ".PEN_DOWN\n0 0 1700000000000\n3 9 1700000000020\n"
    hers = [write("timed.dat", timed), digits_file("plain.dat", "asha", "01", seed=9)]
    other.import_unipen(hers)
    other.export("corpus", "anonymous.inkdb", anonymize=True)
    corpus.import_unipen(digits_file("own.dat", "own", "2323", seed=10))
    corpus.import_unipen(hers)
    with inkdb.open("anonymous.inkdb") as copy:
        ours, theirs = (corpus, "anonymous.inkdb") if into_named else (copy, here())
        assert "this merge doubles 3 samples" in told(ours.merge(theirs))
        (warning,) = ours.erase_writer("asha").warnings
    assert "Not erased: 'writer-0001', who has the same writing in 3 samples" in warning


def test_the_advice_on_an_anonymous_export_names_that_corpus(digits, cli):
    digits.export("corpus", "anonymous.inkdb", anonymize=True)
    assert "`inkdb --db anonymous.inkdb export csv FILE " in cli("merge", "anonymous.inkdb").err


def test_retracting_a_merge_says_what_it_takes_back(digits, twin, cli):
    twin.select("id=1").relabel("2")
    digits.merge("twin.inkdb")
    number = str(digits.import_log()[-1].id)
    assert "removed 0 samples, and took back its changes to 1 older sample." in cli("retract", number, "--yes").out
