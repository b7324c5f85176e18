"""A corpus on a PostgreSQL server: the tables of the database's current schema. Only this module loads psycopg."""

import time
from contextlib import AbstractContextManager, nullcontext, suppress
from itertools import count
from pathlib import Path
from typing import Any, ClassVar, get_args

from sqlalchemy import Column, Connection, LargeBinary, Text, create_engine, event

from inkdb.corpus.db import backend
from inkdb.corpus.db.backend import DAMAGED, NO_CORPUS, SOMEONE, TURN, Task, Transaction, Waiting, to_json
from inkdb.corpus.db.schema import create_tables, metadata, version
from inkdb.errors import CorpusError, InkdbError, NoCorpusError, UsageError
from inkdb.files.urls import password_of, without_password

try:
    import psycopg
    from psycopg.conninfo import conninfo_to_dict
except ImportError as error:
    raise InkdbError(
        "PostgreSQL needs psycopg, which the postgres extra brings: pip install 'inkdb[postgres]'"
    ) from error

SCHEMES = ("postgresql", "postgres", "postgresql+psycopg")
LOCK = int.from_bytes(b"inkd")  # the number of the advisory write lock. Those after it each stand for a `Task`
_TAKE_LOCK = f"SELECT pg_advisory_xact_lock({LOCK}, hashtext(current_schema()))"
# A machine that vanishes must neither hang its own commands nor keep the write lock from the others.
_CLIENT_SETTINGS = {"connect_timeout": 10, "keepalives_idle": 20, "keepalives_interval": 5, "keepalives_count": 4}
_SERVER_SETTINGS = (
    "SET tcp_keepalives_idle = 20; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 4; SET jit = off"
)
_TABLES = "SELECT tablename FROM pg_tables WHERE schemaname = current_schema()"
# The task's index in `Task`, and the user's name, of whoever holds the lock that `announcing` takes.
_HOLDER = f"""SELECT classid::bigint - {LOCK + 1}, usename FROM pg_locks JOIN pg_stat_activity USING (pid)
    WHERE locktype = 'advisory' AND datname = current_database() AND objid = hashtext(current_schema())::oid
        AND classid::bigint BETWEEN {LOCK + 1} AND {LOCK + len(get_args(Task))}"""
OLD_READERS_WAIT: float = 5  # seconds that `compact` waits for older transactions to end
OLD_READERS_POLL = 0.1  # seconds between looks for them
# A row for each other connection that may still see the corpus as it was before the transaction `mark`.
_OLD_READERS = """SELECT 1 FROM pg_stat_activity WHERE pid <> pg_backend_pid()
    AND (age(backend_xid) > age(%(mark)s::xid)
        OR datname = current_database() AND age(backend_xmin) > age(%(mark)s::xid))"""
# A row for each table that kept rows from before a transaction. A rewrite sets relfrozenxid to the oldest that it kept.
_NOT_REWRITTEN = "SELECT 1 FROM pg_class WHERE oid = ANY(%s::regclass[]) AND age(relfrozenxid) > age(%s::xid)"
_CANNOT_CONNECT = ("connection failed", "connection timeout", "resolve host", "is bad")  # in the driver's messages
# The beginnings of SQLSTATE codes.
_CONNECTION_LOST = ("08", "57P")  # a connection exception, or a shutdown
_REFUSED = ("22", "40", "53", "57", "58")  # bad data, a rollback, lack of resources, an operator, a system error


class PostgresServer:
    """The `Storage` for a corpus at a postgresql:// URL.

    With `create`, `prepare` makes the tables if the schema has no corpus yet.
    """

    errors: ClassVar[type[Exception]] = psycopg.Error
    path: Path | None = None

    def __init__(self, url: str, create: bool) -> None:
        self.name = without_password(url)
        self.created = False
        self._create = create
        scheme, _, rest = self.name.partition("://")
        if scheme.lower() not in SCHEMES:
            raise UsageError(f"A corpus is a file or a postgresql:// URL, and this one is {scheme[:20]}://.")
        try:
            settings: dict[str, Any] = {
                **_CLIENT_SETTINGS,
                **conninfo_to_dict(f"postgresql://{rest}"),
                "client_encoding": "utf8",
            }
        except psycopg.Error as error:
            raise UsageError(f"{self.name}: is not a PostgreSQL URL ({str(error).strip()}).") from None
        if password := password_of(url):
            settings |= {"password": password}

        def connect() -> Any:
            """Open a connection on which only `_begin` starts transactions."""
            connection = psycopg.connect(autocommit=True, prepare_threshold=None, **settings)
            connection.execute(f"{_SERVER_SETTINGS}; SET lock_timeout = {round(backend.LOCK_WAIT * 1000)}")
            return connection

        self.engine = create_engine(
            "postgresql+psycopg://", creator=connect, max_overflow=-1, pool_pre_ping=True, json_serializer=to_json
        )
        event.listen(self.engine, "begin", _begin)

    def prepare(self, transaction: Transaction) -> str:
        """Return the revision of the corpus's format, first making the tables if there are none and that is allowed."""
        with transaction("read") as connection:
            if revision := self._revision(connection):
                return revision
            if connection.exec_driver_sql("SHOW server_encoding").scalar() != "UTF8":
                raise CorpusError(
                    f"{self.name}: the database cannot hold every script. "
                    "Make one with: createdb -E UTF8 -T template0 --locale=C NAME"
                )
        if not self._create:
            raise NoCorpusError(f"{self.name}: {NO_CORPUS}")
        with transaction("write") as connection:
            if self._revision(connection) is None:  # another process may have been first
                create_tables(connection)
                self.created = True
            return str(self._revision(connection))

    def _revision(self, connection: Connection) -> str | None:
        """The revision of the corpus's format, or None if there is no corpus. Refuses tables whose names clash."""
        present = set(connection.exec_driver_sql(_TABLES).scalars())
        if {version.name, "samples", "attribute_names"} <= present:
            return str(connection.scalar(version.select()))
        if clashing := present & {version.name, *metadata.tables}:
            raise CorpusError(
                f"{self.name}: is not an inkdb corpus, and has a table {min(clashing)}. Use another database."
            )
        return None

    def explain(self, error: BaseException) -> str | None:
        """The cause and the remedy of a driver's error, by its SQLSTATE or its text. None if it is not a known one."""
        state = getattr(error, "sqlstate", None) or ""
        message = " ".join(str(error).split("\n")[0].split())
        if any(phrase in message for phrase in _CANNOT_CONNECT):
            cause = message.rpartition("failed: ")[2].removeprefix("FATAL: ")
            return f"cannot connect ({cause}). Check the server, the database's name, the user and the password."
        is_link_error = isinstance(error, psycopg.OperationalError | psycopg.InterfaceError)
        if state.startswith(_CONNECTION_LOST) or (is_link_error and not state):
            return "the connection was lost, so the last step was stored whole or not at all. Run the command again."
        explanations = {
            "55P03": f"another program has kept it locked for {backend.LOCK_WAIT} seconds. Try again "
            "when that has finished.",
            "53100": "the server's disk is full, so the last step was not stored. Free some space and run it again.",
            "25006": "is read-only, so nothing was changed. Connect to the server that takes writes.",
            "42501": f"this user may not do that ({message}). Ask the server's owner for the right.",
            "3F000": "the schema that the URL names does not exist. Make it with CREATE SCHEMA.",
            "54000": f"a name is too long for the server ({message}). Shorten it.",
            **dict.fromkeys(("42P01", "42703", "XX001", "XX002"), DAMAGED),
        }
        if state in explanations:
            return explanations[state]
        return f"the server refused ({message})." if state.startswith(_REFUSED) else None

    def announcing(self, connection: Connection, task: Task, author: str) -> AbstractContextManager[object]:
        """Show the task to those who wait, by taking a second lock whose number stands for it.

        `author` is not used, since those who wait are shown the name of the server's user.
        """
        number = LOCK + 1 + get_args(Task).index(task)
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({number}, hashtext(current_schema()))")
        return nullcontext()

    def checkpoint(self, connection: Connection) -> None:
        """Do nothing, since the server keeps its own log."""

    def refresh(self) -> None:
        """Do nothing, since each transaction sees the server as it is."""

    def close(self) -> None:
        self.engine.dispose()

    def compact(self, connection: Connection) -> bool:
        """Rewrite the tables without their deleted rows, and return whether all of those are gone.

        A rewrite keeps the deleted rows that an older transaction could still read, so its result is checked.
        """
        driver: Any = connection.connection.driver_connection
        with suppress(psycopg.Error):
            _renew_statistics(driver)
            # A transaction id from after the deletions, cut to the 32 bits of an `xid`.
            (mark,) = driver.execute("SELECT (txid_current() % 4294967296)::text").fetchone()
            deadline = time.monotonic() + OLD_READERS_WAIT
            while driver.execute(_OLD_READERS, {"mark": mark}).fetchone() and time.monotonic() < deadline:
                time.sleep(OLD_READERS_POLL)
            # The planner's statistics quote common values, such as names.
            tables = [*metadata.tables, "pg_statistic"]
            driver.execute(f"VACUUM FULL {', '.join(tables)}")
            return not driver.execute(_NOT_REWRITTEN, [tables, mark]).fetchone()
        return False


def _renew_statistics(driver: Any) -> None:
    """Make the planner's statistics anew, so that they quote no deleted value.

    ANALYZE leaves the statistics of an empty table as they were. Declaring a column's type again drops them.
    """
    driver.execute(f"ANALYZE {', '.join(metadata.tables)}")
    for table in metadata.tables.values():
        columns = [column for column in table.columns if isinstance(column.type, Text | LargeBinary)]
        if not columns:
            continue
        is_empty = not driver.execute(f"SELECT FROM {table.name} LIMIT 1").rowcount
        if is_empty:
            driver.execute(f"ALTER TABLE {table.name} {', '.join(map(_declared_again, columns))}")


def _declared_again(column: Column[Any]) -> str:
    """The ALTER TABLE clause that gives a text or binary column the type that it has already."""
    type_name = "text" if isinstance(column.type, Text) else "bytea"
    return f'ALTER "{column.name}" TYPE {type_name}'


def _begin(connection: Connection) -> None:
    """Begin a transaction in the connection's `mode`.

    Writers take turns, as they do in a file. Once it is a writer's turn, it sees all that came before. With the option
    `waiting`, a function to call meanwhile, a writer waits for its turn without a time limit.
    """
    options = connection.get_execution_options()
    mode = options.get("mode")
    waiting = options.get("waiting")
    driver: Any = connection.connection.driver_connection
    if mode == "read":
        driver.execute("BEGIN ISOLATION LEVEL REPEATABLE READ")
    elif mode == "write" and waiting:
        _wait_for_turn(driver, waiting)
    elif mode == "write":
        driver.execute(f"BEGIN ISOLATION LEVEL READ COMMITTED; {_TAKE_LOCK}")


def _wait_for_turn(driver: Any, waiting: Waiting) -> None:
    """Begin a transaction that holds the corpus's write lock.

    After each `TURN` seconds without it, `waiting` is called with who holds it and the seconds waited.
    """
    start = f"BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL lock_timeout = {round(TURN * 1000)}"
    for turn in count(1):
        try:
            driver.execute(f"{start}; {_TAKE_LOCK}; SET LOCAL lock_timeout = {round(backend.LOCK_WAIT * 1000)}")
        except psycopg.errors.LockNotAvailable:
            driver.execute("ROLLBACK")
            waiting(_holder(driver), turn * TURN)
        else:
            return


def _holder(driver: Any) -> str:
    """Who holds the write lock and for which task, in words."""
    row = driver.execute(_HOLDER).fetchone()
    if not row:
        return SOMEONE
    task_number, user = row
    return f"{get_args(Task)[task_number]} by {user}"
