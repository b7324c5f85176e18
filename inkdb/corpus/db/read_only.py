"""Reads a corpus file that cannot, or must not, be written.

To read a file in WAL mode, SQLite needs two side files. A reader who made them could not remove them, and they would
keep the owner from writing. `immutable=1` does without them, but gives wrong results once anyone changes the file.
So the file is read in place only while a writer has it open, and otherwise through a private copy.
"""

import os
import shutil
import sqlite3
import stat
import tempfile
import threading
import time
import weakref
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path, PurePath

from inkdb.errors import CorpusError

TRIES = 5
CLOCK_TICK = 0.02  # seconds within which two writes may get one time stamp
_SIDES = ("-wal", "-shm")


def uri_of(path: PurePath) -> str:
    """The path as a URI for SQLite. That takes no host, so a Windows share's host becomes part of the path."""
    uri = path.as_uri()
    return uri if uri.startswith("file:///") else uri.replace("file://", "file:////", 1)


def is_writable(path: Path) -> bool:
    """True if SQLite can write the file and its side files.

    It also unprotects side files, which another program leaves write-protected if it reads a write-protected file.
    """
    real = path.resolve()
    if not os.access(real, os.W_OK):
        return False
    for suffix in _SIDES:
        side = Path(f"{real}{suffix}")
        with suppress(OSError):
            mode = side.stat().st_mode
            if not mode & stat.S_IWUSR:
                side.chmod(mode | stat.S_IWUSR)
    # The side files must be there already, or the folder must allow making them.
    return os.access(real.parent, os.W_OK) or _is_open(real)


def _is_open(path: Path) -> bool:
    """True if the file has both side files, as it does while some program has it open."""
    return all(os.path.exists(f"{path}{suffix}") for suffix in _SIDES)


def _remove(folders: list[str], process: int) -> None:
    """Remove the `folders` of private copies, if this is the `process` that made them.

    Windows keeps a copy that is still open, so that stays in the list for the next time.
    """
    if os.getpid() != process:  # a forked child shares the folders
        return
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)
    folders[:] = filter(os.path.exists, folders)


class ReadOnlyFile:
    """A corpus file that is read in place or through a private copy. `place` is the file to open.

    With `upgrade` it is always a copy, on which that function has been run.
    """

    def __init__(self, path: Path, upgrade: Callable[[Path], None] | None = None) -> None:
        self._name = str(path)
        self._upgrade = upgrade
        self._lock = threading.Lock()
        self.place = self._path = path.resolve()
        self._seen: object = None  # the `_state` at the last refresh
        self._folders: dict[int, list[str]] = {}  # of the copies, by the process that made them

    def refresh(self, disconnect: Callable[[], None]) -> None:
        """Follow the file if it has changed. `disconnect` then closes what is open at the old `place`."""
        with self._lock:
            for _ in range(TRIES):
                if (state := self._state()) == self._seen:
                    return
                disconnect()
                self.close()
                if self._can_read_in_place():
                    self.place = self._path
                elif not self._copy(state):
                    continue
                self._seen = state
                disconnect()  # another thread may have connected meanwhile
                return
        raise CorpusError(f"{self._name}: keeps changing while it is read. Try again when the writer has finished.")

    def close(self) -> None:
        """Remove this process's private copies. The next `refresh` starts afresh."""
        _remove(self._own_folders(), os.getpid())
        self._seen = None

    def _can_read_in_place(self) -> bool:
        """True while another program has the file open, and so keeps its side files, and no upgrade is needed."""
        return _is_open(self._path) and not self._upgrade

    def _own_folders(self) -> list[str]:
        """This process's list of temporary folders, which are removed with this object. A fork has its own list."""
        if (process := os.getpid()) not in self._folders:
            self._folders[process] = []
            weakref.finalize(self, _remove, self._folders[process], process)
        return self._folders[process]

    def _state(self) -> object:
        """A value that changes when the file or its write-ahead log does.

        It is just "open" while the file can be read in place, since SQLite then follows the changes itself.
        """
        if self._can_read_in_place():
            return "open"
        stamps = []
        for name in (self._path, f"{self._path}-wal"):
            with suppress(FileNotFoundError):
                facts = os.stat(name)
                stamps.append((facts.st_ino, facts.st_size, facts.st_mtime_ns, facts.st_ctime_ns))
        return stamps

    def _copy(self, state: object) -> bool:
        """Make a private copy, upgrade it if that was asked for, and point `place` at it.

        `state` is what `_state` gave just before. Returns False if the file has changed since, so that the copy may be
        torn.
        """
        try:
            folder = tempfile.mkdtemp(prefix="inkdb-")
            self._own_folders().append(folder)
            self.place = Path(folder, "corpus.inkdb")
            if _is_open(self._path):
                source = sqlite3.connect(f"{uri_of(self._path)}?mode=ro", uri=True)
                with closing(source), closing(sqlite3.connect(self.place)) as target:
                    source.backup(target)
            else:
                time.sleep(CLOCK_TICK)  # so that a write during the copy gets a later time stamp than `state` has
                shutil.copyfile(self._path, self.place)
                with suppress(FileNotFoundError):
                    shutil.copyfile(f"{self._path}-wal", f"{self.place}-wal")
                if self._state() != state:
                    return False
        except OSError as error:
            raise CorpusError(
                f"{self._name}: is read through a copy in {tempfile.gettempdir()}, which could not be made "
                f"({error.strerror}). Check the file's permissions, or set TMPDIR to a folder that has room."
            ) from error
        if self._upgrade:
            self._upgrade(self.place)
        return True
