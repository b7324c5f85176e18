"""Reads files of boxes, finds their pictures, and makes a sample of each box."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from typing import NamedTuple

from inkdb.errors import InputError, LineError, OtherFormat, UsageError
from inkdb.files.archives import is_folder, plain_suffix, size_of, uncompressed
from inkdb.files.decoding import read_bytes, text_of
from inkdb.importer import ImportContext, Importer
from inkdb.parallel.ordering import in_order
from inkdb.records import COPY_OF, Pixels, Problem, Reading
from inkdb.text.names import counted, some, storable

from ..columns import Columns
from ..files import unpacked
from ..glyphs import InkOption, Polarity, checked_ink, polarity_note, polarity_of, spread_over
from ..rows import is_json, json_values
from ..safe_xml import parse_xml
from . import origins
from .annotations import Annotated
from .coco import is_coco, read_coco
from .cropping import Picture, crop_all, some_crops
from .damage import Damage, mark_tables_with_strays
from .emptied import emptied_readings
from .finding import Finder, is_named_after, mistaken
from .folders import Folders, is_picture
from .labelme import is_labelme, read_labelme
from .tables import ALIASES, FIELDS, SUFFIXES, read_box_table
from .tesseract import read_tesseract
from .unread import advice_for_json
from .voc import is_voc, read_voc
from .yolo import OWN_TABLE, YoloReader, is_names_file, is_yolo

MAX_BYTES = 1 << 29  # of a file of boxes
# A worker's batch ends at either of these.
BOXES_AT_ONCE = 500
BYTES_AT_ONCE = 1 << 22
# Less than these is cropped sooner than workers start.
WORTH_BOXES = 6000
WORTH_BYTES = 1 << 25
# The set's ink is judged by so many boxes in each of so many pictures.
WITNESS_BOXES = 8
WITNESS_PICTURES = 12
MAX_DEPTH = 8  # of folders that are searched below `--pictures`
# Headings that suggest a table of boxes, such as `x_min`, `bbox_x` or `w,h`.
_BOX_HEADINGS = re.compile(rb"x_?min|bbox|width|\bw\W+h\b", re.IGNORECASE)
HEADINGS_BYTES = 4096  # at the start of a table, in which those are looked for
ROOT_BYTES = 1 << 16  # at the start of an XML file, in which VOC's root element is looked for
_BLANK = re.compile(rb"(\xef\xbb\xbf)?\s*")  # a file with at most a byte order mark and spaces
_NO_BOXES = "is not COCO, YOLO, Pascal VOC, LabelMe, a Tesseract box file or a table of boxes."


class _UnreadFormat(InputError):
    """The file has boxes, in a format that is recognised but not read."""


class BoxImporter(Importer):
    """The `boxes` entry of the `inkdb.importers` group. Each picture is a reading, whose scan is stored."""

    reads_archives = True
    allows_recut = False

    def __init__(
        self,
        *,
        pictures: str | None = None,
        columns: Mapping[str, str] | None = None,
        ink: InkOption | None = None,
        jobs: int | None = None,
    ) -> None:
        """`pictures` is the only folder to look for pictures in, and `columns` leads from a field to its heading.

        `ink` says that the ink is dark or light, which is otherwise judged. `jobs` counts the worker processes.
        """
        if pictures is not None and not is_folder(pictures):
            raise UsageError(f"--pictures takes a folder or an archive, and {pictures} is neither.")
        self._pictures = pictures
        self._ink = checked_ink(ink)
        self._jobs = jobs
        given = {ALIASES.get(field.lower(), field): name for field, name in (columns or {}).items()}
        self._wanted = Columns(given, FIELDS)
        self._folders = Folders()
        self._yolo = YoloReader(self._folders)
        self._is_update = False

    def begin(self, context: ImportContext) -> None:
        self._is_update = bool(context.options.get("update"))

    def read(self, files: Sequence[str], given: Sequence[str]) -> Iterator[Reading]:
        return unpacked(self.read_packed(files, given))

    def read_packed(self, files: Sequence[str], given: Sequence[str]) -> Iterator[Reading]:
        """Yield a reading for each file of boxes, one for all the missing pictures, and one for each picture.

        `files` are all the files to import, pictures among them, and `given` the paths as the user typed them. The
        readings are marked as `explained`, so that no other importer is suggested for their problems.
        """
        known = list(self._walk(self._pictures)) if self._pictures else list(filter(is_picture, files))
        finder = Finder(self._folders, known, self._pictures)
        annotations: list[Annotated] = []
        unread: list[str] = []
        formats: Counter[str] = Counter()
        notes: dict[str, None] = {}
        for path in files:
            if is_picture(path) and path not in given:
                continue
            reading = Reading(path, explained=True)
            format_name, of_file = self._annotations_in(reading, finder, is_named=path in given)
            annotations += of_file
            if reading.problems and not of_file and not is_picture(path):
                unread.append(path)
            formats[format_name] += bool(format_name)
            notes |= dict.fromkeys(reading.notes)
            yield reading
        pictures, troubles = _with_pictures(annotations, finder)
        troubles.warnings += self._yolo.settle_long_rows()
        troubles.warnings += _named_otherwise(pictures)
        yield troubles
        mark_tables_with_strays(annotations, pictures)
        damage = Damage(annotations, unread, finder)
        for picture in pictures:
            picture.is_damaged = damage.concerns(picture.path)
        if self._is_update:
            yield from emptied_readings(annotations, pictures, finder, damage)
        self._add_origins(pictures, given, files)
        polarity: Polarity = self._ink or polarity_of(_witnesses(pictures))
        kinds = [f"{counted(count, 'file')} of {name}" for name, count in formats.items() if count]
        summary = [f"Read {', '.join(kinds)}.", *notes, *_about(pictures, known), *polarity_note(polarity)]
        results = in_order(crop_all, _batches(pictures), lambda batch: (batch.pictures, polarity), _worth, self._jobs)
        with closing(results):
            for _, readings in results:
                assert isinstance(readings, list)
                for reading in readings:
                    reading.notes = summary
                    reading.explained = True
                    yield reading

    def _annotations_in(self, reading: Reading, finder: Finder, *, is_named: bool) -> tuple[str, list[Annotated]]:
        """Read the file at `reading.path`. Return the name of its format, and what it says of each picture.

        `is_named` says that the user named the file itself, and not only its folder. If the file cannot be read or has
        no boxes, both results are empty, and `reading` says why: as a problem, or in `foreign` for another format.
        `finder` tells whether an empty file has a picture.
        """
        try:
            if is_picture(reading.path):
                raise InputError("is a picture. Give the files of its boxes, or the folder that has both.")
            if is_names_file(reading.path) and is_named and not reading.path.lower().endswith(".txt"):
                raise InputError("only names the classes. Give the folder that it is in.")
            data = uncompressed(read_bytes(reading.path, MAX_BYTES), MAX_BYTES)
            if _BLANK.fullmatch(data) and _is_emptied_yolo(reading.path, finder):
                return "YOLO", self._yolo.read("", reading)
            if _BLANK.fullmatch(data) and _must_have_content(reading.path, finder):
                raise InputError("is empty, so it is damaged: even with no boxes, it would name its picture.")
            return self._by_format(data, reading, is_named)
        except _UnreadFormat as error:
            reports = reading.problems if is_named else reading.warnings
            reports.append(Problem(reading.path, None, str(error)))
        except OtherFormat as error:
            is_companion = is_names_file(reading.path) or origins.is_list_of_a_part(reading.path)
            is_companion |= os.path.basename(reading.path) == OWN_TABLE
            reading.foreign = None if is_companion and not is_named else str(error)
            reading.problems = []
            reading.warnings = []
            reading.explained = False
        except InputError as error:
            line = error.line if isinstance(error, LineError) else None
            reading.problems.append(Problem(reading.path, line, str(error)))
        return "", []

    def _by_format(self, data: bytes, reading: Reading, is_named: bool) -> tuple[str, list[Annotated]]:
        """Read a file in the format that its extension and content show. Return that format's name and the pictures.

        `is_named` says that the user named the file itself, and not only its folder. `data` is the content of the file
        at `reading.path`, and problems with single boxes go into `reading`.
        """
        suffix = plain_suffix(reading.path)
        if suffix == ".xml":
            start = data[:ROOT_BYTES].replace(b"\0", b"")  # UTF-16 has a zero byte beside each letter
            if b"annotation" in start and is_voc(root := parse_xml(data)):
                return "Pascal VOC", read_voc(root, reading)
            raise OtherFormat(_NO_BOXES)
        if suffix == ".box":
            return "Tesseract's boxes", read_tesseract(text_of(data), reading)
        if suffix == ".json":
            text = text_of(data)
            if not is_json(text):
                fault = InputError if b"bbox" in data else OtherFormat
                raise fault("is not JSON, which begins with { or [. Remove what stands before that.")
            record = next(json_values(text))
            if isinstance(record, tuple):  # a line's number and a value, and not an error
                _, whole = record
                if is_coco(whole):
                    return "COCO", read_coco(whole, reading)
                if is_labelme(whole):
                    return "LabelMe", read_labelme(whole, reading)
        if suffix == ".txt" and not _lists_pictures(reading.path, data):
            text = text_of(data, notes=[])  # with `notes`, Windows-1252 is read too
            if is_yolo(text):
                return "YOLO", self._yolo.read(text, reading)
        if suffix in (*SUFFIXES, ".json") or is_named:
            return "rows of boxes", self._table(data, reading, is_named)
        raise OtherFormat(_NO_BOXES)

    def _table(self, data: bytes, reading: Reading, is_named: bool) -> list[Annotated]:
        """Read the table of boxes in `data`, and return what it says of each picture. Problems go into `reading`.

        `is_named` says that the user named the file itself. A table that was only met in a folder, and has no heading
        of a box, may be about anything, so its errors become `OtherFormat`, which only skips it. JSON in a known format
        that is not read gets advice instead, which is only a warning if the file was met in a folder.
        """
        try:
            return read_box_table(data, reading, self._wanted)
        except InputError as error:
            advice = advice_for_json(data) if plain_suffix(reading.path) == ".json" else None
            if advice:
                raise _UnreadFormat(advice) from error
            is_about_boxes = bool(_BOX_HEADINGS.search(data[:HEADINGS_BYTES]))
            if is_named or (is_about_boxes and not isinstance(error, OtherFormat)):
                raise
            raise OtherFormat(_NO_BOXES) from error

    def _walk(self, folder: str, depth: int = 0) -> Iterator[str]:
        """Yield the paths of the pictures in a folder and below it. `depth` counts the folders descended so far."""
        yield from filter(is_picture, self._folders.files(folder))
        if depth < MAX_DEPTH:
            for inner in self._folders.subfolders(folder):
                yield from self._walk(inner, depth + 1)

    def _add_origins(self, pictures: list[Picture], given: Sequence[str], files: Sequence[str]) -> None:
        """Give each picture, as attributes, its part of the data set and the original of which it is a copy.

        `given` are the paths as the user typed them. `files` are all the imported files, among which lists such as
        `train.txt` are looked for.
        """
        listed = origins.listed_parts(filter(origins.is_list_of_a_part, files))
        originals = origins.originals(picture.path for picture in pictures)
        folders = list(filter(is_folder, given))
        for picture in pictures:
            part = origins.part_of(picture.path, picture.annotations[0], folders, listed)
            known = {"part": part, COPY_OF: originals.get(picture.path)}
            picture.attributes = {name: storable(value) for name, value in known.items() if value}


def _is_emptied_yolo(path: str, finder: Finder) -> bool:
    """Whether an empty file such as `test.txt` is that of a picture, which `finder` finds, and not a part's list."""
    return origins.is_list_of_a_part(path) and finder.has_namesake(path)


def _must_have_content(path: str, finder: Finder) -> bool:
    """Whether a file is XML, or JSON with the name of a picture that `finder` finds. No tool writes those empty."""
    suffix = plain_suffix(path)
    return suffix == ".xml" or (suffix == ".json" and finder.has_namesake(path))


def _lists_pictures(path: str, data: bytes) -> bool:
    """Whether a file such as `test.txt`, whose content is `data`, lists a part and is not the boxes of `test.png`."""
    if not origins.is_list_of_a_part(path):
        return False
    has_boxes = bool(data.strip()) and is_yolo(data.decode("utf-8-sig", "replace"))
    return not has_boxes


def _with_pictures(annotations: list[Annotated], finder: Finder) -> tuple[list[Picture], Reading]:
    """Find the picture of each annotation that has boxes, with `finder`.

    Return the pictures that were found, and a reading with the problems of those that were not.
    """
    troubles = Reading("", explained=True)
    pictures: dict[str, Picture] = {}
    missing: dict[str, list[Annotated]] = defaultdict(list)
    overruled: dict[str, str] = {}  # for a file, the picture that it states and the one that was taken
    for annotated in (annotated for annotated in annotations if annotated.boxes):
        try:
            path, stated = (annotated.file, None) if annotated.embedded else finder.picture_of(annotated)
        except InputError as error:
            troubles.problems.append(Problem(annotated.file, None, f"{annotated.name or 'its name'} {error}"))
            continue
        if path is None:
            place = (os.path.dirname(annotated.file) or os.curdir) if annotated.is_alone else annotated.file
            missing[place].append(annotated)
            continue
        if stated:
            overruled[annotated.file] = f"{path} instead of {os.path.basename(stated)}"
        pictures.setdefault(os.path.abspath(path), Picture(path, [])).annotations.append(annotated)
    for picture in pictures.values():
        for annotated in mistaken(picture.path, picture.annotations):
            picture.annotations.remove(annotated)
            missing[annotated.file].append(annotated)
    if overruled:
        message = (
            f"{counted(len(overruled), 'file')} of boxes named another picture, but the one with the file's own name "
            f"was taken: {some(list(overruled.values()), 3)}."
        )
        troubles.warnings.append(Problem(next(iter(overruled)), None, message))
    troubles.problems += [_missing(place, unplaced) for place, unplaced in missing.items()]
    return [picture for picture in pictures.values() if picture.annotations], troubles


def _missing(place: str, annotations: list[Annotated]) -> Problem:
    """Return the problem that tells of annotations whose pictures were not found.

    `place` is the file or folder that it is reported for.
    """
    names = [annotated.name or f"that of {os.path.basename(annotated.file)}" for annotated in annotations]
    boxes = counted(sum(len(annotated.boxes) for annotated in annotations), "box")
    message = f"{counted(len(names), 'picture')} could not be found, so {boxes} stayed out: {some(names, 3)}."
    message += " Name their folder with --pictures."
    if annotations[0].is_named_by_row:
        message += " A name may also be a typo, so until all are found, --update keeps this table's deleted boxes."
    return Problem(place, None, message)


def _named_otherwise(pictures: list[Picture]) -> list[Problem]:
    """Return one warning for all the files about one picture that were matched with it only by the name they state.

    That name is stale if the files were copied or renamed. The list is empty if there are no such files.
    """
    pairs = []
    for picture in pictures:
        for annotated in picture.annotations:
            if annotated.is_alone and annotated.name and not is_named_after(annotated.file, picture.path):
                pairs.append((annotated.file, picture.path))
    if not pairs:
        return []
    first_file, _ = pairs[0]
    examples = some([f"{os.path.basename(file)} on {picture}" for file, picture in pairs], 3)
    message = (
        f"{counted(len(pairs), 'file')} of boxes had no picture of the same name, so the name stated inside was "
        f"followed: {examples}. If such a name is out of date, the boxes were cut from the wrong picture. "
        "Check them with `inkdb show`."
    )
    return [Problem(first_file, None, message)]


def _about(pictures: list[Picture], known: list[str]) -> Iterator[str]:
    """Yield the summary's notes on the pictures: their parts, augmented copies, and those without boxes.

    `pictures` are those that have boxes, and `known` the paths of all that the import was given.
    """
    parts = Counter(picture.attributes["part"] for picture in pictures if "part" in picture.attributes)
    if parts:
        sizes = ", ".join(f"{count:,} {part}" for part, count in parts.items())
        yield f"The set's own parts are in the attribute `part`. Pictures: {sizes}."
    groups = Counter(picture.attributes[COPY_OF] for picture in pictures if COPY_OF in picture.attributes)
    copied = [count for count in groups.values() if count > 1]
    if copied:
        yield f"{sum(copied):,} pictures are augmented copies of {len(copied):,}. Splits keep those on one side."
    used = {os.path.abspath(picture.path) for picture in pictures}
    unused = [path for path in known if os.path.abspath(path) not in used]
    if unused:
        yield f"No boxes, so not stored: {counted(len(unused), 'picture')}, such as {unused[0]}."


def _witnesses(pictures: list[Picture]) -> list[Pixels]:
    """Return the pixels of a few boxes from a spread of the pictures, by which the ink is judged light or dark."""
    return [crop for picture in spread_over(pictures, WITNESS_PICTURES) for crop in some_crops(picture, WITNESS_BOXES)]


class _Batch(NamedTuple):
    pictures: list[Picture]
    boxes: int
    size: int  # bytes


def _batches(pictures: list[Picture]) -> Iterator[_Batch]:
    """Yield the pictures in batches for a worker."""
    batch: list[Picture] = []
    boxes = size = 0
    for number, picture in enumerate(pictures, 1):
        batch.append(picture)
        boxes += len(picture.boxes)
        size += size_of(picture.path)
        if boxes >= BOXES_AT_ONCE or size >= BYTES_AT_ONCE or number == len(pictures):
            yield _Batch(batch, boxes, size)
            batch = []
            boxes = size = 0


def _worth(batch: _Batch) -> float:
    """Return a batch's share of the work that makes workers worth starting."""
    return batch.boxes / WORTH_BOXES + batch.size / WORTH_BYTES
