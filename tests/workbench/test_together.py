"""Two people at once, and a server that dies."""

from urllib.parse import urlsplit

from pen_page import command
from playwright.sync_api import expect


def test_a_colleagues_change_appears_is_credited_and_is_not_mine_to_undo(full, served, owner, window_on):
    asha = window_on(served.reviewers["asha"]).open("browse", "writer=w2")
    owner.open("browse", "writer=w2").tile(14).click()
    owner.press("x")
    expect(asha.tile(14)).to_have_attribute("data-status", "rejected")
    asha.tile(13).click()
    asha.press("x")
    expect(owner.tile(13)).to_have_attribute("data-status", "rejected")
    assert [change.by for change in full.log(2)] == ["asha", "tester"]
    owner.press("u")
    owner.told("Undone")
    assert [sample.status for sample in full.select("id=13,14")] == ["rejected", "ok"]


def test_a_decision_on_a_stale_sample_is_refused_by_name(full, owner):
    owner.page.route("**/api/pulse", lambda route: route.fulfill(json={}))
    for sample, view in ((13, "browse"), (14, "review")):
        expect(owner.open(view, f"id={sample}").page.locator("[data-sample], .card").first).to_be_visible()
        full.as_user("asha").select([sample]).relabel("3")
        owner.press("x")
        owner.told("asha")
        assert [(own.label, own.status) for own in full.select([sample])] == [("3", "ok")]


def test_the_owner_gives_and_withdraws_a_link(owner, window_on):
    page = owner.open("people").page
    page.get_by_label("Name").fill("meera")
    page.get_by_role("button", name="Make a link").click()
    row = page.get_by_role("row", name="meera")
    meera = window_on(row.locator("code").inner_text()).open("browse")
    expect(meera.tile(1)).to_be_visible()
    row.get_by_role("button", name="Withdraw").click()
    owner.press("Enter")
    meera.sees("This link has been withdrawn.")


def test_the_view_link_offers_no_decision(full, served, window_on):
    viewer = window_on(served.view_url).open("browse")
    before = full.log()
    viewer.tile(1).click()
    viewer.press("x", "o")
    viewer.sees("Replay")
    assert not viewer.page.get_by_role("button", name="Reject", exact=True).count()
    assert full.log() == before


def test_nothing_is_shown_as_saved_when_the_server_dies_during_a_decision(full, window_on):
    with command("serve", "--port", 0, "--no-browser") as (url, process):
        window = window_on(url).open("review", "writer=w2")
        window.sees("sample 13")

        def die(route):
            process.kill()
            process.wait()
            route.continue_()

        window.page.route("**/api/review/step", die, times=1)
        window.press("x")
        window.told("did not confirm")
        window.sees("Nothing can be saved")
    assert [sample.status for sample in full.select("id=13")] == ["ok"]
    with command("serve", "--port", urlsplit(url).port, "--no-browser"):
        window.sees("The server was started again")
        window.press("k", "Enter")
        window.page.get_by_role("button", name="Go on").click()
        window.sees("sample 13")
        assert not len(full.select("writer=w2 reviewed=yes"))
        window.press("x")
        window.told("Saved")
    assert [sample.status for sample in full.select("id=13,14")] == ["rejected", "ok"]


def test_a_class_that_is_renamed_under_an_open_picker_does_not_come_back(full, owner):
    owner.open("browse").tile(1).click()
    owner.press("l", "3")
    expect(owner.page.get_by_role("dialog").get_by_role("option", selected=True)).to_contain_text("3")
    full.classes.rename("3", "three")
    owner.press("Enter")
    owner.told("relabel as three")
    assert "3" not in full.classes


def test_an_erased_writers_page_leaves_the_screen(full, owner):
    owner.open(f"page?sample={full.select('kind=image').ids()[0]}").sees("3 held")
    owner.press("r")
    expect(owner.page.locator(".piece")).to_have_count(3)
    full.erase_writer("Priya Raman")
    owner.sees("This page cannot be shown")
    expect(owner.page.locator("image, .piece")).to_have_count(0)
