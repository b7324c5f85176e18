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
MAX_GROWTH, FREE_BYTES = 200, 1 << 30  # an archive may unpack to that many times its size, and this much more
# A compressed tar up to this size is kept in memory. A larger one is read in its own order, since going back means
# starting again.
KEPT_BYTES = 1 << 28
_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ\0": lzma}
_DAMAGE = (OSError, EOFError, ValueError, OverflowError, RuntimeError, zlib.error, lzma.LZMAError)
_UTF8 = 0x800  # a flag of a zip member
_UNICODE_PATH = 0x7075  # an extra field of one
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
        while content.tell() <= limit and (part := stream.read(1 << 22)):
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

    `sizes` has the ordinary files, in the order in which to read them.
    """

    def __init__(self, path: str) -> None:
        self.sizes: dict[str, int] = {}
        self._entries: dict[str, Any] = {}
        self._kept: dict[str, bytes] = {}
        self._lock, self._left = threading.Lock(), MAX_GROWTH * os.path.getsize(path) + FREE_BYTES
        with _reading():
            file = open(path, "rb")  # noqa: SIM115
            weakref.finalize(self, file.close)
            self._reader = self._list_zip(file) if file.peek(4)[:4] in _ZIP_MARKS else self._list_tar(file)
        if self._kept or not self._is_stream:
            self.sizes = dict(sorted(self.sizes.items(), key=lambda item: list(map(natural, item[0].split("/")))))

    def _list_zip(self, file: IO[bytes]) -> zipfile.ZipFile:
        """Record a zip file's members under their decoded names, and return its reader."""
        reader, self._is_stream = zipfile.ZipFile(file), False
        entries = [entry for entry in reader.infolist() if not entry.orig_filename.endswith(("/", "\\"))]
        stated = {entry: name for entry in entries if (name := _unicode_name(entry)) is not None}
        # Many programs write UTF-8 without saying so. Any other code page stays bytes, which no label may hold.
        unstated = {entry: entry.orig_filename.encode("cp437") for entry in entries if entry not in stated}
        encoding = "utf-8" if _is_utf8(b"/".join(unstated.values())) else "ascii"
        for entry in entries:
            name = stated[entry] if entry in stated else unstated[entry].decode(encoding, "surrogateescape")
            self._add(name.partition("\0")[0], entry.file_size, entry)
        return reader

    def _list_tar(self, file: io.BufferedReader) -> tarfile.TarFile:
        """Record a tar file's members, and return its reader. Those of a small compressed one are kept in memory."""
        self._is_stream, room = bool(_compression(file.peek(6))), KEPT_BYTES
        reader = tarfile.open(fileobj=file, encoding="utf-8")  # noqa: SIM115
        for entry in reader:
            name = self._add(entry.name if entry.isfile() or entry.islnk() else "", entry.size, entry)
            if name and self._is_stream and (room := room - entry.size) >= 0:
                self._kept[name] = _content(reader.extractfile(entry), KEPT_BYTES)
        self._kept = self._kept if room >= 0 else {}
        if not _is_utf8("/".join(self.sizes).encode(errors="surrogateescape")):
            # Some names of another code page are valid UTF-8 by chance, and would be taken for other letters.
            tables: list[dict[str, Any]] = [self.sizes, self._entries, self._kept]
            for table in tables:
                as_bytes = {name.encode(errors="surrogateescape"): value for name, value in table.items()}
                table.clear()
                table.update((name.decode("ascii", "surrogateescape"), value) for name, value in as_bytes.items())
        return reader

    def _add(self, name: str, size: int, entry: Any) -> str:
        """Record a member under its normalised name, and return that. Refuse an archive that unpacks to too much."""
        self._left -= size + 512
        if self._left < 0 or len(self.sizes) >= MAX_MEMBERS:
            raise InputError(
                f"unpacks to more than {MAX_GROWTH} times its size, or to more than {MAX_MEMBERS:,} files. "
                "If you trust it, unpack it yourself."
            )
        # No member can lie outside the archive, whatever its name says.
        if name := unicodedata.normalize("NFC", posixpath.normpath("/" + name.replace("\\", "/")).lstrip("/")):
            if name in self.sizes and isinstance(entry, zipfile.ZipInfo):
                raise InputError(f"has two members called {name}. Pack it again with one.")
            self.sizes[name], self._entries[name] = size, entry
        return name

    @cached_property
    def folders(self) -> set[str]:
        """The path of every folder in the archive, with an empty one for its top."""
        homes = {name.rpartition("/")[0] for name in self.sizes}
        return {"/".join(home.split("/")[:depth]) for home in homes for depth in range(home.count("/") + 2)} | {""}

    @cached_property
    def listings(self) -> dict[str, dict[str, bool]]:
        """For each folder, the names in it, and whether each is a folder."""
        found: dict[str, dict[str, bool]] = {folder: {} for folder in self.folders}
        for path in (*self.sizes, *filter(None, self.folders)):
            home, _, name = path.rpartition("/")
            found[home][name] = path in found
        return found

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
    at = 0
    while at + 4 <= len(entry.extra):
        kind, size = struct.unpack_from("<HH", entry.extra, at)
        field = entry.extra[at + 4 : at + 4 + size]
        # The field has the checksum of the name that it stands for, which a later renaming would change.
        start = struct.pack("<BI", 1, zlib.crc32(entry.orig_filename.encode("cp437")))
        if kind == _UNICODE_PATH and field.startswith(start) and len(field) > len(start) and _is_utf8(field[5:]):
            return field[5:].decode()
        at += 4 + size
    return None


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
    """The archive that the path is or leads into, and the name within it."""
    home, parts = path.rstrip("/" + os.sep), list[str]()
    if not any(suffix in home.lower() for suffix in SUFFIXES):
        return None
    while not is_archive(home):
        if not (split := os.path.split(home))[1]:
            return None
        home, parts = split[0], [split[1], *parts]
    facts = os.stat(home)
    name = posixpath.normpath("/".join(parts)) if parts else ""
    archive = _opened(os.path.abspath(home), facts.st_mtime_ns, facts.st_size, os.getpid())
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
    if not (found := _within(path)):
        return False
    archive, name = found
    return name in archive.sizes


def is_folder(path: str) -> bool:
    """Whether the path is a folder, on the disk or in an archive. An archive is one too."""
    if os.path.isdir(path):
        return True
    if not (found := _within(path)):
        return False
    archive, name = found
    return name in archive.folders


class Entries(NamedTuple):
    """The names in a folder, without hidden ones."""

    files: list[str]
    folders: list[str]


def entries_of(folder: str) -> Entries:
    """What is in a folder, on the disk or in an archive. One that cannot be listed is empty."""
    names: dict[str, bool] = {}
    if os.path.isdir(folder):
        with suppress(OSError), os.scandir(folder) as found:
            names = {entry.name: entry.is_dir() for entry in found}
    elif within := _within(folder):
        archive, inner = within
        if inner in archive.folders:
            names = archive.listings[inner]
    shown = sorted((name for name in names if not name.startswith((".", "__MACOSX"))), key=natural)
    return Entries([name for name in shown if not names[name]], [name for name in shown if names[name]])


def size_of(path: str) -> int:
    """Return the bytes in a file or an archive's member, or 0 if there is none."""
    if os.path.isfile(path):
        return os.path.getsize(path)
    if not (found := _within(path)):
        return 0
    archive, name = found
    return archive.sizes.get(name, 0)
