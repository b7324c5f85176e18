"""Reads zip and tar archives in place. `set.zip/a/1.png` is the path of a member, and nothing is unpacked to disk."""

import bz2
import gzip
import io
import lzma
import os
import posixpath
import struct
import tarfile
import threading
import unicodedata
import weakref
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, lru_cache
from typing import IO, Any, NamedTuple

from inkdb.errors import InputError
from inkdb.text.names import natural

SUFFIXES = (".zip", ".tar", ".tgz", ".tbz2", ".txz", ".tar.gz", ".tar.bz2", ".tar.xz")
MAX_MEMBERS = 2_000_000
MAX_GROWTH = 200  # an archive may unpack to this many times its size
FREE_BYTES = 1 << 30  # and to this much more
MEMBER_OVERHEAD = 512  # bytes that each member counts for beside its content, as a tar header does
# A compressed tar up to this size is kept in memory. A larger one is read in its own order, since going back means
# starting again.
KEPT_BYTES = 1 << 28
_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ\0": lzma}
_DAMAGE = (OSError, EOFError, ValueError, OverflowError, RuntimeError, zlib.error, lzma.LZMAError)
_UTF8 = 0x800  # a flag of a zip member
_UNICODE_PATH = 0x7075  # an extra field of one
_FIELD_HEADER = struct.Struct("<HH")  # an extra field's kind and size
_READ_AT_ONCE = 1 << 22  # bytes
_ZIP_MARKS = (b"PK\3\4", b"PK\5\6", b"PK\7\x08", b"PK00")


def too_large(limit: int) -> InputError:
    return InputError(f"is larger than {limit >> 20} MB, the most that is read. Split it into smaller files.")


@contextmanager
def _reading() -> Iterator[None]:
    """Turn the errors of a damaged or locked archive into `InputError`."""
    try:
        yield
    except (*_DAMAGE, zipfile.BadZipFile, tarfile.TarError) as error:
        if "password" in str(error):
            raise InputError("is locked with a password. Unpack the archive yourself.") from error
        cause = str(error).partition("\n")[0][:80].rstrip(":")
        raise InputError(f"is damaged, cut short or packed in an unknown way ({cause}). Get the file again.") from error


def _compression(head: bytes) -> Any:
    """Return the module (gzip, bz2 or lzma) that opens a file with these first bytes, or None."""
    return next((module for mark, module in _COMPRESSED.items() if head.startswith(mark)), None)


def uncompressed(data: bytes, limit: int) -> bytes:
    """One file's content, if it is gzip, bzip2 or xz; else the bytes as they are."""
    if (module := _compression(data)) is None:
        return data
    with _reading(), module.open(io.BytesIO(data)) as stream:
        content = io.BytesIO()
        while content.tell() <= limit and (part := stream.read(_READ_AT_ONCE)):
            content.write(part)
    if content.tell() > limit:
        raise too_large(limit)
    return content.getvalue()


def plain_suffix(path: str) -> str:
    """Return a path's suffix in lower case, ignoring that of compression: `.csv` for `a.CSV.gz`."""
    stem, suffix = os.path.splitext(path.lower())
    return os.path.splitext(stem)[1] if suffix in (".gz", ".gzip", ".bz2", ".xz") else suffix


class Archive:
    """An open zip or tar file.

    `sizes` maps each ordinary file's name to its unpacked size in bytes, in the order in which to read them.
    """

    def __init__(self, path: str) -> None:
        self.sizes: dict[str, int] = {}
        self._entries: dict[str, Any] = {}  # each member's `ZipInfo` or `TarInfo`
        self._kept: dict[str, bytes] = {}  # each member's content, if the archive is a small compressed tar
        self._lock = threading.Lock()
        self._bytes_left = MAX_GROWTH * os.path.getsize(path) + FREE_BYTES
        self._is_stream = False  # whether it is compressed as a whole, and so is slow to read out of order
        with _reading():
            file = open(path, "rb")  # noqa: SIM115
            weakref.finalize(self, file.close)
            self._reader = self._list_zip(file) if file.peek(4)[:4] in _ZIP_MARKS else self._list_tar(file)
        is_quick_in_any_order = self._kept or not self._is_stream
        if is_quick_in_any_order:
            names = sorted(self.sizes, key=lambda name: list(map(natural, name.split("/"))))
            self.sizes = {name: self.sizes[name] for name in names}

    def _list_zip(self, file: IO[bytes]) -> zipfile.ZipFile:
        """Record a zip file's members under their decoded names, and return its reader."""
        reader = zipfile.ZipFile(file)
        entries = [entry for entry in reader.infolist() if not entry.orig_filename.endswith(("/", "\\"))]
        stated = {entry: name for entry in entries if (name := _unicode_name(entry)) is not None}
        # Many programs write UTF-8 without saying so. Any other code page stays bytes, which no label may hold.
        # `zipfile` decoded these names as cp437, so encoding them in it gives their bytes back.
        unstated = {entry: entry.orig_filename.encode("cp437") for entry in entries if entry not in stated}
        encoding = "utf-8" if _is_utf8(b"/".join(unstated.values())) else "ascii"
        for entry in entries:
            name = stated[entry] if entry in stated else unstated[entry].decode(encoding, "surrogateescape")
            self._add(name.partition("\0")[0], entry.file_size, entry)
        return reader

    def _list_tar(self, file: io.BufferedReader) -> tarfile.TarFile:
        """Record a tar file's members, and return its reader. Those of a small compressed one are kept in memory."""
        self._is_stream = bool(_compression(file.peek(6)))
        reader = tarfile.open(fileobj=file, encoding="utf-8")  # noqa: SIM115
        room = KEPT_BYTES
        for entry in reader:
            has_content = entry.isfile() or entry.islnk()  # a file, or a hard link to one
            name = self._add(entry.name if has_content else "", entry.size, entry)
            if name and self._is_stream:
                room -= entry.size
                if room >= 0:
                    self._kept[name] = _content(reader.extractfile(entry), KEPT_BYTES)
        if room < 0:
            self._kept = {}
        if not _is_utf8("/".join(self.sizes).encode(errors="surrogateescape")):
            # Some names of another code page are valid UTF-8 by chance, and would be taken for other letters.
            self.sizes = {_as_bytes(name): size for name, size in self.sizes.items()}
            self._entries = {_as_bytes(name): entry for name, entry in self._entries.items()}
            self._kept = {_as_bytes(name): data for name, data in self._kept.items()}
        return reader

    def _add(self, name: str, size: int, entry: Any) -> str:
        """Record a member under its normalised name, and return that. Refuse an archive that unpacks to too much.

        `size` is its unpacked bytes, and `entry` is its `ZipInfo` or `TarInfo`. With an empty `name`, it only counts
        towards the limit.
        """
        self._bytes_left -= size + MEMBER_OVERHEAD
        if self._bytes_left < 0 or len(self.sizes) >= MAX_MEMBERS:
            raise InputError(
                f"unpacks to more than {MAX_GROWTH} times its size, or to more than {MAX_MEMBERS:,} files. "
                "If you trust it, unpack it yourself."
            )
        # No member can lie outside the archive, whatever its name says.
        name = posixpath.normpath("/" + name.replace("\\", "/")).lstrip("/")
        name = unicodedata.normalize("NFC", name)
        if name:
            if name in self.sizes and isinstance(entry, zipfile.ZipInfo):
                raise InputError(f"has two members called {name}. Pack it again with one.")
            self.sizes[name] = size
            self._entries[name] = entry
        return name

    @cached_property
    def folders(self) -> set[str]:
        """The path of every folder in the archive, with an empty one for its top."""
        folders = {""}
        for name in self.sizes:
            parent = name.rpartition("/")[0]
            while parent not in folders:
                folders.add(parent)
                parent = parent.rpartition("/")[0]
        return folders

    @cached_property
    def listings(self) -> dict[str, dict[str, bool]]:
        """For each folder, the names in it, and whether each is a folder."""
        listings: dict[str, dict[str, bool]] = {folder: {} for folder in self.folders}
        for path in (*self.sizes, *filter(None, self.folders)):
            parent, _, name = path.rpartition("/")
            listings[parent][name] = path in self.folders
        return listings

    def read(self, name: str, limit: int) -> bytes:
        """Return a member's bytes. Raise `InputError` if it is missing, damaged or larger than `limit` bytes."""
        if name not in self.sizes:
            raise InputError("is not in the archive. Check the path.")
        if self.sizes[name] > limit:
            raise too_large(limit)
        if name in self._kept:
            return self._kept[name]
        with self._lock, _reading():
            if isinstance(self._reader, zipfile.ZipFile):
                return _content(self._reader.open(self._entries[name]), self.sizes[name] + 1)
            return _content(self._reader.extractfile(self._entries[name]), limit)


def _as_bytes(name: str) -> str:
    """Undo a name's decoding as UTF-8: each byte outside ASCII becomes a surrogate, which no label may hold."""
    return name.encode(errors="surrogateescape").decode("ascii", "surrogateescape")


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _unicode_name(entry: zipfile.ZipInfo) -> str | None:
    """A member's name, if the archive says what it is in Unicode. Python reads the extra field only from 3.12."""
    if entry.flag_bits & _UTF8:
        return entry.orig_filename
    for kind, field in _extra_fields(entry.extra):
        if kind != _UNICODE_PATH:
            continue
        # The field begins with its version, 1, and the checksum of the member's plain name, which a renaming changes.
        start = struct.pack("<BI", 1, zlib.crc32(entry.orig_filename.encode("cp437")))
        name = field[len(start) :]
        if field.startswith(start) and name and _is_utf8(name):
            return name.decode()
    return None


def _extra_fields(extra: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield the kind and the content of each of a zip member's extra fields."""
    at = 0
    while at + _FIELD_HEADER.size <= len(extra):
        kind, size = _FIELD_HEADER.unpack_from(extra, at)
        at += _FIELD_HEADER.size
        yield kind, extra[at : at + size]
        at += size


def _content(member: IO[bytes] | None, limit: int) -> bytes:
    """Read at most `limit` bytes of an open member, and close it."""
    if member is None:
        return b""
    with member:
        return member.read(limit)


@lru_cache(2)
def _opened(path: str, *version: object) -> Archive:
    """Return the archive at a path from a small cache. `version` is only part of the cache's key."""
    return Archive(path)


def is_archive(path: str) -> bool:
    return path.lower().endswith(SUFFIXES) and os.path.isfile(path)


def locate(path: str) -> tuple[Archive, str] | None:
    """Return the archive that the path is or leads into, and the name within it. None if there is no such archive.

    The name is empty for the archive itself, and is not checked to exist.
    """
    outer = path.rstrip("/" + os.sep)
    if not any(suffix in outer.lower() for suffix in SUFFIXES):
        return None
    inner_parts: list[str] = []
    while not is_archive(outer):
        outer, last_part = os.path.split(outer)
        if not last_part:
            return None
        inner_parts.insert(0, last_part)
    status = os.stat(outer)
    name = posixpath.normpath("/".join(inner_parts)) if inner_parts else ""
    archive = _opened(os.path.abspath(outer), status.st_mtime_ns, status.st_size, os.getpid())
    return archive, "" if name == "." else unicodedata.normalize("NFC", name)


def _within(path: str) -> tuple[Archive, str] | None:
    """As `locate`, but an archive that cannot be read gives None."""
    try:
        return locate(path)
    except InputError:
        return None


def is_file(path: str) -> bool:
    """Whether the path is a file, on the disk or in an archive."""
    if os.path.isfile(path):
        return True
    if not (within := _within(path)):
        return False
    archive, name = within
    return name in archive.sizes


def is_folder(path: str) -> bool:
    """Whether the path is a folder, on the disk or in an archive. An archive is one too."""
    if os.path.isdir(path):
        return True
    if not (within := _within(path)):
        return False
    archive, name = within
    return name in archive.folders


class Entries(NamedTuple):
    """The names in a folder, without hidden ones."""

    files: list[str]
    folders: list[str]


def entries_of(folder: str) -> Entries:
    """What is in a folder, on the disk or in an archive. One that cannot be listed is empty."""
    is_subfolder: dict[str, bool] = {}
    if os.path.isdir(folder):
        with suppress(OSError), os.scandir(folder) as entries:
            is_subfolder = {entry.name: entry.is_dir() for entry in entries}
    elif within := _within(folder):
        archive, inner = within
        if inner in archive.folders:
            is_subfolder = archive.listings[inner]
    shown = sorted((name for name in is_subfolder if not name.startswith((".", "__MACOSX"))), key=natural)
    files = [name for name in shown if not is_subfolder[name]]
    folders = [name for name in shown if is_subfolder[name]]
    return Entries(files, folders)


def size_of(path: str) -> int:
    """Return the bytes in a file or an archive's member, or 0 if there is none."""
    if os.path.isfile(path):
        return os.path.getsize(path)
    if not (within := _within(path)):
        return 0
    archive, name = within
    return archive.sizes.get(name, 0)
