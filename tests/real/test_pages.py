"""Real sheets and photos, against their model-labelled truth files."""

import json
from collections import Counter, defaultdict

import pytest
from sheets import Sheet, layout_file

from inkdb.imaging.fonts import can_draw
from inkdb.importers.pages import PageImporter


@pytest.fixture
def scored(datasets, monkeypatch):
    monkeypatch.delenv("INKDB_FONTS")
    if not all(map(can_draw, "അೞ芝믄א")):
        pytest.skip("needs fonts for the pages' scripts, such as fonts-noto-core and fonts-noto-cjk")

    def totals_of(name, *, blank=False):
        batches, totals = defaultdict(list), defaultdict(Counter)
        for path in sorted(datasets.glob(f"{name}/*/*.truth.json")):
            truth = json.loads(path.read_text("utf-8"))
            if "blank" in truth or not blank:
                batches[path.parent, tuple(map(tuple, truth["layout"]))].append(truth)
        for (folder, layout), truths in batches.items():
            files = [str(folder / truth["page"]) for truth in truths]
            form = str(folder / truths[0]["blank"]) if blank else None
            readings = PageImporter(layout=str(layout_file(layout)), blank=form).read(files, files)
            for truth, reading in zip(truths, readings, strict=True):
                page = Sheet(None, [(glyph["label"], glyph["box"]) for glyph in truth["glyphs"]])
                right, miscut, wrong = page.score([found for found in reading.samples if not found.held])
                written = sum(label is not None for label, _ in page.truth)
                kind = "ruled" if truth["ruled"] else "unruled" if truth["follows_layout"] else "deviating"
                for own in (kind, "all"):
                    totals[own].update(right=right, miscut=miscut, wrong=wrong, written=written)
        return totals

    return totals_of


def test_real_pages_are_cut_and_labelled(scored):
    totals = scored("pages")
    assert totals["all"]["wrong"] == 0
    for kind, floor in (("ruled", 0.995), ("unruled", 0.995), ("deviating", 0.95)):
        assert totals[kind]["right"] >= floor * totals[kind]["written"] > 0, kind


@pytest.mark.parametrize(
    ("name", "blank", "floor", "miscut"),
    [("forms", False, 0.95, 5), ("forms", True, 0.99, 2), ("generated", False, 0.95, 0)],
)
def test_forms_are_cut_and_labelled(scored, name, blank, floor, miscut):
    total = scored(name, blank=blank)["all"]
    assert (total["wrong"], total["miscut"] <= miscut) == (0, True), total
    assert total["right"] >= floor * total["written"] > 0


def test_hard_forms_are_mostly_read(scored):
    total = scored("more-forms")["all"]
    assert total["right"] >= 0.9 * total["written"] > 0
    assert total["wrong"] == 0


@pytest.mark.parametrize("options", [{}, {"label": "a"}, {"grid": (9, 9)}, {"grid": (13, 10)}])
def test_nothing_is_accepted_from_a_blank_form(datasets, corpus, options):
    corpus.import_pages(datasets / "pages/blank", **options)
    assert len(corpus.select()) == 0


def test_mnist_imports_with_its_writers(datasets, corpus):
    folder = datasets / "glyphs/mnist"
    files = folder / "t10k-images-idx3-ubyte.gz", folder / "t10k-labels-idx1-ubyte.gz"
    summary = corpus.import_idx(*files, writers=folder / "writers.txt")
    assert (summary.added, summary.held, summary.writers, summary.classes) == (10000, 0, 297, 10)
