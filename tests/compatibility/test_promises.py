import json
import lzma

import pytest
from builders import dump, write
from snapshots import HERE, build, content, predictions, surface

import inkdb
from inkdb.corpus.db import schema
from inkdb.corpus.history.replay import Replay, histories

FORMATS = sorted(path.name.split(".")[0] for path in HERE.glob("format-*.inkdb.xz"))


def within(old, new):
    """`new`, without the keys that later releases have added."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {key: within(old[key], new[key]) for key in old if key in new}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [within(a, b) for a, b in zip(old, new, strict=True)]
    return new


def rows_lost(before, after):
    """By table. Format 0007 moved votes out of the tags, and added notes to the history."""
    lost = {table: len(rows) - len(after[table]) for table, rows in before.items()}
    lost["tags"] -= len(after["votes"]) - len(before.get("votes", ()))
    lost["edits"] = max(lost["edits"], 0)
    return {table: count for table, count in lost.items() if count}


@pytest.mark.parametrize("name", FORMATS)
def test_a_corpus_of_every_format_opens_whole_and_predicts_the_same(name):
    write("corpus.inkdb", lzma.decompress((HERE / f"{name}.inkdb.xz").read_bytes()))
    expected, before = json.loads(lzma.decompress((HERE / f"{name}.json.xz").read_bytes())), dump("corpus.inkdb")
    assert all(before.values()), "the fixture lacks a kind of row"
    with inkdb.open() as corpus:
        assert corpus.check().problems == ()
        assert within(expected["content"], content(corpus)) == expected["content"]
        assert rows_lost(before, dump("corpus.inkdb")) == {}
        with corpus._database.read() as connection:
            replay, everything = Replay(connection), histories(connection, corpus.select("id=*").ids().tolist())
            assert [edit for history in everything for edit in replay.edits(history)] == []
        assert predictions(corpus) == [
            [labels, pytest.approx(sure, abs=1e-3)] for labels, sure in expected["predictions"]
        ]


def test_the_present_format_has_a_fixture():
    assert f"format-{schema.REVISION}" in FORMATS


def test_no_public_name_goes_and_every_new_one_is_pinned():
    build()
    pinned, now = set((HERE / "public.txt").read_text().splitlines()), surface()
    assert pinned - now == set(), "programs written against a release would break"
    assert now - pinned == set(), "pin them with: python tests/support/snapshots.py"


def test_the_history_of_the_first_format_goes_on_working():
    write("corpus.inkdb", lzma.decompress((HERE / "format-0001-merged.inkdb.xz").read_bytes()))
    with inkdb.open() as corpus:
        labels = [sample.label for sample in corpus.select("id=9,10")]
        brought = next(change for change in corpus.select("id=10").log() if change.by == "other")
        undone = corpus.undo(brought.id)
        assert [(sample.label, sample.reviewed) for sample in corpus.select("id=10")] == [("2", False)]  # as corrected
        corpus.undo(undone.id)
        assert [sample.label for sample in corpus.select("id=9,10")] == labels == ["3", "3"]
        assert len(corpus.select("id=9 tag=conflict:*")) == 1
        assert corpus.check().problems == ()


def test_votes_that_were_tags_can_be_undone_and_redone():
    write("corpus.inkdb", lzma.decompress((HERE / "format-0006-votes.inkdb.xz").read_bytes()))
    with inkdb.open() as corpus:

        def votes():
            return {(vote.sample, vote.voter): vote.label for vote in corpus.select(any_status=True).votes()}

        before = votes()
        for change in {vote.change for vote in corpus.select(any_status=True).votes()}:
            undone = corpus.undo(change, keep_later=True)
            assert votes() != before
            corpus.undo(undone.id)
            assert votes() == before
        assert before
        assert corpus.check().problems == ()
