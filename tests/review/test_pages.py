"""A page's boxes, edited through the library."""

import numpy as np
import pytest
from builders import here, state
from sheets import layout_file, sheet

import inkdb


@pytest.fixture
def page(full):
    return inkdb.Page(full, inkdb.list_pages(full)[0].sample)


def drawn_again(page, label="0"):
    """Drop the first glyph, and draw a box round its ink."""
    first = page.samples[0]
    page.drop([first.id])
    x, y, width, height = first.place.box
    page.draw((x - 6, y - 6, width + 12, height + 12), label)
    return first, max(page.samples, key=lambda own: own.id)


@pytest.mark.parametrize("turns", range(4))
def test_a_drawn_box_gives_the_glyph_that_the_importer_would(corpus, turns):
    rows = [list("2345"), list("7452"), list("53")]
    corpus.import_pages(sheet(rows, seed=2).turned(turns).save("page.png"), layout=layout_file(rows), writer="w")
    first, drawn = drawn_again(inkdb.Page(corpus, 1), "2")
    assert (drawn.writer, drawn.label, drawn.status, drawn.place.row) == ("w", "2", "ok", first.place.row)
    before, after = corpus.select([first.id, drawn.id]).images().reshape(2, -1)
    assert np.corrcoef(before, after)[0, 1] > 0.8


def test_an_edit_is_undone_and_the_scan_stays(full, page):
    first, second = page.samples[:2]
    scan = np.array(full.page_of(first, outline=False))
    before = [(sample.id, sample.label) for sample in full.select("status=ok,held")]
    page.join([first.id, second.id], "1")
    assert len(full.select("status=ok,held")) == len(before) - 1
    full.undo()
    assert [(sample.id, sample.label) for sample in full.select("status=ok,held")] == before
    assert (np.array(full.page_of(first, outline=False)) == scan).all()
    assert full.check().ok


def test_what_makes_no_sense_is_refused_and_changes_nothing(full, page):
    first, before = page.samples[0], state(full)
    attempts = [
        lambda: page.draw((0, 0, 8, 8), "0"),
        lambda: page.draw((-50, 9999, 8, 8), "0"),
        lambda: page.draw(first.place.box, "0"),
        lambda: page.move(first.id, page.samples[1].place.box),
        lambda: page.move(first.id, page.samples[1].place.box, "0"),
        lambda: page.move(first.id, (90, 90, -20, 20)),
        lambda: page.join([first.id], "0"),
        lambda: page.split(first.id, (0, 0), ("0", "1")),
        lambda: page.drop([1]),
        lambda: inkdb.Page(full, 1),
    ]
    for attempt in attempts:
        with pytest.raises(inkdb.InkdbError):
            attempt()
    assert state(full) == before


def test_a_box_that_someone_changed_is_refused_by_name(full, page):
    with inkdb.open(here(), user="asha") as asha:
        asha.select([page.samples[0].id]).relabel("3")
    with pytest.raises(inkdb.ConflictError, match="asha"):
        page.drop([page.samples[0].id])


@pytest.mark.file_only
def test_a_drawn_box_goes_through_import_recut_merge_and_erase(full, page):
    full.export("corpus", "copy.inkdb", "id=*")
    _, drawn = drawn_again(page, "3")

    def first_row(corpus):
        return sorted((own.place.box[0], own.label) for own in corpus.select("kind=image row=0 status=ok"))

    expected = first_row(full)
    full.import_pages("scans/Priya Raman.png", layout="layout.txt", pattern="{writer}.png")
    full.recut("kind=image", layout="layout.txt")
    assert first_row(full) == expected
    with inkdb.open("copy.inkdb") as copy:
        copy.merge(full.path)
        assert first_row(copy) == expected
        assert copy.check().ok
    full.erase_writer("Priya Raman")
    assert not len(full.select(f"id={drawn.id}"))
    assert full.check().ok


def test_a_box_that_is_moved_onto_other_ink_needs_its_label(page):
    first, second = page.samples[:2]
    page.drop([second.id])
    with pytest.raises(inkdb.InkdbError, match="no certain label"):
        page.move(first.id, second.place.box)


def test_a_row_lists_a_renamed_class_once(full, page):
    full.classes.rename("1", "one")
    row = inkdb.Review(full, [page.samples[0].id], again=True).row()
    assert [(asked.label, asked.out) for asked in row.labels] == [(label, False) for label in ("0", "one", "2", "3")]


@pytest.mark.parametrize("size", [(-20, 20), (20, 0)])
def test_a_box_with_a_side_under_one_pixel_is_refused_for_that_reason(page, size):
    with pytest.raises(inkdb.UsageError, match="both sides are at least 1"):
        page.draw((90, 90, *size), "0")
