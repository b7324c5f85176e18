"""Draws workbench.png and map.png: the grid and the map on the demo's corpus.

Run it from the repository's root: python docs/workbench.py. It needs Chromium.
"""

import contextlib
import io
import os
import shutil
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image
from playwright.sync_api import Page, sync_playwright

import inkdb

WINDOW = {"width": 1280, "height": 640}
SELECTED = 3


def show_grid(page: Page, url: str) -> None:
    page.goto(f"{url}#/browse?q=run%3Dtablet+split%3Dtablet%2Ftest&sort=confidence")
    for place in range(SELECTED):
        page.locator(".tile[data-sample]").nth(place).click()
    page.wait_for_load_state("networkidle")


def show_map(page: Page, url: str) -> None:
    """With a lasso half drawn round the sevens."""
    page.goto(f"{url}#/map?q=kind%3Dink+class%3D0%2C1%2C2%2C3%2C4%2C7")
    page.wait_for_selector(".map [data-sample]")
    page.wait_for_selector(".map .tile:not([data-sample])", state="detached")
    boxes = [box for tile in page.locator('.tile[title*=", 7,"]').all() if (box := tile.bounding_box())]
    middles = np.array([(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2) for box in boxes])
    centre = np.median(middles, axis=0)
    radius = np.percentile(np.hypot(*(middles - centre).T), 85) + boxes[0]["width"]
    for step, angle in enumerate(np.linspace(0, 1.9 * np.pi, 40)):
        page.mouse.move(centre[0] + radius * np.cos(angle), centre[1] + radius * np.sin(angle))
        if not step:
            page.mouse.down()


def save_pictures(url: str, folder: Path) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for name, show in (("workbench.png", show_grid), ("map.png", show_map)):
            page = browser.new_page(viewport=WINDOW)
            show(page, url)
            picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
            picture.quantize(256, Image.Quantize.FASTOCTREE).save(folder / name, optimize=True)


docs = Path("docs").resolve()
with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
    os.environ["XDG_STATE_HOME"] = scratch
    with inkdb.open(inkdb.run_demo().corpus, user="asha") as corpus, inkdb.Workbench(corpus, port=0).start() as served:
        save_pictures(served.url, docs)
