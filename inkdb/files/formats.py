"""Tells which importer reads a file, from its first bytes and its name."""

import re
import zlib
from contextlib import suppress

from inkdb.errors import InputError
from inkdb.files.archives import SUFFIXES, plain_suffix, size_of
from inkdb.files.decoding import LfsPointer, read_bytes

BUILT_IN = ("arrays", "boxes", "casia", "idx", "images", "inkml", "pages", "points", "sheets", "tegaki", "unipen")
MOST_POINTER_BYTES = 1024  # in a file that only stands for one in Git LFS
MOST_READ = 1 << 26  # bytes: a larger file is known by its name alone
HEAD_BYTES = 4096  # from which a file's format is judged
_GZIP_WINDOW = 16 + zlib.MAX_WBITS  # makes zlib expect gzip's header
_BY_SUFFIX = {".pot": "casia", ".gnt": "casia", ".inkml": "inkml", ".box": "boxes"}
_BY_SUFFIX |= dict.fromkeys((".npz", ".npy", ".mat", ".parquet", ".pq"), "arrays")
_BY_SUFFIX |= dict.fromkeys((".json", ".jsonl", ".ndjson"), "points")
# Patterns for a file's first bytes, each with its importer. The first that matches wins. `[^\0]*?` passes over text.
_BY_CONTENT = (
    (rb"\A(\x89PNG|\xff\xd8\xff|GIF8)", "images"),  # PNG, JPEG, GIF
    (rb"\A(II\*\0|MM\0\*)", "images"),  # TIFF, in either byte order
    (rb"\A(BM.{4}\0{4}|RIFF.{4}WEBP)", "images"),  # BMP, WebP
    (rb"\A\s*%PDF-", "pages"),
    (rb"\A(\x93NUMPY|PAR1|MATLAB )", "arrays"),  # npy, Parquet, mat
    (rb"\A\0\0[\x08\x09\x0b-\x0e][\x01-\x04]", "idx"),  # two zeros, a number type, and 1 to 4 dimensions
    (rb"\A[^\0]*?<(\w+:)?ink[\s>/]", "inkml"),  # <ink> or <inkml:ink>
    (rb"\A[^\0]*?<character[\s>-]", "tegaki"),  # <character> or <character-collection>
    (rb"\A[^\0]*?\(character\s*\(", "tegaki"),  # Zinnia's (character (value a) ...
    (rb"(\A|\n)\.(VERSION|SEGMENT|PEN_DOWN|COORD)\s", "unipen"),  # a line such as .COORD X Y
    (rb"\A([^\n]*\n)?([^,;\t\n]*[,;\t]){63}", "arrays"),  # a first or second row of at least 8×8 pixels
    (rb'(?i)\A[^\0]*?"(x|strokes|drawing)"\s*:', "points"),  # JSON with one of these keys
    (rb"\A[^\0]*?\[\s*\[\s*-?\d", "points"),  # lists of numbers, as in [[3, 4], ...
    (rb"(?i)\A([^\n\0]*[,;\t_])?x[,;\t]([^\n]*[,;\t_])?y\b", "points"),  # headings such as id,x,y or pen_x;pen_y
    (rb"\ASTART\s", "points"),  # Omniglot's strokes
)


# Patterns for the first bytes of a file that describes boxes on pictures.
_BOXES = (
    rb'\A[^\0]*?"(bbox|categories)"\s*:\s*\[',  # COCO: "bbox": [
    rb'"images"\s*:\s*\[\s*\{[^}]*"file_name"',  # COCO: "images": [{"file_name"
    rb'"shapes"\s*:\s*\[\s*\{(?![^\0]*?"shape_type"\s*:\s*"(line|point))',  # LabelMe, with no lines or points
    rb"<annotation[\s>][^\0]*?<(bndbox|size)>",  # Pascal VOC
    rb"\A(\d+( +(0|1|1\.0+|0?\.\d+)){4}\s*\n)*\d+( +0?\.\d+){4}\s*(\n|\Z)",  # YOLO: lines such as 3 0.5 0.5 0.1 0.2
    rb"(?i)\A[^\n\0]*\bx_?min\b[^\n\0]*\by_?max\b",  # a table with the headings xmin and ymax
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
# The headings of a table of samples that inkdb exported.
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
    is_table_of_labels = b'"file_name"' in head or _OWN_TABLE.match(head)  # it has no samples of its own
    if is_table_of_labels:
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
    both_read_pictures = {name, tried} <= {"images", "pages", "sheets"}
    if name is None or name == tried or both_read_pictures:
        return None
    commands = {
        "images": "`inkdb import images`, or for a whole page `inkdb import pages`",
        "idx": "`inkdb import idx IMAGES LABELS`",
    }
    command = commands.get(name, f"`inkdb import {name}`")
    return f"Read it with {command}."
