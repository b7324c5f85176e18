"""Cuts the boxes of one picture into samples. Worker processes do this.

A picture's `Reading` collects its samples and problems. A `Scan` is one decoded page of it.
"""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

import cv2
import numpy as np

from inkdb.blobs import pack
from inkdb.errors import InputError
from inkdb.files.decoding import read_bytes
from inkdb.imaging.boxes import reading_places
from inkdb.imaging.isolated import Levels
from inkdb.records import Box, Found, Pixels, Place, Problem, Reading, Reason
from inkdb.text.names import counted

from ..decoding import MAX_FILE_BYTES, Scan, decode, page_sizes
from ..glyphs import MAX_PIXELS, Polarity, is_light, sample_of
from .annotations import Annotated, LabelledBox, doubt

SLACK = 1.5  # pixels by which rounding can put a box beyond its picture
LEAST_INSIDE = 0.5  # of a box: with less, too much of the character is missing
SAME_BOX = 2  # pixels by which the sides of one box can differ between two formats
WITNESSES = 16  # boxes by which a page's ink is judged
PAPER_ROWS = 100  # the most rows of pixels from which the paper's shade is taken
BLACK = 12  # the lightest grey level that counts as black
DARKEST_PAPER = 3 * BLACK  # a darker page has a dark ground, and its corners are part of that

PlacedBox = tuple[Box, LabelledBox]
"""A box in the whole pixels of its page, and as its file has it."""


@dataclass(eq=False)
class Picture:
    """A picture, all that the files say of it, and the attributes that all its samples get.

    `is_damaged` says that it may have more boxes, which could not be read.
    """

    path: str
    annotations: list[Annotated]
    attributes: Mapping[str, str] = field(default_factory=dict)
    is_damaged: bool = False

    @property
    def boxes(self) -> list[LabelledBox]:
        return [box for annotated in self.annotations for box in annotated.boxes]

    def data(self) -> bytes:
        """Return the picture's bytes, from its own file or from the file of boxes that embeds it."""
        first = self.annotations[0]
        return first.embedded if first.embedded and first.file == self.path else read_bytes(self.path, MAX_FILE_BYTES)


def crop_all(pictures: Sequence[Picture], polarity: Polarity) -> list[Reading]:
    """Cut out the boxes of each picture, and return a reading for each, with its samples in their stored form.

    `polarity` says whether the set's ink is dark or light. A picture that cannot be read gets a problem instead.
    """
    readings = []
    for picture in pictures:
        # With `named`, no label is taken from the file's name. With `exact_boxes`, a moved box is another sample.
        reading = Reading(picture.path, named=True, exact_boxes=True)
        try:
            reading.scan = picture.data()
            reading.sha256 = hashlib.sha256(reading.scan).hexdigest()
            for page, scan, boxes in _pages(picture, reading):
                _add_samples(reading, page, scan, boxes, polarity, picture.attributes)
            reading.incomplete = picture.is_damaged or bool(reading.problems)  # `--update` then keeps what seems gone
        except InputError as error:
            message = f"{error} Its {counted(len(picture.boxes), 'box')} stayed out."
            reading = Reading(picture.path, problems=[Problem(picture.path, None, message)])
        readings.append(reading)
    return readings


def some_crops(picture: Picture, count: int) -> list[Pixels]:
    """Return the grey pixels of a picture's first `count` boxes, or an empty list if it cannot be read."""
    try:
        _, scan, boxes = next(_pages(picture, Reading(picture.path, scan=picture.data())))
    except (InputError, StopIteration):
        return []
    return [_crop(scan, box) for box, _ in boxes[:count]]


def _pages(picture: Picture, reading: Reading) -> Iterator[tuple[int, Scan, list[PlacedBox]]]:
    """Yield the number, the scan and the placed boxes of each page that has boxes.

    The picture's bytes are in `reading.scan`, and the boxes' problems go into `reading`. Repeated boxes are dropped,
    and the black corners of a rotated scan are filled with paper.
    """
    assert reading.scan is not None
    by_page = sorted(picture.boxes, key=lambda box: box.page)
    are_all_on_first_page = by_page[0].page == by_page[-1].page == 0
    count = 1 if are_all_on_first_page else len(page_sizes(reading.scan))
    for page, on_page in groupby(by_page, lambda box: box.page):
        if not 0 <= page < count:
            file = next(box.file for box in by_page if box.page == page)
            raise InputError(f"has {counted(count, 'page')}, and {file} has boxes on page {page}, from 0.")
        scan = decode(reading.scan, page, zoom=False, luma=True)
        for annotated in picture.annotations:
            _check_size(annotated, scan)
        placed = []
        for labelled in on_page:
            if box := _placed(labelled, scan, reading):
                placed.append((box, labelled))
        yield page, _without_black_corners(scan), _without_repeats(placed)


def _check_size(annotated: Annotated, scan: Scan) -> None:
    """Raise `InputError` if a file of boxes states another size than the picture has."""
    height, width = scan.grey.shape
    if annotated.size and annotated.size != (width, height):
        cause = "turned" if annotated.size == (height, width) else "resized, or this is another one"
        raise InputError(
            f"is {width}×{height} pixels, and {annotated.file} says {annotated.size[0]}×{annotated.size[1]}. "
            f"The picture may have been {cause}."
        )


def _placed(labelled: LabelledBox, scan: Scan, reading: Reading) -> Box | None:
    """Return the part of a box that is on `scan`, as x, y, width and height in whole pixels, or None if unusable.

    What is wrong with it goes into `reading`. If most of it is off the picture, `labelled` is marked as held.
    """
    height, width = scan.grey.shape
    left, top, right, bottom = labelled.sides
    if labelled.unit == "shares":
        left, right = left * width, right * width
        top, bottom = top * height, bottom * height
    elif labelled.unit == "pixels from the bottom":
        top, bottom = height - bottom, height - top
    x, y = max(round(left), 0), max(round(top), 0)
    box_width = min(round(right), width) - x
    box_height = min(round(bottom), height) - y
    what = f"the box of {labelled.label or 'no label'} at {left:.0f},{top:.0f}"
    is_beyond = max(-left, -top, right - width, bottom - height) > SLACK
    fault = None
    if box_width < 1 or box_height < 1:
        fault = "lies outside its picture" if is_beyond else "has no area"
    elif box_width * box_height > MAX_PIXELS:
        fault = "is too large"
    if fault:
        reading.problems.append(Problem(labelled.file, labelled.line, f"{what} {fault}, in {reading.path}."))
        return None
    if is_beyond:
        message = f"{what} crosses the edge of {reading.path}, and was cut off there."
        reading.warnings.append(Problem(labelled.file, labelled.line, message))
        if box_width * box_height < LEAST_INSIDE * (right - left) * (bottom - top):
            labelled.held = labelled.held or Reason("cut", "most of its box lies outside the picture")
    return x, y, box_width, box_height


def _without_repeats(placed: list[PlacedBox]) -> list[PlacedBox]:
    """Return each box once, although a set may have it in several formats. A box with two labels is marked as held."""
    kept: list[PlacedBox] = []
    by_left: dict[int, list[PlacedBox]] = {}
    for box, labelled in placed:
        x, _, _, _ = box
        near = (pair for left in range(x - SAME_BOX, x + SAME_BOX + 1) for pair in by_left.get(left, ()))
        same = (other for other_box, other in near if _is_same(box, other_box, other.file == labelled.file))
        first = next(same, None)  # the box that this one repeats
        if first is None:
            kept.append((box, labelled))
            by_left.setdefault(x, []).append((box, labelled))
        elif first.label != labelled.label:
            first.held = doubt(f"its box also has the label {labelled.label or 'none'}")
    return kept


def _is_same(box: Box, other: Box, in_one_file: bool) -> bool:
    """Whether two boxes are the same: exactly if they come from one file, else to within `SAME_BOX` pixels."""
    slack = 0 if in_one_file else SAME_BOX
    return all(abs(ours - theirs) <= slack for ours, theirs in zip(box, other, strict=True))


def _crop(scan: Scan, box: Box) -> Pixels:
    x, y, width, height = box
    return np.ascontiguousarray(scan.grey[y : y + height, x : x + width])


def _is_light_page(crops: Sequence[Pixels], levels: Sequence[Levels], polarity: Polarity) -> bool:
    """Whether a page has light ink on a dark ground, by a vote of its first boxes.

    `crops` are the boxes' pixels, and `levels` their histograms. A box votes as the set's `polarity` says, unless it
    clearly shows the opposite.
    """
    votes = [is_light(crop, polarity, histogram) for crop, histogram in zip(crops[:WITNESSES], levels, strict=False)]
    return sum(votes) > len(votes) / 2


def _without_black_corners(scan: Scan) -> Scan:
    """Return the scan with its corners painted as paper, if rotating the picture has filled them with black.

    That black would pass for ink. A scan with fewer than three black corners, or a dark ground, is left as it is.
    """
    grey = scan.grey
    corners = grey[[0, 0, -1, -1], [0, -1, 0, -1]]
    if np.count_nonzero(corners > BLACK) > 1:
        return scan
    some_rows = grey[:: len(grey) // PAPER_ROWS + 1]
    paper = int(np.median(some_rows))
    if paper < DARKEST_PAPER:
        return scan
    # The page is the convex hull of the light pixels, less a thin rim that is blurred into the black.
    outline = cv2.convexHull(cv2.findNonZero((grey > paper // 2).view(np.uint8)))
    inside = cv2.erode(cv2.fillConvexPoly(np.zeros_like(grey), outline, 1), np.ones((5, 5), np.uint8))
    return replace(scan, grey=np.where(inside, grey, np.uint8(paper)))


def _add_samples(
    reading: Reading,
    page: int,
    scan: Scan,
    boxes: Sequence[PlacedBox],
    polarity: Polarity,
    attributes: Mapping[str, str],
) -> None:
    """Add to the reading a packed sample for each box of one page. All of them get `attributes`.

    `page` is the number of the page in `scan`, from 0. `polarity` says whether the set's ink is dark or light, and a
    page with light ink is inverted. A blank box is held for review.
    """
    crops = [_crop(scan, box) for box, _ in boxes]
    levels = list(map(Levels.of, crops))
    light_ink = bool(crops) and _is_light_page(crops, levels, polarity)
    if light_ink:
        attributes = {**attributes, "ink": "light"}
    places = reading_places([box for box, _ in boxes])
    for (box, labelled), crop, histogram, (row, column) in zip(boxes, crops, levels, places, strict=True):
        found = sample_of(replace(scan, grey=crop), len(reading.samples), light_ink, histogram)
        sample = Found(pack(found.data), found.position, labelled.label, labelled.writer, labelled.session)
        sample.held = labelled.held
        is_blank = bool(found.held)
        if is_blank and not sample.held:
            sample.held = Reason("no-writing", "its box is blank")
        sample.place = Place(page, row, column, box)
        sample.attributes = {**attributes, **_own_attributes(labelled)} if labelled.attributes else attributes
        sample.exported_id = labelled.exported_id
        reading.samples.append(sample)


def _own_attributes(labelled: LabelledBox) -> dict[str, str]:
    """Return a box's attributes, with `rotation` renamed: on a sample, that says how its whole page is to be turned."""
    return {"box_rotation" if name == "rotation" else name: value for name, value in labelled.attributes.items()}
