"""Bytes to an XML tree, with entities and the network off. Two faults of real files are repaired, and no others."""

import re
from typing import TypeAlias

from lxml import etree

from inkdb.errors import InputError
from inkdb.records import Problem, Reading
from inkdb.text.decoding import decode

Element: TypeAlias = etree._Element
MAX_BYTES = 1 << 28
UNREADABLE = "\ufffd"
_ROOT = re.compile(r"<(?:[\w.-]+:)?ink[\s>/]")
_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")
_ANNOTATION = re.compile(r"(<((?:\w+:)?annotation)(?:\s[^<>]{0,500})?(?<!/)>)((?:(?!</?\2|<!\[)[^\n]){1,500})(?=</\2>)")
_STRAY = re.compile(r"<|&(?!#?\w+;)")


class NotInkml(InputError):
    """The file is of some other kind."""


class BadXml(InputError):
    def __init__(self, message: str, line: int | None) -> None:
        super().__init__(message)
        self.line = line


def parse(data: bytes, reading: Reading) -> Element:
    """The root. What had to be repaired goes into the reading's warnings."""
    head = data[: 1 << 16].replace(b"\0", b"").decode("latin-1")
    is_ink = _ROOT.search(head) or "<!DOCTYPE ink" in head
    if not reading.path.lower().endswith(".inkml") and not (
        is_ink and head.lstrip("\xef\xbb\xbf\xfe\xff \t\r\n")[:1] == "<"
    ):
        raise NotInkml("is not an InkML file: it does not begin with an <ink> element.")
    if not is_ink and "<!ENTITY" not in head:
        raise InputError("is empty. Copy it again." if not data.strip() else "has no <ink> element. Copy it again.")
    try:
        root = _strictly(data)
    except BadXml:
        root = _strictly(_repaired(data, reading).encode())
    dtd = root.getroottree().docinfo.internalDTD
    if dtd is not None and (dtd.entities() or next(root.iter(etree.Entity), None) is not None):
        raise InputError("declares or uses XML entities, which are never expanded. Save it without its DOCTYPE.")
    if name_of(root) != "ink":
        raise NotInkml(f"is not an InkML file: its root is <{name_of(root)[:40]}>, not <ink>.")
    return root


def _strictly(data: bytes) -> Element:
    # Real files repeat ids, and use ones that XML forbids. Without `huge_tree`, libxml2 stops at a depth of 256.
    parser = etree.XMLParser(
        resolve_entities=False,
        no_network=True,
        load_dtd=False,
        collect_ids=False,
        remove_comments=True,
        remove_pis=True,
    )
    try:
        return etree.fromstring(data, parser)
    except etree.XMLSyntaxError as error:
        told = re.sub(
            r",? (use|try|see) (XML_PARSE|xmlCtxt).*|, line \d+, column \d+.*", "", error.msg or "", flags=re.S
        )
        raise BadXml(f"is not well-formed XML ({told.strip()}), so nothing was taken from it.", error.lineno) from error


def _repaired(data: bytes, reading: Reading) -> str:
    text, certain = decode(data)
    if not certain:
        declared = re.match(rb"\s*<\?xml[^>]*encoding=.([\w-]+)", data)
        try:
            text = data.decode(declared[1].decode() if declared else "utf-8", "replace")
        except (LookupError, ValueError):
            text = data.decode("utf-8", "replace")
        if UNREADABLE in text:
            line = text.count("\n", 0, text.index(UNREADABLE)) + 1
            reading.warnings.append(Problem(reading.path, line, "has a byte that is not UTF-8. The rest was read."))
    text = _DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), text)
    escaped = _ANNOTATION.sub(lambda found: found[1] + _STRAY.sub(lambda mark: f"&#{ord(mark[0])};", found[3]), text)
    if escaped != text:
        reading.warnings.append(Problem(reading.path, None, "has a bare < or & in an annotation, taken as text."))
    return escaped


def name_of(element: Element) -> str:
    """Without its namespace, which files get wrong in several ways."""
    return element.tag.rpartition("}")[2] if isinstance(element.tag, str) else ""


def children(element: Element, *names: str) -> list[Element]:
    return [child for child in element if name_of(child) in names]


class Index:
    """Finds elements by `xml:id` or `id`, with or without a leading #."""

    def __init__(self, root: Element) -> None:
        self._known: dict[str, list[Element]] = {}
        for element in root.iter(etree.Element):
            if (own := element.get("{http://www.w3.org/XML/1998/namespace}id") or element.get("id")) is not None:
                self._known.setdefault(own.strip(), []).append(element)

    def find(self, reference: str, *names: str) -> Element:
        """An element of the first of these kinds that has the id: CROHME numbers its groups as it does its traces."""
        own = self._known.get(reference.strip().removeprefix("#"), ())
        for name in names:
            if len(found := [element for element in own if name_of(element) == name]) > 1:
                raise InputError(f"refers to {name} '{reference[:40]}', but {len(found)} have that id.")
            if found:
                return found[0]
        raise InputError(f"refers to {names[0]} '{reference[:40]}', which is not in the file.")
