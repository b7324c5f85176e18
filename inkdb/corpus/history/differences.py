"""A change's edits, in words that a person can read."""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Select

from inkdb.corpus.history import changes
from inkdb.corpus.history.catalogs import CATALOGS

_BOOKKEEPING = {"reviews", "asked", "labelled_by", "declared", "imported_status", "imported_y_axis", "reason"}


@dataclass(frozen=True)
class Difference:
    """One field of one sample, source, writer, class or session, before and after. `of` is the id, or the name."""

    subject: str
    of: int | str
    field: str
    old: Any
    new: Any


def differences(connection: Connection, change_id: int, among: Select[Any] | None = None) -> list[Difference]:
    changes.change(connection, change_id)
    names = {c.noun: {row.id: row.name for row in connection.execute(c.table.select())} for c in CATALOGS}
    nouns = {catalog.table.name: catalog.noun for catalog in CATALOGS}
    found = []
    for edit in changes.edits_of(connection, change_id, among):
        if edit.field in _BOOKKEEPING or edit.old == edit.new:
            continue
        if edit.subject == "sources":
            found.append(Difference("source", edit.subject_id, edit.field, edit.old, edit.new))
            continue
        if edit.field.startswith(changes.TAG + changes.VOTE):
            label = edit.field.split("\x1f", 3)[3] or "(no character)"
            found.append(Difference("sample", edit.subject_id, "vote", *((None, label) if edit.new else (label, None))))
            continue
        noun = nouns.get(edit.subject)
        field = edit.field.removesuffix("_id") if noun is None else edit.field.removeprefix(changes.DETAIL)
        linked = names.get(noun if edit.field == "merged_into" and noun else field if noun is None else "")
        old, new = (value if linked is None else linked.get(value) for value in (edit.old, edit.new))
        of = names[noun][edit.subject_id] if noun else edit.subject_id
        found.append(Difference(noun or "sample", of, field, old, new))
    return found
