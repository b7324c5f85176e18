import cv2
import numpy as np
import pytest
from builders import write
from screens import drive
from sheets import layout_file, overlap, sheet

import inkdb
from inkdb.imaging.joining import Cutting, join, likeliest_gap, split
from inkdb.records import Glyph

ASKED = [list("012345"), list("678901"), list("234567")]


def imported(corpus, middle, **options):
    page = sheet([ASKED[0], list(middle), ASKED[2]], seed=3)
    corpus.import_pages(page.save("page.png"), layout=layout_file(ASKED), writer="w", **options)
    return page


def row_labels(corpus):
    return "".join(s.label for s in sorted(corpus.select("row=1"), key=lambda s: s.place.box))


@pytest.mark.parametrize("at", range(5))
def test_skipping_a_label_moves_the_rest_along_whatever_was_guessed(corpus, at):
    page = imported(corpus, "678901"[:at] + "678901"[at + 1 :])
    row = inkdb.Review(corpus, "row=1").row()
    wrong = [i for i, own in enumerate(row.paired()) if row.labels[own].label == "678901"[at]]
    skip = "".join(" left" * 6 + " right" * i + " s" for i in wrong)
    drive(corpus, f"r{skip} enter", query="row=1")
    assert page.score(corpus.select()) == (17, 0, 0)
    assert len(corpus.log()) == 1


@pytest.mark.parametrize("at", range(7))
def test_dropping_a_glyph_moves_the_rest_along_whatever_was_guessed(corpus, at):
    page = imported(corpus, "678901"[:at] + "5" + "678901"[at:])
    (before,) = drive(corpus, "r" + " left" * 7 + " right" * at, query="row=1")
    drop = "" if "> ✗ dropped" in before else " d"
    first, _ = drive(
        corpus, "r" + " left" * 7 + " right" * at + drop + " enter", "" if drop else "enter", query="row=1"
    )
    assert ("as large as a letter" in first) == (not drop)
    assert page.score(corpus.select()) == (18, 0, 0)
    assert len(corpus.select("status=rejected")) == 1


def test_the_rows_labels_go_through_the_label_map(corpus):
    imported(corpus, "67901", label_map=write("map.tsv", "".join(f"{n}\t{'abcdefghij'[n]}\n" for n in range(10))))
    (screen,) = drive(corpus, "r")
    assert "".join(c for c in screen.split("Layout")[1].split("\n")[0] if c.isalpha()) == "ghijab"


def test_a_join_and_a_split_make_new_cuts_and_can_be_undone(corpus):
    page = imported(corpus, "678901")
    before = list(corpus.select())
    screens = drive(corpus, "r j enter", "enter", query="row=1")
    assert "1 label left over" in screens[0]
    (joined,) = corpus.select("id=19")
    assert (row_labels(corpus), joined.reviewed, joined.writer) == ("67890", True, "w")
    assert [s.id for s in corpus.select("status=rejected")] == [7, 8]
    screens = drive(
        corpus, "r c enter enter", "right right right right right l 1 enter enter", query="id=19 reviewed=yes"
    )
    assert "no label is left for 1 glyph" in screens[0]
    assert page.score(corpus.select()) == (18, 0, 0)
    assert corpus.import_pages("page.png", layout="layout.txt", writer="w").already_present == 18
    corpus.undo()
    corpus.undo()
    assert list(corpus.select()) == before


def test_leaving_a_changed_row_asks_first_and_stores_nothing(corpus):
    imported(corpus, "678901")
    screens = drive(corpus, "r d escape", "escape", query="row=1")
    assert "not saved" in screens[0]
    assert "id=7 " in screens[1]
    assert corpus.log() == []


def test_a_glyph_is_framed_on_its_page(corpus):
    imported(corpus, "678901")
    (screen,) = drive(corpus, "p", query="id=9")
    framed = [line.split("│") for line in screen.split("\n") if line.count("│") == 2]
    assert all("".join(parts).strip() for parts in zip(*framed, strict=True))


@pytest.mark.parametrize("turns", range(4))
def test_splitting_a_join_gives_the_boxes_back_on_a_turned_page(turns):
    def ring(box):
        crop = cv2.ellipse(np.full((40, 30), 230, np.uint8), (15, 20), (12, 17), 0, 0, 360, 20, 3)
        for _ in range(turns):
            box = (box[1], 500 - box[0] - box[2], box[3], box[2])
        return Cutting(Glyph(crop, crop), box, turns)

    left, right = ring((100, 200, 30, 40)), ring((140, 210, 30, 40))
    both = join(left, right)
    assert both.glyph.crop.shape == (50, 70)
    for part, original in zip(split(both, likeliest_gap(both)), (left, right), strict=True):
        assert overlap(part.box, original.box) > 0.85
    assert split(left, 0) is None


def test_the_logic_itself_guards_a_glyph_as_large_as_a_letter(corpus):
    imported(corpus, "6785901")
    review = inkdb.Review(corpus, "row=1")
    with pytest.raises(inkdb.UnconfirmedError, match="as large as a letter"):
        review.mend(review.row(), confirmed=False)
    assert corpus.log() == []


def test_dropping_another_glyph_brings_back_the_one_that_the_importer_dropped(corpus):
    imported(corpus, "6785901")
    row = inkdb.Review(corpus, "row=1").row()
    assert [piece.out for piece in row.pieces[1:]].count(True) == 1
    row.move(-len(row.pieces))
    row.drop()
    assert [piece.out for piece in row.pieces] == [True] + [False] * 6
    assert [label for _, label in row.outcome()] == ASKED[1]


def test_a_label_with_no_glyph_is_shown_as_skipped_in_its_place(corpus):
    imported(corpus, ["6", "7", None, "9", "0", "1"])
    row = inkdb.Review(corpus, "row=1").row()
    assert [asked.label for asked in row.labels] == ASKED[1]
    assert [asked.label for asked in row.labels if asked.out] == ["8"]


def test_the_review_moves_past_a_row_that_was_mended(corpus):
    imported(corpus, "678901")
    review = inkdb.Review(corpus, "row=1,2")
    review.mend(review.row())
    assert review.card.sample.id == 13


def test_the_page_of_an_erased_glyph_is_not_shown(corpus):
    imported(corpus, "678901")
    screens = drive(corpus, lambda _: corpus.erase_writer("w"), "p", query="row=1")
    assert "erased meanwhile" in screens[1]


def test_a_class_that_is_renamed_while_a_row_is_open_does_not_come_back(corpus):
    imported(corpus, "678901")
    review = inkdb.Review(corpus, "row=1")
    row = review.row()
    corpus.classes.rename("8", "B")
    with pytest.raises(inkdb.ConflictError, match="renamed meanwhile"):
        review.mend(row)
    review.mend(review.row())
    assert row_labels(corpus) == "67B901"
