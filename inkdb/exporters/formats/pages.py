"""What `coco` and `yolo` share: whole pages, each with the boxes of its chosen samples.

A block has a list of values for each field of some samples. `COPY_OF` is the attribute that names the picture which a
sample's page is an augmented copy of.
"""

import hashlib
import io
import os
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
from PIL import ExifTags, Image

from inkdb.corpus.ingest.provenance import scan_of
from inkdb.corpus.query.compile import Filter
from inkdb.corpus.query.listing import Block, blocks_of_ids
from inkdb.corpus.query.page_samples import PageKey, StoredBox, boxes_on, pages_of, with_boxes
from inkdb.exporters.documents.checksums import note_checksums
from inkdb.exporters.filenames import path_in, readable
from inkdb.exporters.job import Job, rows_of
from inkdb.imaging.boxes import share_inside, turned_box
from inkdb.records import COPY_OF, Box, Pixels
from inkdb.text.names import counted

FOLDER = "images"
COVERED = 0.5  # of a box: if this much of it is in an exported one, its ink has a box
PAPER_POINTS = 10_000  # of a page, from which the paper's shade is taken
_KEPT_FORMATS = {"JPEG": ".jpg", "PNG": ".png"}
_KEPT_SIGNATURES = (b"\xff\xd8", b"\x89PNG")  # the first bytes of those
# The reason codes of a box that a new cut of its page dropped, and of one that was drawn in review and then undone.
_REPLACED_REASONS = ("retired", "hand-cut")


@dataclass(frozen=True, eq=False)
class PageFile:
    """A page that has been written. `path` is from its part's folder, and each of its `boxes` has a row of `facts`."""

    path: str
    width: int
    height: int
    boxes: list[Box]
    facts: list[dict[str, Any]]


def on_whole_pages(connection: Any, chosen: Filter, parts: Mapping[str, Filter]) -> tuple[Filter, set[int], list[str]]:
    """Return a filter for the samples that can be exported with their pages, the ids of the strays, and warnings.

    `parts` has a filter for each part of the split. A page goes to the part that has the most of its chosen samples,
    and its samples in other parts are the strays. The filter leaves out those, and samples with no stored scan.
    """
    _, without_scan = pages_of(connection, chosen)
    sides_by_page: dict[PageKey, list[list[int]]] = defaultdict(list)  # a side is the page's ids in one part
    for in_part in parts.values():
        pages, _ = pages_of(connection, chosen.narrowed(in_part.matches))
        for page, ids in pages.items():
            sides_by_page[page].append(ids)
    divided = [sides for sides in sides_by_page.values() if len(sides) > 1]
    strays: set[int] = set()
    for sides in divided:
        _largest, *others = sorted(sides, key=len, reverse=True)
        strays.update(*others)
    warnings = []
    if divided:
        warnings.append(
            f"The split divides {counted(len(divided), 'page')}. Each went to the part that has most of it, and "
            f"{counted(len(strays), 'sample')} of other parts were blanked. A split made with --by page loses none."
        )
    return with_boxes(chosen, but=[*without_scan, *strays]), strays, warnings


def write_pages(job: Job) -> Iterator[tuple[str, PageFile]]:
    """Write each page's picture, and yield it with the name of its part.

    Samples that belong to another part are painted out, and with --blank-unboxed so is any character that gets no box.
    If such characters stay visible, the job gets a warning.
    """
    unboxed_characters = 0
    pages_with_unboxed = 0
    number = 0
    for part, chosen in job.parts.items():
        (job.folder / part / FOLDER).mkdir(parents=True)
        pages, _ = pages_of(job.connection, chosen)
        for page, ids in pages.items():
            number += 1
            stored = _joined(blocks_of_ids(job.connection, ids, run_id=None))
            block = job.shown(stored)  # with the export's ids and names
            others = _unboxed(boxes_on(job.connection, page), set(ids))
            blanked = [other.box for other in others if job.options.blank_unboxed or other.sample_id in job.other_parts]
            if still_visible := len(others) - len(blanked):
                unboxed_characters += still_visible
                pages_with_unboxed += 1
            yield part, _write_page(job, part, page, ids[0], number, block, blanked)
    if unboxed_characters and not job.options.anonymize:
        job.warnings.append(
            f"{counted(unboxed_characters, 'character')} on {counted(pages_with_unboxed, 'page')} got no box, "
            "being held, rejected or not selected. A trainer takes those for background: --blank-unboxed blanks them."
        )


def _joined(blocks: Iterator[Block]) -> Block:
    """One block with the rows of all of them. There must be at least one."""
    whole = next(blocks)
    for block in blocks:
        whole = {name: values + block[name] for name, values in whole.items()}
    return whole


def _unboxed(everything: Sequence[StoredBox], exported: set[int]) -> list[StoredBox]:
    """Return the page's characters that are not `exported`, without the cuts that another has replaced."""
    boxes = [sample.box for sample in everything if sample.sample_id in exported]

    def is_replaced(other: StoredBox) -> bool:
        is_covered = sum(share_inside(other.box, box) for box in boxes) >= COVERED
        return other.status == "rejected" and (other.reason_code in _REPLACED_REASONS or is_covered)

    return [other for other in everything if other.sample_id not in exported and not is_replaced(other)]


def _write_page(
    job: Job, part: str, page: PageKey, first_id: int, number: int, block: Block, blanked: Sequence[Box]
) -> PageFile:
    """Write one page's picture, and return its file with the boxes and facts of the samples in `block`.

    `first_id` is a sample on the page, and `number` begins the file's name. The page is turned upright, and the boxes
    in `blanked` are painted out. An anonymous export paints out everything but the samples. A plain picture that needs
    none of this keeps its bytes.
    """
    # A sample's attributes say how its page was read. They are fetched again, since an anonymous block has none.
    first_sample = next(blocks_of_ids(job.connection, [first_id], run_id=None))
    attributes = first_sample["attributes"][0]
    degrees = attributes.get("rotation", "")
    turns = int(degrees) // 90 % 4 if degrees.isdecimal() else 0
    boxes = [place.box for place in block["place"]]
    data = scan_of(job.connection, page.source_id)
    needs_changes = turns or blanked or job.options.anonymize
    as_it_is = None if needs_changes else _plain_picture(data)
    if as_it_is:
        suffix, (width, height) = as_it_is
    else:
        # The attribute `zoom` says that the import drew a PDF's page finer, and that the boxes are in those pixels.
        pixels = job.decode(data, page.number, "zoom" in attributes)
        everything = 0, 0, pixels.shape[1], pixels.shape[0]
        pixels = _blanked(pixels, boxes, [everything] if job.options.anonymize else blanked)
        boxes = [turned_box(box, pixels.shape, turns) for box in boxes]
        pixels = np.ascontiguousarray(np.rot90(pixels, -turns))
        height, width = pixels.shape
        suffix = ".png"
        data = cv2.imencode(suffix, pixels)[1].tobytes()
    stem = "page" if job.options.anonymize else _stem(block["source"][0])
    path = f"{FOLDER}/{number:06}-{stem}{suffix}"
    write_file(job, part, path, data)
    facts = job.facts_of(block, part) | {COPY_OF: [of_sample.get(COPY_OF) for of_sample in block["attributes"]]}
    return PageFile(path, width, height, boxes, list(rows_of(facts)))


def _stem(source: str) -> str:
    """Return a safe form of a source's name, without its suffix or the hash that Roboflow adds after `.rf.`."""
    name, _ = os.path.splitext(os.path.basename(source))
    return readable(re.sub(r"\W+", "_", name.partition(".rf.")[0]))


def write_file(job: Job, part: str, path: str, data: bytes) -> None:
    """Write a file into a folder of a part, and note its checksum."""
    (job.folder / part / path).write_bytes(data)
    note_checksums(job.folder, [(path_in(part, path), hashlib.sha256(data).hexdigest())])


def _plain_picture(data: bytes) -> tuple[str, tuple[int, int]] | None:
    """Return the suffix, width and height of a PNG or JPEG that every reader shows alike. None for any other file.

    Readers differ on EXIF rotation, for example.
    """
    if not data.startswith(_KEPT_SIGNATURES):
        return None
    try:
        with Image.open(io.BytesIO(data), formats=list(_KEPT_FORMATS)) as image:
            is_upright = image.getexif().get(ExifTags.Base.Orientation, 1) == 1
            is_plain = is_upright and image.mode in ("1", "L", "P", "RGB") and not image.has_transparency_data
            return (_KEPT_FORMATS[image.format], image.size) if is_plain and image.format in _KEPT_FORMATS else None
    except (OSError, ValueError, Image.DecompressionBombError):
        return None


def _blanked(page: Pixels, kept: Sequence[Box], blanked: Sequence[Box]) -> Pixels:
    """The page with the paper's shade in the `blanked` boxes, except where those overlap the `kept` ones."""
    painted = page.copy()
    paper = np.median(page.ravel()[:: page.size // PAPER_POINTS + 1])
    for x, y, width, height in blanked:
        painted[y : y + height, x : x + width] = paper
    for x, y, width, height in kept:
        painted[y : y + height, x : x + width] = page[y : y + height, x : x + width]
    return painted
