"""The public pen data, with the counts that its publishers and an independent reader give."""

import numpy as np
import pytest


@pytest.mark.parametrize(
    ("category", "counts", "problems"),
    [("1b", (28069, 281, 47522, 1417585), 0), ("1c", (61359, 295, 75417, 2327763), 1)],
)
def test_unipen_letters_import_whole(datasets, corpus, category, counts, problems):
    summary = corpus.import_unipen(datasets / "ink/unipen/data" / category)
    stats = corpus.select().stats()
    assert (stats.samples, stats.writers, stats.strokes, stats.points) == counts
    assert [problem.file[-12:] for problem in summary.problems] == ["f3025059.dat"] * problems


def test_unipen_digits_import_once_and_are_read_on_new_writers(datasets, corpus):
    for added in (15953, 0):
        summary = corpus.import_unipen(datasets / "ink/unipen/data/1a")
        assert (summary.added, summary.problems) == (added, [])
    stats = corpus.select().stats()
    assert (stats.writers, stats.strokes, stats.points) == (268, 20222, 835776)
    corpus.create_split("s", test_where=f'writer=@"{datasets}/ink/unipen/test-writers.txt"')
    report = corpus.train("s")
    assert (report.tested, report.accuracy >= 0.99) == (4003, True)
    misses = {s.id for s in corpus.select("split=s/test", run=report.run) if s.label != s.prediction.labels[0]}
    assert set(corpus.errors(report.run).ids()) == misses
    assert len(misses) == report.wrong


def test_pendigits_has_44_writers(datasets, corpus):
    for part in ("train", "test"):
        path = datasets / f"ink/pendigits/pendigits-{part}"
        assert corpus.import_unipen(path, comment_pattern="* {writer} *", writer_prefix=part).problems == []
    assert (len(corpus.select()), len(corpus.writers)) == (7494 + 3498, 44)


def starts_at_the_top(selection):
    strokes = [ink.strokes() for _, ink in selection.items()]
    return np.mean([own[0][0, 1] < np.concatenate(own)[:, 1].mean() for own in strokes])


def test_lipi_numerals_are_upright(datasets, corpus):
    summary = corpus.import_unipen(datasets / "ink/lipi-numerals", pattern="usr{writer}/{label}t*.txt")
    assert (summary.added, summary.writers, summary.classes, summary.problems) == (160, 8, 10, [])
    assert starts_at_the_top(corpus.select("class=000002,000003,000007")) > 0.9


def test_every_uptools_dialect_imports_upright(datasets, corpus):
    summary = corpus.import_unipen(datasets / "ink/uptools")
    assert (summary.added, summary.files, summary.problems) == (1900, 17, [])
    downward = "class=2,3,7,T,L,b,j,y,that,The,Tattersall"
    for source in corpus.select(downward).stats_by("source"):
        assert starts_at_the_top(corpus.select(f'{downward} source="{source}"')) > 0.5, source
