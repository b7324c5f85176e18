"""Real pictures in a terminal, by kitty's protocol or as sixel. All those of a frame are sent as one."""

import base64
import os
import re
import struct
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import cv2
import numpy as np
from rich.cells import cell_len

from inkdb.imaging.draw import picture
from inkdb.records import Glyph, Ink, Pixels
from inkdb.terminal.views.lines import Line
from inkdb.terminal.views.pictures import Drawing, PicturePlaceholder

USUAL_CELL = 8, 16  # pixels, where the terminal does not say
CHUNK = 4096  # characters that kitty takes at once
KITTY_CLEAR = "\x1b_Ga=d,d=A,q=2\x1b\\"
# The first is no colour at all. Then come four greys for a sample, and four pale reds for one that is set apart.
PALETTE = np.array(
    [(0, 0, 0), *((v,) * 3 for v in (255, 175, 90, 0)), *((240 - v // 3, 205 - v, 205 - v) for v in (0, 30, 60, 90))],
    np.uint8,
)
FIRST_GREY = 1
FIRST_RED = 5
VTE_WITH_SEXTANTS = 6200  # the first version of GNOME's terminal library that is taken to draw them
_HAS_SEXTANTS = re.compile("kitty|foot|ghostty|wezterm|alacritty|contour", re.IGNORECASE)


class _PictureStrip(NamedTuple):
    """One line of a picture, at its place on the screen in pixels."""

    top: int
    left: int
    placeholder: PicturePlaceholder
    is_apart: bool  # it is drawn in the reds


def drawing_for(asked: str) -> tuple[Drawing, str | None]:
    """What to draw with here, and why that is not what was asked. Nothing is sent to the terminal to find out."""
    names = os.environ.get("TERM", "") + os.environ.get("TERM_PROGRAM", "")
    vte = os.environ.get("VTE_VERSION", "")
    is_known = (
        _HAS_SEXTANTS.search(names)
        or "KITTY_WINDOW_ID" in os.environ
        or (vte.isdigit() and int(vte) >= VTE_WITH_SEXTANTS)
    )
    usual: Drawing = "sextants" if is_known else "braille"
    if asked in ("kitty", "sixel") and ("TMUX" in os.environ or "STY" in os.environ):
        return usual, f"Pictures do not last inside tmux or screen, so these are {usual}."
    known: tuple[Drawing, ...] = ("braille", "sextants", "kitty", "sixel")
    return next((drawing for drawing in known if drawing == asked), usual), None


def cell_size() -> tuple[int, int]:
    """The width and height of the terminal's cells, in pixels."""
    with suppress(ImportError, OSError, ValueError):
        import fcntl
        import termios

        rows, columns, width, height = struct.unpack(
            "HHHH", fcntl.ioctl(sys.__stdin__ or 0, termios.TIOCGWINSZ, bytes(8))
        )
        if width >= columns > 0 and height >= rows > 0:
            return width // columns, height // rows
    return USUAL_CELL


def _shades(data: Ink | Glyph, width: int, height: int) -> Pixels:
    """A sample in the middle of a picture of this size, from 0 for paper to 3 for ink."""
    side = min(width, height)
    found = np.zeros((height, width), np.uint8)
    top, left = (height - side) // 2, (width - side) // 2
    found[top : top + side, left : left + side] = picture(data, side) // 64
    return found


def frame_of(lines: Sequence[Line], cell: tuple[int, int]) -> Pixels | None:
    """One image of all the pictures in the lines, as places in `PALETTE`. None if they have none.

    It reaches from the top left of the screen to the last picture. `cell` is a cell's width and height in pixels.
    """
    cell_width, cell_height = cell
    strips = []
    for row, spans in enumerate(lines):
        column = 0
        for text, style in spans:
            if isinstance(text, PicturePlaceholder):
                is_apart = "red" in style or "blue" in style
                strips.append(_PictureStrip(row * cell_height, column * cell_width, text, is_apart))
            column += cell_len(text)
    if not strips:
        return None
    right = max(strip.left + len(strip.placeholder) * cell_width for strip in strips)
    frame = np.zeros((strips[-1].top + cell_height, right), np.uint8)
    drawn: dict[tuple[int, int], Pixels] = {}  # whole pictures, by their top left corner
    for top, left, placeholder, is_apart in strips:
        width = len(placeholder) * cell_width
        offset = placeholder.row * cell_height
        corner = top - offset, left
        if corner not in drawn:
            shades = _shades(placeholder.data, width, placeholder.rows * cell_height)
            drawn[corner] = shades + (FIRST_RED if is_apart else FIRST_GREY)
        frame[top : top + cell_height, left : left + width] = drawn[corner][offset : offset + cell_height]
    return frame


def as_kitty(frame: Pixels, cell: tuple[int, int]) -> str:
    """The escape codes that show an image from `frame_of` at the cursor, by kitty's protocol."""
    colours = np.column_stack([PALETTE[:, ::-1], np.arange(len(PALETTE)).clip(0, 1) * 255]).astype(np.uint8)
    text = base64.b64encode(cv2.imencode(".png", colours[frame])[1].tobytes()).decode()
    head = f"a=T,f=100,q=2,C=1,c={frame.shape[1] // cell[0]},r={len(frame) // cell[1]},"
    return "".join(
        f"\x1b_G{'' if at else head}m={int(at + CHUNK < len(text))};{text[at : at + CHUNK]}\x1b\\"
        for at in range(0, len(text), CHUNK)
    )


def as_sixel(frame: Pixels) -> str:
    """The escape codes that show an image from `frame_of` as sixel. What has no colour leaves the text as it is."""
    bands = np.pad(frame, ((0, -len(frame) % 6), (0, 0))).reshape(-1, 6, frame.shape[1])
    parts = [f'\x1bP0;1q"1;1;{frame.shape[1]};{len(frame)}']
    parts += [f"#{n};2;{r};{g};{b}" for n, (r, g, b) in enumerate((PALETTE.astype(int) * 100 // 255).tolist()) if n]
    bits = (1 << np.arange(6, dtype=np.uint8))[:, None]
    for band in bands:
        for colour in np.flatnonzero(np.bincount(band.ravel())[1:]) + 1:
            codes = ((band == colour) * bits).sum(axis=0, dtype=np.uint8) + np.uint8(63)
            text = re.sub(rb"(.)\1{7,}", lambda run: b"!%d%b" % (len(run[0]), run[1]), codes.tobytes().rstrip(b"?"))
            parts.append(f"#{colour}{text.decode()}$")
        parts.append("-")
    return "".join(parts[:-1]) + "\x1b\\"


def escapes(lines: Sequence[Line], drawing: Drawing) -> str:
    """What puts a frame's pictures on the screen, once its text is there."""
    cell = cell_size()
    before = KITTY_CLEAR if drawing == "kitty" else ""
    if (frame := frame_of(lines, cell)) is None:
        return before
    return f"{before}\x1b7\x1b[H{as_kitty(frame, cell) if drawing == 'kitty' else as_sixel(frame)}\x1b8"
