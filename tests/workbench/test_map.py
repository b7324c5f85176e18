"""The map, and "More like this", in a real browser."""

from playwright.sync_api import expect


def open_map(owner, query, count):
    expect(owner.open("map", query).page.locator("[data-sample]")).to_have_count(count)


def lasso(owner, samples):
    boxes = [owner.tile(sample).bounding_box() for sample in samples]
    left, top = (min(box[axis] for box in boxes) for axis in "xy")
    right = max(box["x"] + box["width"] for box in boxes)
    bottom = max(box["y"] + box["height"] for box in boxes)
    owner.page.mouse.move(left, top)
    owner.page.mouse.down()
    for corner in ((right, top), (right, bottom), (left, bottom)):
        owner.page.mouse.move(*corner, steps=2)
    owner.page.mouse.up()


def test_a_lasso_round_intruders_selects_them_for_one_decision(full, owner):
    intruders = full.select("class=3 writer=w4,w5").ids().tolist()
    full.select(intruders).relabel("0")
    open_map(owner, "class=0 kind=ink", 24)
    lasso(owner, intruders)
    owner.sees("6 selected")
    owner.page.keyboard.down("Alt")
    lasso(owner, intruders[:1])
    owner.page.keyboard.up("Alt")
    owner.sees("5 selected")
    owner.press("l")
    owner.pick("3")
    owner.told("Saved")
    assert full.select(intruders).labels().tolist() == ["0"] + ["3"] * 5


def test_no_key_decides_about_a_sample_that_nobody_pointed_at(full, owner):
    open_map(owner, "writer=w2", 12)
    owner.page.get_by_role("listbox", name="Samples").focus()
    owner.press("x")
    owner.told("Select some samples first")
    owner.press("ArrowDown", "ArrowDown")
    pointed = int(owner.page.locator(".tile.cursor").get_attribute("data-sample"))
    owner.press("x")
    owner.told("Saved")
    assert full.select("writer=w2 status=rejected").ids().tolist() == [pointed]


def test_the_grid_and_the_map_share_their_query(owner):
    owner.open("browse", "writer=w2").sees("12 samples")
    owner.page.get_by_role("link", name="Map").click()
    expect(owner.page.locator(".map [data-sample]")).to_have_count(12)


def test_more_like_this_puts_the_same_shape_first_and_survives_a_reload(full, owner):
    owner.open("browse", "writer=w2,w3").tile(14).dblclick()
    owner.sees("Replay")
    owner.page.get_by_role("dialog").get_by_role("button", name="More like this").click()
    for _ in range(2):
        owner.sees("Most like sample 14 first")
        expect(owner.page.get_by_role("dialog")).to_have_count(0)
        expect(owner.page.locator("#tile-0")).to_have_attribute("data-sample", "14")
        assert set(owner.shown()[:6]) == set(full.select("writer=w2,w3 class=1").ids().tolist())
        owner.page.reload()
    owner.page.get_by_role("link", name="Usual order").click()
    expect(owner.page.locator("#tile-0")).to_have_attribute("data-sample", "13")


def test_zooming_keeps_the_selection_in_sight_and_an_erasure_is_told(full, owner):
    open_map(owner, "writer=w2,w4", 24)
    corner = owner.shown()[0]
    owner.tile(corner).click()
    owner.press(*"++++++")
    expect(owner.tile(corner)).to_be_in_viewport()
    full.erase_writer("w4")
    owner.sees("added or erased")
