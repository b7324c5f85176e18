"""What `coco` and `yolo` share: whole pages, each with the boxes of its chosen samples."""

import hashlib
import io
import os
import re
from collections import Counter, defaultdict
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
from inkdb.exporters.filenames import readable
from inkdb.exporters.job import Job, rows_of
from inkdb.imaging.boxes import share_inside, turned_box
from inkdb.records import COPY_OF, Box, Pixels
from inkdb.text.names import counted

FOLDER = "images"
COVERED = 0.5  # of a box: if this much of it is in an exported one, its ink has a box
PAPER_POINTS = 10_000  # of a page, from which the paper's shade is taken
_KEPT_FORMATS = {"JPEG": ".jpg", "PNG": ".png"}


@dataclass(frozen=True, eq=False)
class PageFile:
    """A page that has been written. `path` is from its part's folder, and each of its `boxes` has a row of `facts`."""

    path: str
    width: int
    height: int
    boxes: list[Box]
    facts: list[dict[str, Any]]


def on_whole_pages(connection: Any, chosen: Filter, parts: Mapping[str, Filter]) -> tuple[Filter, set[int], list[str]]:
    """The samples that can be exported with their pages, those that are on a page of another part, and warnings.

    A page goes to the part that has the most of its samples.
    """
    without_scan = pages_of(connection, chosen)[1]
    by_page: dict[PageKey, list[list[int]]] = defaultdict(list)
    for own in parts.values():
        for page, ids in pages_of(connection, chosen.narrowed(own.matches))[0].items():
            by_page[page].append(ids)
    divided = [sorted(sides, key=len, reverse=True) for sides in by_page.values() if len(sides) > 1]
    strays = {sample_id for sides in divided for ids in sides[1:] for sample_id in ids}
    warnings = []
    if divided:
        warnings.append(
            f"The split divides {counted(len(divided), 'page')}. Each went to the part that has most of it, and "
            f"{counted(len(strays), 'sample')} of other parts were blanked. A split made with --by page loses none."
        )
    return with_boxes(chosen, [*without_scan, *strays]), strays, warnings


def write_pages(job: Job) -> Iterator[tuple[str, PageFile]]:
    """Write each part's pages, and give each with its part."""
    unboxed: Counter[str] = Counter()
    number = 0
    for part, chosen in job.parts.items():
        (job.folder / part / FOLDER).mkdir(parents=True)
        for page, ids in pages_of(job.connection, chosen)[0].items():
            number += 1
            block = job.shown(_joined(blocks_of_ids(job.connection, ids, None)))
            others = _unboxed(boxes_on(job.connection, page), set(ids))
            blanked = [other.box for other in others if job.options.blank_unboxed or other.sample_id in job.other_parts]
            unboxed.update(characters=len(others) - len(blanked), pages=len(others) > len(blanked))
            yield part, _write_page(job, part, page, ids[0], number, block, blanked)
    if unboxed["characters"] and not job.options.anonymize:
        job.warnings.append(
            f"{counted(unboxed['characters'], 'character')} on {counted(unboxed['pages'], 'page')} got no box, "
            "being held, rejected or not selected. A trainer takes those for background: --blank-unboxed blanks them."
        )


def _joined(blocks: Iterator[Block]) -> Block:
    """One block with the rows of all of them. There must be at least one."""
    whole = next(blocks)
    for block in blocks:
        whole = {name: values + block[name] for name, values in whole.items()}
    return whole


def _unboxed(everything: Sequence[StoredBox], exported: set[int]) -> list[StoredBox]:
    """The page's other characters. A cut that was replaced by another is none."""
    boxes = [sample.box for sample in everything if sample.sample_id in exported]

    def is_replaced(other: StoredBox) -> bool:
        is_covered = sum(share_inside(other.box, box) for box in boxes) >= COVERED
        return other.status == "rejected" and (other.reason_code in ("retired", "hand-cut") or is_covered)

    return [other for other in everything if other.sample_id not in exported and not is_replaced(other)]


def _write_page(
    job: Job, part: str, page: PageKey, first_id: int, number: int, block: Block, blanked: Sequence[Box]
) -> PageFile:
    """Write one page's picture, and return its file with the boxes and facts of the samples in `block`.

    `first_id` is a sample on the page, `number` begins the file's name, and the boxes in `blanked` are painted out. A
    plain picture that needs no turning or blanking keeps its bytes.
    """
    # An anonymous block has no attributes, and these say how the page was read.
    attributes = next(blocks_of_ids(job.connection, [first_id], None))["attributes"][0]
    turns = int(turned) // 90 % 4 if (turned := attributes.get("rotation", "")).isdecimal() else 0
    boxes = [place.box for place in block["place"]]
    data = scan_of(job.connection, page.source_id)
    as_it_is = None if turns or blanked or job.options.anonymize else _plain_picture(data)
    if as_it_is:
        suffix, (width, height) = as_it_is
    else:
        pixels = job.decode(data, page.number, "zoom" in attributes)
        everything = 0, 0, pixels.shape[1], pixels.shape[0]
        pixels = _blanked(pixels, boxes, [everything] if job.options.anonymize else blanked)
        boxes = [turned_box(box, pixels.shape, turns) for box in boxes]
        pixels = np.ascontiguousarray(np.rot90(pixels, -turns))
        suffix, data, (height, width) = ".png", cv2.imencode(".png", pixels)[1].tobytes(), pixels.shape
    name = os.path.splitext(os.path.basename(block["source"][0]))[0]
    stem = "page" if job.options.anonymize else readable(re.sub(r"\W+", "_", name.partition(".rf.")[0]))
    path = f"{FOLDER}/{number:06}-{stem}{suffix}"
    write_file(job, part, path, data)
    facts = job.facts_of(block, part) | {COPY_OF: [of_sample.get(COPY_OF) for of_sample in block["attributes"]]}
    return PageFile(path, width, height, boxes, list(rows_of(facts)))


def write_file(job: Job, part: str, path: str, data: bytes) -> None:
    """Write a file into a folder of a part, and note its checksum."""
    (job.folder / part / path).write_bytes(data)
    note_checksums(job.folder, [(f"{part}/{path}" if part else path, hashlib.sha256(data).hexdigest())])


def _plain_picture(data: bytes) -> tuple[str, tuple[int, int]] | None:
    """The suffix and the size of a file that every reader shows alike. Readers differ on EXIF rotation."""
    if not data.startswith((b"\x89PNG", b"\xff\xd8")):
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
