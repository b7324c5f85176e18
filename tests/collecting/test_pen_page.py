"""The page in a real browser, with the input events that a pen and a finger give."""

import os
from urllib.parse import urlsplit

import numpy as np
import pytest
from browsers import chromium
from builders import write
from pen_page import command, serving
from playwright.sync_api import expect

SIZES = {"phone": (390, 750), "tablet": (1180, 820)}
HOSTILE = "<img/src=x/onerror=document.title=1>"


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


class Tablet:
    def __init__(self, browser, url, size="tablet"):
        self.context = browser.new_context(
            viewport=dict(zip(("width", "height"), SIZES[size], strict=True)), has_touch=True
        )
        self.page, self.requests, self.errors = self.context.new_page(), [], []
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("pageerror", lambda error: self.errors.append(error))
        self.input = self.context.new_cdp_session(self.page)
        self.page.goto(url)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.context.close()
        assert not self.errors

    def start(self, name):
        self.page.get_by_label("Your name").fill(name)
        self.page.get_by_role("button", name="Start").click()
        self.page.wait_for_selector("#pad")

    def _places(self, shape):
        box = self.page.locator("#pad").bounding_box()
        return (np.array(shape) * box["width"] + (box["x"], box["y"])).tolist()

    def pen(self, shape, *, lift=True, pointer="pen"):
        """`shape` is in parts of the pad's side."""
        places = self._places(shape)
        kinds = ["mousePressed"] + ["mouseMoved"] * (len(places) - 1) + ["mouseReleased"] * lift
        for n, (kind, (x, y)) in enumerate(zip(kinds, places + places[-1:], strict=False)):
            measured = {"force": 0.2 + n / 100, "tiltX": 20, "tiltY": -5} if pointer == "pen" else {}
            event = {"type": kind, "x": x, "y": y, "button": "left", "buttons": int(kind != "mouseReleased")}
            self.input.send("Input.dispatchMouseEvent", event | {"pointerType": pointer, "clickCount": 1} | measured)

    def touch(self, shape, *, radius=5, end="touchEnd"):
        for n, (x, y) in enumerate(self._places(shape)):
            point = {"x": x, "y": y, "radiusX": radius, "radiusY": radius, "force": 0.5}
            self.input.send(
                "Input.dispatchTouchEvent", {"type": "touchMove" if n else "touchStart", "touchPoints": [point]}
            )
        self.input.send("Input.dispatchTouchEvent", {"type": end, "touchPoints": []})

    def press(self, name):
        self.page.get_by_role("button", name=name).click()
        self.page.wait_for_function("() => !busy")

    def says(self, text):
        expect(self.page.locator("#status")).to_contain_text(text, timeout=30_000)

    def picture(self, name):
        if folder := os.environ.get("INKDB_SCREENSHOTS"):
            self.page.screenshot(path=f"{folder}/{name}.png")


def curve(n, points=12):
    angles = np.linspace(0, 5, points) + n
    return 0.5 + 0.3 * np.column_stack([np.cos(angles), np.sin(angles)])


def shapes(corpus):
    """Each sample's points, in parts of its writing box."""
    return [ink.points[:, :2] / float(s.attributes["box"].split("x")[0]) for s, ink in corpus.select().items()]


def assert_same(found, written):
    assert [len(own) for own in found] == [len(own) for own in written]
    np.testing.assert_allclose(np.vstack(found), np.vstack(written), atol=0.002)


@pytest.mark.parametrize("size", SIZES)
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
            tablet.page.reload()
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


def test_a_palm_a_cancelled_pointer_and_a_rotation_do_no_harm(browser, corpus):
    with serving(corpus, labels=write("l.txt", "a b")) as url, Tablet(browser, url, "phone") as tablet:
        tablet.start("Asha")
        tablet.touch(curve(9, 3))
        tablet.pen(curve(0))
        tablet.touch(curve(8, 3))
        tablet.page.set_viewport_size({"width": 750, "height": 300})
        tablet.page.wait_for_function("() => pad.clientWidth < 300")
        tablet.picture("phone-turned")
        tablet.pen(curve(1), lift=False)
        tablet.page.evaluate("dispatchEvent(new PointerEvent('pointercancel', {pointerId: active.id}))")
        tablet.press("Next")
        tablet.says("All saved")
    assert_same(shapes(corpus), [np.vstack([curve(0), curve(1)])])


def test_a_finger_and_a_mouse_have_no_pressure_and_labels_stay_text(browser, corpus):
    with serving(corpus, labels=write("l.txt", HOSTILE), repeat=2) as url, Tablet(browser, url) as tablet:
        tablet.start(HOSTILE)
        tablet.touch(curve(5, 3), radius=60)
        tablet.touch(curve(6, 3), end="touchCancel")
        tablet.touch(curve(0))
        tablet.press("Next")
        expect(tablet.page.locator("#earlier svg")).to_have_count(1)
        assert (tablet.page.inner_text("#prompt"), tablet.page.locator("img").count()) == (HOSTILE, 0)
        tablet.pen(curve(1), pointer="mouse")
        tablet.press("Next")
        tablet.press("Back")
        tablet.press("Clear")
        tablet.pen(curve(2), pointer="mouse")
        tablet.press("Next")
        tablet.says("All saved")
    assert_same(shapes(corpus), [curve(0), curve(2)])
    found = [(s.attributes["pointer"], ink.channels) for s, ink in corpus.select().items()]
    assert found == [(pointer, ("X", "Y", "T")) for pointer in ("touch", "mouse")]
