"""Single characters, print without boxes, and grids that need the layout or a person to be found."""

import shlex

import cv2
import numpy as np
import pytest
from forms import Filled, Form, random_labels
from sheets import Sheet, layout_file, sheet, warp_of

import inkdb
from inkdb.importers.pages import PageImporter, cell_doubts
from inkdb.importers.pages.pieces import TYPESET, combined

DIGITS = [list("01234567"), list("89012345"), list("67890123"), list("45678901")]


def imported(corpus, page, rows, **options):
    layout = {"layout": layout_file(rows)} if rows else {}
    return corpus.import_pages(page.save("page.png"), writer="w", **layout, **options)


def held(corpus):
    return {(sample.place.row, sample.place.column): sample.reason for sample in corpus.select("status=held")}


@pytest.mark.parametrize("ruling", [None, "grid"])
def test_one_wrong_character_is_held_and_named(corpus, ruling):
    written = [row.copy() for row in DIGITS]
    written[1][4] = "8"
    imported(corpus, sheet(written, ruling=ruling), DIGITS)
    assert held(corpus) == {(1, 4): "this looks like 8, and not like its label"}


@pytest.mark.parametrize("grid", [None, (3, 6)])
def test_a_page_of_one_label_holds_an_intruder(corpus, grid):
    imported(corpus, sheet([list("333333"), list("334333"), list("333333")]), None, label="3", grid=grid)
    assert list(held(corpus)) == [(1, 2)]


@pytest.mark.parametrize(("font", "accepted"), [(None, 0), ("none", 18)])
def test_a_page_of_sevens_is_not_taken_for_another_label_unless_that_is_a_name(corpus, font, accepted):
    imported(corpus, sheet([list("777777")] * 3), None, label="o", font=font)
    assert len(corpus.select()) == accepted


def test_a_speck_far_above_a_digit_does_not_shrink_it_unseen(corpus):
    page = sheet(DIGITS, ruling="grid", cell=140, size=0.4, pen=3)
    _, (x, y, width, _) = page.truth[2]
    cv2.circle(page.grey, (int(x + width / 2), int(y) - 30), 3, 40, -1)
    imported(corpus, page, DIGITS)
    assert page.score(corpus.select())[1:] == (0, 0)
    assert len(corpus.select()) >= 31
    assert all(sample.place.box[3] < 75 for sample in corpus.select())


def under_prompts(rows):
    """Each row is printed, and copied by hand below. Only the copies are in the truth."""
    page = sheet([own for row in rows for own in ([None] * len(row), row)], wander=0.06)
    for r, row in enumerate(rows):
        for c, label in enumerate(row):
            cv2.putText(page.grey, label, (222 + 96 * c, 270 + 192 * r), 0, 1.7, 30, 2, cv2.LINE_AA)
    return page


@pytest.mark.parametrize("marked", [False, True], ids=["prompts not in the layout", "prompts marked"])
def test_lines_of_print_are_left_and_their_copies_read(corpus, marked):
    page = under_prompts(DIGITS)
    imported(corpus, page, [own for row in DIGITS for own in (["--"] * 8, row)] if marked else DIGITS)
    right, miscut, wrong = page.score(corpus.select())
    assert (miscut, wrong) == (0, 0)
    assert right >= 30


def test_shaky_writing_on_every_other_row_is_not_print(corpus):
    page = sheet([own for row in DIGITS for own in (row, [None] * 8)][:-1], ruling="grid", cell=120, wander=0.06)
    imported(corpus, page, DIGITS)
    assert page.score(corpus.select()) == (32, 0, 0)


def test_the_order_of_the_rules_does_not_change_a_reason(corpus, monkeypatch):
    page = sheet([list("01#34567"), *DIGITS[1:]], ruling="grid", size=0.9, pen=8, wander=0.1)
    imported(corpus, page, DIGITS)
    monkeypatch.setattr(cell_doubts, "RULES", cell_doubts.RULES[::-1])
    with inkdb.open("other.inkdb", create=True) as other:
        imported(other, page, DIGITS)
        assert held(other) == held(corpus) != {}


def test_doubts_add_up_under_the_most_telling_code():
    reason = combined([cell_doubts.ACROSS_LINES, cell_doubts.TOUCHES_PROMPT])
    assert reason.code == "print"
    assert reason == f"{cell_doubts.TOUCHES_PROMPT}; and {cell_doubts.ACROSS_LINES}"


def corners_of(page, rows, angle=0.0, perspective=0.0, cell=96):
    height, width = page.grey.shape
    flat = np.array([(0, 0), (8, 0), (8, len(rows)), (0, len(rows))], float) * cell + 2 * cell
    points = cv2.perspectiveTransform(flat[None], warp_of(page.grey.shape, angle, perspective))[0]
    return points / (width, height)


@pytest.mark.parametrize("ruling", [None, "grid", "dashed"])
def test_corners_that_are_a_little_off_give_the_cells(corpus, ruling):
    written = [DIGITS[0], [None, *DIGITS[1][1:]], *DIGITS[2:]]
    page = sheet(written, ruling=ruling, angle=4, perspective=0.03)
    corners = corners_of(page, DIGITS, 4, 0.03) + np.random.default_rng(0).uniform(-0.004, 0.004, (4, 2))
    imported(corpus, page, DIGITS, corners=corners.ravel(), font="none")
    assert page.score(corpus.select()) == (31, 0, 0)


def test_corners_are_those_of_the_picture_before_it_is_rotated(corpus):
    upright = sheet(DIGITS, ruling="grid")
    x, y = corners_of(upright, DIGITS).T
    on_its_side = np.roll(np.column_stack([1 - y, x]), 1, axis=0)
    page = Sheet(upright.grey, upright.truth).turned(1)
    imported(corpus, page, DIGITS, corners=on_its_side.ravel(), rotate=270)
    assert page.score(corpus.select()) == (32, 0, 0)


def test_recut_with_corners_settles_a_held_page(corpus, cli):
    page = sheet([row[:3] + [None] * 2 + row[5:] for row in DIGITS])
    imported(corpus, page, DIGITS, font="none")
    assert not len(corpus.select())
    corners = ",".join(map(str, corners_of(page, DIGITS).ravel()))
    assert cli("recut", "writer=w", "--layout", "layout.txt", "--corners", corners).status == 0
    assert page.score(corpus.select()) == (24, 0, 0)


@pytest.mark.parametrize(
    "corners",
    ["0,0,1,0,1,1", "0,0,0,1,1,1,1,0", "0,0,1,1,1,0,0,1", "0,0,900,0,900,700,0,700", "a", "nan,0,1,0,1,1,0,1"],
)
def test_wrong_corners_are_refused(corpus, cli, corners):
    done = cli("import", "pages", sheet(DIGITS).save("p.png"), "--layout", layout_file(DIGITS), "--corners", corners)
    assert done.status == 2
    assert "--corners" in done.err


def test_corners_need_a_count_of_cells_and_room_for_them(corpus):
    with pytest.raises(inkdb.UsageError, match="rows and columns"):
        imported(corpus, sheet(DIGITS), None, corners=(0, 0, 1, 0, 1, 1, 0, 1))
    summary = imported(corpus, sheet(DIGITS), DIGITS, corners=(0, 0, 0.01, 0, 0.01, 0.01, 0, 0.01))
    assert "too small" in summary.problems[0].message


def test_the_command_that_is_given_for_a_turned_page_settles_it(corpus, cli):
    page = sheet(DIGITS, ruling="grid").turned(2)
    done = cli("import", "pages", page.save("a [1].png"), "--layout", layout_file(DIGITS), "--writer", "w")
    (line,) = (line for line in done.err.splitlines() if "To turn it" in line)
    assert cli(*shlex.split(line.partition(": inkdb ")[2])).status == 0
    assert page.score(corpus.select()) == (32, 0, 0)


def test_other_pages_show_a_wrong_character_where_no_font_can(corpus):
    rows = [list("01234"), list("56789")]
    for seed in range(4):
        corpus.import_pages(sheet(rows, seed=seed).save(f"{seed}.png"), layout=layout_file(rows), font="none")
    imported(corpus, sheet([list("01234"), list("56489")], seed=9), rows, font="none")
    assert held(corpus) == {(1, 2): "this looks like 4, and not like its label"}


def accepted_from(page, form):
    (reading,) = PageImporter(layout=str(layout_file(form.rows))).read([page.save("page.png")], [])
    return page.score(reading.samples)


@pytest.mark.parametrize("prompts", ["above", "beside"])
@pytest.mark.parametrize("frame", ["none", "lines", "squares"])
def test_prompts_without_cells_are_left_and_a_skip_is_not_filled_with_one(frame, prompts):
    form = Form(random_labels(1, 4, 7), frame, prompts, extras=("title",), cell=120)
    written = [row.copy() for row in form.rows]
    written[2][3] = None
    counts = accepted_from(form.filled(1, written, pen=3, angle=1.5), form)
    assert counts.keys() == {"right"}
    assert counts["right"] >= 25


@pytest.mark.parametrize("prompts", ["above", "beside"])
def test_a_form_without_cells_that_nobody_filled_in_gives_nothing(corpus, prompts):
    form = Form(random_labels(2, 4, 7), "none", prompts, cell=120)
    imported(corpus, Filled(form.blank()), form.rows)
    assert len(corpus.select()) == 0
    assert len(corpus.select("status=held")) == 28


def test_print_that_stands_unevenly_is_not_accepted_either(corpus):
    page = np.full((700, 1300), 245, np.uint8)
    for r, row in enumerate(DIGITS):
        for c, label in enumerate(row):
            cv2.putText(
                page, label, (100 + 110 * c + 4 * c * c + 13 * r, 120 + 110 * r + 9 * r * r), 0, 1.8, 30, 3, cv2.LINE_AA
            )
    imported(corpus, Sheet(page, []), DIGITS)
    assert {sample.reason for sample in corpus.select("id=*")} == {TYPESET}


def test_strokes_on_the_pale_lines_of_squared_paper_are_kept():
    form = Form(random_labels(3, 5, 8), "squares", cell=150)
    assert accepted_from(form.filled(3, pen=8, angle=-1), form) == {"right": 40}
