"""Turns the bytes of a text file into text, by one stated rule."""

import codecs
import io
import os
import re
from pathlib import Path

from inkdb.errors import InputError
from inkdb.files.archives import locate, too_large
from inkdb.files.paths import on_disk

MAX_TEXT_BYTES = 1 << 30
MAX_LIST_BYTES = 1 << 27
HEAD_BYTES = 4096  # from which a file's encoding is judged
# UTF-16 without a mark has a zero byte for each ASCII character, and nearly all of them on one side of the pair.
LEAST_ZERO_SHARE = 1 / 16  # of the bytes
MOST_STRAY_ZEROS = 1 / 4  # on the other side, for each on that side
_WORD = re.compile(r"[^\0-@\[-`{-\x7f‘’“”–—…\xa0]+")  # anything but white space, digits and punctuation
_LFS_POINTER = b"version https://git-lfs.github.com/spec/"
# UTF-32's little-endian mark begins with UTF-16's, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class LfsPointer(InputError):
    """The file is the few lines that Git keeps in place of a large one."""


def read_bytes(path: str | os.PathLike[str], limit: int = MAX_TEXT_BYTES) -> bytes:
    """The bytes of a file, or of an archive's member. The error leaves out the name, which the caller gives."""
    data = _stored_bytes(path, limit)
    if data.startswith(_LFS_POINTER):
        raise LfsPointer("is a Git LFS pointer, and not the file itself. Fetch that with: git lfs pull")
    return data


def _stored_bytes(path: str | os.PathLike[str], limit: int) -> bytes:
    """Return the bytes of a file on the disk, or else of an archive's member, if there are at most `limit`."""
    try:
        with open(on_disk(os.fspath(path)), "rb", buffering=0) as file:
            if os.fstat(file.fileno()).st_size > limit:
                raise too_large(limit)
            return file.read()
    except OSError as error:
        if within := locate(os.fspath(path)):
            archive, member = within
            if member:
                return archive.read(member, limit)
        raise InputError(f"cannot be read ({error.strerror}). Check the path and its permissions.") from error


def decode(data: bytes) -> tuple[str, bool]:
    """The text, with every line end as \\n, and whether the encoding is certain.

    A byte-order mark decides; then zero bytes in every other place mean UTF-16; then valid UTF-8 is UTF-8.
    Anything else is in a legacy code page, which nothing identifies: it is read as Windows-1252, and is uncertain.
    """
    encoding = _marked_encoding(data)
    certain = True
    try:
        text = data.decode(encoding or _unmarked_utf16(data) or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"is damaged: byte {error.start} is not valid {encoding}. Save it again.") from error
        text = data.decode("cp1252", errors="replace")
        certain = False
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Old DOS editors end a file with Ctrl-Z, and files joined with `cat` keep their marks.
    return text.rstrip("\x1a").replace("\ufeff", ""), certain


def lines_of(data: bytes) -> io.TextIOWrapper:
    """Return a stream that decodes the bytes line by line.

    For a file too large to hold twice. Bytes of a legacy code page become characters that no label may have.
    """
    encoding = unicode_encoding(data)
    return io.TextIOWrapper(io.BytesIO(data), encoding, "surrogateescape" if "utf-8" in encoding else "replace")


def unicode_encoding(data: bytes) -> str:
    """The encoding of a file that begins with these bytes, if it is in Unicode at all."""
    return _marked_encoding(data) or _unmarked_utf16(data) or "utf-8"


def _marked_encoding(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark at the start gives, or None."""
    return next((name for mark, name in _MARKS if data.startswith(mark)), None)


def _unmarked_utf16(data: bytes) -> str | None:
    """Return the kind of UTF-16 that zero bytes in every other place point to, or None."""
    head = data[:HEAD_BYTES]
    if b"\0" not in head or len(data) % 2:
        return None
    even_zeros = head[0::2].count(0)
    odd_zeros = head[1::2].count(0)
    fewer, more = sorted((even_zeros, odd_zeros))
    if more < LEAST_ZERO_SHARE * len(head) or fewer > MOST_STRAY_ZEROS * more:
        return None
    return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"


def read_text(path: str | os.PathLike[str], notes: list[str] | None = None) -> str:
    """Return the text of a file of labels or names.

    A guessed code page could make those wrong, so a file that is not in Unicode is refused, unless `notes` is given and
    the text looks Western European. Then the guess is added to `notes`.
    """
    try:
        return text_of(read_bytes(path, MAX_LIST_BYTES), notes=notes)
    except InputError as error:
        raise InputError(f"{Path(path)}: {error}") from error


def text_of(data: bytes, encoding: str | None = None, notes: list[str] | None = None) -> str:
    """Return the text in a file's bytes. If they are not Unicode, `encoding` names their legacy code page.

    Without `encoding` such bytes are refused, unless `notes` is given and they look Western European. Then they are
    read as Windows-1252, and that guess is added to `notes`.
    """
    text, certain = decode(data)
    if "\0" in text:
        raise InputError("is not a text file. Save it as plain text, in UTF-8.")
    if certain:
        return text
    if encoding:
        try:
            as_utf8 = data.decode(encoding).encode()
            return decode(as_utf8)[0]  # which also makes the line ends alike
        except (LookupError, ValueError) as error:
            raise InputError(f"cannot be read as {encoding} ({error}). Name its code page as in cp1251.") from error
    number, line = next((number, line) for number, line in enumerate(text.split("\n"), 1) if not line.isascii())
    words = [word for word in _WORD.findall(text) if not word.isascii()]
    if notes is not None and all(map(_looks_western, words)):
        example = words[0] if words else line
        notes.append(f"is not UTF-8, and was read as Windows-1252. Check line {number}: {example[:40]}")
        return text
    raise InputError(
        f"line {number} is in a legacy code page, and nothing says which one. "
        'Save the file as UTF-8 ("CSV UTF-8" in Excel).'
    )


def _looks_western(word: str) -> bool:
    """Whether a word has two letters or more, and at most one more accented letter than plain ones."""
    plain = sum(map(str.isascii, word))
    accented = len(word) - plain
    return word.isalpha() and len(word) > 1 and accented <= plain + 1
