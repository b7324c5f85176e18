"""A plug-in can do what a built-in importer does, and a scan remembers which one made it."""

import numpy as np
import pytest
from builders import dump, state, write
from kinds import cells_of_printed_sheets, cuts_of_pages, held

import inkdb


class Strokes(inkdb.Importer):
    default_pattern = "{writer}.txt"

    def begin(self, context):
        self.fields = context.pattern_fields

    def read_packed(self, files, given):
        ink = inkdb.Ink(("X", "Y"), np.array([[0.0, 0], [5, 9]]), (2,), (True,), "down")
        found = inkdb.Found(inkdb.pack(ink), 0, "a", held=inkdb.Reason("record", "it is a guess"))
        yield inkdb.Reading(files[0], "0" * 64, samples=[found])

    def finish(self, ending):
        ending.warnings.append(inkdb.Problem(ending.by_default[0], None, f"had {len(self.fields)} fields given."))


def test_a_plug_in_has_every_hook(corpus, monkeypatch):
    monkeypatch.setattr("inkdb.api.installed.importer_class", lambda name: Strokes)
    summary = corpus.import_files("strokes", [write("asha.txt", "")], {})
    (sample,) = corpus.select("status=held")
    assert (sample.writer, sample.reason) == ("asha", "it is a guess")
    assert "had 0 fields given" in str(summary.warnings)
    assert "record" in dump("corpus.inkdb")["samples"][0]


def test_a_held_cut_has_a_code_beside_its_message(corpus):
    held(corpus)
    assert all("layout" in row for row in dump("corpus.inkdb")["samples"])


def test_recut_gives_printed_sheets_no_other_layout(corpus):
    cells_of_printed_sheets(corpus)
    before = state(corpus)
    corpus.recut("writer=w1", layout=write("layout.txt", "a b c d"))
    assert state(corpus) == before


def test_recut_leaves_scans_alone_if_their_importer_says_so(corpus, monkeypatch):
    cuts_of_pages(corpus)
    before = state(corpus)
    monkeypatch.setattr(inkdb.Importer, "allows_recut", False)
    with pytest.raises(inkdb.UsageError, match="not cut again"):
        corpus.recut("writer=w1", label="x")
    assert state(corpus) == before


def test_recut_keeps_a_renamed_writer(corpus):
    cuts_of_pages(corpus)
    corpus.writers.rename("w1", "asha")
    corpus.recut("writer=asha", label="x", font="none")
    assert set(corpus.select("class=x", any_status=True).writers()) == {"asha"}
    assert corpus.writers.names() == ["asha", "w2", "w3"]


@pytest.mark.parametrize(
    ("points", "y_axis", "label"),
    [
        ([[1, 2, 3], [3, 4, 5]], "up", "a"),
        ([[1, 2], [3, 4]], "UP", "a"),
        ([[1, 2], [3, None]], "up", "a"),
        ([[1, 2], [3, 4]], "up", 7),
    ],
)
def test_a_plug_ins_unsound_sample_is_a_problem_and_the_rest_come_in(corpus, monkeypatch, points, y_axis, label):
    class Careless(inkdb.Importer):
        def read(self, files, given):
            good = inkdb.Ink(("X", "Y"), np.array([[0.0, 0], [5, 9]]), (2,), (True,))
            bad = inkdb.Ink(("X", "Y"), np.array(points, float), (2,), (True,), y_axis)
            yield inkdb.Reading(files[0], "0" * 64, samples=[inkdb.Found(bad, 0, label), inkdb.Found(good, 1, "a")])

    monkeypatch.setattr("inkdb.api.installed.importer_class", lambda name: Careless)
    summary = corpus.import_files("careless", [write("a.txt", "")], {})
    assert (summary.added, len(summary.problems)) == (1, 1)
    assert corpus.check().ok
