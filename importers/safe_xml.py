"""Bytes to an XML tree, with entities and the network off."""

import re
from typing import TypeAlias

from lxml import etree

from inkdb.errors import InputError, LineError

Element: TypeAlias = etree._Element
MAX_BYTES = 1 << 28


def parse_xml(data: bytes) -> Element:
    """Return the root of an XML document. Raise `LineError` if it is not well-formed, and refuse entities."""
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
        root = etree.fromstring(data, parser)
    except etree.XMLSyntaxError as error:
        # libxml2's message loses its advice to programmers (`use XML_PARSE_HUGE`) and its place (`, line 3, column 7`).
        cause = re.sub(
            r",? (use|try|see) (XML_PARSE|xmlCtxt).*|, line \d+, column \d+.*", "", error.msg or "", flags=re.S
        )
        raise LineError(
            f"is not well-formed XML ({cause.strip()}), so nothing was taken from it.", error.lineno
        ) from error
    dtd = root.getroottree().docinfo.internalDTD
    if dtd is not None and (dtd.entities() or next(root.iter(etree.Entity), None) is not None):
        raise InputError("declares or uses XML entities, which are never expanded. Save it without its DOCTYPE.")
    return root


def name_of(element: Element) -> str:
    """Return an element's tag without its namespace, which files get wrong in several ways."""
    return element.tag.rpartition("}")[2] if isinstance(element.tag, str) else ""


def children(element: Element, *names: str) -> list[Element]:
    """Return an element's direct children whose tag, without its namespace, is one of `names`."""
    return [child for child in element if name_of(child) in names]
