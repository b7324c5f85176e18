"""Each stage of cutting, alone."""

import cv2
import numpy as np
import pytest
from builders import write
from sheets import random_rows, sheet
from skimage.filters import threshold_otsu

from inkdb import InputError
from inkdb.importers.pages.label.alignment import BLIND, align
from inkdb.importers.pages.layout import Layout, read_layout
from inkdb.importers.pages.pieces import Line, Option, Piece
from inkdb.importers.pages.ruling.grid import find_families, find_ruling
from inkdb.importers.pages.segment.binarize import binarize
from inkdb.importers.pages.segment.marks import components, find_marks
from inkdb.importers.pages.segment.text_lines import find_lines


def ink(grey, method="auto"):
    darkness = binarize(grey, method)
    return darkness.levels > darkness.firm


@pytest.mark.parametrize("seed", range(3))
def test_plain_otsu_equals_an_independent_one(seed):
    grey = sheet(random_rows(seed), seed, shadow=0.2 * seed, noise=6).grey
    assert (ink(grey, "otsu") == (grey <= threshold_otsu(grey))).all()


def test_flattening_removes_a_shadow_that_defeats_plain_otsu():
    even, shaded = (sheet(random_rows(0), shadow=shadow).grey for shadow in (0, 0.6))
    assert ink(shaded, "otsu").mean() > 0.2
    assert ink(shaded).sum() == pytest.approx(ink(even).sum(), rel=0.1)


def test_blank_paper_has_no_marks():
    assert find_marks(binarize(np.random.default_rng(0).normal(220, 3, (400, 400)).astype(np.uint8)))[0] == []


def test_a_mark_inside_a_ring_is_its_own():
    mask = np.zeros((9, 9), bool)
    mask[1:8, 1:8], mask[2:7, 2:7], mask[4, 4] = True, False, True
    assert sorted((mark.box, mark.area) for mark in components(mask)) == [((1, 1, 7, 7), 24), ((4, 4, 1, 1), 1)]


def test_sloping_lines_are_told_apart():
    rows = [list("01234567")] * 5
    lines, slope = find_lines(*find_marks(binarize(sheet(rows, angle=-9, size=0.6, pen=3, specks=30).grey)))
    assert [len(line) for line in lines] == [8] * 5
    assert slope == pytest.approx(np.tan(np.radians(9)), abs=0.02)


@pytest.mark.parametrize("ruling", ["grid", "dashed", "boxes"])
def test_cells_are_counted_through_skew_and_perspective(ruling):
    found = find_ruling(
        *find_families(ink(sheet(random_rows(1), ruling=ruling, angle=8, perspective=0.07, title=True).grey)), None
    )
    assert (len(found.rows), len(found.columns)) == (5, 8)


def test_dense_writing_is_not_taken_for_ruling():
    assert (
        find_ruling(
            *find_families(ink(sheet([list("1727172717271727")] * 12, cell=40, size=0.8, wander=0.01).grey)), None
        )
        is None
    )


def margins(counts, rows):
    lines = [Line([False] * n, [Option(i, i + 1, 0, Piece(None, None, 1)) for i in range(n)]) for n in counts]
    layout = Layout(tuple(map(tuple, rows)))
    steps, _ = align(lines, layout, [np.zeros((n, len(layout.cells))) for n in counts], BLIND)
    return [[round(step.margin, 1) for step in steps if step.line == line] for line in range(len(counts))]


def test_a_short_row_has_no_margin_and_its_neighbours_keep_theirs():
    first, short, last = margins([3, 2, 3], ["abc", "def", "ghi"])
    assert short == [0, 0]
    assert min(first + last) >= 3.4


def test_a_full_row_between_a_short_and_a_long_one_is_in_doubt():
    assert max(margins([2, 3, 4], ["abc", "def", "ghi"])[1]) < 2


def test_a_text_layout_has_no_comments_or_quoting():
    assert read_layout(write("l.txt", '# ; "\n\n-- e\u0301\n')).rows == (("#", ";", '"'), ("--", "é"))


def test_a_spreadsheet_layout_skips_its_title_and_its_empty_cells():
    assert read_layout(write("l.csv", "Sheet one;;\na;;b\n007;c;d\n")).rows == (("a", "--", "b"), ("007", "c", "d"))


def test_an_empty_layout_is_refused():
    with pytest.raises(InputError, match="no labels"):
        read_layout(write("l.txt", "-- --\n"))


@pytest.mark.parametrize("text", ["a, b, c\nd, e,\n", "a,b,c\nd,e\n", "a; b; c\nd;e\n", "a , b , c\nd, e\n"])
def test_commas_between_labels_are_separators(text):
    notes = []
    assert read_layout(write("l.txt", text), notes).rows == (("a", "b", "c"), ("d", "e"))
    assert "separators" in notes[0]


@pytest.mark.parametrize("text", ["a , b\n", ". , ! ;\n,\n", "1,000 2,000\na b\n"])
def test_a_comma_can_be_a_label(text):
    assert read_layout(write("l.txt", text)).rows == tuple(tuple(line.split()) for line in text.splitlines())


@pytest.mark.parametrize("text", ["a, b, c\nd e f\n", "a b c\nd, e, f\ng h i\n"])
def test_a_layout_with_commas_in_some_rows_is_refused(text):
    with pytest.raises(InputError, match="only spaces"):
        read_layout(write("l.txt", text))


def test_dense_ink_on_pure_white_is_not_taken_for_noise():
    page = np.full((400, 400), 255, np.uint8)
    page[:, ::8], page[:, 1::8], page[:, 2::8], page[:, 3::8] = 170, 60, 20, 120
    assert ink(page)[:, 1::8].all()


def test_a_row_of_dots_belongs_to_the_line_under_it():
    page = np.full((500, 700), 235, np.uint8)
    for y in (60, 220, 380):
        for x in range(60, 660, 70):
            cv2.circle(page, (x, y), 9, 30, 3)
            cv2.line(page, (x, y + 32), (x, y + 72), 30, 3)
    assert [len(line) for line in find_lines(*find_marks(binarize(page)))[0]] == [18] * 3
