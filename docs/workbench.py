"""Draws workbench.png: the grid on the demo's corpus. Run it from the repository's root: python docs/workbench.py

It needs Chromium.
"""

import contextlib
import io
import os
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import inkdb

WINDOW = {"width": 1280, "height": 640}
SELECTED = 3


def screenshot(url: str) -> Image.Image:
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page(viewport=WINDOW)
        page.goto(f"{url}#/browse?q=run%3Dtablet+split%3Dtablet%2Ftest&sort=confidence")
        for place in range(SELECTED):
            page.locator(".tile[data-sample]").nth(place).click()
        page.wait_for_load_state("networkidle")
        return Image.open(io.BytesIO(page.screenshot()))


target = Path("docs/workbench.png").resolve()
with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
    os.environ["XDG_STATE_HOME"] = scratch
    with inkdb.open(inkdb.run_demo().corpus, user="asha") as corpus, inkdb.Workbench(corpus, port=0).start() as served:
        screenshot(served.url).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(target, optimize=True)
