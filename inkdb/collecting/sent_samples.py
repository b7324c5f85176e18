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

MOST_POINTS, MOST_STROKES = 20_000, 200  # in a sample
LARGEST = 1e8  # of any value: pixels, or milliseconds
POINTERS = ("pen", "touch", "mouse")
UNMEASURED = (0, 0.5)  # what a browser reports as pressure when there is no sensor


def cleared_of(access: Access, sent: Mapping[str, Any]) -> tuple[str, str]:
    """The ids of a sitting, and of the try that was cleared in it."""
    return unsealed(access, sent)["id"], plain_text(sent.get("id"), "id")


def try_of(access: Access, sent: Mapping[str, Any], device: str) -> Try:
    sitting = unsealed(access, sent)
    at, label, own = (sent.get(key) for key in ("at", "label", "id"))
    if not (isinstance(at, int) and access.has_sealed(sent.get("promptSeal"), sitting["id"], at, label)):
        raise PermissionError("This prompt is not of this sitting.")
    pointer, box = sent.get("pointer"), sent.get("box", 0)
    if pointer not in POINTERS or not (type(box) in (int, float) and 1 <= box <= LARGEST) or not plain_text(own, "id"):
        raise InputError("The sample lacks its id, its pointer or its writing box.")
    attributes = {TRY: str(own), "pointer": str(pointer), "box": f"{box:g}x{box:g}", "device": printable(device[:200])}
    writer, ink = Writer(sitting["writer"], sitting["details"]), _ink(sent.get("strokes"), str(pointer))
    found = Found(ink, at, label, writer, sitting["session"], attributes={k: v for k, v in attributes.items() if v})
    return Try(sitting["id"], found, sitting["consent"], sitting["total"], sitting.get("erasures", 0))


def _ink(strokes: Any, pointer: str) -> Ink:
    """A point is x, y, time, pressure and two tilts."""
    try:
        points = np.array([point for stroke in strokes for point in stroke], np.float64)
        lengths = tuple(map(len, strokes))
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError("The sample's points are not numbers.") from error
    if points.shape[1:] != (6,) or not all(lengths) or not (np.abs(points) <= LARGEST).all():
        raise InputError("The sample's points are not six numbers each.")
    if len(points) > MOST_POINTS or len(lengths) > MOST_STROKES:
        raise InputError(f"A sample has at most {MOST_POINTS:,} points and {MOST_STROKES} strokes.")
    pressures = set(points[:, 3].tolist()).difference(UNMEASURED)
    has_pressure = len(pressures) > {"pen": 0, "touch": 1, "mouse": MOST_POINTS}[pointer]
    has_tilt = pointer == "pen" and bool(points[:, 4:].any())
    channels = [("X", "px"), ("Y", "px"), ("T", "ms"), ("P", ""), ("OTx", "deg"), ("OTy", "deg")]
    kept = [0, 1, 2, *([3] if has_pressure else []), *([4, 5] if has_tilt else [])]
    declared = tuple(channels[at] for at in kept)
    names = tuple(name.upper() for name, _ in declared)
    return Ink(names, points[:, kept], lengths, (True,) * len(lengths), "down", None, declared)
