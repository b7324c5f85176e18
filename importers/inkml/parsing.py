"""Bytes to an InkML tree. Two faults of real files are repaired, and no others."""

import re

from lxml import etree

from inkdb.errors import InputError, LineError, OtherFormat
from inkdb.files.decoding import decode
from inkdb.records import Problem, Reading

from ..safe_xml import Element, name_of, parse_xml

XML_ID = "{http://www.w3.org/XML/1998/namespace}id"
UNREADABLE = "\ufffd"
_ROOT = re.compile(r"<(?:[\w.-]+:)?ink[\s>/]")  # the start of `<ink>` or `<inkml:ink ...>`
_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")  # `<?xml version="1.0"?>`
# As in `<annotation type="truth">a < b</annotation>`, up to the closing tag.
_ANNOTATION = re.compile(
    r"(<((?:\w+:)?annotation)(?:\s[^<>]{0,500})?(?<!/)>)"  # the opening tag, and within it the tag's name
    r"((?:(?!</?\2|<!\[)[^\n]){1,500})"  # the text: on one line, with no other annotation and no CDATA
    r"(?=</\2>)"
)
_STRAY = re.compile(r"<|&(?!#?\w+;)")  # a <, or an & that begins no reference such as `&amp;`


def parse(data: bytes, reading: Reading) -> Element:
    """Parse an InkML file, and return its root, which is an <ink> or wraps some.

    `reading` has the file's path, and gets a warning for what had to be repaired.
    """
    head = data[: 1 << 16].replace(b"\0", b"").decode("latin-1")  # without its zero bytes, UTF-16 reads as ASCII
    is_ink = _ROOT.search(head) or "<!DOCTYPE ink" in head
    is_xml = head.lstrip("\xef\xbb\xbf\xfe\xff \t\r\n").startswith("<")  # after any byte order mark
    if not reading.path.lower().endswith(".inkml") and not (is_ink and is_xml):
        raise OtherFormat("is not an InkML file: it has no <ink> element.")
    if not is_ink and "<!ENTITY" not in head:  # `parse_xml` refuses entities with a message of its own
        raise InputError("is empty. Copy it again." if not data.strip() else "has no <ink> element. Copy it again.")
    try:
        root = parse_xml(data)
    except LineError:
        root = parse_xml(_repaired(data, reading).encode())
    if next(root.iter("{*}ink"), None) is None:
        raise OtherFormat(f"is not an InkML file: its root is <{name_of(root)[:40]}>, and it has no <ink>.")
    return root


def _repaired(data: bytes, reading: Reading) -> str:
    """Return the file's text with undecodable bytes replaced, and bare < and & in annotations escaped.

    Each kind of repair adds a warning to the reading.
    """
    text, certain = decode(data)
    if not certain:  # `decode` guessed a code page. The one that the XML declares, or else UTF-8, is used instead
        declared = re.match(rb"\s*<\?xml[^>]*encoding=.([\w-]+)", data)
        try:
            text = data.decode(declared[1].decode() if declared else "utf-8", "replace")
        except (LookupError, ValueError):
            text = data.decode("utf-8", "replace")
        if UNREADABLE in text:
            line = text.count("\n", 0, text.index(UNREADABLE)) + 1
            reading.warnings.append(Problem(reading.path, line, "has a byte that is not UTF-8. The rest was read."))
    text = _without_declaration(text)
    escaped = _ANNOTATION.sub(_escaped, text)
    if escaped != text:
        reading.warnings.append(Problem(reading.path, None, "has a bare < or & in an annotation, taken as text."))
    return escaped


def _without_declaration(text: str) -> str:
    """Remove the XML declaration, which may name another encoding than the UTF-8 that the text will be parsed in.

    Its line breaks stay, so that the lines keep their numbers.
    """
    return _DECLARATION.sub(lambda match: "\n" * match[0].count("\n"), text)


def _escaped(annotation: re.Match[str]) -> str:
    """Return an annotation's opening tag and its text, with each bare < and & as a character reference."""
    opening_tag, _name, text = annotation.groups()
    return opening_tag + _STRAY.sub(lambda mark: f"&#{ord(mark[0])};", text)


def _id_in(reference: str) -> str:
    return reference.strip().removeprefix("#")


class Index:
    """Finds elements by `xml:id` or `id`, with or without a leading #."""

    def __init__(self, root: Element) -> None:
        self._known: dict[str, list[Element]] = {}
        for element in root.iter(etree.Element):
            if (element_id := element.get(XML_ID) or element.get("id")) is not None:
                self._known.setdefault(element_id.strip(), []).append(element)

    def has(self, reference: str, name: str) -> bool:
        """Whether an element with the tag `name` has the id that `reference` gives."""
        return any(name_of(element) == name for element in self._known.get(_id_in(reference), ()))

    def find(self, reference: str, *names: str) -> Element:
        """Return the element with the id that `reference` gives. Raise `InputError` if there is none, or several.

        `names` are the tags that it may have, in order of preference. The tag matters, since CROHME numbers its groups
        as it does its traces.
        """
        candidates = self._known.get(_id_in(reference), ())
        for name in names:
            elements = [element for element in candidates if name_of(element) == name]
            if len(elements) > 1:
                raise InputError(f"refers to {name} '{reference[:40]}', but {len(elements)} have that id.")
            if elements:
                return elements[0]
        raise InputError(f"refers to {names[0]} '{reference[:40]}', which is not in the file.")
