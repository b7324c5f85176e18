"""Drives the real review screen."""

import asyncio
from unittest.mock import patch

import inkdb
from inkdb.terminal.screen import ReviewApp


def drive(corpus, *steps, query="", run=None, size=(80, 24), work=None, pictures="braille"):
    """Each step is keys with spaces between, or a function to call. Returns the screen's text after each step."""

    async def go():
        app, screens = ReviewApp(work or inkdb.Review(corpus, query, run=run), pictures), []
        async with app.run_test(size=size) as pilot:
            app.counting.join()
            for step in steps:
                step(app) if callable(step) else await pilot.press(*step.split())
                await pilot.pause(0)
                screens.append("\n".join(app.canvas.render_line(y).text for y in range(size[1])))
        return screens

    # The pilot sleeps twice a key until the process looks idle. It also waits for the queues, and that is enough.
    with patch("textual.app.wait_for_idle", lambda *_: asyncio.sleep(0.001)):
        return asyncio.run(go())
