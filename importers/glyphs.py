"""Makes a sample of a picture of one character, and judges whether a set's ink is light or dark."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Literal, TypeVar

import numpy as np

from inkdb.errors import UsageError
from inkdb.imaging.isolated import Levels, clearly_has_light_ink, has_light_ink, normalize_picture
from inkdb.records import Found, Glyph, Pixels, Reason

from .decoding import Scan

MAX_PIXELS = 1 << 24  # the picture is stored whole, and one character needs no more
WITNESSES = 64  # pictures by which a set is judged
ARRAY_WITNESSES = 200  # the same for an array, whose pictures need no decoding
MIXED = 0.2  # of the pictures whose ink is clear: with this many of each kind, the set has both

InkOption = Literal["dark", "light"]
Polarity = Literal["dark", "light", "mostly dark", "mostly light", "mixed"]
"""The ink of a set of pictures. `dark` and `light` are what the user said, and hold for every picture."""
Item = TypeVar("Item")


def sample_of(scan: Scan, position: int, light_ink: bool, levels: Levels | None = None) -> Found:
    """Return the sample that a picture shows, with a normalized image, and the whole picture as its crop.

    `position` is the sample's number in its file. `light_ink` inverts the picture first, so that both are dark on
    light. `levels` is its histogram, if the caller has that already. A blank picture's sample is held for review.
    """
    scan = replace(scan, grey=255 - scan.grey) if light_ink else scan
    if light_ink or scan.pixel_height != 1:
        levels = None  # inverting the picture, or stretching it to square pixels, changes its histogram
    image, inked = normalize_picture(scan.square(), levels)
    held = None if inked else Reason("no-writing", "the picture is blank")
    return Found(Glyph(image, scan.grey), position, held=held)


def checked_ink(ink: InkOption | None) -> InkOption | None:
    """Return the user's `--ink` unchanged, or raise `UsageError` if it is not valid."""
    if ink not in (None, "dark", "light"):
        raise UsageError(f"--ink is dark or light, not '{ink}'.")
    return ink


def spread_over(items: Sequence[Item], count: int = WITNESSES) -> Sequence[Item]:
    """Return up to `count` of the items, evenly spaced."""
    return items[:: len(items) // count + 1]


def is_light_set(pictures: Pixels) -> bool:
    """Whether most pictures in an array of the shape (samples, height, width) have light ink on a dark ground.

    The set is judged as a whole, so that one thick digit cannot be inverted alone.
    """
    chosen = pictures[:: len(pictures) // ARRAY_WITNESSES + 1]
    light = sum(has_light_ink(np.ascontiguousarray(picture)) for picture in chosen)
    return bool(light > len(chosen) / 2)


def polarity_of(pictures: Iterable[Pixels]) -> Polarity:
    """Judge from some of a set's pictures whether its ink is dark, light or mixed.

    One picture is not enough, since a tightly cut dot or dash looks like its own negative.
    """
    votes = [(clearly_has_light_ink(grey), clearly_has_light_ink(255 - grey), has_light_ink(grey)) for grey in pictures]
    # How many pictures clearly have light ink, clearly have dark ink, and have light ink at a guess.
    light, dark, likely_light = np.array(votes, bool).reshape(-1, 3).sum(axis=0)
    if min(light, dark) >= max(1, MIXED * (light + dark)):
        return "mixed"
    enough_are_clear = light + dark >= MIXED * len(votes)
    mostly_light = light > dark if enough_are_clear else likely_light > len(votes) / 2
    return "mostly light" if mostly_light else "mostly dark"


def is_light(picture: Pixels, polarity: Polarity, levels: Levels | None = None) -> bool:
    """Whether one picture has light ink on a dark ground, given the `polarity` of its set.

    In a set that is mostly dark or mostly light, a picture is like the rest unless it is clearly the opposite. In a
    mixed set it is judged alone. `levels` is its histogram, if the caller has that already.
    """
    if polarity in ("dark", "light"):
        return polarity == "light"
    seems_light = has_light_ink(picture, levels)
    if polarity == "mostly dark":
        return seems_light and clearly_has_light_ink(picture)
    if polarity == "mostly light":
        return seems_light or not clearly_has_light_ink(255 - picture)
    return seems_light


def polarity_note(polarity: Polarity) -> list[str]:
    """Return the summary's note on a set whose ink was judged light or mixed, in a list that is otherwise empty."""
    notes = {
        "mixed": "Some pictures have light ink and some dark, so each was judged alone. --ink sets it for all.",
        "mostly light": "The ink was taken to be light on a dark ground. If it is not, give --ink dark.",
    }
    return [notes[polarity]] if polarity in notes else []
