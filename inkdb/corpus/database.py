"""Opens a corpus file, and hands out its transactions."""

import getpass
import json
import os
import re
import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Engine, QueuePool, create_engine, event
from sqlalchemy.exc import DBAPIError

from inkdb.corpus.schema import REVISION, create_tables, metadata
from inkdb.errors import CorpusError

APPLICATION_ID = int.from_bytes(b"inkd")
LOCK_WAIT = 60  # seconds that a writer waits for another one
_INHERITED: list[object] = []  # kept alive, since closing them would drop the locks of the process
_DAMAGED = "is damaged. Keep this file, and go on from a backup. `inkdb check` says more."
to_json = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"), check_circular=False).encode


class Database:
    """One corpus. With no path it is an empty one in memory."""

    def __init__(self, path: Path | None, *, create: bool = False) -> None:
        self.path = path
        self.created = path is None or _is_new(path, create)
        self._engine, self._process = _engine(path), os.getpid()
        try:
            self._bring_up_to_date()
        except BaseException:
            self._engine.dispose()
            raise

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy, as a worker process gets one, opens the corpus anew."""
        return Database, (self.path and self.path.resolve(),)

    @property
    def name(self) -> str:
        return str(self.path)

    def is_same(self, other: "Database") -> bool:
        return bool(self.path and other.path and self.path.samefile(other.path))

    def read(self) -> AbstractContextManager[Connection]:
        """A consistent view, which blocks no writer."""
        return self._transaction("BEGIN")

    def write(self) -> AbstractContextManager[Connection]:
        """A transaction that holds the write lock from its start, so that what it reads stays true."""
        return self._transaction("BEGIN IMMEDIATE")

    def checkpoint(self) -> None:
        """Move the write-ahead log into the main file, as far as readers allow, so that a copy of it is whole."""
        with suppress(DBAPIError), self._engine.connect().execution_options(begin=None) as connection:
            connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)")

    def compact(self) -> bool:
        """Rewrite the file without its free space, where deleted bytes linger. False if other programs prevent it."""
        try:
            with self._transaction(None) as connection:
                connection.exec_driver_sql("VACUUM")
                connection.exec_driver_sql("PRAGMA busy_timeout = 5000")
                busy = connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").scalar()
                connection.exec_driver_sql(f"PRAGMA busy_timeout = {LOCK_WAIT * 1000}")
        except CorpusError:
            return False
        return not busy

    def copy_to(self, path: Path) -> None:
        """The corpus as it is at one moment, while others go on writing."""
        with self.read() as connection, closing(sqlite3.connect(path)) as target:
            source: Any = connection.connection.driver_connection
            try:
                source.execute("SELECT count(*) FROM sqlite_master").fetchall()
                source.backup(target)
                sound = target.execute("PRAGMA quick_check(1)").fetchone() == ("ok",)
            except sqlite3.Error as error:
                raise CorpusError(f"No backup was made: {_explain(error) or error}") from error
        if not sound:
            raise CorpusError(f"{self.path}: is damaged, so no backup was made. `inkdb check` says more.")

    def close(self) -> None:
        self.checkpoint()
        self._engine.dispose()

    def discard(self) -> None:
        """Close a corpus that was created just now, and remove it unless someone has stored samples in it."""
        with self.read() as connection:
            unused = self.created and not any(
                connection.exec_driver_sql(f"SELECT 1 FROM {table} LIMIT 1").first() for table in ("samples", "changes")
            )
        self.close()
        if unused and self.path and not os.path.exists(f"{self.path}-wal"):
            self.path.unlink()

    @contextmanager
    def _transaction(self, begin: str | None) -> Iterator[Connection]:
        if self._process != os.getpid():  # a connection must not cross a fork
            _INHERITED.append(self._engine.pool)
            self._engine.dispose(close=False)
            self._process = os.getpid()
        try:
            with self._engine.connect().execution_options(begin=begin) as connection, connection.begin():
                yield connection
        except DBAPIError as error:
            if explanation := _explain(error.orig):
                raise CorpusError(f"{self.path}: {explanation}") from error
            raise
        except (json.JSONDecodeError, RecursionError) as error:
            raise CorpusError(f"{self.path}: {_DAMAGED}") from error

    def _bring_up_to_date(self) -> None:
        with self.read() as connection:
            application = connection.exec_driver_sql("PRAGMA application_id").scalar()
            empty = not connection.exec_driver_sql("SELECT count(*) FROM sqlite_master").scalar()
            if application == APPLICATION_ID and not empty:
                _refuse_code(connection, self.path)
                revision = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar() or "unknown"
            elif empty and self.created:
                revision = None
            else:
                raise CorpusError(f"{self.path}: is a SQLite file, but not an inkdb corpus. Name another with --db.")
        if revision is None:
            self._create()
        elif revision != REVISION:
            from inkdb.corpus.migrating import migrate

            with self._transaction(None) as connection:
                migrate(connection, self.path, revision)

    def _create(self) -> None:
        """Straight from the schema, which a test keeps equal to what the migrations make. Alembic is slow to load."""
        with self._transaction(None) as connection:
            connection.exec_driver_sql("PRAGMA journal_mode = WAL")
        with self.write() as connection:
            if not connection.exec_driver_sql("SELECT count(*) FROM sqlite_master").scalar():  # another may be first
                create_tables(connection)
                connection.exec_driver_sql(f"PRAGMA application_id = {APPLICATION_ID}")


def _refuse_code(connection: Connection, path: Path | None) -> None:
    """A trigger, or a view in place of a table, would run a stranger's SQL."""
    for kind, name in connection.exec_driver_sql(
        "SELECT type, name FROM sqlite_master WHERE type IN ('trigger', 'view')"
    ):
        if kind == "trigger" or name.lower() in (*metadata.tables, "alembic_version"):
            raise CorpusError(
                f"{path}: has a {kind} '{name}' that inkdb did not make. Drop it with sqlite3, if you trust the file."
            )


def _is_new(path: Path, create: bool) -> bool:
    if path.is_dir():
        raise CorpusError(f"{path}: is a folder. Give --db the name of a file, such as {path / 'corpus.inkdb'}.")
    if path.exists() and not _is_blank(path):
        return False
    if not create:
        raise CorpusError(
            f"{path}: there is no corpus here. Make one with `inkdb import` or `inkdb init`, or name one with --db."
        )
    if not path.parent.is_dir():
        raise CorpusError(f"{path}: the folder {path.parent} does not exist. Make it first.")
    return True


def _is_blank(path: Path) -> bool:
    """True for an empty file, and for the single page that a creation leaves when it is cut short."""
    size = path.stat().st_size
    if size != 4096:
        return size == 0
    with suppress(sqlite3.Error):
        connection = sqlite3.connect(path)
        try:
            return not connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]
        finally:
            connection.close()
    return False


def _engine(path: Path | None) -> Engine:
    if path is None:
        uri = "file::memory:"
    elif _is_frozen(path):
        uri = f"{path.resolve().as_uri()}?mode=ro&immutable=1"
    else:
        uri = path.resolve().as_uri()

    def connect() -> sqlite3.Connection:
        # pysqlite's own transaction handling is off, since it emits no BEGIN before DDL or SELECT.
        connection = sqlite3.connect(uri, uri=True, timeout=LOCK_WAIT, isolation_level=None, check_same_thread=False)
        try:
            for pragma in ("foreign_keys = ON", "synchronous = FULL", "cache_size = -65536", "trusted_schema = OFF"):
                connection.execute(f"PRAGMA {pragma}")
        except sqlite3.Error:
            connection.close()
            raise
        return connection

    engine = create_engine("sqlite://", creator=connect, poolclass=QueuePool, max_overflow=-1, json_serializer=to_json)

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        if statement := connection.get_execution_options().get("begin"):
            connection.exec_driver_sql(statement)

    return engine


def _is_frozen(path: Path) -> bool:
    """In a read-only folder SQLite cannot make the side files of WAL mode, and must be told to do without."""
    real = path.resolve()
    return real.exists() and not os.access(real.parent, os.W_OK) and not os.path.exists(f"{real}-wal")


def _explain(error: BaseException | None) -> str | None:
    name = getattr(error, "sqlite_errorname", "")
    if re.match("no such (table|column)|table .* has no column|Could not decode|malformed JSON", str(error)):
        return _DAMAGED
    return {
        "NOTADB": "is not an inkdb corpus. Name another file with --db.",
        "CORRUPT": _DAMAGED,
        "BUSY": f"another program has kept it locked for {LOCK_WAIT} seconds. Try again when that has finished.",
        "READONLY": "is read-only, so nothing was changed. Copy it to a folder that you can write to.",
        "CANTOPEN": "cannot be opened. Check the permissions of the file and its folder.",
        "FULL": "the disk is full, so the last step was not stored. Free some space and run the command again.",
        "IOERR": "the disk reported an error, so the last step was not stored. Check that it has space.",
    }.get(name.removeprefix("SQLITE_").split("_")[0])


def now() -> datetime:
    """The time as it is stored: UTC, without a zone."""
    return datetime.now(UTC).replace(tzinfo=None, microsecond=0)


def author() -> str:
    """Who is making a change: `$INKDB_USER`, else the login name."""
    try:
        return os.environ.get("INKDB_USER") or getpass.getuser()
    except (KeyError, OSError):
        return "unknown"
