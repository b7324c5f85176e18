"""The terminal program. One widget shows the top view and hands it every key, so keys typed ahead keep their order."""

import gc
import os
from contextlib import suppress
from threading import Thread
from typing import TYPE_CHECKING

from rich.segment import Segment
from rich.style import Style
from textual import events
from textual.app import App, ComposeResult
from textual.strip import Strip
from textual.widget import Widget
from threadpoolctl import threadpool_limits

from inkdb.errors import InkdbError
from inkdb.review import graphics
from inkdb.review.session import Review
from inkdb.review.views.blind import BlindView
from inkdb.review.views.desk import Desk
from inkdb.review.views.lines import Line
from inkdb.review.views.sample import SampleView

if TYPE_CHECKING:
    from inkdb.labelling.session import Labelling

PAUSE = 0.025  # seconds, by when a frame has been sent
OFTEN = 2000  # allocations between garbage collections


class Canvas(Widget):
    DEFAULT_CSS = "Canvas { width: 1fr; height: 1fr; color: ansi_default; background: ansi_default; }"
    ALLOW_SELECT = False

    def __init__(self, desk: Desk) -> None:
        super().__init__()
        self._desk = desk
        self.lines: list[Line] = []

    def redraw(self) -> None:
        self.lines = self._desk.draw(*self.size)
        self.refresh()
        self.set_timer(PAUSE, self._desk.prepare)
        if self._desk.drawing in ("kitty", "sixel"):
            self.call_after_refresh(self._send_pictures, self.lines)

    def _send_pictures(self, lines: list[Line]) -> None:
        if lines is self.lines and self.app._driver:
            self.app._driver.write(graphics.escapes(lines, self._desk.drawing))

    def on_resize(self) -> None:
        self.redraw()

    def render_line(self, y: int) -> Strip:
        spans = self.lines[y] if y < len(self.lines) else []
        return Strip(Segment(text, Style.parse(style)) for text, style in spans).adjust_cell_length(
            self.size.width, Style()
        )


class ReviewApp(App[None], inherit_bindings=False):
    """It uses only the terminal's own colours, so it suits light and dark ones alike."""

    ENABLE_COMMAND_PALETTE = False
    TITLE = "inkdb"

    def __init__(self, work: "Review | Labelling", pictures: str = "braille") -> None:
        super().__init__(ansi_color=True)
        self.theme = "ansi-dark"
        drawing, told = graphics.drawing_for(pictures)
        self.desk = Desk(work, drawing)
        if told:
            self.desk.say(told)
        if isinstance(work, Review):
            self.desk.open((BlindView if work.blind else SampleView)(self.desk))
        else:
            from inkdb.review.views.labelling import LabellingView

            self.desk.open(LabellingView(self.desk, work))
        self.canvas = Canvas(self.desk)

    def compose(self) -> ComposeResult:
        yield self.canvas

    def on_mount(self) -> None:
        self.counting = Thread(target=self._count, daemon=True)
        self.counting.start()

    def _count(self) -> None:
        with suppress(InkdbError):
            self.desk.total = self.desk.work.count()
            self.call_later(self.canvas.redraw)

    async def on_event(self, event: events.Event) -> None:
        if isinstance(event, events.Key):
            self.desk.press(event.key, event.character if event.is_printable else None)
        elif isinstance(event, events.Paste):
            self.desk.paste(event.text)
        elif isinstance(event, events.MouseDown):
            self.desk.click(event.screen_x, event.screen_y)
        else:
            return await super().on_event(event)
        if self.desk.closed and self.desk.drawing == "kitty" and self._driver:
            self._driver.write(graphics.KITTY_CLEAR)
        return self.exit() if self.desk.closed else self.canvas.redraw()


def run_review(review: Review, *, pictures: str = "auto") -> None:
    """Show a review full-screen in the terminal, until the user quits. `pictures` is as for `--pictures`."""
    _run(ReviewApp(review, pictures), mouse=False)


def run_labelling(work: "Labelling", *, pictures: str = "auto") -> None:
    """As `run_review`."""
    with threadpool_limits(max((os.cpu_count() or 1) - 1, 1)):  # learning leaves a core to the keys
        _run(ReviewApp(work, pictures), mouse=True)


def _run(app: ReviewApp, *, mouse: bool) -> None:
    # One large collection would stall a key for a tenth of a second, so they are frequent, and pass over the libraries.
    thresholds = gc.get_threshold()
    gc.set_threshold(OFTEN)
    gc.freeze()
    try:
        app.run(mouse=mouse)
    finally:
        gc.unfreeze()
        gc.set_threshold(*thresholds)
    if app.return_code:
        raise InkdbError("The screen stopped on an error. Every decision up to then is stored.")
