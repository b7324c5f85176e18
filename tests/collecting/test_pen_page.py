"""The page in a real browser, used as writers use it."""

import socket
from urllib.parse import urlsplit

import numpy as np
import pytest
from builders import write
from pen_page import Client, command, serving
from playwright.sync_api import expect
from tablets import DOUBLE_TAP, FINGERTIP, FLAT_FINGER, PALM, SIZES, Tablet, curve, shapes

HOSTILE = "<img/src=x/onerror=document.title=1>"
RESTING = [[0.9, 0.9]] * 12


@pytest.fixture
def url(corpus):
    with serving(corpus, labels=write("l.txt", "a b c d")) as link:
        yield link


@pytest.fixture
def tablet(browser, url):
    with Tablet(browser, url, "phone") as opened:
        opened.start("Asha")
        yield opened


def stored(corpus):
    return [(sample.writer, sample.label) for sample in corpus.select()]


def assert_same(found, written):
    assert [len(own) for own in found] == [len(own) for own in written]
    np.testing.assert_allclose(np.vstack(found), np.vstack(written), atol=0.002)


@pytest.mark.parametrize("size", ["phone", "tablet"])
def test_every_point_arrives_across_a_spell_offline_a_reload_and_a_killed_server(browser, corpus, size):
    words = "collect", "--labels", write("l.txt", "அ ஆ"), "--repeat", 3, "--ask", "age,hand", "--port"
    with command(*words, 0) as (url, server), Tablet(browser, url, size) as tablet:
        tablet.picture(f"{size}-welcome")
        tablet.start("Asha")
        for n in range(5):
            tablet.pen(curve(n))
            tablet.picture(f"{size}-writing")
            tablet.press("Next")
            if n == 0:
                tablet.says("All saved")
                tablet.context.set_offline(True)
            elif n == 2:
                tablet.says("2 not sent yet")
                tablet.context.set_offline(False)
                server.kill()
                server.wait()
        tablet.pen(curve(5))
        with command(*words, urlsplit(url).port) as (again, _):
            tablet.reload()
            tablet.picture(f"{size}-asking")
            tablet.press("Go on as Asha")
            tablet.press("Next")
            tablet.says("All saved")
            tablet.picture(f"{size}-end")
        assert again == url
        assert all(request.startswith((url, "data:")) for request in tablet.requests)
    assert_same(shapes(corpus), [curve(n) for n in range(6)])
    assert [s.label for s in corpus.select(any_status=True)] == ["அ", "ஆ"] * 3
    sample, ink = next(corpus.select().items())
    assert (ink.channels, sample.attributes["pointer"]) == (("X", "Y", "T", "P", "OTX", "OTY"), "pen")
    np.testing.assert_allclose(ink.points[:, 3:], [[0.2 + n / 100, 20, -5] for n in range(12)], atol=1e-3)
    assert (np.diff(ink.points[:, 2]) > 0).all()


def test_a_finger_and_a_mouse_have_no_pressure_and_labels_stay_text(browser, corpus):
    with serving(corpus, labels=write("l.txt", HOSTILE), repeat=2) as url, Tablet(browser, url) as tablet:
        tablet.start(HOSTILE)
        tablet.touch(curve(6, 3), end="touchCancel")
        tablet.touch(curve(0))
        tablet.press("Next")
        expect(tablet.page.locator("#earlier svg")).to_have_count(1)
        assert (tablet.page.inner_text("#prompt"), tablet.page.locator("img").count()) == (HOSTILE, 0)
        tablet.pen(curve(1), pointer="mouse")
        tablet.press("Next")
        tablet.says("All saved")
    assert_same(shapes(corpus), [curve(0), curve(1)])
    found = [(s.attributes["pointer"], ink.channels) for s, ink in corpus.select().items()]
    assert found == [(pointer, ("X", "Y", "T")) for pointer in ("touch", "mouse")]


# Whose turn it is


def test_opening_the_page_asks_who_is_writing(corpus, tablet):
    tablet.write(0)
    tablet.reload()
    tablet.shows("Go on as Asha")
    expect(tablet.page.locator("#pad")).to_be_hidden()
    tablet.press("Someone else")
    tablet.start("Ravi")
    tablet.write(1)
    tablet.pen(curve(2))
    tablet.press("Stop")
    tablet.says("Next saves what is in the box")
    tablet.press("Go on as Ravi")
    tablet.press("Next")
    tablet.says("All saved")
    assert stored(corpus) == [("Asha", "a"), ("Ravi", "a"), ("Ravi", "b")]


def test_each_tab_remembers_its_own_writer(url, tablet):
    first = tablet.page
    tablet.page = tablet.context.new_page()
    tablet.page.goto(url)
    tablet.press("Someone else")
    tablet.start("Ravi")
    first.get_by_role("button", name="Skip").click()
    expect(first.locator("#status")).to_have_attribute("aria-busy", "false")
    tablet.reload()
    tablet.shows("Go on as Ravi")


def test_a_page_that_was_left_lying_asks_too(tablet):
    tablet.write(0)
    tablet.page.evaluate("(() => { const now = Date.now; Date.now = () => now() + 11 * 60 * 1000; })()")
    tablet.pen(curve(1)[:1], lift=False)
    tablet.shows("Go on as Asha")


def test_one_writers_link_keeps_their_place_though_the_corpus_spells_them_otherwise(browser, corpus):
    corpus.writers.set("asha", {}, create=True)
    with serving(corpus, labels=write("l.txt", "a b"), writer="Asha") as url, Tablet(browser, url) as tablet:
        tablet.press("Start")
        tablet.write(0)
        tablet.page.reload()
        tablet.shows("Go on as asha")


def test_one_writers_link_offers_nobody_else_a_start(browser, corpus):
    with serving(corpus, labels=write("l.txt", "a"), writer="Asha") as url, Tablet(browser, url) as tablet:
        tablet.shows("This page is for Asha")
        tablet.press("Start")
        tablet.press("Stop")
        assert tablet.page.get_by_role("button").all_inner_texts() == ["Go on as Asha"]
        tablet.press("Go on as")
        tablet.write(0)
        assert tablet.page.get_by_role("button").all_inner_texts() == ["Back"]


# A sitting that is resumed


def test_waiting_samples_keep_their_terms_and_later_ones_follow_todays(browser, corpus):
    with serving(corpus, labels=write("l.txt", "a b c"), session="monday") as url:
        tablet = Tablet(browser, url)
        tablet.start("Asha")
    with tablet:
        tablet.write(0)
        tablet.says("1 not sent yet")
        today = {"labels": write("l.txt", "a x"), "session": "tuesday", "consent": write("c.txt", "New terms.")}
        with serving(corpus, port=urlsplit(url).port, target=1, **today):
            tablet.reload()
            tablet.press("Go on as Asha")
            tablet.shows("New terms.")
            tablet.press("Start")
            tablet.asks_for("x")
            tablet.write(1)
            tablet.says("All saved")
    assert [(s.writer, s.label, s.session) for s in corpus.select()] == [
        ("Asha", "a", "monday"),
        ("Asha", "x", "tuesday"),
    ]


def test_an_open_page_goes_on_in_the_same_list_under_the_next_days_session(browser, corpus):
    labels = write("l.txt", "a b c")
    with serving(corpus, labels=labels, session="monday") as url:
        tablet = Tablet(browser, url)
        tablet.start("Asha")
    with tablet:
        tablet.write(0)
        with serving(corpus, port=urlsplit(url).port, labels=labels, session="tuesday"):
            tablet.press("Go on as Asha")
            tablet.asks_for("b")
            tablet.write(1)
            tablet.says("All saved")
    assert [(s.label, s.session) for s in corpus.select()] == [("a", "monday"), ("b", "tuesday")]


# Names


def test_a_name_that_is_blank_or_taken_is_asked_about(browser, corpus, url, tablet):
    with Tablet(browser, url) as other:
        other.give_name("  ")
        other.shows("Give your name")
        other.give_name("asha")
        other.answer("No")
        other.shows("choose another name")
        other.give_name("ASHA")
        other.answer("Yes")
        other.asks_for("a")
        other.write(0)
        other.says("All saved")
    assert stored(corpus) == [("Asha", "a")]


@pytest.mark.parametrize(("answer", "consent"), [("Yes", "yes"), ("No", "no")])
def test_someone_who_refused_is_asked_and_the_answer_is_recorded(browser, corpus, url, answer, consent):
    corpus.writers.set("Meera", {"consent": "no"}, create=True)
    with Tablet(browser, url) as tablet:
        tablet.give_name("Meera")
        tablet.answer(answer)
        tablet.asks_for("a") if answer == "Yes" else tablet.shows("nothing will be collected")
    details = corpus.writers.details_of("Meera")
    assert (details["consent"], "consent_date" in details) == (consent, True)


# Palms and buttons


def test_a_palm_presses_no_button_and_a_fingertip_does(corpus, tablet):
    tablet.pen(curve(0))
    for button in ("#next", "#skip", "#clear", "#stop", "#finger"):
        tablet.tap(button, PALM)
    tablet.pen(curve(1))
    expect(tablet.page.get_by_label("Let a finger write")).not_to_be_checked()
    tablet.tap("#next", FINGERTIP)
    tablet.asks_for("b")
    tablet.says("All saved")
    assert_same(shapes(corpus), [np.vstack([curve(0), curve(1)])])


def test_a_double_tap_skips_one_and_the_fingers_tick_ends_with_its_writer(tablet):
    tablet.pen(curve(0))
    tablet.page.get_by_label("Let a finger write").check()
    tablet.page.get_by_role("button", name="Skip").evaluate("(button) => { button.click(); button.click(); }")
    tablet.asks_for("b")
    tablet.press("Stop")
    tablet.press("Someone else")
    tablet.start("Ravi")
    tablet.pen(curve(1))
    expect(tablet.page.get_by_label("Let a finger write")).not_to_be_checked()


# The last try


def test_a_fingers_try_is_replaced_by_the_pens_and_undo_is_still_the_researchers(corpus, tablet):
    tablet.touch(curve(0))
    tablet.press("Next")
    tablet.says("All saved")
    own = corpus.select("id=1").tag("seen")
    tablet.press("Back")
    tablet.write(1)
    tablet.says("All saved")
    assert corpus.undo().undoes == own.id
    assert_same(shapes(corpus), [curve(1)])


def test_a_cleared_try_is_gone_and_a_rewrite_counts_on_the_way_back(corpus, tablet):
    for n in range(3):
        tablet.write(n)
    for button in ("Back", "Clear", "Skip", "Back", "Back", "Clear"):
        tablet.press(button)
    tablet.pen(curve(5))
    tablet.press("Back")
    tablet.says("All saved")
    assert [label for _, label in stored(corpus)] == ["a", "b"]
    assert_same(shapes(corpus), [curve(0), curve(5)])


# Ink that nobody drew, and ink that is lost


def test_a_turn_with_the_pen_down_joins_no_points_and_a_palm_leaves_none(corpus, tablet):
    tablet.touch(curve(9, 3))
    tablet.pen(curve(0))
    tablet.touch(curve(8, 3))
    tablet.pen(curve(1)[:6], lift=False)
    tablet.turn("phone on its side")
    tablet.pen(curve(1)[6:], land=False)
    tablet.says("The screen moved")
    tablet.picture("phone-turned")
    tablet.write(2)
    tablet.says("All saved")
    assert_same(shapes(corpus), [np.vstack([curve(0), curve(2)])])


def test_a_pinch_and_a_resting_hand_leave_no_ink_and_a_flat_finger_does(corpus, tablet):
    tablet.touch_twice(curve(3) / 2, curve(4))
    tablet.says("Two fingers")
    tablet.touch(RESTING[:1], radius=PALM)
    tablet.says("looked like a hand")
    tablet.touch_twice(RESTING, curve(0))
    tablet.touch(curve(1), radius=FLAT_FINGER)
    tablet.press("Next")
    tablet.says("All saved")
    assert_same(shapes(corpus), [np.vstack([curve(0), curve(1)])])


def test_a_stroke_may_begin_just_outside_the_box(corpus, tablet):
    tablet.pen([[0.2, -0.02], [0.6, -0.02]])
    tablet.says("inside the box")
    tablet.pen(stroke := [[0.5, -0.02], [0.5, 0.3], [0.4, 0.6]])
    tablet.press("Next")
    tablet.says("All saved")
    assert_same(shapes(corpus), [np.array(stroke)])


# What is shown


@pytest.mark.parametrize("size", SIZES)
def test_the_whole_prompt_and_the_count_show(browser, corpus, size):
    labels = ["தொலைபேசி", "Donaudampfschifffahrtsgesellschaft", "ஸ்ரீ"]
    with serving(corpus, labels=write("l.txt", " ".join(labels))) as url, Tablet(browser, url, size) as tablet:
        tablet.start("Venkatanarasimharajuvaripeta Subramaniam Krishnamurthy")
        for label in labels:
            tablet.asks_for(label)
            tablet.picture(f"{size}-{len(label)}")
            fits = "(own) => own.scrollWidth <= own.clientWidth && own.scrollHeight <= own.clientHeight"
            for part in ("#prompt", "#count"):
                assert tablet.page.locator(part).evaluate(fits)
                expect(tablet.page.locator(part)).to_be_in_viewport(ratio=0.99)
            tablet.press("Skip")
            tablet.page.wait_for_timeout(DOUBLE_TAP)


def test_all_saved_never_shows_while_samples_wait(tablet):
    tablet.page.route("**/save", lambda route: route.abort())
    tablet.write(0)
    watch = "window.said = []; new MutationObserver(() => said.push(document.querySelector('#status')?.textContent))"
    tablet.page.add_init_script(watch + ".observe(document, {subtree: true, childList: true})")
    tablet.reload()
    tablet.says("1 not sent yet")
    assert "All saved." not in tablet.page.evaluate("said")


def test_an_old_link_and_an_old_browser_get_a_sentence(browser, url):
    with Tablet(browser, url.replace(urlsplit(url).path, "/old/")) as tablet:
        expect(tablet.page.get_by_role("heading")).to_contain_text("This link is not in use")
        tablet.page.route(
            "**/machine.js", lambda route: route.fulfill(body="new syntax", content_type="text/javascript")
        )
        tablet.page.goto(url)
        tablet.shows("a browser from 2022 or later")
        tablet.errors.clear()


def test_a_closed_store_is_opened_again_and_samples_of_the_pages_first_version_are_sent(browser, corpus, url):
    with Client(url) as client:
        client.start("Ravi")
        waiting = {"link": client.parts.path, "sample": client.sample(0)}
    leave_waiting = """(one) => new Promise((done) => {
      const request = indexedDB.open("inkdb", 1);
      request.onupgradeneeded = () => {
        request.result.createObjectStore("waiting", { autoIncrement: true, keyPath: "order" }).add(one);
        request.result.createObjectStore("written", { keyPath: ["sitting", "at"] });
      };
      request.onsuccess = () => done(request.result.close());
    })"""
    with Tablet(browser, url + "page.css") as tablet:
        tablet.page.evaluate(leave_waiting, waiting)
        noting = "indexedDB.open = (...given) => (window.last = IDBFactory.prototype.open.apply(indexedDB, given))"
        tablet.page.add_init_script(noting)
        tablet.page.goto(url)
        tablet.start("Asha")
        tablet.page.evaluate("last.result.close()")
        tablet.write(0)
        tablet.says("All saved")
    assert stored(corpus) == [("Ravi", "a"), ("Asha", "a")]


@pytest.mark.skipif(not socket.has_dualstack_ipv6(), reason="needs IPv6")
def test_all_addresses_of_ipv6_include_those_of_ipv4(corpus, monkeypatch):
    monkeypatch.setattr("inkdb.serving.listener.public_name", lambda host: "127.0.0.1")
    with (
        serving(corpus, labels=write("l.txt", "a"), host="::") as url,
        socket.create_connection((urlsplit(url).hostname, urlsplit(url).port), 10) as connection,
    ):
        assert connection.family == socket.AF_INET
