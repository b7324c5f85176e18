"""A corpus in one SQLite file."""

import re
import sqlite3
import unicodedata
from collections.abc import Callable
from contextlib import AbstractContextManager, closing, nullcontext, suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, ClassVar

from sqlalchemy import Connection, Engine, QueuePool, create_engine, event

from inkdb.corpus.db import backend, lock_note
from inkdb.corpus.db.backend import DAMAGED, NO_CORPUS, TURN, Task, Transaction, Waiting, to_json
from inkdb.corpus.db.bulk import USUAL_CACHE
from inkdb.corpus.db.read_only import ReadOnlyFile, is_writable, uri_of
from inkdb.corpus.db.schema import create_tables, metadata, version
from inkdb.errors import CorpusError, NoCorpusError

APPLICATION_ID = int.from_bytes(b"inkd")  # in the file's header, where it marks a corpus
OLDEST = (3, 35)  # the first with RETURNING
# On macOS, only a full sync reaches the disk itself.
_PRAGMAS = ("foreign_keys = ON", "synchronous = FULL", "fullfsync = ON", USUAL_CACHE, "trusted_schema = OFF")
STEPS_AT_ONCE = 500_000  # of a statement, between looks for Ctrl-C: some hundredths of a second
PAGES_AT_ONCE = 4096  # of a copy, likewise
PAGE_BYTES = 4096  # SQLite's default
READERS_WAIT_MS = 5000  # for readers to let go of the log, when it is to be emptied
_BEGIN = {"read": "BEGIN", "write": "BEGIN IMMEDIATE"}
# How the messages begin that mean a damaged corpus, such as "no such table: samples".
_DAMAGE_MESSAGES = ("no such (table|column)", "table .* has no column", "Could not decode", "malformed JSON")


class SqliteFile:
    """The `Storage` for a corpus in a file. With no path, it is an empty corpus in memory.

    With `create`, a missing file is made. A file that cannot be written is read through a `ReadOnlyFile`.
    """

    errors: ClassVar[type[Exception]] = sqlite3.Error

    def __init__(self, path: Path | None, create: bool) -> None:
        if sqlite3.sqlite_version_info < OLDEST:
            raise CorpusError(
                f"inkdb needs SQLite {OLDEST[0]}.{OLDEST[1]} or later, and this Python has {sqlite3.sqlite_version}. "
                "Use a Python from python.org, conda-forge or uv, which bring their own SQLite."
            )
        self.name = str(path)
        self.path = path
        self._real = path and path.resolve()
        self.created = path is None or _is_new(path, create)
        self._reader: ReadOnlyFile | None = None
        if path is not None and not self.created and not is_writable(path):
            self._reader = ReadOnlyFile(path)
        self.engine = _engine(self._uri, self._real)

    @property
    def read_only(self) -> bool:
        return self._reader is not None

    def read_through(self, upgrade: Callable[[Path], None]) -> None:
        """From now on, read a private copy of the file. `upgrade` is called with the path of each new copy."""
        self.close()
        self._reader = ReadOnlyFile(Path(self.name), upgrade)

    def _uri(self) -> str:
        """What a new connection opens: the file, a read-only one or its private copy, or memory."""
        if self._reader:
            return f"{uri_of(self._reader.place)}?mode=ro"
        return "file::memory:" if self._real is None else uri_of(self._real)

    def refresh(self) -> None:
        """Catch up with what others have changed, if the file is read through a `ReadOnlyFile`.

        A file that cannot be written is, and so is any after `read_through`. If it has changed, the engine's
        connections are closed, and a new private copy may be made.
        """
        if self._reader:
            self._reader.refresh(self.engine.dispose)

    def close(self) -> None:
        self.engine.dispose()
        if self._reader:
            self._reader.close()

    def remove_if_blank(self) -> None:
        """Remove the blank file that a failed creation left, unless another program has it open."""
        with suppress(OSError):
            if self.created and self.path and _is_blank(self.path) and not Path(f"{self.path}-wal").exists():
                self.path.unlink()

    def prepare(self, transaction: Transaction) -> str:
        """Return the revision of the corpus's format, first making the tables if the file is new."""
        with transaction("read") as connection:
            if not _is_empty(connection):
                return self._revision(connection)
        if not self.created:
            raise self._foreign()
        with transaction(None) as connection:  # with no mode, no transaction is begun, as this pragma needs
            connection.exec_driver_sql("PRAGMA journal_mode = WAL")
        with transaction("write") as connection:
            if _is_empty(connection):  # another process may have been first
                create_tables(connection)
                connection.exec_driver_sql(f"PRAGMA application_id = {APPLICATION_ID}")
            return self._revision(connection)

    def _revision(self, connection: Connection) -> str:
        """The revision of the corpus's format. Refuses a file that is another program's, or that contains code."""
        if connection.exec_driver_sql("PRAGMA application_id").scalar() != APPLICATION_ID:
            raise self._foreign()
        _refuse_code(connection, self.path)
        return str(connection.scalar(version.select()))

    def _foreign(self) -> CorpusError:
        return CorpusError(f"{self.path}: is a SQLite file, but not an inkdb corpus. Name another with --db.")

    def explain(self, error: BaseException) -> str | None:
        return _explain(error)

    def announcing(self, connection: Connection, task: Task, author: str) -> AbstractContextManager[object]:
        """Show those who wait for the write lock that `author` holds it for `task`, by a note beside the file."""
        return lock_note.noted(self._real, f"{task} by {author}") if self._real else nullcontext()

    def checkpoint(self, connection: Connection) -> None:
        """Move the write-ahead log into the file, as far as readers allow."""
        connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)")

    def compact(self, connection: Connection) -> bool:
        """Rewrite the file without its free pages, and empty its log. False if another connection kept the log busy."""
        connection.exec_driver_sql("VACUUM")
        connection.exec_driver_sql(f"PRAGMA busy_timeout = {READERS_WAIT_MS}")
        busy = connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").scalar()
        connection.exec_driver_sql(f"PRAGMA busy_timeout = {round(backend.LOCK_WAIT * 1000)}")
        return not busy


def copy_file(connection: Connection, path: Path) -> bool:
    """Copy the corpus to `path` as the connection's transaction sees it. True if the copy passes SQLite's check."""
    source: Any = connection.connection.driver_connection
    with closing(sqlite3.connect(path)) as target:
        source.execute("SELECT count(*) FROM sqlite_master").fetchall()  # the first read fixes the snapshot
        target.execute("PRAGMA fullfsync = ON")
        _make_interruptible(target)
        source.backup(target, pages=PAGES_AT_ONCE, progress=_let_signals_in)
        return bool(target.execute("PRAGMA quick_check(1)").fetchone() == ("ok",))


def _make_interruptible(connection: sqlite3.Connection) -> None:
    """Let Ctrl-C stop a long statement. That then fails with an error for which `was_interrupted` is true."""
    connection.set_progress_handler(_let_signals_in, STEPS_AT_ONCE)


def _let_signals_in(*_: int) -> None:
    """Do nothing. Python handles signals only while it runs Python code, so SQLite calls this now and then."""


def was_interrupted(error: BaseException | None) -> bool:
    """True if this is SQLite's error for a statement that Ctrl-C stopped, or arose from that error."""
    while error is not None:
        if getattr(error, "sqlite_errorname", None) == "SQLITE_INTERRUPT":
            return True
        error = error.__context__
    return False


def _is_empty(connection: Connection) -> bool:
    return not connection.exec_driver_sql("SELECT count(*) FROM sqlite_master").scalar()


def _refuse_code(connection: Connection, path: Path | None) -> None:
    """Refuse a file with a trigger, or with a view in place of a table. Those would run a stranger's SQL."""
    for kind, name in connection.exec_driver_sql(
        "SELECT type, name FROM sqlite_master WHERE type IN ('trigger', 'view')"
    ):
        if kind == "trigger" or name.lower() in (*metadata.tables, "alembic_version"):
            raise CorpusError(
                f"{path}: has a {kind} '{name}' that inkdb did not make. Drop it with sqlite3, if you trust the file."
            )


def _is_new(path: Path, create: bool) -> bool:
    """True if a corpus is to be made at `path`, and False if a file is there already. Raises if neither will do."""
    if path.is_dir():
        raise CorpusError(f"{path}: is a folder. Give --db the name of a file, such as {path / 'corpus.inkdb'}.")
    if path.exists() and not _is_blank(path):
        return False
    if not create:
        raise NoCorpusError(f"{path}: {NO_CORPUS}")
    if not path.parent.is_dir():
        raise CorpusError(f"{path}: the folder {path.parent} does not exist. Make it first.")
    return True


def _is_blank(path: Path) -> bool:
    """True for an empty file, and for the single page that a creation leaves when it is cut short."""
    size = path.stat().st_size
    if size != PAGE_BYTES:
        return size == 0
    with suppress(sqlite3.Error):
        connection = sqlite3.connect(path)
        try:
            return not connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]
        finally:
            connection.close()
    return False


def _engine(uri: Callable[[], str], path: Path | None) -> Engine:
    """An engine that connects to `uri()`, and begins each transaction as its connection's options say.

    `path` is the file whose write lock is waited for, or None if there is no waiting.
    """

    def connect() -> sqlite3.Connection:
        """Open a connection with the pragmas and the SQL function that inkdb needs."""
        # pysqlite's own transaction handling is off, since it emits no BEGIN before DDL or SELECT.
        connection = sqlite3.connect(
            uri(), uri=True, timeout=backend.LOCK_WAIT, isolation_level=None, check_same_thread=False
        )
        try:
            for pragma in _PRAGMAS:
                connection.execute(f"PRAGMA {pragma}")
        except sqlite3.Error:
            connection.close()
            raise
        _make_interruptible(connection)
        connection.create_function("normalize", 1, partial(unicodedata.normalize, "NFC"), deterministic=True)
        return connection

    engine = create_engine("sqlite://", creator=connect, poolclass=QueuePool, max_overflow=-1, json_serializer=to_json)

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        """Turn the checks of foreign keys on or off, and begin a transaction in the connection's `mode`.

        The mode is "read", "write", or None for no transaction. With the option `waiting`, a function to call
        meanwhile, a writer waits for the lock without a time limit.
        """
        options = connection.get_execution_options()
        unchecked = options.get("unchecked", False)
        if unchecked != connection.info.get("unchecked", False):
            connection.exec_driver_sql(f"PRAGMA foreign_keys = {'OFF' if unchecked else 'ON'}")
            connection.info["unchecked"] = unchecked
        mode = options.get("mode")
        waiting = options.get("waiting")
        if mode == "write" and waiting and path:
            _wait_for_turn(connection, path, waiting)
        elif mode:
            connection.exec_driver_sql(_BEGIN[mode])
        if mode == "write" and path:
            lock_note.forget(path)  # we hold the lock, so any note of who has it is stale

    return engine


def _wait_for_turn(connection: Connection, path: Path, waiting: Waiting) -> None:
    """Begin a write transaction, however long the lock is held by another.

    After each `TURN` seconds without it, `waiting` is called with who holds it and the seconds waited.
    """
    driver: Any = connection.connection.driver_connection
    driver.execute(f"PRAGMA busy_timeout = {round(TURN * 1000)}")
    try:
        for turn in count(1):
            try:
                driver.execute(_BEGIN["write"])
                return
            except sqlite3.OperationalError as error:
                if not error.sqlite_errorname.startswith("SQLITE_BUSY"):
                    raise
                waiting(lock_note.holder_of(path), turn * TURN)
    finally:
        driver.execute(f"PRAGMA busy_timeout = {round(backend.LOCK_WAIT * 1000)}")


def _explain(error: BaseException) -> str | None:
    """The cause and the remedy of an SQLite error, or None if it is not a known one."""
    name = getattr(error, "sqlite_errorname", "")
    if any(re.match(beginning, str(error)) for beginning in _DAMAGE_MESSAGES):
        return DAMAGED
    explanations = {
        "NOTADB": "is not an inkdb corpus. Name another file with --db.",
        "CORRUPT": DAMAGED,
        "BUSY": f"another program has kept it locked for {backend.LOCK_WAIT} seconds. Try again when "
        "that has finished.",
        "LOCKED": "is still being read by this program. Finish that loop first.",
        "READONLY": "is read-only, so nothing was changed. Copy it to a folder that you can write to.",
        "CANTOPEN": "cannot be opened. Check the permissions of the file and its folder.",
        "FULL": "the disk is full, so the last step was not stored. Free some space and run the command again.",
        "IOERR": "the disk reported an error, so the last step was not stored. Check that it has space.",
    }
    primary_code = name.removeprefix("SQLITE_").split("_")[0]  # IOERR of SQLITE_IOERR_WRITE
    return explanations.get(primary_code)
