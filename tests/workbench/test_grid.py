"""The overview, the grid and runs, in a real browser."""

import re

import pytest
from playwright.sync_api import expect

import inkdb

HOSTILE = "<img/src=x/onerror=document.title=1>"


def labels(corpus, query):
    return corpus.select(query).labels().tolist()


def test_an_empty_corpus_says_what_to_do(corpus, window_on):
    with inkdb.Workbench(corpus, port=0).start() as served:
        window_on(served.url).open("overview").sees("inkdb import unipen FOLDER")


def test_a_number_and_a_cell_of_the_overview_open_their_samples(full, owner):
    owner.open("overview").page.get_by_role("link", name="1 rejected").click()
    expect(owner.tile(3)).to_be_visible()
    assert owner.shown() == [3]
    owner.page.go_back()
    owner.page.get_by_role("application").focus()
    owner.press("ArrowDown", "ArrowDown", "Enter")
    expect(owner.tile(1)).to_be_visible()
    assert owner.shown() == full.select("writer=w1 class=0").ids().tolist()


def test_the_query_box_completes_and_explains(owner):
    box = owner.open("browse").page.get_by_label("Query")
    box.fill("writer=w")
    owner.page.get_by_role("option", name="w2", exact=True).click()
    owner.sees("12 samples")
    box.fill("wrter=w1")
    box.press("Enter")
    owner.sees("Nearest: writer")


def test_the_address_holds_filters_order_and_the_open_sample(owner):
    page = owner.open("browse").page
    page.get_by_label("Filters").get_by_role("button", name="w3").click()
    owner.sees("12 samples")
    page.get_by_label("Sort").select_option("newest")
    expect(page.locator("#tile-0")).to_have_attribute("data-sample", "36")
    owner.tile(35).dblclick()
    owner.sees("Replay")
    page.reload()
    expect(page.get_by_role("dialog")).to_contain_text("Sample 35")
    page.go_back()
    expect(page.get_by_role("dialog")).to_have_count(0)
    expect(page.locator("#tile-0")).to_have_attribute("data-sample", "36")


def test_a_glyph_opens_with_its_crop_its_history_and_its_page(owner):
    owner.open("browse", "kind=image").page.locator(".tile[data-sample]").first.dblclick()
    for part in ("On its page", "History", "tag odd", "Typical"):
        owner.sees(part)
    assert owner.page.locator("img.place").evaluate("picture => picture.decode().then(() => picture.naturalWidth)")


def test_a_click_a_range_and_a_drag_are_one_change_that_can_be_undone(full, owner):
    owner.open("browse", "writer=w2")
    owner.tile(13).click()
    owner.tile(15).click(modifiers=["Shift"])
    first, last = owner.tile(18).bounding_box(), owner.tile(19).bounding_box()
    owner.drag((first["x"] + 9, first["y"] + 9), (last["x"] + 30, last["y"] + 30))
    owner.sees("5 selected")
    owner.press("l")
    owner.pick("3")
    owner.told("Saved: relabel as 3: id=13,14,15,18,19")
    assert labels(full, "writer=w2") == list("333303330123")
    owner.press("u")
    owner.told("Undone")
    assert labels(full, "writer=w2") == list("0123" * 3)


def test_the_grid_keeps_its_place_after_a_decision_by_keys(full, owner):
    page = owner.open("browse", "kind=ink").page
    page.get_by_role("slider").fill("300")
    page.get_by_label("Go to").fill("50")
    owner.press("Enter")
    expect(owner.tile(51)).to_be_in_viewport()
    place = owner.tile(51).bounding_box()
    owner.press("x")
    expect(owner.tile(51)).to_have_attribute("data-status", "rejected")
    assert owner.tile(51).bounding_box() == place
    owner.press("a", "t")
    owner.pick("seen")
    owner.told("Saved: tag seen: kind=ink")
    assert len(full.select("tag=seen status=*")) == 71


def test_the_picker_finds_unicode_names_and_makes_a_class_only_when_asked(full, owner):
    owner.open("browse").tile(1).click()
    owner.press("l")
    owner.pick("tamil letter ka")
    expect(owner.page.get_by_role("option", name="க tamil letter ka")).to_be_visible()
    assert labels(full, "id=1") == ["0"]
    owner.press("ArrowDown", "Enter")
    owner.told("Saved")
    assert labels(full, "id=1") == ["க"]


def test_an_input_methods_enter_decides_nothing(full, owner):
    owner.open("browse").tile(1).click()
    owner.press("l")
    keys = owner.context.new_cdp_session(owner.page)
    keys.send("Input.imeSetComposition", {"text": "3", "selectionStart": 1, "selectionEnd": 1})
    expect(owner.page.get_by_role("dialog").get_by_role("option", selected=True)).to_contain_text("3")
    keys.send("Input.dispatchKeyEvent", {"type": "rawKeyDown", "key": "Enter", "windowsVirtualKeyCode": 229})
    keys.send("Input.insertText", {"text": "2"})
    owner.press("Enter")
    owner.told("Saved")
    assert labels(full, "id=1") == ["2"]


def test_labels_and_names_stay_text(full, owner):
    full.classes.rename("0", HOSTILE)
    full.writers.rename("w1", HOSTILE)
    for view in ("browse", "runs?run=r", "review?q=id%3D1"):
        owner.open(view).sees(HOSTILE)
        assert not owner.page.locator('img[src="x"]').count()


def test_a_runs_rows_and_cells_open_samples_that_are_ready_to_correct(full, owner):
    full.select("id=49").relabel("3")
    page = owner.open("runs").page
    page.get_by_role("link", name="r", exact=True).click()
    page.get_by_role("link", name="w5").click()
    owner.tile(49).click()
    owner.press("1")
    owner.told("Saved: relabel as 0")
    assert labels(full, "id=49") == ["0"]
    owner.open("runs?run=r").page.get_by_role("application").focus()
    owner.press("ArrowDown", "Enter")
    expect(page.get_by_label("Query")).to_have_value(re.compile("class=0 predicted=0"))
    expect(owner.tile(49)).to_be_visible()


def test_two_runs_side_by_side(full, owner):
    tested = full.select("split=s/test")
    full.add_run("wrong", tested.ids(), ["3", *tested.labels()[1:]], split="s")
    owner.open("runs?run=r").page.get_by_label("Compare with").select_option("wrong")
    owner.page.get_by_role("link", name="1 broken by wrong").click()
    expect(owner.tile(49)).to_contain_text("→ 3")


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_axe_finds_no_serious_fault(full, served, window_on, theme):
    window = window_on(served.url, color_scheme=theme)
    held = full.select("status=held").ids()[0]
    steps = [
        ("overview", ".figure", ""),
        ("browse?q=status%3D*&group=class", ".filters button", ""),
        (None, ".card", "o"),
        ("map", ".map [data-sample]", ""),
        ("review", ".card", ""),
        (None, ".picker li", "l"),
        (f"page?sample={held}", ".box", ""),
        (None, ".piece", "r"),
        ("label?q=kind%3Dink", ".screen .tile", ""),
        ("vote", ".ballot", ""),
        ("pages", "table", ""),
        ("runs", "table", ""),
        ("runs?run=r", ".matrix", ""),
        ("people", "table", ""),
    ]
    faults = {}
    for view, awaited, key in steps:
        window.open(view) if view else window.press(key)
        expect(window.page.locator(awaited).first).to_be_visible()
        faults[view or key] = window.serious_faults()
    assert {view: found for view, found in faults.items() if found} == {}


def test_going_back_closes_the_picker(owner):
    expect(owner.open("browse", "id=1").tile(1)).to_be_visible()
    owner.open("browse", "id=5").tile(5).click()
    owner.press("l")
    expect(owner.page.get_by_role("dialog")).to_have_count(1)
    owner.page.go_back()
    expect(owner.page.get_by_role("dialog")).to_have_count(0)


def test_a_label_for_many_leaves_a_rejected_one_rejected(full, owner):
    for query, status in (("id=1,3", "rejected"), ("id=3", "ok")):
        expect(owner.open("browse", query).page.locator(".count")).to_contain_text(str(query.count(",") + 1))
        owner.press("a", "l")
        owner.pick("1")
        owner.told(f"Saved: relabel as 1: {query}")
        assert [sample.status for sample in full.select("id=3")] == [status]
