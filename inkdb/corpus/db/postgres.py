"""A corpus on a PostgreSQL server: the tables of the database's current schema. Only this module loads psycopg."""

import time
from contextlib import AbstractContextManager, nullcontext, suppress
from itertools import count
from pathlib import Path
from typing import Any, ClassVar, get_args

from sqlalchemy import Connection, LargeBinary, Text, create_engine, event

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
LOCK = int.from_bytes(b"inkd")
# A machine that vanishes must neither hang its own commands nor keep the write lock from the others.
_CLIENT = {"connect_timeout": 10, "keepalives_idle": 20, "keepalives_interval": 5, "keepalives_count": 4}
_SERVER = "SET tcp_keepalives_idle = 20; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 4; SET jit = off"
_TABLES = "SELECT tablename FROM pg_tables WHERE schemaname = current_schema()"
_HOLDER = f"""SELECT classid::bigint - {LOCK + 1}, usename FROM pg_locks JOIN pg_stat_activity USING (pid)
    WHERE locktype = 'advisory' AND datname = current_database() AND objid = hashtext(current_schema())::oid
        AND classid::bigint BETWEEN {LOCK + 1} AND {LOCK + len(get_args(Task))}"""
OLD_READERS_WAIT: float = 5  # seconds
_OLD_READERS = """SELECT 1 FROM pg_stat_activity WHERE pid <> pg_backend_pid()
    AND (age(backend_xid) > age(%(mark)s::xid)
        OR datname = current_database() AND age(backend_xmin) > age(%(mark)s::xid))"""
# A rewrite sets relfrozenxid to the oldest transaction that it kept rows for.
_NOT_REWRITTEN = "SELECT 1 FROM pg_class WHERE oid = ANY(%s::regclass[]) AND age(relfrozenxid) > age(%s::xid)"


class PostgresServer:
    errors: ClassVar[type[Exception]] = psycopg.Error
    path: Path | None = None

    def __init__(self, url: str, create: bool) -> None:
        self.name, self.created, self._create = without_password(url), False, create
        scheme, _, rest = self.name.partition("://")
        if scheme.lower() not in SCHEMES:
            raise UsageError(f"A corpus is a file or a postgresql:// URL, and this one is {scheme[:20]}://.")
        try:
            settings: dict[str, Any] = {
                **_CLIENT,
                **conninfo_to_dict(f"postgresql://{rest}"),
                "client_encoding": "utf8",
            }
        except psycopg.Error as error:
            raise UsageError(f"{self.name}: is not a PostgreSQL URL ({str(error).strip()}).") from None
        if password := password_of(url):
            settings |= {"password": password}

        def connect() -> Any:
            connection = psycopg.connect(autocommit=True, prepare_threshold=None, **settings)
            connection.execute(f"{_SERVER}; SET lock_timeout = {round(backend.LOCK_WAIT * 1000)}")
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
        if (
            "connection failed" in message
            or "connection timeout" in message
            or "resolve host" in message
            or "is bad" in message
        ):
            cause = message.rpartition("failed: ")[2].removeprefix("FATAL: ")
            return f"cannot connect ({cause}). Check the server, the database's name, the user and the password."
        if state.startswith(("08", "57P")) or (
            not state and isinstance(error, psycopg.OperationalError | psycopg.InterfaceError)
        ):
            return "the connection was lost, so the last step was stored whole or not at all. Run the command again."
        return {
            "55P03": f"another program has kept it locked for {backend.LOCK_WAIT} seconds. Try again "
            "when that has finished.",
            "53100": "the server's disk is full, so the last step was not stored. Free some space and run it again.",
            "25006": "is read-only, so nothing was changed. Connect to the server that takes writes.",
            "42501": f"this user may not do that ({message}). Ask the server's owner for the right.",
            "3F000": "the schema that the URL names does not exist. Make it with CREATE SCHEMA.",
            "54000": f"a name is too long for the server ({message}). Shorten it.",
            **dict.fromkeys(("42P01", "42703", "XX001", "XX002"), DAMAGED),
        }.get(state, f"the server refused ({message})." if state.startswith(("22", "40", "53", "57", "58")) else None)

    def announcing(self, connection: Connection, task: Task, author: str) -> AbstractContextManager[object]:
        """By a second lock, whose number stands for the task."""
        number = LOCK + 1 + get_args(Task).index(task)
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({number}, hashtext(current_schema()))")
        return nullcontext()

    def checkpoint(self, connection: Connection) -> None:
        """The server keeps its own log."""

    def refresh(self) -> None:
        """Each transaction sees the server as it is."""

    def close(self) -> None:
        self.engine.dispose()

    def compact(self, connection: Connection) -> bool:
        """A rewrite keeps the deleted rows that an older transaction could still read, so its result is checked."""
        driver: Any = connection.connection.driver_connection
        with suppress(psycopg.Error):
            _renew_statistics(driver)
            (mark,) = driver.execute("SELECT (txid_current() % 4294967296)::text").fetchone()
            deadline = time.monotonic() + OLD_READERS_WAIT
            while driver.execute(_OLD_READERS, {"mark": mark}).fetchone() and time.monotonic() < deadline:
                time.sleep(0.1)
            # The planner's statistics quote common values, such as names.
            tables = [*metadata.tables, "pg_statistic"]
            driver.execute(f"VACUUM FULL {', '.join(tables)}")
            return not driver.execute(_NOT_REWRITTEN, [tables, mark]).fetchone()
        return False


def _renew_statistics(driver: Any) -> None:
    """ANALYZE leaves the statistics of an empty table as they were. Declaring a column's type again drops them."""
    driver.execute(f"ANALYZE {', '.join(metadata.tables)}")
    for table in metadata.tables.values():
        columns = [column for column in table.columns if isinstance(column.type, Text | LargeBinary)]
        if columns and not driver.execute(f"SELECT FROM {table.name} LIMIT 1").rowcount:
            again = (f'ALTER "{c.name}" TYPE {"text" if isinstance(c.type, Text) else "bytea"}' for c in columns)
            driver.execute(f"ALTER TABLE {table.name} {', '.join(again)}")


def _begin(connection: Connection) -> None:
    """Writers take turns, as they do in a file. Once it is a writer's turn, it sees all that came before."""
    mode = connection.get_execution_options().get("mode")
    driver: Any = connection.connection.driver_connection
    if mode == "read":
        driver.execute("BEGIN ISOLATION LEVEL REPEATABLE READ")
    elif mode == "write" and (waiting := connection.get_execution_options().get("waiting")):
        _wait_for_turn(driver, waiting)
    elif mode == "write":
        lock = f"SELECT pg_advisory_xact_lock({LOCK}, hashtext(current_schema()))"
        driver.execute(f"BEGIN ISOLATION LEVEL READ COMMITTED; {lock}")


def _wait_for_turn(driver: Any, waiting: Waiting) -> None:
    """Begin a transaction that holds the corpus's write lock.

    After each `TURN` seconds without it, `waiting` is called with who holds it and the seconds waited.
    """
    lock = f"SELECT pg_advisory_xact_lock({LOCK}, hashtext(current_schema()))"
    start = f"BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL lock_timeout = {round(TURN * 1000)}"
    for turn in count(1):
        try:
            driver.execute(f"{start}; {lock}; SET LOCAL lock_timeout = {round(backend.LOCK_WAIT * 1000)}")
        except psycopg.errors.LockNotAvailable:
            driver.execute("ROLLBACK")
            holder = driver.execute(_HOLDER).fetchone()
            waiting(f"{get_args(Task)[holder[0]]} by {holder[1]}" if holder else SOMEONE, turn * TURN)
        else:
            return
