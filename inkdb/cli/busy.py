"""A line on the terminal that counts the seconds while a command works in silence."""

import os
import stat
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

SILENCE = 1.0  # seconds without output, after which the line appears
TICK = 0.25  # seconds between redrawings
WIDTH = 40  # columns that are blanked to erase the line, and any ^C after it


class BusyLine:
    """The line that counts the seconds. Within `shown`, a thread draws it on standard error.

    All other use of the terminal must be within `hidden`.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()  # guards the terminal and the three values below
        self._other_users = 0  # `hidden` blocks that are open
        self._last_output = 0.0  # by `time.monotonic`
        self._is_drawn = False
        self._ended = threading.Event()  # clear only while the thread may draw
        self._ended.set()
        self._results_go_to = "file"

    @contextmanager
    def shown(self) -> Iterator[None]:
        """Draw the line whenever the block is silent for long. Nothing is drawn unless standard error is a terminal."""
        is_shown_already = not self._ended.is_set()
        if not sys.stderr.isatty() or is_shown_already:
            yield
            return
        self._results_go_to = _kind_of_standard_output()
        self._last_output = time.monotonic()
        self._ended.clear()
        thread = threading.Thread(target=self._keep_drawing, daemon=True)
        thread.start()
        try:
            yield
        finally:
            self._end()
            thread.join()

    @contextmanager
    def hidden(self) -> Iterator[None]:
        """Keep the line off the terminal during the block."""
        with self._lock:
            self._other_users += 1
            self._erase()
        try:
            yield
        finally:
            with self._lock:
                self._other_users -= 1
                self._last_output = time.monotonic()

    def print_result(self, text: str) -> None:
        """Print a line to standard output, so that it does not run into the busy line."""
        if self._ended.is_set() or self._results_go_to == "file":
            print(text)
            return
        if self._results_go_to == "pipe":
            self._end()  # the reader may be a pager, which has the terminal from now on
        with self.hidden():
            print(text)

    def _keep_drawing(self) -> None:
        """Redraw the line at each tick while the terminal is silent, until it is ended. The thread runs this."""
        started = time.monotonic()
        while not self._ended.wait(TICK):
            with self._lock:
                now = time.monotonic()
                is_silent = not self._other_users and now - self._last_output >= SILENCE
                if is_silent and not self._ended.is_set():
                    minutes, seconds = divmod(int(now - started), 60)
                    _write_over(f"Working, {minutes}:{seconds:02}. Ctrl-C stops. ")
                    self._is_drawn = True

    def _end(self) -> None:
        """Erase the line, and stop the thread from drawing it again."""
        with self._lock:
            self._ended.set()
            self._erase()

    def _erase(self) -> None:
        """Blank the line if it is drawn. The caller holds the lock."""
        if self._is_drawn:
            _write_over(" " * WIDTH, end="\r")
            self._is_drawn = False


def _write_over(text: str, end: str = "") -> None:
    """Write from the start of the terminal's current line. What would wrap to the next is cut off."""
    with suppress(OSError):  # the terminal may have been closed
        columns = os.get_terminal_size(sys.stderr.fileno()).columns or WIDTH + 1  # some terminals report 0
        sys.stderr.write(f"\r{text[: columns - 1]}{end}")
        sys.stderr.flush()


def _kind_of_standard_output() -> str:
    """Where standard output goes: `terminal`, `pipe` or `file`."""
    if sys.stdout.isatty():
        return "terminal"
    try:
        mode = os.fstat(sys.stdout.fileno()).st_mode
    except OSError:
        return "file"
    return "pipe" if stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode) else "file"


busy_line = BusyLine()
