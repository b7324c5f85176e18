import os
import re

import cv2
import numpy as np
import pytest
from builders import state, write
from PIL import Image
from sheets import Sheet, deviated, layout_file, random_look, random_rows, sheet

import inkdb
from inkdb.importers.pages import PageImporter, importer, labelling
from inkdb.importers.pages.label.page_doubts import UPSIDE_DOWN
from inkdb.parallel.pool import Workers

ROWS = random_rows(0)
RULED = ("grid", "dashed", "boxes")


def cut(pages, rows=ROWS, **options):
    files = [page.save(f"scans/{number}.bmp") for number, page in enumerate(pages)]
    layout = rows and str(layout_file(rows))
    return [reading.samples for reading in PageImporter(layout=layout, **options).read(files, files)]


def accepted(samples):
    return [found for found in samples if not found.held]


def score(page, rows=ROWS, others=0, **options):
    samples = cut([page, *(sheet(rows, 100 + seed) for seed in range(others))], rows, **options)[0]
    return page.score(accepted(samples))


@pytest.mark.parametrize("ruling", [None, "lined", *RULED])
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.long
def test_no_generated_page_yields_a_wrong_label(ruling, seed):
    rows, slip = random_rows(seed), seed % 2
    page = sheet(deviated(rows, seed, ruling in RULED) if slip else rows, seed, **random_look(seed, ruling))
    right, _, wrong = score(page, rows)
    assert wrong == 0
    # A slip may cost its own row and those beside it, but not the page.
    assert right >= (10 if slip else 38)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.long
def test_other_pages_place_a_deviating_row(seed):
    page = sheet(deviated(ROWS, seed, False), seed)
    right, _, wrong = score(page, others=4)
    assert wrong == 0
    assert right >= len(page.truth) - 4


@pytest.mark.parametrize(
    "look",
    [
        {"ruling": "grid", "line": 12, "line_shade": 10, "shade": 170},
        {"ruling": "grid", "line": 1, "line_shade": 205, "shade": 20},
        {"ruling": "grid", "crop": True},
        {"ruling": "grid", "prompts": True, "cell": 140, "size": 0.42},
        {"ruling": "boxes", "title": True, "angle": 12},
        {"pen": 9, "size": 0.55},
        {"cell": 40, "pen": 1},
        {"cell": 300, "pen": 7},
    ],
    ids=["pencil", "faint", "cut off", "prompts", "tilted", "marker", "coarse", "fine"],
)
def test_every_kind_of_page_is_cut(look):
    right, miscut, wrong = score(sheet(ROWS, **look))
    assert (right >= 38, right + miscut >= 39, wrong) == (True, True, 0)


def test_characters_that_touch_are_parted_and_held_only_for_what_a_line_may_hide():
    page = sheet(ROWS, ruling="grid", size=0.95, wander=0.06)
    (samples,) = cut([page])
    right, miscut, wrong = page.score(samples)
    assert (right >= 38, right + miscut, wrong) == (True, 40, 0)
    held = [found.held for found in samples if found.held]
    assert len(held) <= 3
    assert all("may hide a stroke" in reason or "lost in a line" in reason for reason in held)


def test_a_short_row_is_held_with_its_reason_and_the_rest_accepted(cli):
    written = [ROWS[0], ROWS[1][:3] + ROWS[1][4:], *ROWS[2:]]
    page = sheet(written).save("p.bmp")
    outcome = cli("import", "pages", page, "--layout", layout_file(ROWS), "--font", "none", "--json")
    assert (outcome.status, outcome.json["added"], outcome.json["held"]) == (3, 39, 7)
    assert "p.bmp: row 1: found 7 characters where the layout has 8" in outcome.err
    assert {(s["row"], s["class"] is None) for s in cli("ls", "status=held", "--json").lines} == {(1, False)}


def test_skipped_cells_and_short_last_rows_shift_nothing():
    page = sheet([["#", "1", None, "3"], ["4", "5", "6", "7"], ["8", "9"]], ruling="boxes")
    (samples,) = cut([page], [["--", "1", "2", "3"], ["4", "5", "6", "7"], ["8", "9"]])
    assert [(s.label, s.held) for s in samples] == [(label, None) for label in "13456789"]


def test_a_missing_outer_line_costs_no_row():
    page = sheet(ROWS, ruling="grid", noise=0)
    page.grey[192 + 5 * 96 - 4 :] = 235
    assert score(page) == (40, 0, 0)


def test_a_broken_line_along_the_edge_of_the_scan_is_not_writing():
    page = sheet(ROWS, pen=5)
    page.grey[200:290, 2:4] = page.grey[400:470, 2:4] = 60
    assert score(page) == (40, 0, 0)


def test_dust_in_an_empty_cell_gets_no_label():
    page = sheet([[None, *ROWS[0][1:]], *ROWS[1:]], ruling="grid")
    cv2.circle(page.grey, (240, 240), 3, 30, -1)
    assert score(page) == (39, 0, 0)


def test_pencil_in_one_cell_of_a_page_in_pen_is_not_lost():
    page = sheet([[None, *ROWS[0][1:]], *ROWS[1:]], ruling="grid", noise=1)
    cv2.circle(page.grey, (240, 240), 20, 208, 2)
    first, *rest = cut([page])[0]
    assert (first.label, "fainter" in first.held, len(accepted(rest))) == (ROWS[0][0], True, 39)


def test_a_title_over_an_unruled_page_is_not_labelled():
    assert score(sheet(ROWS, title=True), others=3) == (40, 0, 0)


def test_a_form_with_only_printed_prompts_gives_nothing():
    page = sheet([[None] * 6] * 8, ruling="grid")
    for row in range(0, 8, 2):
        for column in range(6):
            cv2.putText(page.grey, "AEHKMRTZ"[(row + column) % 8], (222 + 96 * column, 256 + 96 * row), 0, 1.5, 20, 2)
    assert accepted(cut([page], None, label="a")[0]) == []
    assert accepted(cut([page], None, grid=(4, 6))[0]) == []


@pytest.mark.parametrize("ruling", [None, "grid"])
def test_rows_written_from_the_right(ruling):
    assert score(sheet([row[::-1] for row in ROWS], ruling=ruling), rtl=True) == (40, 0, 0)


def test_light_on_dark_and_a_table_round_the_sheet():
    page = sheet(ROWS, ruling="grid")
    assert score(Sheet(255 - page.grey, page.truth)) == (40, 0, 0)
    page = sheet(ROWS)
    table = np.random.default_rng(0).normal(90, 25, (1, page.grey.shape[1])).clip(0, 255)
    inside = np.zeros(page.grey.shape, bool)
    inside[110:-110, 110:-110] = True
    assert score(Sheet(np.where(inside, page.grey, table).astype(np.uint8), page.truth)) == (40, 0, 0)


def test_boxes_are_in_the_scans_own_pixels(corpus):
    page = sheet(ROWS, pen=4)
    Image.fromarray(page.grey[::2]).save("fax.tif", dpi=(200, 100))
    corpus.import_pages("fax.tif", layout=layout_file(ROWS))
    squashed = Sheet(None, [(label, (x, y / 2, w, h / 2)) for label, (x, y, w, h) in page.truth])
    assert squashed.score(corpus.select()) == (40, 0, 0)
    assert score(page.turned(3), rotate=90) == (40, 0, 0)


@pytest.mark.parametrize("ruling", [None, "grid"])
@pytest.mark.parametrize(("turns", "reason"), [(2, "upside down"), (1, "sideways")])
@pytest.mark.parametrize(("font", "count"), [(None, 0), ("none", 3)], ids=["by the font", "by other pages"])
@pytest.mark.long
def test_a_turned_page_is_held_with_the_right_guesses(ruling, turns, reason, font, count):
    turned = sheet(ROWS, 9, ruling=ruling).turned(turns)
    odd, *others = cut([turned, *(sheet(ROWS, seed, ruling=ruling) for seed in range(count))], font=font)
    assert all(reason in found.held for found in odd)
    assert turned.score(odd) == (40, 0, 0)
    assert [len(accepted(samples)) for samples in others] == [40] * count


@pytest.mark.parametrize("ruling", [None, "grid"])
def test_a_lone_page_that_is_upside_down_is_given_away_by_its_short_row(ruling):
    rows = [*ROWS[:-1], ROWS[-1][:5]]
    (samples,) = cut([sheet(rows, ruling=ruling).turned(2)], rows, font="none")
    assert {found.held for found in samples} == {UPSIDE_DOWN}


@pytest.mark.parametrize("turns", [1, 2, 3])
def test_a_lone_turned_page_with_ragged_rows_gets_no_label(turns):
    rows = [row[:length] for row, length in zip(random_rows(0, 7, 10), (8, 10, 10, 5, 9, 5, 7), strict=True)]
    written = [*rows[:1], rows[1][:5], rows[1][5:], *rows[2:]]
    assert accepted(cut([sheet(written).turned(turns)], rows)[0]) == []


@pytest.mark.parametrize("shape", [(1, 1), (1, 900), (900, 2)])
def test_a_sliver_of_a_picture_has_no_handwriting(corpus, shape):
    (problem,) = corpus.import_pages(Sheet(np.full(shape, 200, np.uint8)).save("p.bmp")).problems
    assert "no handwriting" in problem.message


def test_a_page_of_another_layout_is_held():
    odd, *others = cut(
        [sheet(random_rows(5), 9, ruling="grid"), *(sheet(ROWS, seed, ruling="grid") for seed in range(3))]
    )
    assert (accepted(odd), [len(accepted(samples)) for samples in others]) == ([], [40] * 3)


def test_two_pages_that_disagree_are_both_held():
    assert [accepted(samples) for samples in cut([sheet(ROWS), sheet(ROWS, 1).turned(2)], font="none")] == [[], []]


@pytest.mark.parametrize("ruling", [None, "grid"])
@pytest.mark.parametrize("slip", ["swap", "shift"])
def test_slips_that_keep_the_count_are_caught_by_their_looks(ruling, slip):
    rows = [list("01234567"), list("98765432"), list("24680135")]
    row = [*"987", *("56" if slip == "swap" else "54"), *("432" if slip == "swap" else "320")]
    page = sheet([rows[0], row, rows[2]], 9, ruling=ruling)
    right, _, wrong = score(page, rows, others=4)
    assert (right >= 16, wrong) == (True, 0)


def test_one_odd_character_holds_at_most_itself():
    page = sheet([ROWS[0], [*ROWS[1][:3], "#", *ROWS[1][4:]], *ROWS[2:]], 9)
    assert score(page, others=4)[0] == 39


def test_a_row_written_from_the_wrong_line_is_held_on_a_single_page():
    rows = [[label] * 8 for label in "0124" * 3]
    page = sheet([*rows[:-1], ["2"] * 8], ruling="grid")
    assert score(page, rows) == (88, 0, 0)


def test_without_a_layout_characters_come_in_unlabelled_and_whole():
    (samples,) = cut([sheet([list("0i=12"), list("34i5=")], specks=20)], None)
    assert [(s.label, s.held, s.place.row) for s in samples] == [(None, None, 0)] * 5 + [(None, None, 1)] * 5


def test_pages_of_one_file_bad_files_and_overlays(cli):
    pages = [Image.fromarray(sheet(ROWS, seed).grey) for seed in range(2)]
    os.mkdir("scans")
    pages[0].save("scans/lies.jpg", "TIFF", save_all=True, append_images=[pages[1], Image.new("L", (300, 300), 240)])
    write("scans/broken.png", b"\x89PNG\r\n\x1a\n....")
    options = ["--layout", layout_file(ROWS), "--overlay", "scans", "--json"]
    dry = cli("import", "pages", "scans", *options, "--dry-run").json
    assert not os.path.exists("corpus.inkdb")
    with Image.open("scans/lies-page-1.overlay.png") as overlay:
        assert (0, 130, 60) in {colour for _, colour in overlay.getcolors(1 << 16)}
    real = cli("import", "pages", "scans", *options).json
    assert (dry["added"], real["added"]) == (80, 80)
    assert [(p["file"], p["message"][:7]) for p in real["problems"]] == [
        ("scans/broken.png", "is an e"),
        ("scans/lies.jpg", "page 2:"),
    ]
    last = cli("ls", "id=80", "--json").json
    assert (last["source"], last["page"], last["row"], last["column"], last["position"]) == (
        "scans/lies.jpg",
        1,
        4,
        7,
        79,
    )


def test_workers_and_later_pages_give_the_same_result(monkeypatch):
    pages = [sheet(ROWS, seed, ruling="grid") for seed in range(5)]
    alone = cut(pages, jobs=1)
    monkeypatch.setattr(importer, "WORTH_PROCESSES", 1)
    monkeypatch.setattr(labelling, "REFERENCE_PAGES", 3)
    for one, other in zip(alone, cut(pages, jobs=2), strict=True):
        assert [(s.label, s.held, s.place) for s in one] == [(s.label, s.held, s.place) for s in other]


def test_an_interrupted_import_stops_its_workers_at_once(corpus, monkeypatch):
    monkeypatch.setattr(importer, "WORTH_PROCESSES", 1)
    monkeypatch.setattr(labelling, "REFERENCE_PAGES", 1)
    files, started, start = [sheet(ROWS, seed).save(f"{seed}.bmp") for seed in range(9)], [], Workers._start
    monkeypatch.setattr(Workers, "_start", lambda pool: (start(pool), started.append(pool._processes[-1])))

    def progress(step, done, total):
        if done:
            assert [process.poll() for process in started] == [None, None]
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:  # its traceback keeps the importer alive
        corpus.import_pages(files, jobs=2, progress=progress)
    assert "landed" in caught.value.__notes__[0]
    assert None not in [process.returncode for process in started]


def test_a_stored_scan_is_cut_again_keeping_decisions(corpus, cli):
    page = sheet(ROWS)
    wrong = [ROWS[1], [*ROWS[1], "x"], *ROWS[2:]]
    corpus.import_pages(page.save("w7.bmp"), layout=layout_file(wrong), pattern="{writer}.bmp", session="s")
    os.remove("w7.bmp")
    corpus.select("id=1").relabel("mine")
    corpus.select("id=2").reject()
    before = state(corpus)
    assert cli("recut", "writer=w7", "--layout", layout_file(ROWS)).status == 0
    samples = list(corpus.select(any_status=True))
    assert [s.label for s in samples] == ["mine", *[label for row in ROWS for label in row][1:]]
    assert [s.id for s in samples if s.status != "ok"] == [2]
    assert {(s.writer, s.session) for s in samples} == {("w7", "s")}
    corpus.undo()
    assert state(corpus) == before


def test_another_cut_of_a_page_doubles_nothing(corpus):
    path, skipping = sheet(ROWS, ruling="grid").save("p.bmp"), [["--", *ROWS[0][1:]], *ROWS[1:]]
    corpus.import_pages(path, layout=layout_file(skipping))
    assert corpus.import_pages(path, layout="layout.txt", binarize="otsu").already_present == 39
    moved = [[ROWS[0][0], "--", *ROWS[0][2:]], *ROWS[1:]]
    assert "--update" in corpus.import_pages(path, layout=layout_file(moved)).problems[0].message
    for _ in range(2):
        corpus.import_pages(path, layout="layout.txt", update=True)
        assert [s.place.column for s in corpus.select("row=0 column=0,1")] == [0]
        assert corpus.import_pages(path, layout="layout.txt").already_present == 39
        corpus.undo()
        assert [s.place.column for s in corpus.select("row=0 column=0,1")] == [1]


@pytest.mark.parametrize("options", [{"label": "a"}, {"grid": (2, 2)}, {"pattern": "{label}.bmp"}, {"rotate": 5}])
def test_options_that_contradict_the_layout_are_refused(corpus, options):
    with pytest.raises(inkdb.UsageError):
        corpus.import_pages(sheet(ROWS).save("p.bmp"), layout=layout_file(ROWS), **options)


@pytest.mark.parametrize("grid", [None, (2, 2)])
def test_the_mark_of_a_skipped_cell_is_refused_as_the_label(corpus, grid):
    with pytest.raises(inkdb.UsageError, match="another --label"):
        corpus.import_pages(sheet(ROWS).save("p.bmp"), label="--", grid=grid)


def test_a_page_with_every_label_swapped_is_held():
    rows, swapped = [list("01" * 4)] * 3, [list("10" * 4)] * 3
    odd, *others = cut([sheet(own, seed, ruling="grid") for seed, own in enumerate([swapped, *[rows] * 4])], rows)
    assert (accepted(odd), [len(accepted(samples)) for samples in others]) == ([], [24] * 4)


@pytest.fixture
def held_page(corpus):
    """A page whose 40 characters are all held, since its grid has another size than the layout. Returns that layout."""
    layout = layout_file([row[:5] for row in ROWS[:2]])
    summary = corpus.import_pages(sheet(ROWS, ruling="grid").save("p.bmp"), layout=layout, font="none")
    assert held_warnings(summary) == ["Held 40 characters."]
    return layout


def held_warnings(summary):
    """The last sentence of each warning that counts characters."""
    endings = [warning.message.rpartition(". ")[2] for warning in summary.warnings]
    return [ending for ending in endings if re.search(r"\d characters?\.$", ending)]


AGAIN = {
    "import": lambda corpus, layout: corpus.import_pages("p.bmp", layout=layout, font="none"),
    "dry run": lambda corpus, layout: corpus.import_pages("p.bmp", layout=layout, font="none", dry_run=True),
    "recut": lambda corpus, layout: corpus.recut("id=1", layout=layout),
    "other threshold": lambda corpus, layout: corpus.recut("id=1", layout=layout, binarize="otsu"),
    "other file": lambda corpus, layout: corpus.import_pages(
        sheet(ROWS, ruling="grid").save("copy.png"), layout=layout, font="none"
    ),
}


@pytest.mark.parametrize("again", AGAIN.values(), ids=AGAIN)
def test_a_page_warns_only_of_what_still_waits_for_review(corpus, held_page, again):
    corpus.select("row=0 status=held").reject()
    corpus.select("row=1 status=held").relabel("x")
    summary = again(corpus, held_page)
    assert held_warnings(summary) == ["Held 24 characters."]
    assert summary.warnings[0].message.startswith("rows 2, 3, 4: ")
    assert len(corpus.select("status=held")) == 24
    assert summary.recut_with

    corpus.select("status=held").reject()
    summary = again(corpus, held_page)
    assert held_warnings(summary) == []
    assert summary.recut_with == []


def test_a_recut_counts_what_it_holds_anew_and_a_refused_one_holds_nothing(corpus, cli):
    corpus.import_pages(sheet(ROWS, ruling="grid").save("p.bmp"), layout=layout_file(ROWS), font="none")
    corpus.select("row=0").accept()
    wrong = layout_file([row[:5] for row in ROWS[:2]])
    (refused,) = cli("import", "pages", "p.bmp", "--layout", wrong, "--font", "none", "--json").lines
    assert refused["warnings"][0].keys() == {"file", "line", "message"}
    assert refused["warnings"][0]["message"].endswith("This cut would hold 32 characters.")
    assert held_warnings(corpus.recut("id=1", layout=wrong)) == ["Held 32 characters."]
    assert len(corpus.select("status=held")) == 32
