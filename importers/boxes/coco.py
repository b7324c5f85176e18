"""COCO: one JSON file with lists of images, categories and annotations."""

import math
from collections import Counter
from typing import Any

from inkdb.errors import InputError
from inkdb.records import Problem, Reading
from inkdb.text.names import counted, some

from ..columns import Columns, Facts, text_of
from .annotations import Annotated, LabelledBox, Sides, bounds_of, doubt, number_of, size_of

_NAME_KEYS = ("file_name", "filename", "path", "coco_url", "img_url")
_TEXT_KEYS = ("utf8_string", "text", "transcription")


def is_coco(value: Any) -> bool:
    return isinstance(value, dict) and all(isinstance(value.get(key), list) for key in ("images", "annotations"))


def read_coco(whole: dict[str, Any], reading: Reading) -> list[Annotated]:
    """Return the pictures, with their boxes, that the parsed COCO file `whole` lists.

    What is wrong with single entries goes into the file's `reading`.
    """
    pictures = _pictures(_objects(whole["images"]), reading.path)
    names = _class_names(_objects(whole.get("categories")), reading)
    entries = _objects(whole["annotations"])
    keys = dict.fromkeys(key for entry in entries for key in _attributes(entry))
    # `Facts` gives a box the writer, session and attributes in its entry. No attribute is taken for the label.
    facts = Facts(Columns({"label": ""}, {}), keys)
    not_objects = len(whole["annotations"]) - len(entries)
    faults = Counter(["is not an object."] * not_objects)
    has_strays = not_objects > 0  # annotations whose picture is not known, and may be any
    for entry in entries:
        picture = pictures.get(text_of(entry.get("image_id")))
        if picture is None:
            faults["names an image that the file does not list."] += 1
            has_strays = True
            continue
        try:
            box = _box(entry, names, reading.path)
        except InputError as error:
            faults[str(error)] += 1
            picture.is_damaged = True
            continue
        facts.apply(box, _attributes(entry))
        picture.boxes.append(box)
    for picture in pictures.values():
        picture.is_damaged |= has_strays
    for fault, count in faults.items():
        reading.problems.append(Problem(reading.path, None, f"{counted(count, 'annotation')} stayed out: each {fault}"))
    if entries and not names:
        message = "names no categories, so the labels are their numbers. --label-map can name them."
        reading.warnings.append(Problem(reading.path, None, message))
    return list(pictures.values())


def _box(entry: dict[str, Any], names: dict[str, str], path: str) -> LabelledBox:
    """Return an annotation's box, labelled with its category's name, or its number if no category has a name.

    `entry` is the annotation in the file `path`, and `names` maps a category's id to its name. The box is held for
    review if other categories have names and its own has none, or if it is marked as a crowd.
    """
    category = text_of(entry.get("category_id"))
    box = LabelledBox(_sides(entry), names.get(category), path)
    if not names:
        box.label = category or None
    elif box.label is None:
        box.held = doubt(f"its category, {category[:20] or 'none'}, has no name")
    elif entry.get("iscrowd") in (1, "1"):
        box.held = doubt("it is marked as a crowd, and not one object")
    return box


def _objects(value: Any) -> list[dict[str, Any]]:
    """Return the JSON objects in a list, and none if `value` is not a list."""
    if not isinstance(value, list):
        return []
    return [item for item in value if isinstance(item, dict)]


def _pictures(images: list[dict[str, Any]], path: str) -> dict[str, Annotated]:
    """Return the pictures that the COCO file `path` lists in `images`, by their ids and as yet without boxes."""
    pictures: dict[str, Annotated] = {}
    for image in images:
        name = next(filter(None, (text_of(image.get(key)) for key in _NAME_KEYS)), "")
        picture = Annotated(path, name, size=size_of(image.get("width"), image.get("height")))
        number = text_of(image.get("id"))
        if pictures.setdefault(number, picture).name != name:
            raise InputError(f"gives two images the id {number[:20]}, so nothing tells whose its boxes are.")
    return pictures


def _class_names(categories: list[dict[str, Any]], reading: Reading) -> dict[str, str]:
    """Return the name of each category by its id. Categories that share a name get a warning in `reading`."""
    names: dict[str, str] = {}
    for category in categories:
        number = text_of(category.get("id"))
        name = text_of(category.get("name"))
        if name and names.setdefault(number, name) != name:
            raise InputError(f"gives two categories the id {number[:20]}, so nothing tells which is meant.")
    if shared := [name for name, count in Counter(names.values()).items() if count > 1]:
        message = f"gives one name to several categories, which became one class: {some(shared)}."
        reading.warnings.append(Problem(reading.path, None, message))
    return names


def _attributes(entry: dict[str, Any]) -> dict[str, Any]:
    """Return what an annotation says beside its box and its class: any text, score and attributes."""
    attributes: dict[str, Any] = {}
    texts = [entry[key] for key in _TEXT_KEYS if key in entry]
    if texts:
        attributes["text"] = texts[0]
    if "score" in entry:
        attributes["confidence"] = entry["score"]
    if isinstance(entry.get("attributes"), dict):
        attributes |= entry["attributes"]
    return attributes


def _sides(entry: dict[str, Any]) -> Sides:
    """Return the sides of an annotation's `bbox`, or without one, the bounds of its outlines.

    A rotated `bbox` gives the upright box that encloses it.
    """
    box = entry.get("bbox")
    outlines = entry.get("segmentation")
    if isinstance(box, list) and len(box) == 4:
        x, y, width, height = map(number_of, box)
        # CVAT gives the box as it was before it was turned round its middle.
        degrees = _attributes(entry).get("rotation")
        turn = math.radians(number_of(degrees)) if isinstance(degrees, float | int) and degrees else 0.0
        cosine = abs(math.cos(turn))
        sine = abs(math.sin(turn))
        wider = (width * cosine + height * sine - width) / 2
        taller = (width * sine + height * cosine - height) / 2
        return bounds_of((x - wider, y - taller, x + width + wider, y + height + taller))
    if not box and isinstance(outlines, list) and all(isinstance(outline, list) for outline in outlines):
        return bounds_of([number for outline in outlines for number in outline])
    raise InputError("has no bbox of four numbers.")
