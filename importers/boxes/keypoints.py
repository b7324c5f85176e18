"""Tells YOLO's two kinds of long row apart: the corners of an outline, and a box that keypoints follow.

A keypoint is x and y, and often a third number: its visibility, or a detector's confidence.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import product
from typing import Literal

BOX_NUMBERS = 4  # the middle's x and y, the width and the height
REACH = 0.75  # of a box's width or height: how far from its middle a keypoint may lie
OVERHANG = 0.05  # of the picture, by which a box may cross its edge
LEAST_FITTING = 0.9  # of a set's long rows: the rest may be damaged, or have a stray keypoint
LEAST_CLEAR = 0.5  # of those that fit: an outline near the picture's edge can look like keypoints by chance
_VISIBILITIES = {0, 1, 2}

Kind = Literal["outline", "keypoints", "either"]


def kind_of_row(numbers: Sequence[float]) -> Kind:
    """Return what a long row seems to be. `numbers` are those after its class.

    It may have keypoints if its first four numbers give a box on the picture, with the other points in or near it. Many
    outlines pass that test too, so the third and fourth numbers decide. In an outline they are a corner, which lies
    near the others. A box's width and height, read as a point, seldom do.
    """
    box = numbers[:BOX_NUMBERS]
    rest = numbers[BOX_NUMBERS:]
    if not _is_on_picture(box):
        return "outline"
    has_visibilities = len(rest) % 3 == 0 and set(rest[2::3]) <= _VISIBILITIES
    if has_visibilities:
        return "keypoints"
    if not _are_keypoints(rest, box):
        return "outline"
    _, _, width, height = box
    return "either" if _is_near(width, height, box) else "keypoints"


def kind_of_set(rows: Sequence[tuple[int, Kind]]) -> Kind:
    """Return what a set's long rows are. `rows` has the count of numbers and the `kind_of_row` of each.

    Rows with keypoints all have the same length, and outlines mostly differ.
    """
    lengths = Counter(length for length, _ in rows)
    usual_length, _ = lengths.most_common(1)[0]
    fitting = [kind for length, kind in rows if length == usual_length and kind != "outline"]
    if len(fitting) < LEAST_FITTING * len(rows):
        return "outline"
    return "keypoints" if fitting.count("keypoints") >= LEAST_CLEAR * len(fitting) else "either"


def _are_keypoints(numbers: Sequence[float], box: Sequence[float]) -> bool:
    """Whether `numbers` can be points in or near `box`, of two or three numbers each, and perhaps a confidence.

    A keypoint that was not marked is written as 0, 0.
    """
    for step, left_over in product((2, 3), (0, 1)):
        if len(numbers) % step != left_over or len(numbers) < step:
            continue
        points = zip(numbers[0::step], numbers[1::step], strict=False)
        if all(_is_near(x, y, box) or max(x, y) <= 0 for x, y in points):
            return True
    return False


def _is_on_picture(box: Sequence[float]) -> bool:
    """Whether a box, given by its middle and size in shares, lies on the picture."""
    x, y, width, height = box
    first = min(x - width / 2, y - height / 2)
    last = max(x + width / 2, y + height / 2)
    return first >= -OVERHANG and last <= 1 + OVERHANG


def _is_near(x: float, y: float, box: Sequence[float]) -> bool:
    """Whether the point `x`, `y` is in or near a box, which is given by its middle and size."""
    middle_x, middle_y, width, height = box
    return abs(x - middle_x) <= REACH * width and abs(y - middle_y) <= REACH * height
