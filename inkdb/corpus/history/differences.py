"""A change's edits, in words that a person can read."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sqlalchemy import Connection, Select, case, func, select

from inkdb.corpus.db import schema
from inkdb.corpus.history import changes
from inkdb.corpus.history.catalogs import CATALOGS

# Edits of these fields are not shown.
_BOOKKEEPING = {
    "reviews",
    "asked",
    "labelled_by",
    "declared",
    "imported_status",
    "imported_y_axis",
    "reason",
    "reason_code",
    "checked",
}
_IS_VOTE = schema.edits.c.field.startswith(changes.VOTE)
_NONE = "null"  # an edit's stored value for None


@dataclass(frozen=True)
class Difference:
    """One field of one sample, source, writer, class or session, before and after a change.

    `subject` says which of those it is. `of` is the id of a sample or a source, and otherwise the name. In `old` and
    `new`, a writer, class or session is given by its name.
    """

    subject: str
    of: int | str
    field: str
    old: Any
    new: Any


def differences(
    connection: Connection, change_id: int, among: Select[Any] | None = None, limit: int | None = None
) -> list[Difference]:
    """What a change did, field by field: all of it, or only to the samples that `among` selects.

    With `limit`, only that many of the first differences are read.
    """
    changes.change(connection, change_id)  # raises if there is no such change
    names: dict[str, dict[int, str]] = {}  # by noun, and then by id
    for catalog in CATALOGS:
        names[catalog.noun] = {row.id: row.name for row in connection.execute(catalog.table.select())}
    nouns = {catalog.table.name: catalog.noun for catalog in CATALOGS}
    vote_labels = _VoteLabels(connection, change_id, names["class"])
    shown: list[Difference] = []
    for edit in changes.read_edits(connection, _shown_edits(change_id, among).limit(limit)):
        if edit.field.startswith(changes.VOTE):
            shown += vote_labels.differences(edit)
        elif edit.subject == "sources":
            shown.append(Difference("source", edit.subject_id, edit.field, edit.old, edit.new))
        elif noun := nouns.get(edit.subject):
            field = edit.field.removeprefix(changes.DETAIL)
            old, new = _old_and_new(edit, names[noun] if edit.field == "merged_into" else None)
            shown.append(Difference(noun, names[noun][edit.subject_id], field, old, new))
        else:
            field = edit.field.removesuffix("_id")
            old, new = _old_and_new(edit, names.get(field))
            shown.append(Difference("sample", edit.subject_id, field, old, new))
    return shown[:limit]


def count_differences(connection: Connection, change_id: int, among: Select[Any] | None = None) -> int:
    """Count what `differences` lists for the same change and the same samples `among`, without reading it."""
    changes.change(connection, change_id)  # raises if there is no such change
    edits = schema.edits.c
    replaces_a_vote = _IS_VOTE & (edits.old != _NONE) & (edits.new != _NONE)
    total = func.sum(case((replaces_a_vote, 2), else_=1))  # the old vote goes, and the new one comes
    return connection.scalar(_shown_edits(change_id, among).with_only_columns(total)) or 0


def _shown_edits(change_id: int, among: Select[Any] | None) -> Select[Any]:
    """A query for those of the change's edits, to the samples `among` if given, that give at least one difference."""
    edits = schema.edits.c
    differs = edits.old != edits.new
    repeats_a_vote = _IS_VOTE & (edits.new != _NONE)
    query = changes.edits_query(change_id, among)
    return query.where(differs | repeats_a_vote, edits.field.not_in(sorted(_BOOKKEEPING)))


def _old_and_new(edit: changes.Edit, names: Mapping[int, str] | None) -> tuple[Any, Any]:
    """The edit's two values. With `names`, they are ids, and their names are returned."""
    if names is None:
        return edit.old, edit.new
    return names.get(edit.old), names.get(edit.new)


class _VoteLabels:
    """Spells the votes of one change as their classes were called when they were cast.

    `labels` maps each class's id to the name that it has today.
    """

    def __init__(self, connection: Connection, change_id: int, labels: Mapping[int, str]) -> None:
        self._connection = connection
        self._change_id = change_id
        self._labels = labels

    def differences(self, edit: changes.Edit) -> Iterator[Difference]:
        """Yield the differences of an edit of a vote. Replacing one gives two: one goes, and one comes."""
        if edit.old is not None:
            label = self._label(edit, edit.old, newest=self._change_id - 1)
            yield Difference("sample", edit.subject_id, "vote", old=label, new=None)
        if edit.new is not None:
            label = self._label(edit, edit.new, newest=self._change_id)
            yield Difference("sample", edit.subject_id, "vote", old=None, new=label)

    @cached_property
    def _renames(self) -> list[Any]:
        """Every renaming of a class, oldest first."""
        edits = schema.edits.c
        renames = select(edits.subject_id, edits.change_id, edits.old).filter_by(subject="classes", field="name")
        return list(self._connection.execute(renames.order_by(edits.change_id)))

    def _label(self, edit: changes.Edit, class_id: int, newest: int) -> str:
        """Return the name that the class had when the edit's voter last voted for it on this sample.

        Only changes with ids up to `newest` are searched for that vote.
        """
        if class_id == changes.NO_CHARACTER:
            return "(no character)"
        renames = [rename for rename in self._renames if rename.subject_id == class_id]
        cast_in = self._cast_in(edit, class_id, newest) if renames else newest
        for rename in renames:
            if rename.change_id > cast_in:
                return str(json.loads(rename.old))
        return self._labels[class_id]

    def _cast_in(self, edit: changes.Edit, class_id: int, newest: int) -> int:
        """The id of the last change, up to `newest`, in which the edit's voter voted for this class."""
        edits = schema.edits.c
        query = select(func.max(edits.change_id)).join_from(schema.edits, schema.changes)
        query = query.where(edits.subject == "samples", edits.subject_id == edit.subject_id, edits.field == edit.field)
        query = query.where(edits.new == str(class_id), edits.change_id <= newest, schema.changes.c.undoes.is_(None))
        return self._connection.scalar(query) or newest
