"""Pascal VOC: an XML file for each picture."""

from inkdb.errors import InputError
from inkdb.records import Problem, Reading

from ..columns import Columns, Facts
from ..safe_xml import Element, children, name_of
from .annotations import Annotated, LabelledBox, Sides, bounds_of, hold_if_turned, size_of

_FLAGS = ("difficult", "truncated", "occluded")
_WITHOUT_LABEL = Columns({"label": ""}, {})  # no attribute is taken for the label


def is_voc(root: Element) -> bool:
    return name_of(root) == "annotation" and bool(children(root, "object", "size", "filename"))


def read_voc(root: Element, reading: Reading) -> list[Annotated]:
    """Return a list of the one picture that a VOC file describes. Damaged objects are reported in its `reading`."""
    size = size_of(_text(root, "size", "width"), _text(root, "size", "height"))
    picture = Annotated(reading.path, _text(root, "filename") or _text(root, "path"), size=size, is_alone=True)
    entries = children(root, "object")
    rows = list(map(_attributes, entries))
    facts = _facts(rows, reading)
    for entry, row in zip(entries, rows, strict=True):
        try:
            box = LabelledBox(_sides(entry), _text(entry, "name") or None, reading.path, entry.sourceline)
        except InputError as error:
            reading.problems.append(Problem(reading.path, entry.sourceline, f"the object {error}"))
            picture.is_damaged = True
            continue
        if row:
            facts.apply(box, row)
            hold_if_turned(box)
        flags = {flag: "yes" for flag in _FLAGS if _text(entry, flag) == "1"}
        box.attributes = {**box.attributes, **flags}
        picture.boxes.append(box)
    return [picture]


def _attributes(entry: Element) -> dict[str, str]:
    """Return the attributes that CVAT has noted for an object, by name."""
    attributes = (attribute for group in children(entry, "attributes") for attribute in children(group, "attribute"))
    return {_text(attribute, "name"): _text(attribute, "value") for attribute in attributes}


def _facts(rows: list[dict[str, str]], reading: Reading) -> Facts:
    """Return what gives a box the writer, session and attributes in its row, which is one of `rows`.

    If several attributes could be the writer or the session, they all stay attributes, with a warning in `reading`.
    """
    names = dict.fromkeys(name for row in rows for name in row)
    try:
        return Facts(_WITHOUT_LABEL, names)
    except InputError:
        message = "has several attributes that could be the writer or the session, so neither was taken. Rename one."
        reading.warnings.append(Problem(reading.path, None, message))
        return Facts(_WITHOUT_LABEL.with_given({"writer": "", "session": ""}), names)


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
