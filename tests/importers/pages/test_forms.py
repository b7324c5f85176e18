"""Printed forms, with each glyph's pixels compared with what was written."""

import os
from collections import Counter

import cv2
import numpy as np
import pytest
from forms import BLUE, GREEN, PENCIL, Filled, Form, random_labels, random_writer
from PIL import Image
from sheets import layout_file, overlap

import inkdb
from inkdb.importers.pages import PageImporter
from inkdb.importers.pages.overlay import UNUSED

ROWS = random_labels(0, 4, 6)
WHOLE = {"right": 24}


def read(pages, rows=ROWS, **options):
    files = [page.save(f"scans/{number}.png") for number, page in enumerate(pages)]
    return list(PageImporter(layout=rows and str(layout_file(rows)), **options).read(files, files))


def score(page, rows=ROWS, **options):
    return page.score(read([page], rows, **options)[0].samples)


def told(reading):
    return " ".join(warning.message for warning in reading.warnings + reading.problems)


def rightly_held_for_specks(page, reading):
    """How many are held for a speck. The box of each must really be much larger than what was written."""
    held = [sample.place.box for sample in reading.samples if sample.held and "a speck lies apart" in sample.held]
    for box in held:
        true_box = max((own[1] for own in page.truth), key=lambda own: overlap(box, own))
        assert box[2] * box[3] > 1.3 * true_box[2] * true_box[3]
    return len(held)


def blank_of(form):
    return Filled(form.blank()).save("blank.png")


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.long
def test_no_generated_form_yields_a_wrong_label_and_hardly_a_damaged_glyph(seed):
    """Alone, with its blank, or among some other copies."""
    form = Form.random(seed)
    pages = [form.filled(n, **random_writer(10 * seed + n, form)) for n in range((1, 1, 2, 1, 1, 3)[seed % 6])]
    readings = read(pages, form.rows, blank=blank_of(form) if seed % 3 == 1 else None)
    counts = sum((page.score(reading.samples) for page, reading in zip(pages, readings, strict=True)), Counter())
    written = sum(len(page.truth) for page in pages)
    assert counts["wrong"] == 0
    assert counts["lost"] + counts["gained"] <= 0.03 * written
    specked = sum(rightly_held_for_specks(page, reading) for page, reading in zip(pages, readings, strict=True))
    assert counts["right"] >= 0.8 * (written - specked)
    for page, reading in zip(pages, readings, strict=True):
        assert len(page.truth) == page.score(reading.samples).total() or told(reading)


@pytest.mark.parametrize(
    ("style", "writer"),
    [
        ({"prompts": "row"}, {}),
        ({"prompts": "strip", "guides": "pale"}, {"ink": PENCIL}),
        ({"frame": "boxes", "prompts": "above", "colour": GREEN, "extras": ("title", "comb")}, {"neat": True}),
        ({"prompts": "corner", "guides": "inner", "cell": 120}, {}),
        ({"guides": "cross"}, {"pen": 3}),
        ({"guides": "baseline", "line": 1}, {"pen": 3}),
        ({"line": 1, "colour": GREEN}, {"drop": 1.0, "pen": 3}),
        ({"extras": ("markers",)}, {"table": "cloth", "perspective": 0.02}),
        ({"frame": "corners", "prompts": "above"}, {"ink": BLUE}),
    ],
    ids=["rows", "strips", "boxes", "inner", "cross", "baseline", "on the line", "cloth", "two inks"],
)
def test_a_lone_form_is_cut_whole(style, writer):
    assert score(Form(ROWS, **style).filled(1, **writer)) == WHOLE


def test_a_stroke_along_a_black_rule_is_kept():
    rows = [list("ELZ2EL"), list("Z2ELLE"), list("LE2ZEZ")]
    assert score(Form(rows, line=1).filled(2, drop=1.0, pen=4), rows) == {"right": 18}


def test_where_a_thick_rule_may_hide_a_stroke_the_character_is_held():
    rows = [list("E0714T"), list("H8L3V5"), list("T96X4Z")]
    page = Form(rows, line=9).filled(2, drop=1.0)
    (reading,) = read([page], rows)
    assert set(page.score(reading.samples)) == {"right"}
    assert {"E", "L"} <= {found.label for found in reading.samples if found.held}
    assert "may hide a stroke" in told(reading)


@pytest.mark.parametrize("others", [0, 2], ids=["blank", "learnt"])
def test_prompts_with_no_boxes_need_a_known_form(others):
    form = Form(ROWS, frame="corners", prompts="above", extras=("title", "footer"))
    pages = [form.filled(n, angle=n - 1.0) for n in range(others + 1)]
    readings = read(pages, blank=None if others else blank_of(form))
    assert [page.score(reading.samples) for page, reading in zip(pages, readings, strict=True)] == [WHOLE] * len(pages)


@pytest.mark.parametrize("prompts", [None, "above"])
def test_ticks_at_the_corners_of_unruled_cells_join_no_character(prompts):
    assert score(Form(ROWS, frame="corners", prompts=prompts).filled(1)) == WHOLE


def test_prompts_that_cannot_be_told_from_writing_are_held_and_the_blank_is_named():
    (reading,) = read([Form(ROWS, frame="none", prompts="beside").filled(1, perspective=0.06)])
    assert all(found.held for found in reading.samples)
    assert "--blank" in told(reading)


def test_a_blank_shows_which_way_is_up_and_which_page_it_is():
    forms = [Form(random_labels(n, 4, 6), prompts="strip", extras=("title",)) for n in range(2)]
    first, second = (Image.fromarray(form.blank()) for form in forms)
    first.save("blank.pdf", save_all=True, append_images=[second], resolution=200, quality=95)
    for n, form in enumerate(forms):
        layout_file([[f"c{label}" for label in row] for row in form.rows], f"layouts/page-{9 + n}.txt")
    path = Filled(np.rot90(forms[1].filled(1).picture, 2)).save("turned.png")
    (reading,) = PageImporter(layouts="layouts", blank="blank.pdf").read([path], [path])
    assert [(s.label, s.held) for s in reading.samples] == [(f"c{x}", None) for row in forms[1].rows for x in row]


def test_the_pages_of_a_form_come_in_any_order(corpus):
    forms = [Form(random_labels(n, 4, 6)) for n in range(2)]
    for n, form in enumerate(forms):
        layout_file(form.rows, f"layouts/{n}.txt")
    pages = [Image.fromarray(forms[n].filled(seed).picture) for seed, n in enumerate((1, 0))]
    pages[0].save("pile.tif", save_all=True, append_images=pages[1:])
    corpus.import_pages("pile.tif", layouts="layouts")
    assert [s.label for s in corpus.select()] == [label for n in (1, 0) for row in forms[n].rows for label in row]
    assert corpus.recut("page=0", layouts="layouts", font="none").still_held == 24
    assert len(corpus.select("page=1")) == 24
    corpus.undo()
    assert corpus.recut("page=0,1", layouts="layouts", font="none").still_held == 48


@pytest.mark.parametrize("font", [None, "none"])
def test_an_extra_row_is_left_out_only_where_the_shapes_confirm_it(font):
    page = Form([list("HELT00"), *ROWS]).filled(1, neat=True)
    (reading,) = read([page], font=font)
    assert page.score(reading.samples) == ({} if font else WHOLE)
    assert len(reading.samples) == 30
    assert font is None or "--region" in told(reading)


def test_a_region_leaves_out_the_rest(cli):
    page = Form([list("HELT00"), *ROWS]).filled(1)
    words = "import", "pages", page.save("p.png"), "--layout", layout_file(ROWS), "--font", "none", "--json"
    assert cli(*words, "--region", "0,0.5,1").status == cli(*words, "--region", "0,200,900,800").status == 2
    outcome = cli(*words, "--region", "0,32%,1,1")
    assert (outcome.status, outcome.json["added"]) == (0, 24)


@pytest.mark.parametrize(
    ("written", "remedy"),
    [(random_labels(9, 4, 6), "--layouts"), ([row[::-1] for row in ROWS], "--rtl"), (ROWS[1:] + ROWS[:1], "")],
    ids=["another page", "from the right", "a row off"],
)
@pytest.mark.long
def test_a_lone_page_that_fits_the_grid_but_not_the_labels_gets_none_wrong(written, remedy):
    page = Form(written).filled(1)
    (reading,) = read([page])
    assert page.score(reading.samples)["wrong"] == 0
    assert remedy in told(reading)


def test_two_grids_are_read_from_the_top():
    upper, lower = Form(ROWS[:2]).filled(1), Form([row[:4] for row in ROWS[2:]], cell=120).filled(2)
    page = Filled(np.vstack([upper.picture[:400], lower.picture[180:]]), upper.truth)
    page.truth += [(label, (x, y + 220, w, h), mask) for label, (x, y, w, h), mask in lower.truth]
    assert score(page, [*ROWS[:2], *(row[:4] for row in ROWS[2:])], font="none") == {"right": 20}


def test_a_small_page_keeps_its_own_pixels():
    page = Form(ROWS, cell=50, line=1, prompts="strip").filled(1, pen=1)
    (reading,) = read([page])
    assert page.score(reading.samples) == WHOLE
    assert all(found.data.crop.shape[::-1] == found.place.box[2:] for found in reading.samples)


def test_writing_outside_the_cells_is_counted_and_shown():
    page = Form(ROWS).filled(1)
    cv2.putText(page.picture, "2 5 7", (200, 620), cv2.FONT_HERSHEY_SIMPLEX, 1.8, (25, 25, 25), 2)
    (reading,) = read([page], overlay="check")
    assert "3 marks of a character's size went into no sample" in told(reading)
    pixels = np.asarray(Image.open("check/0.overlay.png")).astype(int)
    assert (np.abs(pixels - UNUSED).max(axis=2) < 20).sum() > 1000


def test_a_recut_keeps_the_blank_or_asks_for_it(corpus):
    form = Form(ROWS, frame="corners", prompts="above")
    corpus.import_pages(form.filled(1).save("p.png"), layout=layout_file(ROWS), blank=blank_of(form))
    assert (corpus.recut("id=1", layout="layout.txt").already_present, len(corpus.select())) == (24, 24)
    os.remove("blank.png")
    with pytest.raises(inkdb.UsageError, match="--blank none"):
        corpus.recut("id=1", layout="layout.txt")


@pytest.mark.parametrize("option", ["blank", "font", "layouts"])
def test_a_file_of_the_wrong_kind_is_named(corpus, option):
    with pytest.raises(inkdb.InputError, match=r"^layout\.txt: "):
        corpus.import_pages(Filled(np.zeros((9, 9), np.uint8)).save("p.png"), **{option: layout_file(ROWS)})


@pytest.mark.parametrize("count", [5, 18], ids=["to the row's end", "to the page's end"])
def test_a_writer_who_skips_a_label_in_a_grid_and_carries_on_gets_none_wrong(count):
    flat = [label for row in ROWS for label in row]
    slipped = [*flat[:6], *flat[7 : 7 + count], None, *flat[7 + count :]][:24]
    page = Form(ROWS).filled(1, [slipped[i : i + 6] for i in range(0, 24, 6)])
    assert set(score(page)) <= {"right"}


def test_capitals_are_not_accepted_as_small_letters():
    rows = [list("ELTHZX"), list("VFHTLE"), list("XZVFEL"), list("THFVZX")]
    (reading,) = read([Form(rows).filled(1)], [[label.lower() for label in row] for row in rows])
    assert all("other case" in found.held for found in reading.samples)


def test_a_column_of_prompts_is_no_handwriting_even_beside_empty_rows():
    rows = [[label] * 6 for label in "0234679"]
    form = Form([[row[0], *row] for row in rows])
    page = form.filled(1, [[None, *row] for row in rows[:4]])
    for number, row in enumerate(rows):
        cv2.putText(page.picture, row[0], (120, 240 + 90 * number), cv2.FONT_HERSHEY_SIMPLEX, 1.5, (25, 25, 25), 2)
    assert score(page, rows) == WHOLE


def test_shaded_strips_are_not_ink():
    page = Form(ROWS, prompts="strip").filled(1)
    for row in range(4):
        strip = page.picture[180 + 121 * row :][:32, 90:630]
        strip[:] = strip * 0.78
    assert score(page) == WHOLE


def test_writing_that_ignores_squared_paper_is_cut_by_its_gaps():
    page = Form(ROWS, colour=(245, 245, 245)).filled(1, pen=3)
    for view in (page.picture, page.picture.transpose(1, 0, 2)):
        view[::22] = np.minimum(view[::22], 150)
    assert score(page) == WHOLE


def test_a_region_that_cuts_through_characters_holds_them():
    page = Form(ROWS, colour=(245, 245, 245)).filled(1)
    (reading,) = read([page], region=(0, 0, 0.815, 1))
    assert page.score(reading.samples) == {"right": 20}
    assert "edge of --region" in told(reading)


def test_a_page_that_was_cut_again_is_not_said_to_be_as_imported(corpus):
    path = Filled(np.rot90(Form(ROWS).filled(1).picture, 2)).save("p.png")
    assert corpus.import_pages(path, layout=layout_file(ROWS)).held == 24
    corpus.recut("status=held", layout="layout.txt", rotate=180)
    assert len(corpus.select()) == 24
    assert not any("other pages" in w.message for w in corpus.import_pages(path, layout="layout.txt").warnings)
