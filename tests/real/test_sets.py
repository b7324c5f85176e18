"""Public data sets, in the forms that their makers gave them."""

from pathlib import Path

import pytest

import inkdb


@pytest.mark.parametrize(
    ("importer", "path", "counts"),
    [
        ("arrays", "pixel-csv", (100, 10, 0, 0)),
        ("arrays", "npz", (1000, 10, 0, 0)),
        ("arrays", "mat", (1404, 36, 0, 0)),
        ("points", "quickdraw", (44, 1, 47, 4809)),
        ("points", "points-json", (101, 1, 107, 6418)),
        ("points", "points-csv", (1, 0, 4, 880)),
        ("tegaki", "tegaki/writer1.charcol.gz", (74, 74, 214, 15836)),
        ("tegaki", "tegaki/character.sexp", (1, 1, 6, 518)),
    ],
)
def test_a_set_comes_in_whole(corpus, datasets, importer, path, counts):
    summary, found = corpus.import_files(importer, datasets / "sets" / path), corpus.select().stats()
    assert (summary.problems, (found.samples, found.classes, found.strokes, found.points)) == ([], counts)


def test_pictures_take_their_labels_from_the_table(corpus, datasets):
    summary = corpus.import_images(datasets / "sets/label-table", table=datasets / "sets/label-table/Test.csv")
    assert (summary.added, summary.unlabelled, summary.classes) == (129, 10, 10)


def test_crohme_comes_back_from_each_export_of_pictures(corpus, datasets):
    corpus.import_inkml(datasets / "ink/crohme")
    for format, place, importer in (("images", "i", "images"), ("npz", "n.npz", "arrays"), ("parquet", "p", "arrays")):
        corpus.export(format, place)
        with inkdb.open(Path(f"{format}.inkdb"), create=True) as back:
            back.import_files(importer, place)
            ours, theirs = (sorted(f"{s.label} {s.writer}" for s in one.select()) for one in (corpus, back))
            assert ours == theirs
