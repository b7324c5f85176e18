"""What an anonymous export has in place of names and times. `db/table_rules.py` lists the columns that it may keep."""

import hashlib
import secrets
from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from sqlalchemy import Connection, Table, select, true

from inkdb.blobs import HASH_BYTES, digest_of, pack_ink, unpack_ink
from inkdb.corpus.db import schema
from inkdb.corpus.db.table_rules import NO_TIME, NOBODY, RULES, Anonymous
from inkdb.corpus.db.views import view_of
from inkdb.corpus.history.catalogs import CLASSES
from inkdb.corpus.query.compile import Filter
from inkdb.corpus.upkeep.copy import Rewrites, Row
from inkdb.records import Ink
from inkdb.vocabularies.channels import without_clock

KEPT_DETAILS = {
    "writer": ("age", "sex", "hand", "country"),
    "class": ("script", "description"),
    "session": ("credit", "licence", "license"),
}
KEPT_PROTOCOL = ("by", "test", "val", "folds", "leave_one_writer_out", "train_per_class", "keep_copies_together")
SALT_BYTES = 16
STORED_INK = schema.ink.c["channels", "x_per_mm", "y_per_mm", "declared", "data"]


def alias(noun: str, row_id: int) -> str:
    """The anonymous name of a row, such as `writer-0007`."""
    return f"{noun}-{row_id:04}"


def kept_details(noun: str, details: Mapping[str, str]) -> dict[str, str]:
    """Those details of a writer, class or session that an anonymous export keeps."""
    return {key: value for key, value in details.items() if key in KEPT_DETAILS[noun]}


def writer_aliases(connection: Connection) -> dict[int, str]:
    """Each writer's anonymous name, by id. If the connection views a release, those are the ids that it froze.

    A writer has one alias in the corpus and in all its releases. Two writers of a release may be one in this corpus.
    The second then has a suffix, as in `writer-0007-2`.
    """
    view = view_of(connection)
    if view is None:
        return {row_id: alias("writer", row_id) for row_id in connection.scalars(select(schema.writers.c.id))}
    names = schema.release_names.c
    frozen = select(names.number, names.writer_id).filter_by(release_id=view.release_id, subject="writers")
    aliases = {}
    uses = Counter[int]()
    for number, writer_id in connection.execute(frozen.order_by(names.number)):
        uses[writer_id] += 1
        suffix = f"-{uses[writer_id]}" if uses[writer_id] > 1 else ""
        aliases[number] = alias("writer", writer_id) + suffix
    return aliases


def undated(channels: str, x_per_mm: Any, y_per_mm: Any, declared: str | None, data: bytes) -> Ink | None:
    """Decode stored ink and return it with its times counted from 0, or None if it tells no date anyway.

    The arguments are the columns of a row of the ink table. `channels` has the channels' names, with spaces between,
    and the next two are the resolution, if known. `declared` is JSON with each channel's name and unit as its file gave
    them, and `data` has the packed points. The y axis is not among them, so the result always says "down".
    """
    if set(channels.split()) == {"X", "Y"}:
        return None
    stored = unpack_ink("down", channels, x_per_mm, y_per_mm, declared, data)
    from_zero = without_clock(stored)
    return None if from_zero is stored else from_zero


def anonymous(source: Connection, chosen: Filter | None) -> Rewrites:
    """Return, by table's name, the function that makes a row anonymous, or None for a table that is left out.

    A table that is copied as it is has no entry. `chosen` selects the samples to be copied, and None means all.
    """
    derivations = _Derivations(source, chosen).by_table()
    rewrites: dict[str, Callable[[Row], Row] | None] = {}
    for table, rules in RULES.items():
        allowed = rules.anonymous
        if allowed is None:
            rewrites[table.name] = None
        elif set(allowed.keeps) != set(table.columns.keys()):
            rewrites[table.name] = partial(_allowed, allowed, derivations.get(table))
    return rewrites


def _allowed(allowed: Anonymous, derive: Callable[[Row], Row] | None, row: Row) -> Row:
    """The row with its columns kept, blanked or derived as `allowed` says. One that it does not list is left out.

    `derive` takes the row, and returns the values of the derived columns.
    """
    derived = derive(row) if derive else {}
    kept = {name: row[name] for name in allowed.keeps}
    return kept | dict(allowed.blanks) | {name: derived[name] for name in allowed.derives}


def _undated_digests(source: Connection, chosen: Filter | None) -> dict[int, bytes]:
    """The new digest, by id, of each sample whose times are to count from 0."""
    timed = select(schema.samples.c.id, *STORED_INK).join_from(schema.samples, schema.ink)
    timed = timed.where(schema.ink.c.channels != "X Y", chosen.where if chosen else true())
    digests = {}
    for sample_id, *stored in source.execute(timed.execution_options(yield_per=RULES[schema.ink].rows_at_once)):
        if ink := undated(*stored):
            digests[sample_id] = digest_of(ink)
    return digests


class _Derivations:
    """The values of the columns that are neither kept nor blanked."""

    def __init__(self, source: Connection, chosen: Filter | None) -> None:
        # A key is a hash of the writer's name, which a list of names would reverse.
        self._salt = secrets.token_bytes(SALT_BYTES)
        self._writers = writer_aliases(source)
        self._labels = set(CLASSES.names(source))
        self._digests = _undated_digests(source, chosen)

    def by_table(self) -> dict[Table, Callable[[Row], Row]]:
        """For each table, the function that gives a row's derived columns."""
        return {
            schema.writers: self._writer,
            schema.classes: self._class,
            schema.sessions: self._session,
            schema.imports: self._import,
            schema.sources: lambda row: {"path": alias("source", row["id"])},
            schema.samples: self._sample,
            schema.ink: self._ink,
            schema.splits: self._split,
            schema.runs: lambda row: {"name": alias("run", row["id"])},
        }

    def _writer(self, row: Row) -> Row:
        return {"name": self._writers[row["id"]], "details": kept_details("writer", row["details"])}

    def _class(self, row: Row) -> Row:
        """The class's own name if it is in use, and otherwise an alias.

        One that is out of sight may be a slip of the keyboard, which was undone or merged away.
        """
        if row["name"] in self._labels:
            return {"name": row["name"], "details": kept_details("class", row["details"])}
        name = alias("class", row["id"])
        while name in self._labels:
            name += "-old"
        return {"name": name, "details": {}}

    def _session(self, row: Row) -> Row:
        return {"name": alias("session", row["id"]), "details": kept_details("session", row["details"])}

    def _import(self, row: Row) -> Row:
        """That the import was retracted, if it was, but not when or by whom."""
        return {"retracted_at": row["retracted_at"] and NO_TIME, "retracted_by": row["retracted_by"] and NOBODY}

    def _sample(self, row: Row) -> Row:
        """A salted key, the digest of the undated ink, and the writer's alias."""
        return {
            "key": hashlib.sha256(self._salt + row["key"]).digest()[:HASH_BYTES],
            "digest": self._digests.get(row["id"], row["digest"]),
            "imported_writer": self._writers.get(row["writer_id"]),
        }

    def _ink(self, row: Row) -> Row:
        """The ink with its times counted from 0."""
        if row["sample_id"] not in self._digests:
            return {"data": row["data"]}
        ink = undated(*(row[column.name] for column in STORED_INK))
        return {"data": pack_ink(ink) if ink else row["data"]}

    def _split(self, row: Row) -> Row:
        """An alias, and the protocol without its queries, which may name writers."""
        protocol = {key: value for key, value in row["protocol"].items() if key in KEPT_PROTOCOL}
        for query in {"test_where", "val_where"} & row["protocol"].keys():
            protocol[query] = "(left out)"
        return {"name": alias("split", row["id"]), "protocol": protocol}
