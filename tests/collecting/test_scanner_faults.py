"""Printed sheets that come back through a poor scanner, and cutting them again."""

import numpy as np
import pytest
from builders import write
from printed import SCALE, filled, save
from scanners import dithered, fed, save_pile, scribble, shown_through, streaked
from sheets import layout_file, sheet

import inkdb

WRITTEN = 16  # of a page's 32 cells


@pytest.fixture
def cells(corpus):
    return corpus.sheets("s.pdf", labels=write("l.txt", "0 1 2 3 4 5 6 7"), writers=["Asha", "Ravi"], repeat=4)


def half_filled(cells, shade=40):
    return filled("s.pdf", cells[:WRITTEN], shade=shade, pages=[0])[0]


def accepted(corpus):
    return [8 * sample.place.row + sample.place.column for sample in corpus.select()]


@pytest.mark.parametrize("shade", [40, 165])
@pytest.mark.parametrize("fault", ["back", "pile", "dither", "dark streak", "pale streak", "streak across"])
def test_the_written_cells_are_accepted_and_no_others(corpus, cells, fault, shade):
    page, other = half_filled(cells, shade), filled("s.pdf", cells, 5, pages=[1])[0]
    x, y, width, height = (round(side * SCALE) for side in cells[2].box)
    scans = {
        "back": lambda: fed(shown_through(page, other, 0.2, mirrored=True), 0.5),
        "pile": lambda: fed(shown_through(page, other, 0.2, mirrored=False), 0.5),
        "dither": lambda: dithered(fed(page, 0.7)),
        "dark streak": lambda: streaked(fed(page, 0.3), x + width // 2),
        "pale streak": lambda: streaked(fed(page, 0.3), x + width // 2, 4, 170),
        "streak across": lambda: streaked(fed(page, 0.3).T, y + height // 2).T,
    }
    corpus.import_sheets(save("scan.png", scans[fault]()))
    assert set(accepted(corpus)) <= set(range(WRITTEN))
    assert len(accepted(corpus)) >= WRITTEN - 1
    assert len(corpus.select("row=0,1 status=*")) == WRITTEN


def test_nothing_is_accepted_from_an_unfilled_page_on_a_pile(corpus, cells, cli):
    page, other = filled("s.pdf", cells[2 * WRITTEN :])
    cli("import", "sheets", save("scan.png", shown_through(page, other, 0.2, mirrored=False)))
    assert accepted(corpus) == []


def test_beside_a_pen_a_darker_ghost_is_not_accepted_either(corpus, cells):
    other = filled("s.pdf", cells, 5, pages=[1])[0]
    corpus.import_sheets(save("scan.png", shown_through(half_filled(cells), other, 0.35, mirrored=True)))
    assert set(accepted(corpus)) <= set(range(WRITTEN))


@pytest.mark.parametrize("shade", [150, 175, 200])
def test_pencil_on_a_page_in_pen_is_not_taken_for_empty(corpus, cells, shade):
    pencil = filled("s.pdf", cells[WRITTEN : 2 * WRITTEN], shade=shade, pages=[0])[0]
    corpus.import_sheets(save("scan.png", fed(np.minimum(half_filled(cells), pencil), 0.3)))
    assert len(corpus.select("status=ok,held")) == 2 * WRITTEN


def test_a_held_ghost_does_not_keep_later_writing_out(corpus, cells):
    full, other = filled("s.pdf", cells)
    corpus.import_sheets(save("first.png", shown_through(half_filled(cells), other, 0.35, mirrored=True)))
    assert len(corpus.select("status=held"))
    corpus.import_sheets(save("second.png", full))
    assert sorted(accepted(corpus)) == list(range(2 * WRITTEN))


def test_blank_backs_are_no_problem(corpus, cells):
    fronts = filled("s.pdf", cells)
    backs = [streaked(shown_through(np.full_like(page, 250), page, 0.2, mirrored=True), 700) for page in fronts]
    summary = corpus.import_sheets(
        [save_pile("pile.tif", [fronts[0], backs[0], fronts[1]]), save("back.png", backs[1])]
    )
    assert (summary.added, summary.problems) == (len(cells), [])
    assert {warning.message for warning in summary.warnings} == {
        "is blank.",
        "has blank pages, which were passed over: 1.",
    }


def test_a_scribbled_out_cell_is_held(corpus, cells):
    page = half_filled(cells)
    for number in (1, 4, 13):
        scribble(page, np.array(cells[number].box) * SCALE, np.random.default_rng(number))
    corpus.import_sheets(save("scan.png", fed(page, 0)))
    assert set(range(WRITTEN)) - set(accepted(corpus)) == {1, 4, 13}


def test_recut_judges_cells_afresh_and_keeps_writers_and_decisions(corpus, cells, monkeypatch):
    """The first import stands for an earlier version's, which took the streak's cells for empty."""
    pages = filled("s.pdf", cells)
    scribble(pages[0], np.array(cells[0].box) * SCALE, np.random.default_rng(1))
    pages[1] = streaked(pages[1], round((cells[3].box[0] + cells[3].box[2] / 2) * SCALE))
    with monkeypatch.context() as earlier:
        earlier.setattr("inkdb.importers.sheets.importer.cleaned", lambda grey: grey)
        earlier.setattr("inkdb.importers.sheets.doubts.is_scribbled", lambda *given: False)
        corpus.import_sheets(save_pile("pile.tif", pages), session="paper")
    assert len(corpus.select("writer=Ravi")) < 32
    corpus.select("id=2").relabel("x")
    corpus.writers.rename("Ravi", "R")
    corpus.classes.rename("3", "three")

    corpus.recut("writer=Asha")
    found = {(own.place.page, 8 * own.place.row + own.place.column): own for own in corpus.select("status=ok,held")}
    assert len(found) == len(corpus.select("status=ok,held")) == 64
    assert {(page, own.writer, own.session) for (page, _), own in found.items()} == {
        (0, "Asha", "paper"),
        (1, "R", "paper"),
    }
    assert (found[0, 0].status, found[0, 1].label, found[1, 3].label) == ("held", "x", "three")
    again = corpus.recut("writer=R")
    assert (again.added, again.updated, again.retired) == (0, 0, 0)
    assert corpus.check().ok


def test_a_layout_applies_only_to_pages_that_are_no_printed_sheets(corpus, cells):
    corpus.import_sheets(save("scan.png", half_filled(cells)))
    corpus.import_pages(sheet([list("01")]).save("page.png"), layout=layout_file(["01"]), writer="w")
    with pytest.raises(inkdb.UsageError, match="--layout"):
        corpus.recut("id=*")
    summary = corpus.recut("id=*", layout=layout_file(["ab"]))
    assert corpus.select("status=ok,held").labels().tolist() == [*"01234567" * 2, "a", "b"]
    assert "know their own cells and labels" in summary.warnings[-1].message
