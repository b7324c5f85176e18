"""The terminal program. One widget shows the top view and hands it every key, so keys typed ahead keep their order."""

import gc
import os
from contextlib import suppress
from threading import Thread
from typing import TYPE_CHECKING, Any

from rich.cells import set_cell_size
from rich.segment import Segment
from rich.style import Style
from textual import events
from textual.app import App, ComposeResult
from textual.strip import Strip
from textual.widget import Widget
from threadpoolctl import threadpool_limits

from inkdb.errors import CorpusError, InkdbError
from inkdb.review.session import Review
from inkdb.terminal import graphics
from inkdb.terminal.views.blind import BlindView
from inkdb.terminal.views.lines import Line
from inkdb.terminal.views.sample import SampleView
from inkdb.terminal.views.stack import QUITTING, ViewStack
from inkdb.text.names import printable

if TYPE_CHECKING:
    from inkdb.labelling.session import Labelling

PAUSE = 0.025  # seconds, by when a frame has been sent
GC_THRESHOLD = 2000  # allocations between garbage collections


class ViewWidget(Widget):
    """Fills the terminal with the lines of the top view."""

    DEFAULT_CSS = "ViewWidget { width: 1fr; height: 1fr; color: ansi_default; background: ansi_default; }"
    ALLOW_SELECT = False

    def __init__(self, stack: ViewStack) -> None:
        super().__init__()
        self._stack = stack
        self.lines: list[Line] = []

    def redraw(self) -> None:
        """Draw the top view again. Real pictures follow once the text is on the screen."""
        self.lines = self._stack.draw(*self.size)
        self.refresh()
        self.set_timer(PAUSE, self._stack.prepare)
        if self._stack.drawing in ("kitty", "sixel"):
            self.call_after_refresh(self._send_pictures, self.lines)

    def _send_pictures(self, lines: list[Line]) -> None:
        """Send the lines' pictures to the terminal, unless newer lines have been drawn since.

        Where a line shows a picture, a span's text is a `PicturePlaceholder`: a string that also holds the sample.
        """
        if lines is self.lines and self.app._driver:
            self.app._driver.write(graphics.escapes(lines, self._stack.drawing))

    def on_resize(self) -> None:
        self.redraw()

    def render_line(self, y: int) -> Strip:
        """Give Textual the line `y` of what was last drawn, at the full width."""
        spans = self.lines[y] if y < len(self.lines) else []
        strip = Strip(Segment(text, Style.parse(style)) for text, style in spans)
        return strip.adjust_cell_length(self.size.width, Style())


class ReviewApp(App[None], inherit_bindings=False):
    """The program for a review or a labelling. It uses the terminal's own colours, so it suits light and dark alike.

    `pictures` is the value of `--pictures`, which says how samples are drawn.
    """

    ENABLE_COMMAND_PALETTE = False
    TITLE = "inkdb"

    def __init__(self, work: "Review | Labelling", pictures: str = "braille") -> None:
        super().__init__(ansi_color=True)
        self.theme = "ansi-dark"
        drawing, warning = graphics.drawing_for(pictures)
        self.stack = ViewStack(work, drawing)
        if warning:
            self.stack.say(warning)
        if isinstance(work, Review):
            self.stack.open(BlindView(self.stack) if work.blind else SampleView(self.stack))
        else:
            from inkdb.terminal.views.labelling import LabellingView

            self.stack.open(LabellingView(self.stack, work))
        self.canvas = ViewWidget(self.stack)
        self._leaving = False
        self.unsaved = False

    def compose(self) -> ComposeResult:
        yield self.canvas

    def on_mount(self) -> None:
        """Once the screen is up, watch for Ctrl-C and start to count the samples."""
        self._watch_for_quitting()
        self.counting = Thread(target=self._count, daemon=True)
        self.counting.start()

    def _watch_for_quitting(self) -> None:
        """Notice Ctrl-C as it is read, since no key is handled while another waits for the corpus."""
        driver: Any = self._driver
        process = driver.process_message

        def watched(message: object) -> None:
            """Note a quitting key, and pass every message on to Textual."""
            if isinstance(message, events.Key) and message.key in QUITTING:
                self._leaving = True
            process(message)

        driver.process_message = watched

    def tell_of_waiting(self, holder: str, seconds: float) -> None:
        """Say that a write waits for `holder`, who has the corpus locked. Raises `CorpusError` if the user has quit.

        Textual draws nothing until the key is done, so this goes straight to the last two lines.
        """
        if self._leaving:
            self.unsaved = True
            raise CorpusError(f"Not saved: {holder} has the corpus.")
        if not self._driver:
            return
        width, height = self.size
        notice = (
            f"Waiting for {printable(holder)} to finish with the corpus.",
            "Your keys are kept, and saved then. Ctrl-C quits without them.",
        )
        for row, text in enumerate(notice, height - 1):
            # Go to the start of the row, which counts from 1, and write in reverse video.
            self._driver.write(f"\x1b[{row};1H\x1b[0;7m{set_cell_size(text, width - 1)}\x1b[0m")

    def _count(self) -> None:
        """Count the samples to decide, and show the total in the header. It is slow, so it runs in a thread."""
        with suppress(InkdbError):
            self.stack.total = self.stack.work.count()
            self.call_later(self.canvas.redraw)

    async def on_event(self, event: events.Event) -> None:
        """Hand a key, a paste or a click to the views, and then redraw or exit."""
        if isinstance(event, events.Key):
            self.stack.press(event.key, event.character if event.is_printable else None)
        elif isinstance(event, events.Paste):
            self.stack.paste(event.text)
        elif isinstance(event, events.MouseDown):
            self.stack.click(event.screen_x, event.screen_y)
        else:
            await super().on_event(event)
            return
        if not self.stack.closed:
            self.canvas.redraw()
            return
        if self.stack.drawing == "kitty" and self._driver:
            self._driver.write(graphics.KITTY_CLEAR)
        self.exit()


def run_review(review: Review, *, pictures: str = "auto") -> None:
    """Show a review full-screen in the terminal, until the user quits. `pictures` is as for `--pictures`."""
    _run(ReviewApp(review, pictures), mouse=False)


def run_labelling(work: "Labelling", *, pictures: str = "auto") -> None:
    """Show a labelling full-screen in the terminal, until the user quits. `pictures` is as for `--pictures`."""
    cores = os.cpu_count() or 1
    with threadpool_limits(max(cores - 1, 1)):  # learning leaves a core to the keys
        _run(ReviewApp(work, pictures), mouse=True)


def _run(app: ReviewApp, *, mouse: bool) -> None:
    """Run the program to its end. Raises `InkdbError` if it failed, or left keys unsaved."""
    # One large garbage collection would stall a key for a tenth of a second. So collections are kept frequent, and
    # `freeze` leaves out of them every object that exists by now, such as the libraries'.
    thresholds = gc.get_threshold()
    gc.set_threshold(GC_THRESHOLD)
    gc.freeze()
    try:
        with app.stack.work.corpus.waiting(app.tell_of_waiting):
            app.run(mouse=mouse)
    finally:
        gc.unfreeze()
        gc.set_threshold(*thresholds)
    if app.unsaved:
        raise InkdbError(
            "You quit while waiting for the corpus, so the keys since then were not saved. Earlier ones were."
        )
    if app.return_code:
        raise InkdbError("The screen stopped on an error. Every decision up to then is stored.")
