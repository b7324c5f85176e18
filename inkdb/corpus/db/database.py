"""Opens a corpus, and hands out its transactions."""

import getpass
import json
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, ExceptionContext, event, select
from sqlalchemy.exc import DBAPIError

from inkdb.corpus.db.backend import DAMAGED, Mode, Storage, Task, Waiting
from inkdb.corpus.db.backend import to_json as to_json
from inkdb.corpus.db.schema import REVISION, changes, samples
from inkdb.corpus.db.sqlite import SqliteFile, was_interrupted
from inkdb.corpus.db.views import View, with_view
from inkdb.errors import CorpusError
from inkdb.files.urls import is_url
from inkdb.text.names import clean, storable

# The connection pools that came with a fork. They are kept alive, since closing them would disturb the parent process.
_INHERITED: list[object] = []


class Database:
    """One corpus, whose `place` is a path or a server's URL. With None, it is an empty one in memory.

    With `create`, a corpus is made if there is none. `user` is the name that changes are recorded under. `view` is the
    release that reads go through, if any.

    An older format is migrated. With `untouched`, or if the file cannot be written, that happens to a private copy.
    """

    view: View | None = None
    _waiting: Waiting | None = None

    def __init__(
        self,
        place: str | os.PathLike[str] | None,
        *,
        create: bool = False,
        untouched: bool = False,
        user: str | None = None,
    ) -> None:
        self._user = None if user is None else clean(user.strip(), "user's name")
        self._storage: Storage
        if isinstance(place, str) and is_url(place):
            from inkdb.corpus.db.postgres import PostgresServer

            self._storage = PostgresServer(place, create)
        else:
            self._storage = SqliteFile(None if place is None else Path(place).expanduser(), create)
        event.listen(self._storage.engine, "handle_error", _mark_with_engine)
        event.listen(self._storage.engine, "before_cursor_execute", with_view, retval=True)
        self.name = self._storage.name
        self.path = self._storage.path
        self._place = self.path.resolve() if self.path else place
        self._process = os.getpid()
        try:
            if (revision := self._storage.prepare(self._transaction)) != REVISION:
                self._upgrade(revision, untouched)
        except BaseException:
            self._storage.close()
            if isinstance(self._storage, SqliteFile):
                self._storage.remove_if_blank()
            raise

    def _upgrade(self, revision: str, untouched: bool) -> None:
        """Bring a corpus in the older format `revision` up to date, after a backup if it is a file.

        A file that is read-only, or must stay `untouched`, is read through an upgraded copy instead.
        """
        from inkdb.corpus.db import migrate

        migrate.refuse_newer(self.name, revision)
        if isinstance(self._storage, SqliteFile) and (untouched or self._storage.read_only):
            self._storage.read_through(migrate.migrate_copy)
            return
        if self.path:
            migrate.back_up(self.path, revision)
        migrate.migrate(self._transaction, self._storage)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle only where the corpus is, so that a copy, as a DataLoader's worker gets one, opens it anew."""
        return Database, (self._place,), {"view": self.view, "_user": self._user}

    def as_user(self, user: str) -> "Database":
        """The same open corpus, with changes recorded under another name."""
        return self._with(_user=clean(user.strip(), "user's name"))

    def _with(self, **attributes: object) -> "Database":
        """A copy that shares the open storage, with these attributes replaced. `copy.copy` would open it anew."""
        other = object.__new__(Database)
        other.__dict__ |= self.__dict__ | attributes
        return other

    @property
    def is_read_only(self) -> bool:
        return isinstance(self._storage, SqliteFile) and self._storage.read_only

    def through(self, view: View | None) -> "Database":
        """The same open corpus, whose reads see the release `view`, or today's rows if that is None.

        Writes always go to today's rows.
        """
        if view == self.view:
            return self
        return self._with(view=view)

    @property
    def user(self) -> str:
        """Who makes the changes: the name that it was opened with, else `$INKDB_USER`, else the login name."""
        try:
            return self._user or storable(os.environ.get("INKDB_USER", "").strip() or getpass.getuser())
        except (KeyError, OSError):
            return "unknown"

    @property
    def created(self) -> bool:
        """True if opening the corpus made it."""
        return self._storage.created

    def is_same(self, other: "Database") -> bool:
        return self.path.samefile(other.path) if self.path and other.path else self.name == other.name

    def read(self) -> AbstractContextManager[Connection]:
        """A transaction that sees one state of the corpus, and blocks no writer. It is always rolled back."""
        return self._transaction("read")

    def write(self, task: Task | None = None) -> AbstractContextManager[Connection]:
        """A transaction that holds the corpus's one write lock from its start, so that what it reads stays true.

        Others who wait are told of the `task`.
        """
        return self._transaction("write", task)

    def append(self) -> AbstractContextManager[Connection]:
        """As `write`, but SQLite does not check foreign keys, which take a third of the time for new samples.

        The caller may only add rows, linked to others that it has just read. A deletion would not cascade.
        """
        return self._transaction("write", "an import", unchecked=True)

    @contextmanager
    def waiting(self, told: Waiting) -> Iterator[None]:
        """Within this block, a write waits for the lock without a time limit, and gives up only if `told` raises.

        `told` is called about twice a second, with who holds the lock and the seconds waited so far.
        """
        before = self._waiting
        self._waiting = told
        try:
            yield
        finally:
            self._waiting = before

    def checkpoint(self) -> None:
        """Move a file's write-ahead log into it, as far as readers allow, so that a copy of it is whole."""
        if isinstance(self._storage, SqliteFile) and not self._storage.read_only:
            with suppress(CorpusError), self._transaction(mode=None) as connection:
                self._storage.checkpoint(connection)

    def compact(self) -> bool:
        """Rewrite the corpus without its free space, where deleted bytes linger. False if others prevent it."""
        with suppress(CorpusError), self._transaction(mode=None) as connection:
            return self._storage.compact(connection)
        return False

    def close(self) -> None:
        self.checkpoint()
        self._storage.close()

    def discard(self) -> None:
        """Close a corpus, and remove a file that was created just now unless someone has stored something in it."""
        unused = False
        if self.created and self.path:
            with suppress(CorpusError), self.read() as connection:
                unused = not any(connection.scalar(select(table.c.id).limit(1)) for table in (samples, changes))
        self.close()
        # A write-ahead log that is still there means that another program has the file open.
        if unused and self.path and not os.path.exists(f"{self.path}-wal"):
            self.path.unlink()

    @contextmanager
    def _transaction(self, mode: Mode, task: Task | None = None, unchecked: bool = False) -> Iterator[Connection]:
        """Yield a connection in a transaction, and turn the database's known errors into CorpusError.

        A read is always rolled back, and with a `mode` of None each statement stands alone. `task` is what others are
        told while they wait for the lock, and `unchecked` turns off SQLite's checks of foreign keys.
        """
        engine = self._storage.engine
        if self._process != os.getpid():  # a connection must not cross a fork
            _INHERITED.append(engine.pool)
            engine.dispose(close=False)
            self._process = os.getpid()
        try:
            self._storage.refresh()
            options = {
                "mode": mode,
                "user": self.user,
                "unchecked": unchecked,
                "waiting": self._waiting,
                "view": self.view if mode == "read" else None,
            }
            with engine.connect().execution_options(**options) as connection, connection.begin() as transaction:
                announcement = self._storage.announcing(connection, task, author(connection)) if task else nullcontext()
                with announcement:
                    yield connection
                if mode == "read":  # a dry run may have tried out a new name
                    transaction.rollback()
        except (DBAPIError, self._storage.errors) as error:
            if was_interrupted(error):
                raise KeyboardInterrupt from None
            if self._owns(error) and (explanation := self._storage.explain(getattr(error, "orig", error))):
                raise CorpusError(f"{self.name}: {explanation}") from error
            raise
        except (json.JSONDecodeError, RecursionError) as error:  # stored JSON is broken, or nested too deeply
            raise CorpusError(f"{self.name}: {DAMAGED}") from error

    def _owns(self, error: BaseException) -> bool:
        """True if the error is this corpus's. A merge has two open, and an error passes through both transactions."""
        return getattr(error, "engine", self._storage.engine) is self._storage.engine


def _mark_with_engine(context: ExceptionContext) -> None:
    """Note on an error which engine raised it, for `Database._owns`."""
    if context.sqlalchemy_exception is not None and context.engine is not None:
        context.sqlalchemy_exception.__dict__["engine"] = context.engine


def now() -> datetime:
    """The time as it is stored: UTC, without a zone."""
    return datetime.now(UTC).replace(tzinfo=None, microsecond=0)


def author(connection: Connection) -> str:
    """The user of the open corpus that the connection belongs to."""
    return str(connection.get_execution_options()["user"])
