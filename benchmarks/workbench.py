"""Times the workbench in Chromium, on generated pen traces.

Usage: python benchmarks/workbench.py [SAMPLES]
"""

import shutil
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from measuring import inkdb  # isort: skip
from generating import generate
from pen_page import command
from playwright.sync_api import Page, sync_playwright
from recognition import header, row

TRIES = 5
KEYS = 200
PAUSE = 250  # milliseconds between keys: faster than anyone can look

# In the page, so that the browser's driver adds nothing: from a key to the frame that shows the next sample.
TIME_KEYS = """() => {
  window.times = [];
  let pressed = 0;
  addEventListener("keydown", (event) => { pressed = event.timeStamp; }, true);
  new MutationObserver(() => requestAnimationFrame(() => times.push(performance.now() - pressed)))
    .observe(document.querySelector(".stage"), { childList: true });
}"""


def seconds_until(page: Page, act: Callable[[], object], selector: str) -> float:
    """From an action until the page has an element."""
    start = time.perf_counter()
    act()
    page.wait_for_function("selector => document.querySelector(selector)", arg=selector, polling="raf")
    seconds = time.perf_counter() - start
    page.wait_for_selector(".filters section:not([hidden])", timeout=120_000)
    page.wait_for_load_state("networkidle")
    return seconds


def enter(page: Page, label: str, text: str) -> Callable[[], None]:
    """Fill a field, and give the action that sends it."""
    page.get_by_label(label, exact=True).fill(text)
    return lambda: page.keyboard.press("Enter")


def browsing(page: Page, url: str, middle: int, writer: str) -> list[float]:
    page.goto("about:blank")
    first = seconds_until(page, lambda: page.goto(f"{url}#/browse", wait_until="commit"), ".tile[data-sample]")
    jump = seconds_until(page, enter(page, "Go to", str(middle)), f'.tile[data-sample="{middle}"]')
    narrow = seconds_until(page, enter(page, "Query", f"writer={writer}"), f'.tile[title*="{writer}"]')
    return [first, jump, narrow]


def deciding(page: Page, url: str) -> list[float]:
    page.goto(f"{url}#/review?q=kind%3Dink")
    page.wait_for_selector(".card", timeout=120_000)
    page.evaluate(TIME_KEYS)
    for number in range(KEYS):
        page.wait_for_timeout(PAUSE)
        page.keyboard.press("kx"[number % 2])
        page.wait_for_function("count => times.length > count", arg=number)
    return page.evaluate("times")


def peak_megabytes(process_id: int) -> float:
    status = Path(f"/proc/{process_id}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def main(samples: int) -> None:
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        corpus = Path(scratch, "large.inkdb")
        inkdb(corpus, "import", "unipen", generate(Path(scratch, "ink"), samples))
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1366, "height": 800})
        with command("--db", corpus, "serve", "--port", 0, "--no-browser") as (url, process):
            tries = [browsing(page, url, samples // 2 + 1000 * number, f"w{number + 7:04}") for number in range(TRIES)]
            memory = peak_megabytes(process.pid)
            keys = deciding(page, url)
    header("Work", "Measured")
    names = ("The first grid", "A jump to its middle", "A filter by writer")
    for name, times in zip(names, zip(*tries, strict=True), strict=True):
        row(name, f"{statistics.median(times):.2f} s, and at most {max(times):.2f} s")
    highest = statistics.quantiles(keys, n=20)[-1]
    row(
        "A decision, to the next sample",
        f"{statistics.median(keys):.0f} ms, and {highest:.0f} ms at the 95th percentile",
    )
    row("The server's memory while browsing", f"{memory:.0f} MB")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1_000_000)
