"""Tells which importer reads a file, from its first bytes and its name."""

import re
import zlib
from contextlib import suppress

from inkdb.errors import InputError
from inkdb.text.archives import SUFFIXES, plain_suffix, size_of
from inkdb.text.decoding import read_bytes

BUILT_IN = ("arrays", "casia", "idx", "images", "inkml", "pages", "points", "sheets", "tegaki", "unipen")
MOST_READ = 1 << 26  # bytes: a larger file is known by its name alone
_BY_SUFFIX = {".pot": "casia", ".gnt": "casia", ".inkml": "inkml"}
_BY_SUFFIX |= dict.fromkeys((".npz", ".npy", ".mat", ".parquet", ".pq"), "arrays")
_BY_SUFFIX |= dict.fromkeys((".json", ".jsonl", ".ndjson"), "points")
_BY_CONTENT = (
    (rb"\A(\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*|GIF8|BM.{4}\0{4}|RIFF.{4}WEBP)", "images"),
    (rb"\A\s*%PDF-", "pages"),
    (rb"\A(\x93NUMPY|PAR1|MATLAB )", "arrays"),
    (rb"\A\0\0[\x08\x09\x0b-\x0e][\x01-\x04]", "idx"),
    (rb"\A[^\0]*?<(\w+:)?ink[\s>/]", "inkml"),
    (rb"\A[^\0]*?(<character[\s>-]|\(character\s*\()", "tegaki"),
    (rb"(\A|\n)\.(VERSION|SEGMENT|PEN_DOWN|COORD)\s", "unipen"),
    (rb"\A([^\n]*\n)?([^,;\t\n]*[,;\t]){63}", "arrays"),
    (
        rb'(?i)\A[^\0]*?("(x|strokes|drawing)"\s*:|\[\s*\[\s*-?\d)|\A([^\n\0]*[,;\t_])?x[,;\t]([^\n]*[,;\t_])?y\b',
        "points",
    ),
    (rb"\ASTART\s", "points"),
)


_OWN_TABLE = re.compile(rb"\A[^\n]*\blabelled_by\b[^\n{]*\bimported_label\b")


def _head_of(path: str) -> bytes:
    with suppress(InputError, zlib.error):
        data = read_bytes(path, MOST_READ) if size_of(path) <= MOST_READ else b""
        return zlib.decompressobj(31).decompress(data, 4096) if data.startswith(b"\x1f\x8b") else data[:4096]
    return b""


def importer_for(path: str) -> str | None:
    head = _head_of(path)
    if b'"file_name"' in head or _OWN_TABLE.match(head):
        return None
    # JSON on one line has as many commas as a row of pixels.
    rules = (rule for rule in _BY_CONTENT if rule[1] != "arrays" or not head.lstrip().startswith((b"{", b"[")))
    return _BY_SUFFIX.get(plain_suffix(path)) or next(
        (name for rule, name in rules if re.search(rule, head, re.S)), None
    )


def advice(path: str, tried: str) -> str | None:
    """What to do with a file that the importer `tried` could not read, if another can."""
    if path.lower().endswith(SUFFIXES):
        return "An archive is only opened when you name it."
    if _OWN_TABLE.match(_head_of(path)):
        return "To apply the labels that you have edited in it, use `inkdb relabel --table`."
    if (name := importer_for(path)) in (None, tried) or {name, tried} <= {"images", "pages", "sheets"}:
        return None
    told = {
        "images": "`inkdb import images`, or for a whole page `inkdb import pages`",
        "idx": "`inkdb import idx IMAGES LABELS`",
    }
    return f"Read it with {told.get(name or '', f'`inkdb import {name}`')}."
