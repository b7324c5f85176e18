"""Many rows at a time."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from sqlalchemy import Connection, Table, func, select

T = TypeVar("T")
CHUNK = 2000  # values in one IN list


def chunks(items: Sequence[T], size: int = CHUNK) -> Iterator[Sequence[T]]:
    for start in range(0, len(items), size):
        yield items[start : start + size]


def insert_rows(connection: Connection, table: Table, columns: Sequence[str], rows: list[tuple[Any, ...]]) -> None:
    """Insert tuples straight through the driver, which is several times faster. JSON must already be text."""
    if not rows:
        return
    quote = connection.dialect.identifier_preparer.quote
    mark = "?" if connection.dialect.paramstyle == "qmark" else "%s"
    names, marks = ", ".join(map(quote, columns)), ", ".join([mark] * len(columns))
    connection.exec_driver_sql(f"INSERT INTO {quote(table.name)} ({names}) VALUES ({marks})", rows)


def insert_numbered(
    connection: Connection, table: Table, columns: Sequence[str], rows: list[tuple[Any, ...]]
) -> list[int]:
    """Insert rows and return their ids, which rise in order because the write lock is held."""
    return _numbered(connection, table, lambda: insert_rows(connection, table, columns, rows))


def add_rows(connection: Connection, table: Table, rows: list[dict[str, Any]]) -> list[int]:
    """As `insert_numbered`, for rows as they are read from a table."""
    return _numbered(connection, table, lambda: connection.execute(table.insert(), rows)) if rows else []


def _numbered(connection: Connection, table: Table, insert: Callable[[], object]) -> list[int]:
    before = connection.scalar(select(func.max(table.c.id))) or 0
    insert()
    return list(connection.scalars(select(table.c.id).where(table.c.id > before).order_by(table.c.id)))


def insert_row(connection: Connection, table: Table, **values: Any) -> int:
    """Insert one row and return its id."""
    row_id: int = connection.execute(table.insert().values(**values).returning(table.c.id)).scalar_one()
    return row_id
