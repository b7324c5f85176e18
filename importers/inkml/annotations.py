"""What a file's annotations say of labels and writers."""

import json
import os
from contextlib import suppress

from inkdb.errors import InputError, LineError
from inkdb.files.archives import is_file
from inkdb.files.decoding import read_bytes
from inkdb.records import Writer
from inkdb.text.names import attribute_name
from inkdb.vocabularies.writer_details import writer_detail

from ..safe_xml import MAX_BYTES, Element, children, name_of, parse_xml

# The types of annotation that have the label, and the writer's name. Of each, the first that is present counts.
_LABELS = ("truth", "label", "transcription")
_NAMES = ("writer", "writerid", "writer_id", "authorid", "author_id", "author")
# The name under which each detail of a writer is stored. `_OF_AUTHOR` has those that may follow `author` or `writer`.
_DETAILS = {"age": "age", "gender": "sex", "sex": "sex", "hand": "hand", "country": "country"}
_OF_AUTHOR = _DETAILS | {"handed": "hand", "handedness": "hand", "citizenship": "country", "name": "full_name"}


def annotations(element: Element) -> dict[str, str]:
    """Return the text of an element's own annotations by their type in lower case. Of each type the first counts."""
    texts: dict[str, str] = {}
    for annotation in children(element, "annotation"):
        text = (annotation.text or "").strip()
        if annotation.get("encoding") == "json":  # inkdb's own, for text that XML cannot hold
            try:
                text = str(json.loads(text)) if text.startswith('"') else text
            except ValueError as error:
                raise LineError(
                    "has an annotation that is not the JSON it says it is.", annotation.sourceline
                ) from error
        if text:
            texts.setdefault(annotation.get("type", "").strip().lower(), text)
    return _of_xml(element) | texts


def _of_xml(element: Element) -> dict[str, str]:
    """Return the label and the writer's name and details that an element's <annotationXML> has, by their tags."""
    texts: dict[str, str] = {}
    for wrapper in children(element, "annotationXML"):
        for inner in wrapper:
            name = name_of(inner).lower()
            if name.endswith("truth"):
                name = "truth"
            text = (inner.text or "").strip()
            if len(inner) == 0 and text and (name in _LABELS or is_personal(name)):
                texts.setdefault(name, text)
    return texts


def label_of(said: dict[str, str]) -> str | None:
    """Return the label in `said`, which has the text of annotations by their type, or None."""
    return next((said[name] for name in _LABELS if name in said), None)


def is_personal(key: str) -> bool:
    """Whether an annotation of this type is about the writer.

    Such annotations are kept with the writer alone, so that there is one place to erase them.
    """
    return key in _DETAILS or key.startswith(("author", "writer"))


def writer_of(said: dict[str, str]) -> Writer | None:
    """Return the writer that `said` describes, or None. It has the text of annotations by their type.

    If only details such as the age are known, the writer's name is empty.
    """
    details = {}
    for key, text in said.items():
        is_placeholder = not text.strip("0-")  # such as `0` or `0000-00-00`
        if not is_personal(key) or key in _NAMES or is_placeholder:
            continue
        detail = key.removeprefix("author").removeprefix("writer").strip("_-. ")
        with suppress(InputError):
            detail = attribute_name(_OF_AUTHOR.get(detail, detail))
            if value := writer_detail(detail, text):
                details[detail] = value
    name = next((said[key] for key in _NAMES if key in said), "")
    return Writer(name, details) if name or details else None


def beside(path: str) -> dict[str, str]:
    """Return the label and the writer from the UPX file that has the same name as the InkML file `path`.

    They come as texts by their type, as from `annotations`. The result is empty if there is no such file, or if it does
    not have exactly one outermost <hLevel>, which is what labels the ink as a whole.
    """
    upx = os.path.splitext(path)[0] + ".upx"
    if not is_file(upx):
        return {}
    try:
        root = parse_xml(read_bytes(upx, MAX_BYTES))
    except InputError as error:
        raise InputError(f"has its label in {os.path.basename(upx)}, which {error}") from error
    levels = [level for level in root.iter("{*}hLevel") if name_of(level.getparent()) != "hLevel"]
    if len(levels) != 1:
        return {}
    labels = [
        element.get("value", "") for label in children(levels[0], "label") for element in children(label, "alternate")
    ]
    said = {"truth": "".join(labels[:1]), "writer": levels[0].get("writerRef", "").removeprefix("#")}
    people = list(root.iter("{*}personal"))
    if len(people) == 1:
        said |= {f"writer_{name_of(element).lower()}": element.text or "" for element in people[0]}
    return {key: text.strip() for key, text in said.items() if text.strip()}
