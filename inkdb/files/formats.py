"""Tells which importer reads a file, from its first bytes and its name."""

import re
import zlib
from contextlib import suppress

from inkdb.errors import InputError
from inkdb.files.archives import SUFFIXES, plain_suffix, size_of
from inkdb.files.decoding import LfsPointer, read_bytes

BUILT_IN = ("arrays", "boxes", "casia", "idx", "images", "inkml", "pages", "points", "sheets", "tegaki", "unipen")
MOST_POINTER_BYTES = 1024
MOST_READ = 1 << 26  # bytes: a larger file is known by its name alone
HEAD_BYTES = 4096  # from which a file's format is judged
_GZIP_WINDOW = 16 + zlib.MAX_WBITS  # makes zlib expect gzip's header
_BY_SUFFIX = {".pot": "casia", ".gnt": "casia", ".inkml": "inkml", ".box": "boxes"}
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
    (rb"\A([^\n]*\n)?([^,;\t\n]*[,;\t]){63}", "arrays"),  # a row of at least 8×8 pixels
    (
        rb'(?i)\A[^\0]*?("(x|strokes|drawing)"\s*:|\[\s*\[\s*-?\d)|\A([^\n\0]*[,;\t_])?x[,;\t]([^\n]*[,;\t_])?y\b',
        "points",
    ),
    (rb"\ASTART\s", "points"),
)


_BOXES = (
    rb'\A[^\0]*?"(bbox|categories)"\s*:\s*\[|"images"\s*:\s*\[\s*\{[^}]*"file_name"',  # COCO
    rb'"shapes"\s*:\s*\[\s*\{(?![^\0]*?"shape_type"\s*:\s*"(line|point))',  # LabelMe
    rb"<annotation[\s>][^\0]*?<(bndbox|size)>",  # Pascal VOC
    rb"\A(\d+( +(0|1|1\.0+|0?\.\d+)){4}\s*\n)*\d+( +0?\.\d+){4}\s*(\n|\Z)",  # YOLO
    rb"(?i)\A[^\n\0]*\bx_?min\b[^\n\0]*\by_?max\b",  # a table of corners
)
# For each format that no importer reads: its first bytes, its suffixes, and what to do with it.
_WAYS_FORWARD = (
    (rb"\A\x89HDF\r\n", (".h5", ".hdf5"), "It is HDF5, which inkdb does not read. Open it with h5py, and {npz}"),
    (rb"\A.{16}\xde\xc0\xef\xbe", (".mdb",), "It is LMDB, which inkdb does not read. Open it with lmdb, and {files}"),
    (
        rb"\A\x80[\x02-\x05]",
        (".pkl", ".pickle"),
        "It is a pickle, which can run code, so inkdb never loads one. If you trust it, load it in Python, and {npz}",
    ),
    (
        rb"(?!)",  # matches nothing, so only the suffix tells
        (".cdb",),
        "It is Hoda's .cdb, which inkdb does not read. Open it with the set's own reader, and {files}",
    ),
)
_SAVE_AS = {
    "npz": "save numpy.savez('set.npz', images=..., labels=...) for `inkdb import arrays`.",
    "files": "save the pictures in a folder for each class, for `inkdb import images`.",
}
_OWN_TABLE = re.compile(rb"\A[^\n]*\blabelled_by\b[^\n{]*\bimported_label\b")


def _head_of(path: str) -> bytes:
    """Return a file's first bytes, unpacked if it is gzip. They are empty if it is unreadable or too large."""
    with suppress(InputError, zlib.error):
        data = read_bytes(path, MOST_READ) if size_of(path) <= MOST_READ else b""
        if data.startswith(b"\x1f\x8b"):
            return zlib.decompressobj(_GZIP_WINDOW).decompress(data, HEAD_BYTES)
        return data[:HEAD_BYTES]
    return b""


def _is_pointer(path: str) -> bool:
    """Whether the file only stands for one in Git LFS, so that no importer could read it."""
    try:
        read_bytes(path, MOST_POINTER_BYTES)
    except LfsPointer:
        return True
    except InputError:
        pass
    return False


def way_forward(path: str) -> str | None:
    """What to do with a data set in a well-known format that no importer reads."""
    head = _head_of(path)
    for content, suffixes, remedy in _WAYS_FORWARD:
        if re.match(content, head, re.S) or plain_suffix(path) in suffixes:
            return remedy.format(**_SAVE_AS)
    return None


def has_boxes(head: bytes) -> bool:
    """Whether a file that begins with these bytes describes boxes on pictures."""
    return any(re.search(rule, head[:HEAD_BYTES]) for rule in _BOXES)


def importer_for(path: str) -> str | None:
    """The importer that reads the file, if one does."""
    head = _head_of(path)
    if has_boxes(head):
        return "boxes"
    if b'"file_name"' in head or _OWN_TABLE.match(head):
        return None
    if by_suffix := _BY_SUFFIX.get(plain_suffix(path)):
        return by_suffix
    is_json = head.lstrip().startswith((b"{", b"["))
    for rule, name in _BY_CONTENT:
        if name == "arrays" and is_json:  # JSON on one line has as many commas as a row of pixels
            continue
        if re.search(rule, head, re.S):
            return name
    return None


def advice(path: str, tried: str) -> str | None:
    """Return a sentence on what to do with a file that the importer named `tried` could not read, or None."""
    if path.lower().endswith(SUFFIXES):
        return "An archive is only opened when you name it."
    if _is_pointer(path):
        return None
    if way := way_forward(path):
        return way
    if _OWN_TABLE.match(_head_of(path)):
        return "To apply the labels that you have edited in it, use `inkdb relabel --table`."
    name = importer_for(path)
    if name is None or name == tried or {name, tried} <= {"images", "pages", "sheets"}:
        return None
    commands = {
        "images": "`inkdb import images`, or for a whole page `inkdb import pages`",
        "idx": "`inkdb import idx IMAGES LABELS`",
    }
    command = commands.get(name, f"`inkdb import {name}`")
    return f"Read it with {command}."
