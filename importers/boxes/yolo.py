"""YOLO: a text file for each picture, with a class's number and a box in shares of the picture on each line.

A long row has more numbers than a box and a confidence: they are an outline, or a box followed by keypoints.
"""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import yaml

from inkdb.errors import InputError
from inkdb.files.decoding import read_text
from inkdb.records import Problem, Reading
from inkdb.tables.reading import read_table
from inkdb.text.names import counted

from ..columns import Columns, Facts
from ..rows import named_rows
from .annotations import Annotated, LabelledBox, Sides, bounds_of, doubt, hold_if_turned, number_of
from .exported import facts_for
from .folders import Folders
from .keypoints import BOX_NUMBERS, Kind, kind_of_row, kind_of_set

FOLDERS_UP = 3  # from a file of boxes, in which the classes' names are looked for
MOST_SHARE = 2  # a larger number is not a share of the picture
FIRST_CHARACTERS = 20_000  # of a file, by which its format is told
OWN_TABLE = "samples.csv"  # in an export of inkdb's
# A class's number and four or more numbers, with spaces or commas between them: `3 0.5 0.25 0.1 2e-2`.
_ROW = re.compile(r"\s*[0-9]{1,6}(\.0*)?([\s,]+[-+]?[0-9.]+(e[-+]?[0-9]+)?){4,}\s*", re.IGNORECASE)
# Such as obj.names, data.yaml or classes.txt.
_NAMES_FILE = re.compile(r".*\.(names|labels|yaml|yml)|(classes|labels|labelmap|names)\.txt", re.IGNORECASE)
_TASKS: dict[str, Kind] = {"pose": "keypoints", "segment": "outline", "obb": "outline"}
_GUESSES = {
    "keypoints": (
        "the set's {rows} looked like a box followed by keypoints, so only that box was used. "
        "If they are outlines, add `task: segment` beside the names in data.yaml, and repeat with --update."
    ),
    "either": (
        "the set's {rows} could be outlines, or a box followed by keypoints, and were read as outlines. "
        "If they have keypoints, add `task: pose` beside the names in data.yaml, and repeat with --update."
    ),
}


@dataclass(frozen=True)
class ClassNames:
    """The classes by number, and the file that names them. `long_rows` is what the set says its long rows are.

    `has_angles` says that its boxes are oriented, so that one number after a box is an angle.
    """

    path: str
    by_number: dict[int, str]
    long_rows: Kind | None = None
    has_angles: bool = False


class _LongRow(NamedTuple):
    """A row of `length` numbers, whose `box` was read as an outline until the whole set shows what it is."""

    box: LabelledBox
    length: int
    kind: Kind
    sides_with_keypoints: Sides


def is_names_file(path: str) -> bool:
    return bool(_NAMES_FILE.fullmatch(os.path.basename(path)))


def is_yolo(text: str) -> bool:
    """Whether at least half of the first lines are boxes. An empty file is a picture without any."""
    lines = [line for line in text[:FIRST_CHARACTERS].split("\n") if line.strip()]
    return 2 * sum(bool(_ROW.fullmatch(line)) for line in lines) >= len(lines)


class YoloReader:
    """Reads files of boxes, and the names of the classes once for each folder."""

    def __init__(self, folders: Folders) -> None:
        self._folders = folders
        self._names: dict[str, ClassNames | InputError | None] = {}
        self._exported: dict[str, dict[str, list[dict[str, Any]]]] = {}
        self._told: set[str] = set()
        self._long_rows: dict[str, list[_LongRow]] = defaultdict(list)  # by the file of names, or else by folder

    def read(self, text: str, reading: Reading) -> list[Annotated]:
        """Return a list of the one picture whose boxes are in `text`. The picture has the file's own name.

        `reading` has the file's path, and gets the problems of single lines.
        """
        picture = Annotated(reading.path, "", is_alone=True)
        rows = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
        names = self._names_for(reading) if rows else None
        for number, line in rows:
            try:
                index, numbers = _parsed(line)
                box = _box(index, numbers, names, reading.path, number)
            except InputError as error:
                reading.problems.append(Problem(reading.path, number, str(error)))
                picture.is_damaged = True
                continue
            picture.boxes.append(box)
            self._note_if_long(box, numbers, names)
        if names:
            self._add_exported_facts(picture.boxes, reading)
        return [picture]

    def _note_if_long(self, box: LabelledBox, numbers: Sequence[float], names: ClassNames | None) -> None:
        """Keep a box for `settle_long_rows`, if its `numbers` may be an outline or keypoints and `names` do not say."""
        if len(numbers) <= BOX_NUMBERS + 1 or (names and names.long_rows):
            return
        row = _LongRow(box, len(numbers), kind_of_row(numbers), _sides(numbers[:BOX_NUMBERS]))
        home = names.path if names else os.path.dirname(box.file)
        self._long_rows[home].append(row)

    def settle_long_rows(self) -> list[Problem]:
        """Correct the boxes of each set whose long rows have keypoints. Call it when all the files have been read.

        Return a warning for each such set, and for each whose rows could be either.
        """
        warnings = []
        for rows in self._long_rows.values():
            kind = kind_of_set([(row.length, row.kind) for row in rows])
            if kind == "keypoints":
                for row in rows:
                    row.box.sides = row.sides_with_keypoints
                    row.box.attributes = {key: text for key, text in row.box.attributes.items() if key != "confidence"}
            if kind != "outline":
                message = _GUESSES[kind].format(rows=counted(len(rows), "long row"))
                warnings.append(Problem(rows[0].box.file, rows[0].box.line, message))
        self._long_rows.clear()
        return warnings

    def _names_for(self, reading: Reading) -> ClassNames | None:
        """Return the class names for the file at `reading.path`, from the nearest folder at or above it that has any.

        Return None if no folder has. That, and farther names that differ, add a warning to `reading`.
        """
        folders = self._folders.upwards(os.path.dirname(reading.path), FOLDERS_UP)
        candidates = list(filter(None, map(self._names_in, folders)))
        if not candidates:
            message = "has no data.yaml, obj.names or classes.txt near it, so the labels are numbers. See --label-map."
            self._warn_once(reading, reading.path, message)
            return None
        nearest, *farther = candidates
        if isinstance(nearest, InputError):
            raise InputError(f"was not read, since its classes are unclear. {nearest}")
        reading.notes.append(f"The classes' names were taken from {nearest.path}.")
        for other in farther:
            if isinstance(other, ClassNames) and other.by_number != nearest.by_number:
                message = (
                    f"names the classes otherwise than {nearest.path}, which is nearer to the boxes and was used. "
                    "If that is the wrong one, move it away and repeat with --update."
                )
                self._warn_once(reading, other.path, message)
            elif isinstance(other, ClassNames) and not nearest.long_rows:
                nearest = replace(nearest, long_rows=other.long_rows, has_angles=other.has_angles)
        return nearest

    def _names_in(self, folder: str) -> ClassNames | InputError | None:
        """Return the names that a folder's files give, or the error that they raise. Each folder is read once."""
        if folder not in self._names:
            try:
                self._names[folder] = _names_among(list(filter(is_names_file, self._folders.files(folder))))
            except InputError as error:
                self._names[folder] = error
        return self._names[folder]

    def _warn_once(self, reading: Reading, path: str, message: str) -> None:
        """Add a warning about the file `path` to `reading`, unless this import has given the same message before."""
        if message not in self._told:
            self._told.add(message)
            reading.warnings.append(Problem(path, None, message))

    def _add_exported_facts(self, boxes: Sequence[LabelledBox], reading: Reading) -> None:
        """If inkdb exported these boxes, give them the ids, writers and sessions in the export's own table.

        `reading` is that of the boxes' file.
        """
        rows = self._rows_about(reading.path)
        if not rows:
            return
        facts = facts_for(boxes, rows)
        unknown = sum("writer" not in row for row in facts)
        if unknown and "writer" in rows[0]:
            message = f"had several writers, and {OWN_TABLE} no longer tells the writer of {counted(unknown, 'box')}."
            reading.warnings.append(Problem(reading.path, None, message))
        for box, row in zip(boxes, facts, strict=True):
            without_label = Columns({"label": ""}, {})  # the box keeps the label that its own file gives it
            Facts(without_label, row, used=("boxes_file", "line", "label", "box")).apply(box, row)

    def _rows_about(self, path: str) -> list[dict[str, Any]]:
        """Return what the nearest `OWN_TABLE` above the file of boxes at `path` says of it, if anything."""
        for home in self._folders.upwards(os.path.dirname(path), FOLDERS_UP):
            if home not in self._exported:
                self._exported[home] = _exported_rows(home, self._folders)
            if by_file := self._exported[home]:
                return by_file.get(os.path.relpath(path, home or ".").replace(os.sep, "/"), [])
        return []


def _exported_rows(home: str, folders: Folders) -> dict[str, list[dict[str, Any]]]:
    """Return the rows of `OWN_TABLE` in the folder `home`, grouped by the file of boxes that they are about.

    The result is empty if the table is missing or damaged.
    """
    if (path := os.path.join(home, OWN_TABLE)) not in folders.files(home):
        return {}
    try:
        records = [record for record in named_rows(read_table(path), at=0) if isinstance(record, tuple)]
    except (InputError, IndexError):
        return {}
    by_file = defaultdict(list)
    for _, row in records:
        if {"boxes_file", "line", "label"} <= row.keys():
            by_file[row["boxes_file"]].append(row)
    return by_file


def _names_among(paths: Sequence[str]) -> ClassNames | None:
    """Return the class names that the files at `paths` list, or None. Raise `InputError` if they disagree."""
    candidates = [names for names in map(_read_names, paths) if names and names.by_number]
    for other in candidates[1:]:
        if other.by_number != candidates[0].by_number:
            raise InputError(f"{candidates[0].path} and {other.path} name them differently. Move one of those away.")
    # They agree on the names, so prefer one that also says what the long rows are.
    return max(candidates, key=lambda names: bool(names.long_rows), default=None)


def _read_names(path: str) -> ClassNames | None:
    """Return the classes that a YAML file or a file with a name on each line lists, or None if it lists none."""
    text = read_text(path)
    if path.lower().endswith((".yaml", ".yml")):
        return _yaml_names(text, path)
    if text.strip() and is_yolo(text):  # the boxes of a picture called labels.png
        return None
    return ClassNames(path, {at: line.strip() for at, line in enumerate(text.split("\n")) if line.strip()})


def _yaml_names(text: str, path: str) -> ClassNames | None:
    """Return the classes under the key `names`, which has a list or a mapping from numbers. None if there are none."""
    try:
        # This loader leaves every value as text: `no` and `0` are names too.
        whole = yaml.load(text, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError, TypeError) as error:
        if "names" not in text:
            return None
        raise InputError(f"{path} is not valid YAML. Put each name in double quotes.") from error
    names = whole.get("names") if isinstance(whole, dict) else None
    if isinstance(names, list):
        names = dict(enumerate(names))
    if not isinstance(names, dict):
        return None
    by_number = {}
    for number, name in names.items():
        if str(number).isdecimal() and isinstance(name, str) and name:
            by_number[int(str(number)[:9])] = name
    long_rows = "keypoints" if "kpt_shape" in whole else _TASKS.get(str(whole.get("task")))
    has_angles = whole.get("task") == "obb"
    return ClassNames(path, by_number, long_rows, has_angles) if by_number else None


def _parsed(line: str) -> tuple[int, list[float]]:
    """Return the class's number on a line, and the numbers after it."""
    if not _ROW.fullmatch(line):
        raise InputError("is not a class's number with a box's middle, width and height.")
    first, *rest = line.replace(",", " ").split()
    return int(float(first)), list(map(number_of, rest))


def _box(index: int, numbers: Sequence[float], names: ClassNames | None, path: str, line: int) -> LabelledBox:
    """Return the box of the class `index` that `numbers` give, which are on a `line` of the file `path`.

    It is held if its class is missing from `names`. Without `names`, the label is the class's number. One number left
    over at the end is a detector's confidence, or the angle of an oriented box, which is then held too.
    """
    if names and names.long_rows == "keypoints":
        numbers = numbers[:BOX_NUMBERS]
    attributes = {}
    if len(numbers) % 2:
        is_angle = names and names.has_angles and len(numbers) == BOX_NUMBERS + 1
        attributes["angle" if is_angle else "confidence"] = f"{numbers[-1]:g}"
        numbers = numbers[:-1]
    box = LabelledBox(_sides(numbers), str(index), path, line, "shares", attributes=attributes)
    if names and index in names.by_number:
        box.label = names.by_number[index]
    elif names:
        box.held = doubt(f"its class, {index}, has no name in {os.path.basename(names.path)}")
    if attributes:
        hold_if_turned(box)
    return box


def _sides(numbers: Sequence[float]) -> Sides:
    """Return the sides of a box from its middle and size, or from more numbers, the corners of an outline."""
    if max(map(abs, numbers)) > MOST_SHARE:
        raise InputError("has numbers that are not shares of the picture, from 0 to 1.")
    if len(numbers) > BOX_NUMBERS:
        return bounds_of(numbers)
    x, y, width, height = numbers
    return bounds_of((x - width / 2, y - height / 2, x + width / 2, y + height / 2))
