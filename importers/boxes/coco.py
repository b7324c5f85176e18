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
    """The pictures of a COCO file. What is wrong with single entries goes into the reading."""
    pictures = _pictures(_objects(whole["images"]), reading.path)
    names = _class_names(_objects(whole.get("categories")), reading)
    entries = _objects(whole["annotations"])
    keys = {key: None for entry in entries for key in _attributes(entry)}
    # The label is the category's, whatever the attributes are called.
    facts = Facts(Columns({"label": ""}, {}), keys)
    faults = Counter(["is not an object."] * (len(whole["annotations"]) - len(entries)))
    for entry in entries:
        try:
            if (picture := pictures.get(text_of(entry.get("image_id")))) is None:
                raise InputError("names an image that the file does not list.")
            box = LabelledBox(_sides(entry), names.get(text_of(entry.get("category_id"))), reading.path)
        except InputError as error:
            faults[str(error)] += 1
            continue
        if box.label is None and names:
            box.held = doubt(f"its category, {text_of(entry.get('category_id'))[:20] or 'none'}, has no name")
        elif box.label is None:
            box.label = text_of(entry.get("category_id")) or None
        elif entry.get("iscrowd") in (1, "1"):
            box.held = doubt("it is marked as a crowd, and not one object")
        facts.apply(box, _attributes(entry))
        picture.boxes.append(box)
    for fault, count in faults.items():
        reading.problems.append(Problem(reading.path, None, f"{counted(count, 'annotation')} stayed out: each {fault}"))
    if entries and not names:
        told = "names no categories, so the labels are their numbers. --label-map can name them."
        reading.warnings.append(Problem(reading.path, None, told))
    return list(pictures.values())


def _objects(value: Any) -> list[dict[str, Any]]:
    return [one for one in value if isinstance(one, dict)] if isinstance(value, list) else []


def _pictures(images: list[dict[str, Any]], path: str) -> dict[str, Annotated]:
    pictures: dict[str, Annotated] = {}
    for image in images:
        name = next(filter(None, (text_of(image.get(key)) for key in _NAME_KEYS)), "")
        picture = Annotated(path, name, size=size_of(image.get("width"), image.get("height")))
        number = text_of(image.get("id"))
        if pictures.setdefault(number, picture).name != name:
            raise InputError(f"gives two images the id {number[:20]}, so nothing tells whose its boxes are.")
    return pictures


def _class_names(categories: list[dict[str, Any]], reading: Reading) -> dict[str, str]:
    """Each category's id with its name."""
    names: dict[str, str] = {}
    for category in categories:
        number, name = text_of(category.get("id")), text_of(category.get("name"))
        if name and names.setdefault(number, name) != name:
            raise InputError(f"gives two categories the id {number[:20]}, so nothing tells which is meant.")
    if shared := [name for name, count in Counter(names.values()).items() if count > 1]:
        told = f"gives one name to several categories, which became one class: {some(shared)}."
        reading.warnings.append(Problem(reading.path, None, told))
    return names


def _attributes(entry: dict[str, Any]) -> dict[str, Any]:
    """What an annotation says beside its box and its class."""
    own = entry.get("attributes")
    texts = [entry[key] for key in _TEXT_KEYS if key in entry]
    said = {"text": texts[0]} if texts else {}
    said |= {"confidence": entry["score"]} if "score" in entry else {}
    return said | own if isinstance(own, dict) else said


def _sides(entry: dict[str, Any]) -> Sides:
    box, outlines = entry.get("bbox"), entry.get("segmentation")
    if isinstance(box, list) and len(box) == 4:
        x, y, width, height = map(number_of, box)
        # CVAT gives the box as it was before it was turned round its middle.
        degrees = _attributes(entry).get("rotation")
        turn = math.radians(number_of(degrees)) if isinstance(degrees, float | int) and degrees else 0.0
        cosine, sine = abs(math.cos(turn)), abs(math.sin(turn))
        wider = (width * cosine + height * sine - width) / 2
        taller = (width * sine + height * cosine - height) / 2
        return bounds_of((x - wider, y - taller, x + width + wider, y + height + taller))
    if not box and isinstance(outlines, list) and all(isinstance(outline, list) for outline in outlines):
        return bounds_of([number for outline in outlines for number in outline])
    raise InputError("has no bbox of four numbers.")
