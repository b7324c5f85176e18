"""An erased writer stays out, and an anonymous export names nobody."""

import json
import re
from pathlib import Path

import pytest
from builders import digits_file, dump, here, write
from kinds import EPOCH, ink_with_every_channel
from pen_page import Client, serving

import inkdb


def bytes_under(path):
    files = [Path(path), *Path(path).rglob("*")]
    return {str(file.relative_to(path)): file.read_bytes() for file in files if file.is_file()}


def test_an_anonymous_copy_does_not_bring_an_erased_writer_back(digits):
    digits.export("corpus", "copy.inkdb", "writer=w1", anonymize=True)
    digits.erase_writer("w1")
    summary = digits.merge("copy.inkdb", writer_prefix="lab-")
    assert summary.added == 0
    assert "erased" in str(summary.warnings)


@pytest.mark.parametrize(("form", "place"), [("points", "out.jsonl"), ("images", "out"), ("inkml", "out")])
def test_nor_does_an_export_under_another_name(digits, form, place):
    digits.export(form, place, "writer=w1", anonymize=True)
    digits.erase_writer("w1")
    assert digits.import_files(form, [place], {}, writer_prefix="lab-").added == 0


def test_a_merge_leaves_out_a_model_that_learnt_from_an_erased_writer(digits):
    digits.export("corpus", "other.inkdb")
    with inkdb.open("other.inkdb") as other:
        other.create_split("s", test_where="writer=w6")
        other.train("s", "pca-nearest", name="theirs")
    digits.erase_writer("w1")
    assert "theirs" in str(digits.merge("other.inkdb").warnings)
    with pytest.raises(inkdb.InkdbError):
        digits.predict("theirs", "writer=w2")


def test_an_open_sitting_saves_no_more_after_its_writer_is_erased(corpus):
    with serving(corpus, labels=write("prompts.txt", "a b")) as url, Client(url) as client:
        client.start("asha")
        assert client.save(client.sample(0)) == 200
        corpus.erase_writer("asha")
        assert client.save(client.sample(1)) != 200
    assert corpus.writers.names() == []


def test_an_erasure_changes_no_release_that_lacks_the_writer(digits):
    digits.import_unipen(digits_file("north.dat", "North", "01", seed=9), session="trial")
    digits.sessions.set("main", {"credit": "North College"})
    digits.create_release("v1", "session=main")
    digits.export("inkml", "before", release="v1")
    assert digits.erase_writer("North").releases == ()
    digits.export("inkml", "after", release="v1")
    assert bytes_under("before") == bytes_under("after")


def test_an_erasure_says_where_the_name_was_typed(digits, cli):
    digits.writers.rename("w1", "quokka")
    digits.create_split("test-quokka")
    digits.select("id=30").tag("like-quokka")
    said = cli("writers", "erase", "quokka", "--yes")
    assert "test-quokka" in said.out + said.err
    assert "like-quokka" in said.out + said.err


@pytest.mark.parametrize("form", ["corpus", "inkml", "images"])
def test_an_anonymous_export_has_nothing_that_a_person_typed(digits, form):
    digits.create_split("test-quokka", test_where="writer=w1")
    digits.train("test-quokka", "pca-nearest", name="without-quokka")
    digits.undo(digits.select("id=1").relabel("ask quokka").id)
    digits.export(form, "out", anonymize=True, **({} if form == "corpus" else {"split": "test-quokka"}))
    assert [name for name, content in bytes_under("out").items() if b"quokka" in content] == []


def test_an_anonymous_export_counts_times_from_0(corpus):
    ink_with_every_channel(corpus)
    corpus.export("points", "out.jsonl", anonymize=True)
    corpus.export("corpus", "out.inkdb", anonymize=True)
    assert str(EPOCH)[:8] not in json.dumps(Path("out.jsonl").read_text())
    with inkdb.open("out.inkdb") as copy:
        assert {ink.points[0, ink.channels.index("T")] for _, ink in copy.select().items()} == {0}
        assert copy.check().ok


def test_one_anonymous_number_is_one_writer_in_a_merged_release_too(digits):
    with inkdb.open("other.inkdb", create=True) as other:
        other.import_unipen(digits_file("far.dat", "far", "01", seed=9))
        other.create_release("v1")
    digits.merge("other.inkdb")

    def numbers(query="", **options):
        digits.export("csv", "out.csv", query, anonymize=True, force=True, **options)
        return set(re.findall(r"writer-\d+", Path("out.csv").read_text()))

    assert numbers(release="v1") == numbers("writer=far")
    assert numbers(release="v1").isdisjoint(numbers("writer!=far"))


def test_merging_two_writers_keeps_a_withdrawal_of_consent(digits, cli):
    digits.writers.set("w1", {"consent": "withdrawn", "age": None})
    digits.writers.set("w2", {"consent": "yes"})
    assert "consent=withdrawn" in cli("writers", "merge", "w1", "w2", "--yes").out
    assert "withdrawn by w2" in cli("export", "csv", "out.csv").err


def test_an_erased_writers_details_do_not_return_under_another(digits):
    digits.writers.set("w1", {"email": "z@example.org", "age": None})
    digits.export("corpus", "other.inkdb")
    with inkdb.open("other.inkdb") as other:
        other.writers.merge("w1", "w2")
    digits.erase_writer("w1")
    digits.merge("other.inkdb")
    assert "example.org" not in str(dump(here()))


def test_the_name_is_known_again_in_another_case(digits):
    digits.erase_writer("w1")
    assert "was erased" in str(digits.import_unipen(digits_file("new.dat", "W1", "01", seed=9)).warnings)


def test_undo_says_that_it_passes_over_an_erasure(digits, cli):
    digits.select("id=70").reject()
    digits.erase_writer("w1")
    assert "not change 2 (erase" in cli("undo").err


def test_an_erasure_names_the_details_in_which_the_name_is_left(digits):
    digits.import_unipen(digits_file("north.dat", "North", "01", seed=9))
    digits.classes.set("0", {"note": "slashed, as North writes it"})
    assert "the class 0" in digits.erase_writer("North").mentions


def test_the_log_forgets_a_session_that_only_an_erased_writer_had(digits):
    digits.import_unipen(digits_file("north.dat", "North", "01", seed=9), session="clinic")
    digits.sessions.set("clinic", {"place": "ward 9"})
    digits.sessions.rename("clinic", "hospital")
    digits.erase_writer("North")
    assert not re.search("clinic|hospital|ward 9", " ".join(change.summary for change in digits.log()))


def test_an_undone_merge_of_writers_keeps_no_details_of_the_erased_one(digits):
    digits.writers.set("w1", {"phone": "555-0199", "age": None})
    digits.writers.merge("w1", "w2")
    digits.undo()
    digits.erase_writer("w1")
    assert "555-0199" not in str(dump(here()))


def test_a_session_that_was_merged_into_an_erased_writers_goes_too(digits):
    digits.import_unipen(digits_file("a.dat", "North", "01", seed=70), session="clinic")
    digits.import_unipen(digits_file("b.dat", "North", "23", seed=71), session="ward")
    digits.sessions.set("clinic", {"notes": "tremor"})
    digits.sessions.merge("clinic", "ward")
    digits.erase_writer("North")
    assert not re.search("clinic|tremor", str(dump(here())))


def test_a_session_that_was_merged_into_a_shared_one_only_loses_the_name(digits):
    digits.import_unipen(digits_file("a.dat", "North", "01", seed=70), session="clinic")
    digits.import_unipen(digits_file("b.dat", "South", "23", seed=71), session="ward")
    digits.sessions.set("ward", {"notes": "before North"})
    merge = digits.sessions.merge("ward", "clinic")
    digits.erase_writer("North")
    digits.undo(merge.id)
    assert digits.sessions["ward"].details == {"notes": "before (erased)"}
