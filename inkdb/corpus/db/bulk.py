"""Many rows at a time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain
from typing import Any, TypeVar

from sqlalchemy import Connection, Row, Select, Table, func, select

T = TypeVar("T")
AT_ONCE = 100  # rows in one INSERT
SMALL_BLOB = 1 << 14  # bytes, below which copying a value to a bytearray costs less than binding it as it is
USUAL_CACHE = "cache_size = -65536"  # SQLite takes a negative size as KiB
SMALL_CACHE = "cache_size = -4096"
CHUNK = 2000  # values in one IN list
LEAST_ANALYZED = 1000  # added rows from which PostgreSQL's statistics are looked at


def chunks(items: Sequence[T], size: int = CHUNK) -> Iterator[Sequence[T]]:
    for start in range(0, len(items), size):
        yield items[start : start + size]


def row_blocks(connection: Connection, query: Select[*tuple[Any, ...]], size: int) -> Iterator[Sequence[Row[Any]]]:
    """Yield the query's rows, up to `size` at a time. Its cursor is closed also if the caller stops early."""
    with connection.execute(query.execution_options(yield_per=size)) as result:
        yield from result.partitions()


@contextmanager
def reading_once(connection: Connection) -> Iterator[None]:
    """Shrink SQLite's cache for a scan of a whole table, which would fill it.

    Each connection has its own cache, and a web server keeps many connections open.
    """
    if connection.dialect.name != "sqlite":
        yield
        return
    connection.exec_driver_sql(f"PRAGMA {SMALL_CACHE}")
    try:
        yield
    finally:
        connection.exec_driver_sql(f"PRAGMA {USUAL_CACHE}")


def insert_rows(connection: Connection, table: Table, columns: Sequence[str], rows: list[tuple[Any, ...]]) -> None:
    """Insert tuples straight through the driver, which is several times faster. JSON must already be text."""
    if rows:
        insert_columns(connection, table, dict(zip(columns, zip(*rows, strict=True), strict=True)))


def insert_columns(connection: Connection, table: Table, columns: Mapping[str, Sequence[Any]]) -> None:
    """As `insert_rows`, from a sequence of values for each column."""
    count = len(next(iter(columns.values())))
    if connection.dialect.name == "postgresql":
        _copy_to_postgres(connection, table, columns)
        _keep_statistics(connection, table, count)
    else:
        _insert_into_sqlite(connection, table, columns, count)


def _copy_to_postgres(connection: Connection, table: Table, columns: Mapping[str, Sequence[Any]]) -> None:
    """Stream the rows to the server with COPY. `columns` has the values of each column, by its name."""
    quote = connection.dialect.identifier_preparer.quote
    driver: Any = connection.connection.driver_connection
    statement = f"COPY {quote(table.name)} ({', '.join(map(quote, columns))}) FROM STDIN"
    with driver.cursor() as cursor, cursor.copy(statement) as copy:
        for row in zip(*columns.values(), strict=True):
            copy.write_row(row)


def _insert_into_sqlite(connection: Connection, table: Table, columns: Mapping[str, Sequence[Any]], count: int) -> None:
    """Insert the `count` rows that `columns` hold, `AT_ONCE` to a statement, and those left over one by one.

    The rows of a statement share its overhead, which with AUTOINCREMENT is as much as the insert itself.
    """
    quote = connection.dialect.identifier_preparer.quote
    columns = _quick_to_bind(columns, count)
    width = len(columns)
    values = list(chain.from_iterable(zip(*columns.values(), strict=True)))
    # OR FAIL spares SQLite a journal for each statement. A failure ends the whole transaction anyway.
    start = f"INSERT OR FAIL INTO {quote(table.name)} ({', '.join(map(quote, columns))}) VALUES "
    placeholders = f"({', '.join('?' * width)})"
    rows_in_full_statements = count - count % AT_ONCE
    left_over_from = rows_in_full_statements * width
    for rows_at_once, part in ((AT_ONCE, values[:left_over_from]), (1, values[left_over_from:])):
        if part:
            statement = start + ", ".join([placeholders] * rows_at_once)
            connection.exec_driver_sql(statement, list(map(tuple, chunks(part, rows_at_once * width))))


def _quick_to_bind(columns: Mapping[str, Sequence[Any]], count: int) -> dict[str, Sequence[Any]]:
    """The columns, of `count` values each, without those that are all None, and with small `bytes` as `bytearray`.

    Python's sqlite3 binds None and bytes ten times slower than other values, since it looks for adapters first. A
    column that begins with small `bytes` must have no None.
    """
    quick: dict[str, Sequence[Any]] = {}
    for name, values in columns.items():
        first = values[0]
        if type(first) is bytes and len(first) < SMALL_BLOB:
            quick[name] = list(map(bytearray, values))
        elif first is not None or values.count(None) < count:
            quick[name] = values
    return quick


def _keep_statistics(connection: Connection, table: Table, added: int) -> None:
    """Have PostgreSQL analyse the table if the `added` rows are more than half of those that it knows of.

    Until the server has counted a table that has grown much, it plans queries as if it were still small.
    """
    if added >= LEAST_ANALYZED:
        estimate = f"SELECT reltuples FROM pg_class WHERE oid = '{table.name}'::regclass"
        known_rows = connection.exec_driver_sql(estimate).scalar_one()
        if added > known_rows / 2:
            connection.exec_driver_sql(f"ANALYZE (SKIP_LOCKED) {table.name}")


def insert_numbered(
    connection: Connection, table: Table, columns: Sequence[str], rows: list[tuple[Any, ...]]
) -> list[int]:
    """Insert rows and return their ids."""
    return numbered(connection, table, lambda: insert_rows(connection, table, columns, rows))


def add_rows(connection: Connection, table: Table, rows: list[dict[str, Any]]) -> list[int]:
    """Insert rows that are dictionaries by column, and return their ids. JSON values need not be text."""
    return numbered(connection, table, lambda: connection.execute(table.insert(), rows)) if rows else []


def numbered(connection: Connection, table: Table, insert: Callable[[], object]) -> list[int]:
    """Call `insert`, and return the ids of the rows that it adds. They have no gaps, since the write lock is held."""
    before = connection.scalar(select(func.max(table.c.id))) or 0
    insert()
    is_new = table.c.id > before
    low = connection.scalar(select(func.min(table.c.id)).where(is_new))
    high = connection.scalar(select(func.max(table.c.id)).where(is_new))
    return list(range(low, high + 1)) if low and high else []


def insert_row(connection: Connection, table: Table, **values: Any) -> int:
    """Insert one row and return its id."""
    row_id: int = connection.execute(table.insert().values(**values).returning(table.c.id)).scalar_one()
    return row_id
