"""What a copy of a corpus, or of a part of it, knows of merged names and of erasures."""

import pytest
from builders import dump, here, write

import inkdb


def part_of(corpus, query):
    corpus.export("corpus", "part.inkdb", query)
    return inkdb.open("part.inkdb")


def labels(corpus, query):
    return corpus.select(query).labels().tolist()


@pytest.mark.parametrize("query", ["", "id=2"])
def test_a_merged_class_still_leads_to_its_target_in_a_copy(digits, query):
    digits.classes.merge("0", "1")
    with part_of(digits, query) as part:
        part.select("id=2").relabel("0")
        assert labels(part, "id=2") == ["1"]


def test_a_vote_for_a_merged_class_takes_the_target_and_its_details_into_a_part(digits):
    digits.select("id=3").vote("0")
    digits.classes.set("1", {"description": "one"})
    digits.classes.merge("0", "1")
    with part_of(digits, "id=3") as part:
        assert [vote.label for vote in part.select().votes()] == ["1"]
        part.select("id=3").relabel("0")
        assert part.classes.details_of("1") == {"description": "one"}


def test_an_undo_in_a_part_brings_back_no_class_that_is_merged(digits):
    change = digits.select("id=1").relabel("2")
    digits.classes.merge("0", "1")
    with part_of(digits, "id=1") as part:
        assert part.classes.names() == ["2"]
        with pytest.raises(inkdb.ConflictError, match="bring back the class '0'"):
            part.undo(change.id)
        part.undo(change.id, keep_later=True)
        assert labels(part, "id=1") == ["1"]
        assert digits.merge("part.inkdb").conflicts == []
        assert part.merge(here()).conflicts == []
        assert labels(part, "id=*") == labels(digits, "id=*")
        assert part.check().problems == ()


def test_a_writer_whom_only_the_history_names_stays_merged_and_has_no_details_in_a_part(digits):
    digits.import_unipen("ink/w1.dat", update=True, writer="w7")
    digits.import_unipen(
        write("more.dat", '.WRITER_ID w1\n.SEGMENT CHARACTER ? OK "0"\n.PEN_DOWN\n0 0\n5 9\n.PEN_UP\n')
    )
    digits.writers.set("w1", {"age": None})
    digits.writers.merge("w1", "w2")
    with part_of(digits, "id=1") as part:
        assert part.writers.names() == ["w7"]
        assert '"22"' not in str(dump("part.inkdb")["writers"])
        part.undo()
        assert [sample.writer for sample in part.select()] == ["w2"]


def test_undoing_a_merge_of_classes_in_a_part_says_that_they_stay_merged(digits):
    merge = digits.classes.merge("0", "1")
    assert digits.undo_warnings(merge.id) == []
    with part_of(digits, "id=1") as part:
        (warning,) = part.undo_warnings(merge.id)
        assert "The class '0' stays merged" in warning
        part.undo(merge.id)
        assert labels(part, "id=1") == ["1"]


@pytest.mark.parametrize("query", ["", "id=1"])
def test_a_merge_of_classes_that_was_undone_in_a_copy_is_reported_once(digits, cli, query):
    merge = digits.classes.merge("0", "1")
    with part_of(digits, query) as part:
        part.undo(merge.id)
    said = cli("merge", "part.inkdb").err
    assert "the class '0' into '1' was undone there" in said
    assert f"undo {merge.id}" in said
    assert "undone there" not in cli("merge", "part.inkdb").err
    digits.undo(merge.id)
    assert labels(digits, "id=1,2,5") == ["0", "1", "0"]


def test_a_merge_of_classes_that_was_undone_and_redone_in_a_copy_is_not_reported(digits, cli):
    merge = digits.classes.merge("0", "1")
    with part_of(digits, "") as part:
        part.undo(part.undo(merge.id).id)
    assert "undone there" not in cli("merge", "part.inkdb").err


@pytest.mark.parametrize("words", [[], ["class=1"], ["--release", "v1"], ["--split", "s"], ["--anonymize"]])
def test_an_export_warns_if_it_leaves_the_record_of_erasures_out(digits, cli, words):
    digits.create_split("s", test_where="writer=w2")
    digits.create_release("v1")
    assert "erased" not in cli("export", "corpus", "before.inkdb", *words).err
    digits.erase_writer("w1")
    said = cli("export", "corpus", "after.inkdb", *words).err
    is_whole = not words
    assert bool(dump("after.inkdb")["erased"]) == is_whole
    assert ("tells nobody of those withdrawals" in said) != is_whole
