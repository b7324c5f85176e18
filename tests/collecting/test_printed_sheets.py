import shutil
from pathlib import Path

import cv2
import numpy as np
import pillow_heif
import pytest
import zxingcpp
from builders import digits_file, write
from PIL import Image
from printed import filled, photograph, read_back, save

import inkdb
from inkdb.imaging.fonts import can_draw

DIGITS = "0 1 2 3 4 5 6 7 8 9\n"


@pytest.fixture
def cells(corpus):
    """A page of 20 cells for each of two writers."""
    return corpus.sheets("s.pdf", labels=write("l.txt", DIGITS), writers=["Asha", "Ravi"], repeat=2, session="one")


def counts(corpus, query=""):
    return {writer: sum(own.values()) for writer, own in corpus.coverage(query).counts.items()}


def test_a_shuffled_pile_of_bad_photos_gets_every_label_and_writer_right(corpus, cli):
    cells = corpus.sheets("s.pdf", labels=write("l.txt", DIGITS), copies=4, repeat=9)
    pages = filled("s.pdf", cells, 7)
    names = {f"photos/IMG_{name}.jpg": n for n, name in enumerate(np.random.default_rng(0).permutation(len(pages)))}
    for name, n in names.items():
        save(name, photograph(pages[n], 50 + n, hard=n % 4 > 0, dpi=(100, 150)[n % 4 > 0], lose_corner=n % 3 == 0))
    assert cli("import", "sheets", "photos", "--overlay", "seen").status in (0, 3)
    right, wrong = read_back(corpus, cells, names)
    assert (right >= 0.99 * len(cells), wrong, corpus.missing_pages()) == (True, 0, [])
    assert len(list(Path("seen").iterdir())) == len(pages) == 8


def test_the_glyphs_are_the_digits_that_were_written(corpus, cells):
    for n, page in enumerate(filled("s.pdf", cells)):
        corpus.import_sheets(save(f"{n}.jpg", photograph(page, n)))
    corpus.create_split("s", test_where="writer=Ravi")
    assert corpus.train("s", "pca-nearest").accuracy >= 0.7


@pytest.mark.parametrize("kind", ["pdf", "heic", "bilevel", "pencil", "letter"])
def test_other_ways_to_bring_a_page_back(corpus, kind):
    paper = "letter" if kind == "letter" else "a4"
    cells = corpus.sheets("s.pdf", labels=write("l.txt", DIGITS), copies=2, paper=paper)
    first, second = filled("s.pdf", cells, shade=165 if kind == "pencil" else 40, pen=2)
    if kind == "pdf":
        Image.fromarray(second).rotate(180).save("back.pdf", save_all=True, append_images=[Image.fromarray(first)])
    elif kind == "heic":
        pillow_heif.from_pillow(Image.fromarray(first[::2, ::2]).convert("RGB")).save("back.heic", quality=50)
    elif kind == "bilevel":
        Image.fromarray(first > 150).save("back.tif")
    else:
        save("back.jpg", photograph(first, 1, hard=False))
    summary = corpus.import_sheets(next(Path().glob("back.*")))
    assert (summary.added, summary.held, summary.problems) == (20 if kind == "pdf" else 10, 0, [])
    assert [(s.writer, s.label) for s in corpus.select(f"writer={cells[0].writer}")] == [
        (cell.writer, cell.label) for cell in cells[:10]
    ]


def test_pages_that_are_still_out_are_listed(corpus, cells, cli):
    save("a.png", filled("s.pdf", cells, pages=[0])[0])
    save("empty.png", filled("s.pdf", [], pages=[1])[0])
    for dry_run in (["--dry-run"], []):
        outcome = cli("import", "sheets", "a.png", "empty.png", *dry_run)
        assert "Not back yet: 1 page, of Ravi (page 1)." in outcome.out
        assert "is page 1 of Ravi, and has no writing" in outcome.err
    assert corpus.missing_pages() == [inkdb.MissingPage(cells[-1].code, "Ravi", 1)]
    corpus.retract(1)
    assert len(corpus.missing_pages()) == 2


@pytest.mark.parametrize("together", [True, False])
def test_a_second_photo_adds_nothing_and_a_photocopy_is_held(corpus, cells, together):
    own, other = (filled("s.pdf", cells, seed, pages=[0])[0] for seed in (0, 1))
    files = [save(f"{n}.jpg", photograph(page, n, hard=n == 1)) for n, page in enumerate((own, own, other, other))]
    for some in [files] if together else files:
        corpus.import_sheets(some)
    assert corpus.import_sheets(files).added == 0
    assert counts(corpus) == {"Asha": 20}
    assert [s.writer for s in corpus.select("status=held")] == [f"copy-{cells[0].code[3:8]}-1-2"] * 20


def test_writing_that_was_added_later_comes_in(corpus, cells):
    for n, written in enumerate((cells[:12], cells)):
        corpus.import_sheets(save(f"{n}.png", filled("s.pdf", written, pages=[0])[0]))
    assert [s.label for s in corpus.select()] == [cell.label for cell in cells[:20]]


@pytest.mark.parametrize("is_copy", [False, True])
def test_a_second_picture_adds_to_the_writer_who_was_renamed_since_the_first(corpus, cells, is_copy):
    if is_copy:
        corpus.import_sheets(save("original.png", filled("s.pdf", cells[:4], 1, pages=[0])[0]))
    files = [save(f"{n}.png", filled("s.pdf", own, pages=[0])[0]) for n, own in enumerate((cells[:3], cells[:4]))]
    corpus.import_sheets(files[0])
    old_name = f"copy-{cells[0].code[3:8]}-1-2" if is_copy else "Asha"
    corpus.writers.rename(old_name, "Meena")
    corpus.writers.rename("Ravi", old_name)
    assert corpus.import_sheets(files[1]).added == 1
    assert len(corpus.select("writer=Meena", any_status=True)) == 4
    again = corpus.import_sheets(files)
    assert (again.added, again.problems) == (0, [])


@pytest.mark.parametrize("darkening", [1, 1.6, 3, 8])
@pytest.mark.parametrize("pen", [40, 150])
def test_the_lines_of_a_cell_are_never_writing(corpus, cells, darkening, pen):
    """A copier darkens the lines, and only some cells are filled."""
    blank = (255 * (filled("s.pdf", [], pages=[0])[0] / 255) ** darkening).astype(np.uint8)
    corpus.import_sheets(save("a.png", np.minimum(blank, filled("s.pdf", cells[:6], pages=[0], shade=pen)[0])))
    found = list(corpus.select(any_status=True))
    assert [s.label for s in found] == list("012345")
    assert max(s.place.box[2] for s in found if s.status == "ok") < 0.7 * cells[0].box[2] * 200 / 72


def test_a_cell_that_is_covered_is_held_or_left_out(corpus, cells):
    (page,) = filled("s.pdf", cells, pages=[0])
    x, y, width, height = (np.array(cells[3].box) * 200 / 72).astype(int)
    page[y - 80 : y + height // 2, x - 4 : x + width + 4] = 255
    corpus.import_sheets(save("a.png", page))
    assert [s.label for s in corpus.select()] == [cell.label for cell in cells[:3] + cells[4:20]]


def test_a_long_stroke_stays_whole_and_a_finger_and_a_speck_are_held(corpus, cells):
    (page,) = filled("s.pdf", [cells[n] for n in (0, 2, 5, 6, 8, 12, 14, 15)], pages=[0])
    left, top, width, height = np.array([cell.box for cell in cells]).T * 200 / 72
    middles = np.column_stack([left + width / 2, top + height / 2]).astype(int)
    cv2.line(page, middles[2] + (10, -30), middles[2] + (120, -30), 40, 3)
    cv2.ellipse(page, middles[8] - (40, 0), (45, 30), 0, 0, 360, 110, -1)
    cv2.circle(page, middles[17], 5, 40, -1)
    corpus.import_sheets(save("a.png", page))
    found = list(corpus.select())
    assert [s.label for s in found] == [cells[n].label for n in (0, 2, 5, 6, 12, 14, 15)]
    assert sum(found[1].place.box[::2]) >= middles[2, 0] + 120
    assert [s.reason[:12] for s in corpus.select("status=held")] == ["part of this", "this is far "]


def test_a_retake_brings_back_what_was_retracted_and_offers_what_was_rejected(corpus, cells):
    files = [save(f"{n}.png", filled("s.pdf", own, pages=[0])[0]) for n, own in enumerate((cells[:12], cells))]
    for file in files:
        corpus.import_sheets(file)
    corpus.retract(1)
    assert corpus.import_sheets(files[1], update=True).added == 12
    corpus.select("row=0 column=0").reject()
    summary = corpus.import_sheets(save("b.jpg", photograph(cv2.imread("1.png", 0), 3, hard=False)))
    assert (summary.added, summary.held, len(corpus.select())) == (1, 1, 19)


def bring_back(corpus, name, cells):
    return corpus.import_sheets(save(name, filled("s.pdf", cells, pages=[0])[0]))


@pytest.mark.parametrize(
    ("query", "options", "expected"),
    [
        ("", {"by": 1, "wrap": True}, "1235678" + "90123456" + "7890"),
        ("", {"by": -1}, "-013456" + "78901234" + "5678"),
        ("", {"by": 1, "along": "row", "wrap": True}, "1235670" + "90123458" + "7896"),
        ("source=a.png", {"by": 1, "wrap": True}, "1235678901-" + "23456789"),
        ("row=1", {"by": 1, "wrap": True}, "0124567" + "90123458" + "6789"),
    ],
)
def test_a_shift_goes_by_the_printed_cells_through_gaps_and_pictures(corpus, cells, query, options, expected):
    written = cells[:3] + cells[4:20]
    bring_back(corpus, "a.png", written[:11])
    bring_back(corpus, "b.png", written)
    corpus.select(query).shift(**options)
    assert "".join(s.label if s.status == "ok" else "-" for s in corpus.select(any_status=True)) == expected


def test_a_scribble_is_named_and_its_rejection_holds_the_retake(corpus, cells):
    (page,) = filled("s.pdf", cells, pages=[0])
    x, y, width, height = (np.array(cells[3].box) * 200 / 72).astype(int)
    corners = np.random.default_rng(0).integers(-40, 40, (60, 2)) + np.array([x + width // 2, y + height // 2])
    corpus.import_sheets(save("a.png", cv2.polylines(page, [corners.astype(np.int32)], False, 40, 4)))
    assert ["this cell is scribbled out" in s.reason for s in corpus.select("status=held")] == [True]
    corpus.select("status=held").reject()
    summary = bring_back(corpus, "b.png", cells)
    assert (summary.added, summary.held) == (1, 1)


@pytest.mark.parametrize(("seed", "held"), [(0, 0), (1, 12)])
def test_a_picture_is_compared_with_all_of_one_that_only_added_other_cells(corpus, cells, seed, held):
    bring_back(corpus, "a.png", cells[:12])
    bring_back(corpus, "b.png", cells)
    corpus.retract(1)
    summary = corpus.import_sheets(save("c.png", filled("s.pdf", cells[:12], seed, pages=[0])[0]))
    assert (summary.added, summary.held) == (12, held)


def test_cells_that_another_picture_filled_are_not_called_empty(corpus, cells):
    assert "in 8 cells" in str(bring_back(corpus, "a.png", cells[:12]).warnings)
    bring_back(corpus, "b.png", cells[:19])
    assert "in 1 cell." in str(corpus.import_sheets("a.png").warnings)


def test_a_merge_warns_of_a_page_that_came_back_to_both_sides(corpus, cells):
    corpus.backup("other.inkdb")
    with inkdb.open("other.inkdb") as other:
        for seed, side in enumerate((corpus, other)):
            side.import_sheets(save(f"{seed}.png", filled("s.pdf", cells, seed, pages=[0])[0]))
    assert f"sheet={cells[0].code}" in str(corpus.merge("other.inkdb").warnings)


def test_a_page_of_another_corpus_is_named_and_a_merge_brings_its_sheets(corpus, cells):
    page = save("a.png", filled("s.pdf", cells, pages=[0])[0])
    with inkdb.open("other.inkdb", create=True) as other:
        (problem,) = other.import_sheets(page).problems
        assert f"{cells[0].code}, which is from another corpus" in problem.message
        other.merge("corpus.inkdb")
        other.import_sheets(page)
        assert counts(other, "session=one") == {"Asha": 20}
    corpus.merge("other.inkdb")
    assert [page.writer for page in corpus.missing_pages()] == ["Ravi"]
    assert corpus.import_sheets(save("b.jpg", photograph(cv2.imread(str(page), 0), 3))).added == 0


def test_what_is_no_sheet_says_so(corpus, cells, cli):
    save("plain.png", cv2.circle(np.full((900, 700), 255, np.uint8), (300, 400), 90, 0, 5))
    save("two.png", np.hstack(filled("s.pdf", cells)))
    outcome = cli("import", "sheets", "plain.png", "two.png")
    assert "inkdb import pages" in outcome.err
    assert "more than one sheet" in outcome.err
    assert cli("import", "sheets", "two.png", "--writer", "x").status == 2
    assert counts(corpus) == {}


def test_names_follow_renames_and_an_erased_writer_stays_out(corpus, cells):
    files = [save(f"{n}.png", page) for n, page in enumerate(filled("s.pdf", cells))]
    corpus.writers.rename("Asha", "A")
    corpus.classes.merge("9", "8")
    corpus.erase_writer("Ravi")
    assert len(corpus.import_sheets(files).problems) == 1
    assert corpus.coverage().counts == {"A": dict.fromkeys("01234567", 2) | {"8": 4}}
    corpus.compact()
    assert b"Ravi" not in Path("corpus.inkdb").read_bytes()
    assert corpus.check().ok


def test_the_codes_hold_no_name(cells):
    found = [code.text for code in zxingcpp.read_barcodes(filled("s.pdf", [], pages=[0])[0])]
    assert found == [cells[0].code] * 2
    assert cells[0].code.isalnum()
    assert "ASHA" not in cells[0].code.upper()


def test_with_a_target_each_writer_gets_what_they_lack(corpus, cli):
    corpus.import_unipen([digits_file("a.dat", "a", "0011"), digits_file("b.dat", "b", "011", seed=1)])
    corpus.writers.set("c", {}, create=True)
    asked = [(one["writer"], one["label"]) for one in cli("sheets", "s.pdf", "--target", 2, "--json").lines]
    assert asked == [("b", "0"), *(("c", label) for label in "0101")]
    assert "Nothing is lacking" in cli("sheets", "t.pdf", "--target", 2, "--writers", "a").err
    assert not Path("t.pdf").exists()


def test_a_label_that_no_font_draws_is_refused_before_anything_is_written(corpus, cli):
    outcome = cli("sheets", "s.pdf", "--labels", write("l.txt", "a அ"))
    assert outcome.status == 1
    assert "U+0B85" in outcome.err
    assert "--font" in outcome.err
    assert (Path("s.pdf").exists(), list(corpus.classes), corpus.missing_pages()) == (False, [], [])


def test_an_existing_pdf_is_kept(corpus, cells, cli):
    shutil.copy("s.pdf", "before.pdf")
    assert cli("sheets", "s.pdf").status == 1
    assert (Path("s.pdf").read_bytes(), len(corpus.missing_pages())) == (Path("before.pdf").read_bytes(), 2)


def test_prompts_of_tall_scripts_stay_out_of_the_cells(corpus, monkeypatch):
    monkeypatch.delenv("INKDB_FONTS")
    labels = "ஸ்ரீ ಸ್ತ್ರೀ ന്റെ र्कृ ﷲ گ ி"
    if not all(map(can_draw, labels.split())):
        pytest.skip("needs fonts such as those of fonts-noto-core")
    cells = corpus.sheets("s.pdf", labels=write("l.txt", labels))
    (page,) = filled("s.pdf", [])
    for x, y, width, height in (np.array([cell.box for cell in cells]) * 200 / 72).astype(int):
        assert page[y - 4 : y + height + 4, x : x + width].min() > 150
        assert page[y - 70 : y - 4, x : x + width].min() < 50
