"""YOLO: a text file for each picture, with a class's number and a box in shares of the picture on each line."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import yaml

from inkdb.errors import InputError
from inkdb.files.decoding import read_text
from inkdb.records import Problem, Reading
from inkdb.tables.reading import read_table

from ..columns import Columns, Facts
from ..rows import named_rows
from .annotations import Annotated, LabelledBox, Sides, bounds_of, doubt, number_of
from .folders import Folders

FOLDERS_UP = 3  # from a file of boxes, in which the classes' names are looked for
MOST_SHARE = 2  # a larger number is not a share of the picture
OWN_TABLE = "samples.csv"  # in an export of inkdb's
_ROW = re.compile(r"\s*[0-9]{1,6}(\.0*)?([\s,]+[-+]?[0-9.]+(e[-+]?[0-9]+)?){4,}\s*", re.IGNORECASE)
_NAMES_FILE = re.compile(r".*\.(names|labels|yaml|yml)|(classes|labels|labelmap|names)\.txt", re.IGNORECASE)


@dataclass(frozen=True)
class ClassNames:
    """The classes by number, and the file that names them. `has_keypoints` says that points follow each box."""

    path: str
    by_number: dict[int, str]
    has_keypoints: bool = False


def is_names_file(path: str) -> bool:
    return bool(_NAMES_FILE.fullmatch(os.path.basename(path)))


def is_yolo(text: str) -> bool:
    """Whether at least half of the first lines are boxes. An empty file is a picture without any."""
    lines = [line for line in text[:20_000].split("\n") if line.strip()]
    return 2 * sum(bool(_ROW.fullmatch(line)) for line in lines) >= len(lines)


class YoloReader:
    """Reads files of boxes, and the names of the classes once for each folder."""

    def __init__(self, folders: Folders) -> None:
        self._folders = folders
        self._names: dict[str, ClassNames | InputError | None] = {}
        self._exported: dict[str, dict[str, list[dict[str, Any]]]] = {}
        self._told: set[str] = set()

    def read(self, text: str, reading: Reading) -> list[Annotated]:
        """The picture that has the file's own name."""
        picture = Annotated(reading.path, "", is_alone=True)
        rows = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
        names = self._names_for(reading) if rows else None
        for number, line in rows:
            try:
                picture.boxes.append(_box(line, names, reading.path, number))
            except InputError as error:
                reading.problems.append(Problem(reading.path, number, str(error)))
        if names:
            self._add_exported_facts(picture.boxes, os.path.dirname(names.path), reading)
        return [picture]

    def _names_for(self, reading: Reading) -> ClassNames | None:
        """The names in the nearest folder above the file that has any. Others that differ get a warning."""
        folders = self._folders.upwards(os.path.dirname(reading.path), FOLDERS_UP)
        found = [names for folder in folders if (names := self._names_in(folder))]
        if not found:
            told = "has no data.yaml, obj.names or classes.txt near it, so the labels are numbers. See --label-map."
            self._warn_once(reading, reading.path, told)
            return None
        nearest, *farther = found
        if isinstance(nearest, InputError):
            raise InputError(f"was not read, since its classes are unclear. {nearest}")
        reading.notes.append(f"The classes' names were taken from {nearest.path}.")
        for other in farther:
            if isinstance(other, ClassNames) and other.by_number != nearest.by_number:
                told = (
                    f"names the classes otherwise than {nearest.path}, which is nearer to the boxes and was used. "
                    "If that is the wrong one, move it away and repeat with --update."
                )
                self._warn_once(reading, other.path, told)
        return nearest

    def _names_in(self, folder: str) -> ClassNames | InputError | None:
        if folder not in self._names:
            try:
                self._names[folder] = _names_among(list(filter(is_names_file, self._folders.files(folder))))
            except InputError as error:
                self._names[folder] = error
        return self._names[folder]

    def _warn_once(self, reading: Reading, path: str, message: str) -> None:
        if message not in self._told:
            self._told.add(message)
            reading.warnings.append(Problem(path, None, message))

    def _add_exported_facts(self, boxes: Sequence[LabelledBox], home: str, reading: Reading) -> None:
        """Give the boxes of an export of inkdb's their ids, writers and sessions.

        Once a file has been edited, its lines may have moved. They then get what all its rows had in common.
        """
        if home not in self._exported:
            self._exported[home] = _exported_rows(home, self._folders)
        rows = self._exported[home].get(os.path.relpath(reading.path, home or ".").replace(os.sep, "/"))
        if not rows:
            return
        if [(str(box.line), box.label) for box in boxes] != [(row["line"], row["label"]) for row in rows]:
            common = {name: value for name, value in rows[0].items() if all(row.get(name) == value for row in rows)}
            if "writer" in rows[0] and "writer" not in common:
                told = f"no longer matches {OWN_TABLE} and had several writers, so its boxes have none."
                reading.warnings.append(Problem(reading.path, None, told))
            rows = [common | {"id": ""}] * len(boxes)
        for box, row in zip(boxes, rows, strict=True):
            Facts(Columns({"label": ""}, {}), row, used=("boxes_file", "line", "label")).apply(box, row)


def _exported_rows(home: str, folders: Folders) -> dict[str, list[dict[str, Any]]]:
    """The rows of an export's own table, by the file of boxes that they are about."""
    if (path := os.path.join(home, OWN_TABLE)) not in folders.files(home):
        return {}
    try:
        records = [record[1] for record in named_rows(read_table(path), 0) if isinstance(record, tuple)]
    except (InputError, IndexError):
        return {}
    by_file = defaultdict(list)
    for row in records:
        if {"boxes_file", "line", "label"} <= row.keys():
            by_file[row["boxes_file"]].append(row)
    return by_file


def _names_among(paths: Sequence[str]) -> ClassNames | None:
    """The names that the files of one folder agree on."""
    found = [names for path in paths if (names := _read_names(path)) and names.by_number]
    for other in found[1:]:
        if other.by_number != found[0].by_number:
            raise InputError(f"{found[0].path} and {other.path} name them differently. Move one of those away.")
    return max(found, key=lambda names: names.has_keypoints, default=None)


def _read_names(path: str) -> ClassNames | None:
    text = read_text(path)
    if not path.lower().endswith((".yaml", ".yml")):
        if text.strip() and is_yolo(text):  # the boxes of a picture called labels.png
            return None
        return ClassNames(path, {at: line.strip() for at, line in enumerate(text.split("\n")) if line.strip()})
    try:
        # This loader leaves every value as text: `no` and `0` are names too.
        whole = yaml.load(text, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError, TypeError) as error:
        if "names" not in text:
            return None
        raise InputError(f"{path} is not valid YAML. Put each name in double quotes.") from error
    names = whole.get("names") if isinstance(whole, dict) else None
    numbered = enumerate(names) if isinstance(names, list) else names.items() if isinstance(names, dict) else ()
    by_number = {int(str(n)[:9]): name for n, name in numbered if str(n).isdecimal() and isinstance(name, str) and name}
    return ClassNames(path, by_number, "kpt_shape" in whole) if by_number else None


def _box(line: str, names: ClassNames | None, path: str, number: int) -> LabelledBox:
    if not _ROW.fullmatch(line):
        raise InputError("is not a class's number with a box's middle, width and height.")
    first, *rest = line.replace(",", " ").split()
    index, numbers = int(float(first)), list(map(number_of, rest))
    numbers = numbers[:4] if names and names.has_keypoints else numbers
    attributes = {"confidence": f"{numbers.pop():g}"} if len(numbers) % 2 else {}
    box = LabelledBox(_sides(numbers), str(index), path, number, "shares", attributes=attributes)
    if names and index in names.by_number:
        box.label = names.by_number[index]
    elif names:
        box.held = doubt(f"its class, {index}, has no name in {os.path.basename(names.path)}")
    return box


def _sides(numbers: Sequence[float]) -> Sides:
    """Four numbers are a middle and a size, and more are the corners of an outline."""
    if max(map(abs, numbers)) > MOST_SHARE:
        raise InputError("has numbers that are not shares of the picture, from 0 to 1.")
    if len(numbers) > 4:
        return bounds_of(numbers)
    x, y, width, height = numbers
    return bounds_of((x - width / 2, y - height / 2, x + width / 2, y + height / 2))
