"""Reviewing, labelling, voting and mending pages, in a real browser."""

from browsers import LOOK
from playwright.sync_api import expect


def test_review_by_keys_and_by_buttons(full, owner):
    owner.open("review", "writer=w2").sees("sample 13")
    owner.press("k")
    owner.sees("sample 14")
    owner.page.get_by_role("button", name="Reject").click()
    owner.sees("sample 15")
    owner.press("l")
    owner.pick("0")
    owner.sees("sample 16")
    facts = [(sample.label, sample.status, sample.reviewed) for sample in full.select("id=13,14,15")]
    assert facts == [("0", "ok", True), ("1", "rejected", True), ("0", "ok", True)]
    owner.press("u")
    owner.sees("sample 15")
    assert full.select("id=15").labels().tolist() == ["2"]


def test_a_held_sample_has_suggestions_without_a_run(full, owner):
    full.delete_run("r")
    held = full.select("status=held").ids().tolist()
    owner.open("review", "status=held").sees("by likeness to the corpus")
    suggested = owner.page.locator(".guess bdi").first.inner_text()
    owner.press("1")
    owner.told("Saved")
    assert [(sample.label, sample.status) for sample in full.select(held[:1])] == [(suggested, "ok")]


def test_the_excluded_of_a_screen_get_another_label_in_the_same_change(full, owner):
    owner.open("label", "kind=ink class=2")
    expect(owner.page.locator(".screen .tile").first).to_be_visible()
    first, *others = owner.shown()
    before = len(full.log())
    owner.tile(first).click()
    owner.press("e")
    owner.pick("0")
    expect(owner.tile(first)).to_contain_text("0")
    owner.page.wait_for_timeout(LOOK)
    owner.press("l")
    owner.pick("3")
    owner.told("Saved")
    assert full.select([first, *others]).labels().tolist() == ["0", *["3"] * len(others)]
    assert len(full.log()) == before + 1


def test_a_voter_can_only_vote(full, served, window_on):
    voter = window_on(served.voters["ravi"]).open("browse")
    voter.sees("What is this?")
    assert voter.page.get_by_role("link").all_inner_texts() == ["Vote"]
    voter.press("l")
    voter.pick("2")
    voter.told("your vote for 2")
    voter.press("x")
    voter.told("your vote for no character")
    assert {(vote.voter, vote.label) for vote in full.select("id=*").votes()} == {("ravi", "2"), ("ravi", None)}


def test_boxes_are_dropped_drawn_joined_split_and_resized(full, owner):
    first, second, third = list(full.select("kind=image row=0"))[:3]
    owner.open(f"page?sample={first.id}").tile(first.id).click()
    owner.press("x")
    expect(owner.tile(first.id)).to_have_count(0)
    x, y, width, height = first.place.box
    owner.drag(owner.on_scan(x - 5, y - 5), owner.on_scan(x + width + 5, y + height + 5))
    owner.pick("0")
    owner.told("Saved: draw a box")

    owner.tile(second.id).click()
    owner.tile(third.id).click(modifiers=["Shift"])
    owner.press("j")
    owner.pick("1")
    owner.told("Saved: join boxes")
    owner.press("c", "c")
    owner.pick("1")
    owner.sees("right of the line")
    owner.pick("2")
    owner.told("Saved: split a box")
    row = sorted(full.select("kind=image row=0"), key=lambda sample: sample.place.box)
    assert [sample.label for sample in row] == list("0123")
    assert not {first.id, second.id, third.id} & {sample.id for sample in row}

    last = row[-1]
    x, y, width, height = last.place.box
    owner.tile(last.id).click()
    owner.drag(owner.on_scan(x + width, y + height), owner.on_scan(x + width, y + height / 2))
    owner.told("Saved: move a box")
    (resized,) = full.select("kind=image row=0 class=3")
    assert resized.place.box[3] < 0.7 * height


def test_a_row_is_put_right_and_a_page_accepted(full, owner):
    held = full.select("status=held").ids().tolist()
    owner.open(f"page?sample={held[0]}").sees("3 held")
    owner.press("r")
    expect(owner.page.locator(".piece")).to_have_count(3)
    owner.page.locator(".piece").nth(1).click()
    owner.press("s")
    expect(owner.page.locator(".asked s")).to_have_text("2")
    owner.press("Enter")
    owner.sees("none held")
    assert full.select(held).labels().tolist() == list("310")
    owner.press("u")
    owner.sees("3 held")
    owner.press("A")
    owner.sees("none held")
    assert not len(full.select("status=held"))
