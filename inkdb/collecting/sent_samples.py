"""Checks what the pen page sends of a sample, and turns it into ink."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from inkdb.collecting.sittings import plain_text, unsealed
from inkdb.corpus.collecting.tries import TRY, Try
from inkdb.errors import InputError
from inkdb.records import Found, Ink, Writer
from inkdb.serving.access import Access
from inkdb.text.names import printable

MOST_POINTS = 20_000  # in a sample
MOST_STROKES = 200
LONGEST_DEVICE = 200  # characters
LARGEST = 1e8  # of any value: pixels, or milliseconds
POINTERS = ("pen", "touch", "mouse")
UNMEASURED = (0, 0.5)  # what a browser reports as pressure when there is no sensor
# The values of a point as the page sends them, each with its unit, and then their places in that list.
CHANNELS = (("X", "px"), ("Y", "px"), ("T", "ms"), ("P", ""), ("OTx", "deg"), ("OTy", "deg"))
PLACE_AND_TIME = (0, 1, 2)
PRESSURE = 3
TILTS = (4, 5)


def cleared_of(access: Access, sent: Mapping[str, Any]) -> tuple[str, str]:
    """Read a request to clear a try, and return the ids of its sitting and of the try. The seal is checked."""
    return unsealed(access, sent)["id"], plain_text(sent.get("id"), "id")


def try_of(access: Access, sent: Mapping[str, Any], device: str) -> Try:
    """Check a sample that the page sent, and return it as a try. `device` is the browser's user agent.

    A prompt without this sitting's seal raises `PermissionError`, and a malformed sample `InputError`.
    """
    sitting = unsealed(access, sent)
    at = sent.get("at")  # the prompt's place in the sitting
    label = sent.get("label")
    try_id = sent.get("id")
    if not (isinstance(at, int) and access.has_sealed(sent.get("promptSeal"), sitting["id"], at, label)):
        raise PermissionError("This prompt is not of this sitting.")
    pointer = sent.get("pointer")
    box = sent.get("box", 0)  # the side of the square that was written in
    has_box = type(box) in (int, float) and 1 <= box <= LARGEST
    if pointer not in POINTERS or not has_box or not plain_text(try_id, "id"):
        raise InputError("The sample lacks its id, its pointer or its writing box.")
    attributes = {
        TRY: str(try_id),
        "pointer": str(pointer),
        "box": f"{box:g}x{box:g}",
        "device": printable(device[:LONGEST_DEVICE]),
    }
    attributes = {name: value for name, value in attributes.items() if value}
    writer = Writer(sitting["writer"], sitting["details"])
    ink = _ink(sent.get("strokes"), str(pointer))
    found = Found(ink, at, label, writer, sitting["session"], attributes=attributes)
    erasures = sitting.get("erasures", 0)
    since = sitting.get("since")
    labels_since = sitting.get("labels_since", since)
    return Try(sitting["id"], found, sitting["consent"], sitting["total"], erasures, since, labels_since)


def _ink(strokes: Any, pointer: str) -> Ink:
    """Turn the strokes that were sent into ink. A point is x, y, time, pressure and two tilts.

    Pressure and tilt are kept only if the pointer measured them.
    """
    try:
        points = np.array([point for stroke in strokes for point in stroke], np.float64)
        lengths = tuple(map(len, strokes))
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError("The sample's points are not numbers.") from error
    has_all_channels = points.shape[1:] == (len(CHANNELS),)
    has_empty_stroke = not all(lengths)
    is_in_range = (np.abs(points) <= LARGEST).all()  # false for a NaN too
    if not has_all_channels or has_empty_stroke or not is_in_range:
        raise InputError("The sample's points are not six numbers each.")
    if len(points) > MOST_POINTS or len(lengths) > MOST_STROKES:
        raise InputError(f"A sample has at most {MOST_POINTS:,} points and {MOST_STROKES} strokes.")
    pressures = set(points[:, PRESSURE].tolist()).difference(UNMEASURED)
    # A finger's pressure counts only if it varies, and a mouse's never.
    has_pressure = (pointer == "pen" and len(pressures) > 0) or (pointer == "touch" and len(pressures) > 1)
    has_tilt = pointer == "pen" and bool(points[:, list(TILTS)].any())
    kept = list(PLACE_AND_TIME)
    if has_pressure:
        kept.append(PRESSURE)
    if has_tilt:
        kept += TILTS
    declared = tuple(CHANNELS[at] for at in kept)
    names = tuple(name.upper() for name, _ in declared)
    pen_down = (True,) * len(lengths)
    return Ink(names, points[:, kept], lengths, pen_down, y_axis="down", resolution=None, declared=declared)
