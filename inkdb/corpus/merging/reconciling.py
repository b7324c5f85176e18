"""Settles the samples that both sides have. A decision comes over only if nothing here has gone another way."""

import json
from collections import defaultdict
from collections.abc import Iterator, Set
from typing import Any

from sqlalchemy import Connection, select

from inkdb.corpus.db.bulk import chunks
from inkdb.corpus.db.schema import changes, edits, samples
from inkdb.corpus.history.catalogs import CLASSES, WRITERS
from inkdb.corpus.history.changes import CONFLICT, TAG, Edit, apply_edits, current_values
from inkdb.corpus.merging.naming import Names
from inkdb.corpus.merging.summary import Conflict, MergeSummary
from inkdb.corpus.query.values import among
from inkdb.text.names import counted

# Each matter is settled as a whole: the fields that must agree, then those that go along with them.
_MATTERS = (
    (("class_id", "status"), ("labelled_by", "reason", "reviews")),
    (("y_axis",), ()),
    (("writer_id",), ()),
)
Step = tuple[int, Any, Any]
"""A change's id, with a field's value before and after."""
News = dict[int, dict[str, list[Step]]]


def news_of(connection: Connection, known: Set[str]) -> News:
    """By sample and field, the edits of the changes that the other side lacks."""
    found: News = defaultdict(lambda: defaultdict(list))
    query = select(changes.c.uid, edits).join_from(edits, changes).where(edits.c.subject == "samples")
    for row in connection.execute(query.order_by(edits.c.change_id)):
        if row.uid not in known:
            found[row.subject_id][row.field].append((row.change_id, json.loads(row.old), json.loads(row.new)))
    return found


class Reconciler:
    """`taken` are their samples and fields whose new edits belong in our history. `marks` tag the conflicts."""

    def __init__(self, theirs: Connection, ours: Connection, names: Names, summary: MergeSummary) -> None:
        self._theirs, self._ours, self._names, self._summary = theirs, ours, names, summary
        uids = [set(side.scalars(select(changes.c.uid))) for side in (theirs, ours)]
        self._their_news, self._our_news = news_of(theirs, uids[1]), news_of(ours, uids[0])
        self._spelling = {"class_id": CLASSES.names_by_id(ours), "writer_id": WRITERS.names_by_id(ours)}
        self.taken: set[tuple[int, str]] = set()
        self.marks: list[Edit] = []
        self._updates: list[Edit] = []
        self._ahead = 0

    def settle(self, same: dict[int, int]) -> None:
        for theirs, ours in self._rows(same):
            news = self._their_news.get(theirs["id"], {})
            for telling, following in _MATTERS:
                self._matter(theirs, ours, telling, following)
            for field in (field for field in news if field.startswith(TAG) and not field.startswith(TAG + CONFLICT)):
                self.taken.add((theirs["id"], field))
                self._updates.append(Edit("samples", ours["id"], field, None, news[field][-1][2]))
        now = current_values(self._ours, self._updates + self.marks)
        made = [edit._replace(old=now[edit[:3]]) for edit in self._updates if now[edit[:3]] != edit.new]
        apply_edits(self._ours, made)
        self.marks = [mark for mark in dict.fromkeys(self.marks) if not now[mark[:3]]]
        self._summary.updated = len({edit.subject_id for edit in made})
        if relabelled := [str(edit.subject_id) for edit in made if edit.field == "class_id"]:
            self._summary.warn(
                f"{counted(len(relabelled), 'sample')} took the label decided there: id={','.join(relabelled[:20])}"
            )
        if self._ahead:
            self._summary.warn(
                f"{counted(self._ahead, 'sample')} kept what was decided here, which the other side lacks."
            )

    def _rows(self, same: dict[int, int]) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
        query = select(samples.c.id, *(samples.c[name] for matter in _MATTERS for fields in matter for name in fields))
        for ids in chunks(list(same)):
            own = {r["id"]: dict(r) for r in self._ours.execute(query.where(among(same[i] for i in ids))).mappings()}
            for row in self._theirs.execute(query.where(among(ids)).order_by(samples.c.id)).mappings():
                yield {name: self._names.translated(name, value) for name, value in row.items()}, own[same[row["id"]]]

    def _matter(
        self, theirs: dict[str, Any], ours: dict[str, Any], telling: tuple[str, ...], following: tuple[str, ...]
    ) -> None:
        differing, fields = [name for name in telling if theirs[name] != ours[name]], telling + following
        news, own_news = self._their_news.get(theirs["id"], {}), self._our_news.get(ours["id"], {})
        they_moved = any(name in news for name in fields)
        if not differing and not they_moved:
            return
        we_moved = max((own_news[name][-1][0] for name in fields if name in own_news), default=0)
        from_here = all(
            name in news and self._names.translated(name, news[name][0][1]) == ours[name] != -1 for name in differing
        )
        if not differing or (from_here and not we_moved and -1 not in [theirs[name] for name in differing]):
            wanted = {name: theirs[name] for name in fields if name in news and name != "reviews"}
            if "reviews" in fields:
                wanted["reviews"] = max(ours["reviews"] + sum(new - old for _, old, new in news.get("reviews", ())), 0)
            self._updates += [Edit("samples", ours["id"], name, None, value) for name, value in wanted.items()]
            self.taken |= {(theirs["id"], name) for name in fields}
            return
        marked = max(
            (steps[-1][0] for name, steps in own_news.items() if name.startswith(TAG + CONFLICT) and steps[-1][2]),
            default=0,
        )
        if we_moved > marked and not they_moved:
            self._ahead += 1
            return
        for name in differing:
            here, there = (self._spelling.get(name, {}).get(side[name], side[name]) for side in (ours, theirs))
            self._summary.conflicts.append(
                Conflict("sample", ours["id"], name.removesuffix("_id"), here, None if there == -1 else there)
            )
            self.marks.append(Edit("samples", ours["id"], f"{TAG}{CONFLICT}{there}", False, True))
