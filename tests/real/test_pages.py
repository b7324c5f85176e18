"""Real sheets and photos, against their model-labelled truth files."""

import json
from collections import Counter, defaultdict

import pytest
from sheets import Sheet, layout_file

from inkdb.importers.pages import PageImporter


def test_real_pages_are_cut_and_labelled(datasets):
    batches, totals = defaultdict(list), defaultdict(Counter)
    for path in sorted(datasets.glob("pages/*/*.truth.json")):
        truth = json.loads(path.read_text("utf-8"))
        batches[path.parent, tuple(map(tuple, truth["layout"]))].append(truth)
    for (folder, layout), truths in batches.items():
        files = [str(folder / truth["page"]) for truth in truths]
        for truth, reading in zip(
            truths, PageImporter(layout=str(layout_file(layout))).read(files, files), strict=True
        ):
            page = Sheet(None, [(glyph["label"], glyph["box"]) for glyph in truth["glyphs"]])
            right, _, wrong = page.score([found for found in reading.samples if not found.held])
            kind = "ruled" if truth["ruled"] else "unruled" if truth["follows_layout"] else "deviating"
            totals[kind].update(right=right, wrong=wrong, written=sum(label is not None for label, _ in page.truth))
    assert sum(total["wrong"] for total in totals.values()) == 0
    for kind, floor in (("ruled", 0.99), ("unruled", 0.99), ("deviating", 0.9)):
        assert totals[kind]["right"] >= floor * totals[kind]["written"] > 0, kind


@pytest.mark.parametrize("options", [{}, {"label": "a"}, {"grid": (9, 9)}, {"grid": (13, 10)}])
def test_nothing_is_accepted_from_a_blank_form(datasets, corpus, options):
    corpus.import_pages(datasets / "pages/blank", **options)
    assert len(corpus.select()) == 0


def test_mnist_imports_with_its_writers(datasets, corpus):
    folder = datasets / "glyphs/mnist"
    files = folder / "t10k-images-idx3-ubyte.gz", folder / "t10k-labels-idx1-ubyte.gz"
    summary = corpus.import_idx(*files, writers=folder / "writers.txt")
    assert (summary.added, summary.held, summary.writers, summary.classes) == (10000, 0, 297, 10)
