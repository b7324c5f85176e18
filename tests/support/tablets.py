"""The pen page in a real browser, with the input events that a pen, a finger and a hand give."""

import os

import numpy as np
from playwright.sync_api import expect

SIZES = {"phone": (390, 750), "tablet": (1180, 820), "phone on its side": (750, 300)}
DOUBLE_TAP = 450  # milliseconds, after which a press is a new one
FINGERTIP, FLAT_FINGER, PALM = 5, 50, 60  # radii in pixels


def curve(n, points=12):
    angles = np.linspace(0, 5, points) + n
    return 0.5 + 0.3 * np.column_stack([np.cos(angles), np.sin(angles)])


def shapes(corpus, query=""):
    """Each sample's points, in parts of its writing box."""
    return [ink.points[:, :2] / float(s.attributes["box"].split("x")[0]) for s, ink in corpus.select(query).items()]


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

    def give_name(self, name):
        self.page.get_by_label("Your name").fill(name)
        self.press("Start")

    def start(self, name):
        self.give_name(name)
        self.page.wait_for_selector("#pad")

    def answer(self, name):
        self.page.get_by_role("button", name=name, exact=True).wait_for()
        self.page.wait_for_timeout(DOUBLE_TAP)
        self.press(name)

    def reload(self):
        expect(self.page.locator("#status")).to_have_attribute("aria-busy", "false")
        self.page.reload()

    def turn(self, size):
        self.page.set_viewport_size(dict(zip(("width", "height"), SIZES[size], strict=True)))
        self.settle()

    def settle(self):
        self.page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")

    def _places(self, shape):
        self.settle()
        box = self.page.locator("#pad").bounding_box()
        return (np.array(shape) * box["width"] + (box["x"], box["y"])).tolist()

    def pen(self, shape, *, land=True, lift=True, pointer="pen"):
        """`shape` is in parts of the pad's side."""
        places = self._places(shape)
        kinds = (
            ["mousePressed" if land else "mouseMoved"] + ["mouseMoved"] * (len(places) - 1) + ["mouseReleased"] * lift
        )
        for n, (kind, (x, y)) in enumerate(zip(kinds, places + places[-1:], strict=False)):
            measured = {"force": 0.2 + n / 100, "tiltX": 20, "tiltY": -5} if pointer == "pen" else {}
            event = {"type": kind, "x": x, "y": y, "button": "left", "buttons": int(kind != "mouseReleased")}
            self.input.send("Input.dispatchMouseEvent", event | {"pointerType": pointer, "clickCount": 1} | measured)

    def _touches(self, kind, *points):
        """Each is its id, its place and its radius."""
        touches = [{"id": n, "x": x, "y": y, "radiusX": radius, "radiusY": radius} for n, (x, y), radius in points]
        self.input.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": touches})

    def touch(self, shape, *, radius=FINGERTIP, end="touchEnd"):
        for n, place in enumerate(self._places(shape)):
            self._touches("touchMove" if n else "touchStart", (0, place, radius))
        self._touches(end)

    def touch_twice(self, first, second):
        """Two touches at once, of which the second lands later and lifts sooner."""
        pairs = [
            ((0, one, 20), (1, two, FINGERTIP)) for one, two in zip(*map(self._places, (first, second)), strict=True)
        ]
        self._touches("touchStart", pairs[0][0])
        for n, pair in enumerate(pairs):
            self._touches("touchMove" if n else "touchStart", *pair)
        self._touches("touchEnd", pairs[-1][1])
        self._touches("touchEnd")

    def tap(self, element, radius):
        box = self.page.locator(element).bounding_box()
        self._touches("touchStart", (0, (box["x"] + box["width"] / 2, box["y"] + box["height"] / 2), radius))
        self._touches("touchEnd")
        self.settle()

    def press(self, name):
        self.page.get_by_role("button", name=name).click()

    def write(self, n):
        self.pen(curve(n))
        self.press("Next")

    def shows(self, text):
        expect(self.page.get_by_text(text).locator("visible=true").first).to_be_visible()

    def asks_for(self, label):
        expect(self.page.locator("#prompt")).to_have_text(label, use_inner_text=True)
        expect(self.page.locator("#prompt")).to_be_visible()

    def says(self, text):
        expect(self.page.locator("#status")).to_contain_text(text)

    def picture(self, name):
        if folder := os.environ.get("INKDB_SCREENSHOTS"):
            self.settle()
            self.page.screenshot(path=f"{folder}/{name}.png")
