"""Chromium, and a person's window on the workbench."""

import shutil
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

import pytest
from playwright.sync_api import expect, sync_playwright

AXE = Path(__file__).parents[2] / "node_modules/axe-core/axe.min.js"
LOOK = 250  # milliseconds: the page ignores a key that comes sooner after a new screen

expect.set_options(timeout=30_000)


@contextmanager
def chromium():
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


class Window:
    def __init__(self, browser, url, **options):
        self.url, self.errors = url, []
        self.context = browser.new_context(**{"viewport": {"width": 1280, "height": 800}} | options)
        self.page = self.context.new_page()
        self.page.on("pageerror", lambda error: self.errors.append(error))

    def close(self):
        self.context.close()
        assert not self.errors

    def open(self, view, query=None):
        self.page.goto(f"{self.url}#/{view}" + (f"?q={quote(query)}" if query else ""))
        return self

    def tile(self, sample):
        return self.page.locator(f'[data-sample="{sample}"]')

    def shown(self):
        return [int(tile.get_attribute("data-sample")) for tile in self.page.locator("[data-sample]").all()]

    def sees(self, text):
        expect(self.page.get_by_text(text).first).to_be_visible()

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def pick(self, typed, *keys):
        """Answer the label picker, which is open."""
        field = self.page.get_by_role("dialog").last.get_by_role("combobox")
        field.fill(typed)
        for key in (*keys, "Enter"):
            field.press(key)

    def told(self, text):
        expect(self.page.locator(".notice")).to_contain_text(text)

    def drag(self, start, end):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=4)
        self.page.mouse.up()

    def on_scan(self, x, y):
        """Where a pixel of the scan is in the window."""
        script = "(g, [x, y]) => { const p = new DOMPoint(x, y).matrixTransform(g.getScreenCTM()); return [p.x, p.y]; }"
        return self.page.locator(".scan svg > g").first.evaluate(script, [x, y])

    def serious_faults(self):
        if not AXE.exists():
            pytest.skip("needs axe: run make lint-web")
        self.page.evaluate(AXE.read_text("utf-8"))
        found = self.page.evaluate("axe.run()")["violations"]
        return [
            (fault["id"], [node["html"][:120] for node in fault["nodes"][:3]])
            for fault in found
            if fault["impact"] in ("serious", "critical")
        ]
