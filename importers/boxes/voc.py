"""Pascal VOC: an XML file for each picture."""

from inkdb.errors import InputError
from inkdb.records import Problem, Reading

from ..safe_xml import Element, children, name_of
from .annotations import Annotated, LabelledBox, Sides, bounds_of, doubt, size_of

_FLAGS = ("difficult", "truncated", "occluded")


def is_voc(root: Element) -> bool:
    return name_of(root) == "annotation" and bool(children(root, "object", "size", "filename"))


def read_voc(root: Element, reading: Reading) -> list[Annotated]:
    """Return a list of the one picture that a VOC file describes. Damaged objects are reported in its `reading`."""
    size = size_of(_text(root, "size", "width"), _text(root, "size", "height"))
    picture = Annotated(reading.path, _text(root, "filename") or _text(root, "path"), size=size, is_alone=True)
    for entry in children(root, "object"):
        try:
            box = LabelledBox(_sides(entry), _text(entry, "name") or None, reading.path, entry.sourceline)
        except InputError as error:
            reading.problems.append(Problem(reading.path, entry.sourceline, f"the object {error}"))
            picture.is_damaged = True
            continue
        box.attributes = {flag: "yes" for flag in _FLAGS if _text(entry, flag) == "1"}
        if _is_turned(entry):
            box.held = doubt("its box is turned, and was cut as if it were not")
        picture.boxes.append(box)
    return [picture]


def _is_turned(entry: Element) -> bool:
    """Whether CVAT has noted a rotation among the object's attributes."""
    attributes = (attribute for group in children(entry, "attributes") for attribute in children(group, "attribute"))
    degrees = [_text(attribute, "value") for attribute in attributes if _text(attribute, "name") == "rotation"]
    return any(value.strip("-0.") for value in degrees)  # nothing is left of a zero, such as `-0.0`


def _text(element: Element, *path: str) -> str:
    """Return the text of the element that the tags in `path` lead down to, or an empty string if there is none."""
    for name in path:
        if not (inner := children(element, name)):
            return ""
        element = inner[0]
    return (element.text or "").strip()


def _sides(entry: Element) -> Sides:
    """Return an object's sides, counted from 0.

    The standard counts pixels from 1 and includes both ends. Where a tool counts from 0, the box grows by one pixel.
    """
    if not children(entry, "bndbox"):
        raise InputError("has no bndbox.")
    left, top, right, bottom = bounds_of([_text(entry, "bndbox", side) for side in ("xmin", "ymin", "xmax", "ymax")])
    return (left - 1 if left else 0), (top - 1 if top else 0), right, bottom
