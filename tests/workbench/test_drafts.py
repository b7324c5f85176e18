"""Scans that are cut, and looked at, before they are stored."""

from pathlib import Path

import pytest
from builders import dump, write
from PIL import Image
from playwright.sync_api import expect
from printed import filled
from sheets import layout_file, sheet

import inkdb

ROWS = [list("01234567"), list("89012345"), list("67890123")]
TYPED = "0 1 2 3 4 5 6 7\n8 9 0 1 2 3 4 5\n6 7 8 9 0 1 2 3"
CELL = 96


def with_gaps(seed):
    """Nothing but the corners tells which characters were skipped."""
    return sheet([row[:3] + [None] * 2 + row[5:] for row in ROWS], seed=seed)


def corners_of(page):
    height, width = page.grey.shape
    points = [(2, 2), (10, 2), (10, 5), (2, 5)]
    return tuple(share for x, y in points for share in (x * CELL / width, y * CELL / height))


def new_draft(corpus, *seeds):
    draft = inkdb.Draft(corpus)
    for seed in seeds:
        draft.add(f"scans\\w{seed}.png", Path(sheet(ROWS, ruling="grid", seed=seed).save("p.png")).read_bytes())
    draft.layout = TYPED
    return draft


def test_what_was_shown_is_stored_and_nothing_before_that(corpus):
    before = dump("corpus.inkdb")
    draft = new_draft(corpus, 1, 2, 3)
    draft.pages[2].chosen = False
    draft.cut()
    assert dump("corpus.inkdb") == before
    draft.pages[1].writer = "Asha"
    shown = [(own.label, own.place) for page in draft.pages for own in page.samples]
    assert draft.store("spring").added == 48
    assert [(own.label, own.place) for own in corpus.select()] == shown
    assert {(own.source, own.writer, own.session) for own in corpus.select()} == {
        ("w1.png", "w1", "spring"),
        ("w2.png", "Asha", "spring"),
    }


@pytest.mark.parametrize("setting", [{"layout": TYPED[::-1]}, {"rotate": 180}, {"rtl": True}])
def test_a_cut_with_other_settings_is_not_stored(corpus, setting):
    draft = new_draft(corpus, 1)
    draft.cut()
    vars(draft).update(setting)
    with pytest.raises(inkdb.UsageError, match="as they are set now"):
        draft.store()


def test_a_file_that_is_no_scan_or_is_here_already_is_refused(corpus):
    draft = new_draft(corpus, 1)
    with pytest.raises(inkdb.InputError, match=r"^notes\.txt: "):
        draft.add("notes.txt", b"hello")
    draft.cut()
    draft.store()
    with pytest.raises(inkdb.InputError, match=r"here already, as w1\.png"):
        inkdb.Draft(corpus).add("copy.png", Path("p.png").read_bytes())


def test_one_page_of_a_file_is_cut_again_and_the_others_stay(corpus):
    good, bad = sheet(ROWS, seed=1), with_gaps(2)
    Image.fromarray(good.grey).save("two.tif", save_all=True, append_images=[Image.fromarray(bad.grey)])
    corpus.import_pages("two.tif", layout=layout_file(ROWS), writer="w", font="none")
    first = list(corpus.select())
    draft = inkdb.Draft(corpus, inkdb.list_pages(corpus, "status=held")[0].sample)
    assert draft.layout == TYPED
    draft.pages[0].corners = corners_of(bad)
    draft.cut()
    change = draft.store().change
    assert [own for own in corpus.select() if own.place.page == 0] == first
    assert bad.score([own for own in corpus.select("writer=w") if own.place.page == 1]) == (18, 0, 0)
    corpus.undo(change)
    assert list(corpus.select()) == first


def test_the_layout_is_that_of_the_last_cut(corpus):
    corpus.import_pages(sheet(ROWS, ruling="grid").save("p.png"), layout=layout_file(ROWS[::-1]), font="none")
    corpus.recut("id=1", layout=layout_file(ROWS))
    assert inkdb.Draft(corpus, 1).layout == TYPED


@pytest.fixture
def window(corpus, window_on):
    with inkdb.Workbench(corpus, port=0, reviewers=["asha"]).start() as served:
        yield window_on(served.reviewers["asha"])


def press(window, name):
    window.page.get_by_role("button", name=name).click()


def test_scans_are_added_in_the_browser(corpus, window):
    files = [sheet(ROWS, ruling="grid", seed=seed).save(f"w{seed}.png") for seed in (1, 2)]
    window.open("pages").page.get_by_role("link", name="Add scans").click()
    window.sees("Choose some scans")
    window.page.get_by_label("Scans or photos").set_input_files(files)
    window.page.get_by_label("Writer of w2.png").fill("Meera")
    window.page.get_by_label("Layout").fill(TYPED)
    press(window, "Show the cut")
    expect(window.page.locator(".scan .box.ok")).to_have_count(24)
    assert not len(corpus.select())
    assert window.serious_faults() == []
    press(window, "Store 2 pages")
    window.sees("48 characters added.")
    assert {own.writer for own in corpus.select()} == {"w1", "Meera"}
    assert corpus.import_log()[0].by == "asha"


def test_corners_are_dragged_once_for_all_the_held_pages_of_a_form(corpus, window):
    pages = [with_gaps(seed) for seed in (1, 2)]
    files = [page.save(f"w{number}.png") for number, page in enumerate(pages)]
    corpus.import_pages(files, layout=layout_file(ROWS), pattern="{writer}.png", font="none")
    assert not len(corpus.select())
    window.open("page?sample=1").sees("18 held")
    window.press("g")
    press(window, "Show where the grid is")
    expect(window.page.locator(".corner").first).to_be_visible()
    height, width = pages[0].grey.shape
    wanted = corners_of(pages[0])
    for corner, (x, y) in enumerate([(0.1, 0.1), (0.9, 0.1), (0.9, 0.9), (0.1, 0.9)]):
        place = wanted[2 * corner] * width, wanted[2 * corner + 1] * height
        window.drag(window.on_scan(x * width, y * height), window.on_scan(*place))
    press(window, "Apply to all 2 held pages")
    press(window, "Show the cut")
    press(window, "Store 2 pages")
    window.sees("36 corrected")
    assert [page.score(corpus.select(f"writer=w{number}")) for number, page in enumerate(pages)] == [(18, 0, 0)] * 2


@pytest.mark.parametrize("remove", [["writers", "erase", "w"], ["retract", "1"]], ids=["erased", "retracted"])
def test_a_page_that_was_removed_meanwhile_does_not_come_back(corpus, cli, remove):
    corpus.import_pages(sheet(ROWS, ruling="grid").save("p.png"), layout=layout_file(ROWS), writer="w")
    draft = inkdb.Draft(corpus, 1)
    draft.cut()
    assert cli(*remove, "--yes").status == 0
    with pytest.raises(inkdb.ConflictError, match="erased or retracted meanwhile"):
        draft.store()
    assert not len(corpus.select("id=*"))


def test_recut_leaves_the_pages_of_a_file_that_do_not_match(corpus):
    first, second = (Image.fromarray(sheet(ROWS, ruling="grid", seed=seed).grey) for seed in (1, 2))
    first.save("two.tif", save_all=True, append_images=[second])
    corpus.import_pages("two.tif", layout=layout_file(ROWS), writer="w")
    before = list(corpus.select())
    corpus.recut("page=1", layout=layout_file([["O", *ROWS[0][1:]], *ROWS[1:]]))
    after = list(corpus.select())
    assert [own.id for own, earlier in zip(after, before, strict=True) if own != earlier] == [25]
    assert after[24].label == "O"


def test_a_note_on_the_typed_layout_is_shown_with_the_first_page(corpus):
    draft = new_draft(corpus, 1)
    draft.layout = TYPED.replace(" ", ",")
    draft.cut()
    assert "The layout: its commas were read as separators, not as parts of labels." in draft.pages[0].messages


@pytest.mark.parametrize("degrees", [90, 180, 270])
def test_the_preview_turns_and_corners_put_on_it_reach_the_importer(corpus, window, degrees):
    upright = with_gaps(1)
    Image.fromarray(upright.grey).rotate(degrees, expand=True).save("w1.png")
    page = window.open("pages").page
    page.get_by_role("link", name="Add scans").click()
    window.sees("Choose some scans")
    page.get_by_label("Scans or photos").set_input_files("w1.png")
    page.get_by_label("Layout").fill(TYPED)
    expect(page.locator(".scan image")).to_be_visible()
    page.get_by_label("Turn").select_option(str(degrees))
    picture = page.locator(".scan image").bounding_box()
    height, width = upright.grey.shape
    assert picture["width"] / picture["height"] == pytest.approx(width / height, rel=0.01)
    across, down = {90: (1, 0), 180: (1, 1), 270: (0, 1)}[degrees]  # where the file's first pixel is shown
    first_pixel = picture["x"] + across * picture["width"], picture["y"] + down * picture["height"]
    assert window.on_scan(0, 0) == pytest.approx(first_pixel, abs=2)

    press(window, "Show where the grid is")
    wanted = corners_of(upright)
    for corner, name in enumerate(["Top left", "Top right", "Bottom right", "Bottom left"]):
        handle = page.get_by_role("button", name=f"{name} corner")
        x, y = middle_of(handle)
        handle.press("Shift+ArrowRight")
        assert middle_of(handle) == pytest.approx((x + 0.02 * picture["width"], y), abs=2)
        across, down = wanted[2 * corner : 2 * corner + 2]
        place = picture["x"] + across * picture["width"], picture["y"] + down * picture["height"]
        window.drag(middle_of(handle), place)
    press(window, "Show the cut")
    expect(page.locator(".scan .box.ok")).to_have_count(18)
    press(window, "Store 1 page")
    window.sees("18 characters added.")
    cells = [(sample.place.row, sample.place.column, sample.label) for sample in corpus.select()]
    assert cells == [(row, column, ROWS[row][column]) for row in range(3) for column in (0, 1, 2, 5, 6, 7)]


def middle_of(element):
    box = element.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def labels_of(corpus, query=""):
    """The labels of the samples that are in use or held, by their page and box."""
    return {(own.place.page, own.place.box): own.label for own in corpus.select(f"status=ok,held {query}")}


@pytest.fixture
def small(corpus):
    """Imports two pages of one file, and gives their layout."""
    rows = [list("0123"), list("4567")]
    first, second = (Image.fromarray(sheet(rows, ruling="grid", seed=seed).grey) for seed in (1, 2))
    first.save("two.tif", save_all=True, append_images=[second])
    corpus.import_pages("two.tif", layout=layout_file(rows), writer="w", font="none")
    return layout_file(rows)


@pytest.mark.parametrize(
    ("option", "back"),
    [
        (["--rtl"], ["--ltr"]),
        (["--rotate", "180"], ["--rotate", "0"]),
        (["--region", "0,0,1,0.5"], ["--region", "none"]),
    ],
    ids=["rtl", "rotate", "region"],
)
def test_a_page_keeps_the_options_of_its_recut_until_they_are_set_back(corpus, cli, small, option, back):
    imported = labels_of(corpus)
    cli("recut", "page=1", "--layout", small, *option)
    corrected = labels_of(corpus)
    assert corrected != imported
    assert corpus.recut("writer=w", layout=small).change is None
    assert labels_of(corpus) == corrected
    cli("recut", "writer=w", "--layout", small, *back)
    corpus.recut("writer=w", layout=small)
    assert labels_of(corpus) == imported


def test_undo_and_redo_of_a_recut_take_its_options_along(corpus, small):
    undoing = corpus.undo(corpus.recut("writer=w", layout=small, rtl=True).change)
    assert corpus.recut("writer=w", layout=small).change is None
    corpus.undo(undoing.id)
    assert corpus.recut("writer=w", layout=small).change is None
    assert corpus.check().ok


def test_a_page_keeps_the_options_of_an_update(corpus, small):
    corpus.import_pages("two.tif", layout=small, writer="w", font="none", rtl=True, update=True)
    assert corpus.recut("writer=w", layout=small).change is None


@pytest.mark.parametrize("has_the_pages", [False, True])
def test_a_merge_brings_the_options_of_a_recut(corpus, small, has_the_pages):
    with inkdb.open("other.inkdb", create=True) as other:
        if has_the_pages:
            other.merge("corpus.inkdb")
        corpus.recut("page=1", layout=small, rtl=True)
        other.merge("corpus.inkdb")
        other.recut("writer=w", layout=small)
        assert labels_of(other) == labels_of(corpus)


def test_cut_again_starts_from_the_options_of_the_latest_cut(corpus, small):
    corners = (0.2, 0.2, 0.8, 0.2, 0.8, 0.8, 0.2, 0.8)
    draft = inkdb.Draft(corpus, 1)
    draft.rotate = 180
    draft.pages[0].corners = corners
    draft.cut()
    draft.store()
    draft = inkdb.Draft(corpus, 1)
    assert draft.rotate == 180
    assert draft.pages[0].corners == corners
    assert inkdb.Draft(corpus, 9).rotate == 0
    draft.pages[0].corners = None
    draft.cut()
    draft.store()
    assert inkdb.Draft(corpus, 1).pages[0].corners is None


def test_a_printed_sheet_among_new_scans_is_pointed_to_its_own_importer(corpus):
    cells = corpus.sheets("s.pdf", labels=write("l.txt", "0 1"), writers=["Asha"], repeat=1)
    Image.fromarray(filled("s.pdf", cells)[0]).save("a.png")
    draft = new_draft(corpus, 1)
    draft.add("a.png", Path("a.png").read_bytes())
    draft.pages[1].chosen = False
    draft.cut()
    assert not any("import sheets" in message for message in draft.pages[0].messages)
    assert "`inkdb import sheets`" in draft.pages[1].messages[0]
