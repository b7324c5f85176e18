"""The one way that stored facts change: edits, grouped into a change that can be undone."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import UTC
from typing import Any, Literal, NamedTuple, TypeAlias

from sqlalchemy import ColumnElement, Connection, Row, Select, Table, bindparam, false, func, select

from inkdb.corpus.db import schema
from inkdb.corpus.db.bulk import chunks, insert_row, insert_rows
from inkdb.corpus.db.database import author, now, to_json
from inkdb.corpus.db.schema import changes, edits, originals, samples, tags, votes
from inkdb.corpus.history import keys
from inkdb.errors import NotFoundError
from inkdb.records import Change

TAG = "tag:"  # the field `tag:blot` is true when the sample has that tag
CONFLICT = "conflict:"  # begins a tag that holds what the other side of a merge said
VOTE = "vote:"  # the field `vote:asha` is her row of the votes table: a class's id, `NO_CHARACTER`, or None for no row
NO_CHARACTER = 0
DETAIL = "details:"  # the field `details:age` is one key of a catalog row's details
# The columns of a sample whose values come from replaying its history.
REPLAYED = tuple(column.name for column in originals.columns if column.name != "sample_id")
NAMED_CLASS = "imported_class_id"  # the class that a corrected import named
NAMED_WRITER = "imported_writer_id"  # the writer that it named
SAW = "saw"  # the uids of the sample's votes and decisions that were known to whoever voted or decided
CUT_OPTIONS = "cut_options"  # the options that the sample's page was cut again with
NOTES = (NAMED_CLASS, NAMED_WRITER, SAW, CUT_OPTIONS)  # these are no columns, and an edit of one changes nothing
_TABLE_BY_LINK = {
    "class_id": "classes",
    NAMED_CLASS: "classes",
    "writer_id": "writers",
    NAMED_WRITER: "writers",
    "session_id": "sessions",
}
ID_LIMIT = 1 << 31  # no id reaches this, and the database may refuse to compare with a larger number

ChangeKind: TypeAlias = Literal["decision", "import", "catalog", "merge"]
FieldKey: TypeAlias = tuple[str, int, str]  # a table's name, a row's id and a field
RowKey: TypeAlias = tuple[str, int]  # a table's name and a row's id


class Edit(NamedTuple):
    """A new value for one field of one row. `subject` is the table's name, and `subject_id` the row's id."""

    subject: str
    subject_id: int
    field: str
    old: Any
    new: Any

    @property
    def row_key(self) -> RowKey:
        """Which row is edited."""
        return self.subject, self.subject_id

    @property
    def field_key(self) -> FieldKey:
        """Which field of which row is edited."""
        return self.subject, self.subject_id, self.field


def linked_table(field: str) -> str | None:
    """The table whose ids a sample's field holds, if it is a link."""
    return "classes" if field.startswith(VOTE) else _TABLE_BY_LINK.get(field)


def links_to(table: str) -> ColumnElement[bool]:
    """A condition on the edits table: the edit is of a sample's field that holds this table's ids."""
    fields = [name for name, linked in _TABLE_BY_LINK.items() if linked == table]
    is_vote = edits.c.field.startswith(VOTE) if table == "classes" else false()
    return edits.c.field.in_(fields) | is_vote


def edits_to(row: Row[Any], wanted: Mapping[str, Any]) -> list[Edit]:
    """Return the edits that give a sample's `row` the `wanted` values, which are by column.

    A value that it has already gets no edit, except that `reason` and `reason_code` are always edited together.
    """
    old = row._mapping
    differing = {name for name, value in wanted.items() if old[name] != value}
    if differing & {"reason", "reason_code"}:
        differing |= {"reason", "reason_code"}
    return [Edit("samples", row.id, name, old[name], value) for name, value in wanted.items() if name in differing]


def note(sample_id: int, field: str, value: Any) -> Edit:
    """An edit that stores one of the `NOTES` in a sample's history, and changes nothing."""
    return Edit("samples", sample_id, field, value, value)


def record(
    connection: Connection,
    summary: str,
    new_edits: Sequence[Edit],
    *,
    kind: ChangeKind = "decision",
    import_id: int | None = None,
    undoes: int | None = None,
    cancels: bool = False,
    bulk: bool = False,
    merged_from: Mapping[str, Any] | None = None,
) -> Change:
    """Apply the edits, each to a different field or row, and store them as one change.

    `summary` is the change's line in `inkdb log`. `kind` tells a replay how to apply it: as a decision, an import's
    correction, a change to writers, classes or sessions ("catalog"), or a merge's own edits.

    `import_id` is the import or merge that makes the change. `undoes` is the change that it undoes or redoes, and
    `cancels` is true for an undo. `bulk` marks a decision on many samples at once. `merged_from` identifies the other
    corpus of a merge.
    """
    apply_edits(connection, new_edits)
    change_id = insert_row(
        connection,
        changes,
        at=now(),
        author=author(connection),
        summary=summary,
        samples=len({edit.subject_id for edit in new_edits if edit.subject == "samples"}),
        kind=kind,
        undoes=undoes,
        cancels=cancels,
        bulk=bulk,
        merged_from=merged_from,
    )
    add_edits(connection, change_id, new_edits, import_id)
    return change(connection, change_id)


def add_edits(connection: Connection, change_id: int, new_edits: Sequence[Edit], import_id: int | None) -> None:
    """Append edits to a change in the history, without applying them.

    `import_id` is the import or merge that made or brought them, if any. Retracting that finds them by it.
    """
    next_step = connection.scalar(select(func.max(edits.c.step) + 1).where(edits.c.change_id == change_id)) or 0
    rows = [
        (change_id, step, subject, subject_id, field, _dump(old), _dump(new), import_id)
        for step, (subject, subject_id, field, old, new) in enumerate(new_edits, next_step)
    ]
    insert_rows(connection, edits, edits.columns.keys(), rows)


def _dump(value: Any) -> str:
    """The value as JSON. Most are ids, which need no encoder."""
    return str(value) if type(value) is int else to_json(value)


def _by_field(new_edits: Iterable[Edit]) -> dict[tuple[str, str], list[Edit]]:
    """Group the edits by table and field."""
    groups = defaultdict(list)
    for edit in new_edits:
        groups[edit.subject, edit.field].append(edit)
    return groups


def keep_originals(connection: Connection, ids: Iterable[int]) -> None:
    """Copy the samples' present values to the originals table, unless they have a row there already.

    Replaying a sample's history starts from that row, so this must run before the sample first changes.
    """
    lacking = ~select(originals.c.sample_id).where(originals.c.sample_id == samples.c.id).exists()
    for chunk in chunks(sorted(ids)):
        present = select(samples.c.id, *samples.c[REPLAYED]).where(samples.c.id.in_(chunk), lacking)
        connection.execute(originals.insert().from_select(list(originals.columns), present))


def apply_edits(connection: Connection, new_edits: Sequence[Edit]) -> None:
    """Write the edits' new values, without adding to the history. Originals are saved, and keys kept in step."""
    replayed = [edit for edit in new_edits if edit.subject == "samples" and edit.field in REPLAYED]
    keep_originals(connection, {edit.subject_id for edit in replayed})
    rekeyed = list({edit.subject_id for edit in replayed if edit.field in ("imported_label", "imported_writer")})
    identities_before = keys.identities(connection, rekeyed)
    _set_values(connection, new_edits)
    if rekeyed:
        keys.renumber(connection, identities_before, keys.identities(connection, rekeyed))


def _set_values(connection: Connection, new_edits: Iterable[Edit]) -> None:
    """Write each new value to where its field is stored: the tags, the votes, a row's details or a column."""
    effective = (edit for edit in new_edits if edit.old != edit.new)
    for (subject, field), group in _by_field(effective).items():
        table = schema.metadata.tables[subject]
        if field.startswith(TAG):
            _set_tag(connection, field.removeprefix(TAG), group)
        elif field.startswith(VOTE):
            _set_votes(connection, field.removeprefix(VOTE), group)
        elif field.startswith(DETAIL):
            _set_detail(connection, table, field.removeprefix(DETAIL), group)
        else:
            update = table.update().where(table.c.id == bindparam("row_id")).values({field: bindparam("value")})
            connection.execute(update, [{"row_id": edit.subject_id, "value": edit.new} for edit in group])


def _set_tag(connection: Connection, tag: str, tag_edits: Sequence[Edit]) -> None:
    """Put the tag on the samples whose new value is true, and take it off the others."""
    insert_rows(connection, tags, ["sample_id", "tag"], [(edit.subject_id, tag) for edit in tag_edits if edit.new])
    for ids in chunks([edit.subject_id for edit in tag_edits if not edit.new]):
        connection.execute(tags.delete().where(tags.c.tag == tag, tags.c.sample_id.in_(ids)))


def _set_detail(connection: Connection, table: Table, key: str, detail_edits: Sequence[Edit]) -> None:
    """Set one key in the details of each edited row. A new value of None removes it."""
    for edit in detail_edits:
        is_edited = table.c.id == edit.subject_id
        details = connection.execute(select(table.c.details).where(is_edited)).scalar_one()
        details[key] = edit.new
        kept = {name: value for name, value in details.items() if value is not None}
        connection.execute(table.update().where(is_edited).values(details=kept))


def _set_votes(connection: Connection, voter: str, vote_edits: Sequence[Edit]) -> None:
    """Replace one voter's rows in the votes table by the edits' new values."""
    for ids in chunks([edit.subject_id for edit in vote_edits]):
        connection.execute(votes.delete().where(votes.c.voter == voter, votes.c.sample_id.in_(ids)))
    # `NO_CHARACTER` is stored as NULL.
    rows = [(edit.subject_id, voter, edit.new or None) for edit in vote_edits if edit.new is not None]
    insert_rows(connection, votes, ("sample_id", "voter", "class_id"), rows)


def current_values(connection: Connection, field_edits: Iterable[Edit]) -> dict[FieldKey, Any]:
    """What the edited fields hold now, by `Edit.field_key`."""
    values = {}
    for (subject, field), group in _by_field(field_edits).items():
        table = schema.metadata.tables[subject]
        column: ColumnElement[Any]
        if field.startswith(TAG):
            column = table.c.id.in_(select(tags.c.sample_id).where(tags.c.tag == field.removeprefix(TAG)))
        elif field.startswith(DETAIL):
            column = table.c.details[field.removeprefix(DETAIL)].as_string()
        else:
            column = table.c[field]
        for ids in chunks([edit.subject_id for edit in group]):
            for row_id, value in connection.execute(select(table.c.id, column).where(table.c.id.in_(ids))):
                values[subject, row_id, field] = value
    return values


def edits_query(change_id: int, among: Select[Any] | None = None) -> Select[Any]:
    """A query for a change's rows of the edits table, or only those about the samples that `among` selects."""
    # The first file format, 0001, also recorded keys, which follow from the other fields.
    query = select(edits).where(edits.c.change_id == change_id, edits.c.field != "key")
    if among is not None:
        query = query.where(edits.c.subject == "samples", edits.c.subject_id.in_(among))
    return query


def edits_of(connection: Connection, change_id: int) -> Iterator[Edit]:
    """A change's edits, in order."""
    return read_edits(connection, edits_query(change_id))


def read_edits(connection: Connection, query: Select[Any]) -> Iterator[Edit]:
    """Yield, in order, the edits of one change that `query` selects. It is an `edits_query`, perhaps narrowed."""
    for row in connection.execute(query.order_by(edits.c.step)):
        yield Edit(row.subject, row.subject_id, row.field, json.loads(row.old), json.loads(row.new))


def change(connection: Connection, change_id: int) -> Change:
    """The change with this id. Raises `NotFoundError` if there is none."""
    row = None
    if 0 < change_id < ID_LIMIT:
        row = connection.execute(select(changes).where(changes.c.id == change_id)).first()
    if row is None:
        raise NotFoundError(f"There is no change {change_id}. List them with: inkdb log")
    return _as_change(row)


def log(connection: Connection, among: Select[Any] | None = None, limit: int | None = None) -> list[Change]:
    """The changes, newest first: all of them, or those to the samples that `among` selects."""
    query = select(changes).order_by(changes.c.id.desc()).limit(limit)
    if among is not None:
        touching = select(edits.c.change_id).where(edits.c.subject == "samples", edits.c.subject_id.in_(among))
        query = query.where(changes.c.id.in_(touching))
    return [_as_change(row) for row in connection.execute(query)]


def changed_samples(connection: Connection, change_id: int, limit: int | None) -> list[int]:
    """The ids of the samples that a change is about, in the order of its edits: all, or the first `limit`."""
    change(connection, change_id)  # raises if there is no such change
    query = select(edits.c.subject_id).where(edits.c.change_id == change_id, edits.c.subject == "samples")
    ids: dict[int, None] = {}
    with connection.execute(query.order_by(edits.c.step).execution_options(stream_results=True)) as rows:
        for row in rows:
            if len(ids) == limit:
                break
            ids[row.subject_id] = None
    return list(ids)


def _as_change(row: Row[Any]) -> Change:
    return Change(row.id, row.at.replace(tzinfo=UTC), row.author, row.summary, row.samples, row.undoes, row.undone_by)
