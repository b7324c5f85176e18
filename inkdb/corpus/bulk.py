"""Many rows at a time."""

from collections.abc import Iterator, Sequence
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
    before = connection.scalar(select(func.max(table.c.id))) or 0
    insert_rows(connection, table, columns, rows)
    return list(connection.scalars(select(table.c.id).where(table.c.id > before).order_by(table.c.id)))


def insert_row(connection: Connection, table: Table, **values: Any) -> int:
    """Insert one row and return its id."""
    row_id: int = connection.execute(table.insert().values(**values).returning(table.c.id)).scalar_one()
    return row_id
