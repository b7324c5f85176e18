"""Seeded random sittings must leave exactly the model's samples. INKDB_FUZZ=2000 tries that many."""

import os
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from builders import write
from pen_page import serving
from sittings import LABELS, LONGEST, samples_of, sequence, stroke
from tablets import DOUBLE_TAP, FLAT_FINGER, PALM, Tablet

from inkdb.collecting.names import StartedNames
from inkdb.collecting.prompts import Wanted
from inkdb.collecting.sent_samples import cleared_of, try_of
from inkdb.collecting.sittings import Terms, begin
from inkdb.corpus.collecting.tries import Tries
from inkdb.serving.access import Access

SEQUENCES = int(os.environ.get("INKDB_FUZZ") or 80)
IN_THE_PAGE = SEQUENCES // 40  # since each takes seconds
DRIVE = (Path(__file__).parents[1] / "support/drive_machine.js").read_text("utf-8").partition("export ")[2]
ACCESS = Access("secret", "00" * 32)


def deliver(database, messages):
    """An answer is lost whenever the connection or the server goes, so the last message then comes again."""
    tries, last = Tries(database, {}), None
    for message in messages:
        if message["route"] == "restart":
            tries = Tries(database, {})
        last = message if "sample" in message else last
        if last and last["route"] == "save":
            assert isinstance(*tries.save([try_of(ACCESS, last["sample"], "tablet")]), int)
        elif last:
            tries.clear(*cleared_of(ACCESS, last["sample"]))


def test_the_machine_and_the_server(browser, corpus):
    terms, strokes = Terms(Wanted(LABELS), None, "pen", "I agree.", ()), list(map(stroke, range(LONGEST)))
    with serving(corpus, labels=write("l.txt", " ".join(LABELS))) as url, Tablet(browser, url) as tablet:
        for seed in range(SEQUENCES):
            actions, model = sequence(seed)
            names = [f"s{seed}-{number}" for number in range(model.writers)]
            sittings = [begin(corpus._database, terms, ACCESS, {"name": name}, StartedNames()) for name in names]
            deliver(
                corpus._database,
                tablet.page.evaluate(DRIVE, {"actions": actions, "strokes": strokes, "sittings": sittings}),
            )
            assert samples_of(corpus, seed) == model.samples(), (seed, actions)
    assert len(corpus.select()) > SEQUENCES


class Person:
    """Does the actions in the real page, with a real server."""

    def __init__(self, browser, corpus, seed, stack):
        self.corpus, self.seed, self.writers, self.is_turned = corpus, seed, 1, False
        self.server = stack.enter_context(ExitStack())
        self.url = self.server.enter_context(serving(corpus, labels=write("l.txt", " ".join(LABELS)), session="pen"))
        self.tablet = stack.enter_context(Tablet(browser, self.url, "phone"))
        self.tablet.start(f"s{seed}-0")

    def turn(self):
        self.is_turned = not self.is_turned
        self.tablet.turn("tablet" if self.is_turned else "phone")

    def pen_during_a_turn(self, points):
        self.tablet.pen(points[:2], lift=False)
        self.turn()
        self.tablet.pen(points[2:], land=False)

    def skip(self, times):
        self.tablet.page.wait_for_timeout(DOUBLE_TAP)
        self.tablet.page.locator("#skip").evaluate("(button, n) => { while (n--) button.click(); }", times)

    def reload(self):
        self.tablet.context.set_offline(False)
        self.tablet.reload()
        self.tablet.press("Go on as")

    def someone_else(self):
        self.tablet.context.set_offline(False)
        if self.tablet.page.locator("#stop").is_visible():
            self.tablet.press("Stop")
        self.tablet.page.locator("#leave:visible, #another:visible").click()
        self.tablet.start(f"s{self.seed}-{self.writers}")
        self.writers += 1

    def restart(self):
        self.server.close()
        self.server.enter_context(serving(self.corpus, labels="l.txt", session="pen", port=urlsplit(self.url).port))

    def do(self, action, points):
        tablet = self.tablet
        ways = {
            "pen": lambda: tablet.pen(points),
            "pen during a turn": lambda: self.pen_during_a_turn(points),
            "finger": lambda: tablet.touch(points),
            "flat finger": lambda: tablet.touch(points, radius=FLAT_FINGER),
            "finger beside a hand": lambda: tablet.touch_twice([[0.9, 0.9]] * 3, points),
            "pinch": lambda: tablet.touch_twice([[0.9, 0.9], [0.9, 0.7], [0.9, 0.5]], points),
            "palm": lambda: tablet.touch([[0.8, 0.8]], radius=PALM),
            "palm on next": lambda: tablet.tap("#next", PALM),
            "turn": self.turn,
            "skip": lambda: self.skip(1),
            "double skip": lambda: self.skip(2),
            "fingerWrites": tablet.page.get_by_label("Let a finger write").click,
            "reload": self.reload,
            "someone else": self.someone_else,
            "offline": lambda: tablet.context.set_offline(True),
            "online": lambda: tablet.context.set_offline(False),
            "restart": self.restart,
        }
        ways.get(action, lambda: tablet.press(action))()


@pytest.mark.parametrize("seed", range(IN_THE_PAGE))
def test_the_whole_page(browser, corpus, seed):
    actions, model = sequence(seed)
    with ExitStack() as stack:
        person = Person(browser, corpus, seed, stack)
        for number, action in enumerate([*actions, "online"]):
            person.do(action, stroke(number))
        person.tablet.page.wait_for_function("() => !/not sent/.test(document.querySelector('#status').textContent)")
    assert samples_of(corpus, seed) == model.samples(), actions
