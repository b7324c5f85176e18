"""Compares the details of the writers, classes and sessions that both sides have.

`ours` is the corpus that is merged into, and `theirs` is the other one, which is only read. A "catalog" is the table of
writers, classes or sessions. `row` is their row of a catalog, and `our_row` is its match here.
`shared.links["writer"]` maps their writer's id to the ids of our writers who have any of the same samples.
"""

import json
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from sqlalchemy import Connection, select

from inkdb.corpus.db import schema
from inkdb.corpus.history.catalogs import WRITERS, CatalogTable
from inkdb.corpus.history.changes import DETAIL, Edit
from inkdb.corpus.history.imports import MERGE, writer_prefixes
from inkdb.corpus.history.undo import IN_FORCE
from inkdb.corpus.merging.record import MergeRecord
from inkdb.corpus.merging.shared_samples import SharedSamples
from inkdb.corpus.merging.summary import Conflict, MergeSummary
from inkdb.corpus.merging.undone_merges import LentDetail, lent_details
from inkdb.corpus.upkeep.erased import Erased
from inkdb.text.names import counted, some
from inkdb.vocabularies.writer_details import refuses_consent, same_detail

LONGEST_DETAIL = 40  # characters of a detail's value that a message shows


class MergedDetails:
    """Gathers what follows from the details of each pair of rows that `compare` is given.

    `blocked` has their ids of the writers whose samples stay out, because our writer of that name may be someone else.
    `edits` fill in the details that we lacked, or take back those that were another writer's, and the caller records
    them. `refusals` maps our writer's name to their value of `consent`, where only they know of a refusal.
    """

    def __init__(
        self, theirs: Connection, ours: Connection, shared: SharedSamples, record: MergeRecord, summary: MergeSummary
    ) -> None:
        """Start with nothing compared.

        `shared` says which of their samples we have. The details that are taken are noted in `record`, so that the
        merge can be retracted. Conflicts, warnings and problems go into `summary`.
        """
        self._theirs = theirs
        self._ours = ours
        self._shared = shared
        self._record = record
        self._summary = summary
        self._arriving_writers = {sample.writer_id for sample in shared.new.values()}
        self._their_prefixes = writer_prefixes(theirs)
        self._their_erasures = Erased.read(theirs)
        self._lent_here = lent_details(ours)
        self._lent_there = lent_details(theirs)
        self.blocked: set[int] = set()
        self.edits: list[Edit] = []
        self.refusals: dict[str, str] = {}

    def compare(self, catalog: CatalogTable, row: Any, our_row: Any) -> None:
        """Report the details in which their `row` and `our_row` differ, and plan to fill in those that ours lacks.

        A writer who may be another person goes into `blocked` instead. A new refusal of consent goes into `refusals`.
        """
        is_writer = catalog is WRITERS
        has_withdrawn = is_writer and self._has_withdrawn_there(row, our_row)
        differing = []
        lacking = []
        for key, value in row.details.items():
            if has_withdrawn and key == "consent":
                continue  # it goes into `refusals`
            if key not in our_row.details:
                lacking.append(key)
            elif not same_detail(key, our_row.details[key], value):
                differing.append(key)
        self._summary.conflicts += [
            Conflict(catalog.noun, our_row.name, key, our_row.details[key], row.details[key]) for key in differing
        ]
        if is_writer and (reason := self._reason_to_block(row, our_row, differing)):
            self.blocked.add(row.id)
            self._summary.problem(reason)
            return

        if differing:
            report = self._summary.problem if is_writer and _may_be_two_people(differing) else self._summary.warn
            report(f"the {catalog.noun} {our_row.name} has {_both_values(row, our_row, differing)}. Ours is kept.")
        if has_withdrawn:
            self.refusals[our_row.name] = row.details["consent"]
        if is_writer:
            lacking = self._without_lent(row, our_row, lacking)
            self._take_back_lent(row, our_row)
        self._fill_in(catalog, row, our_row, lacking)
        if is_writer:
            self._record.note_details(our_row.id, said=row.details, filled=lacking)
            if row.id in self._arriving_writers:
                self._summary.known_writers += 1

    def _reason_to_block(self, row: Any, our_row: Any, differing: Sequence[str]) -> str | None:
        """Return a message on why their writer `row` may not be `our_row`, or None if they are taken for one person.

        `differing` are the keys of the details in which the two differ.
        """
        if self._is_another(row, our_row):
            return (
                f"the other side keeps its writer {row.name} apart from ours, so their samples stayed out. "
                "Merge again with --writer-prefix TEXT."
            )
        share_samples = our_row.id in self._shared.links["writer"].get(row.id, ())
        if share_samples or not _may_be_two_people(differing) or self._once_shared_samples(row, our_row):
            return None
        count = sum(sample.writer_id == row.id for sample in self._shared.new.values())
        left_out = counted(count, "sample") if count else "details"
        return (
            f"the writer {our_row.name} has {_both_values(row, our_row, differing)}, "
            f"so their {left_out} stayed out. "
            "If they are two people, merge again with --writer-prefix TEXT. If not, make the details agree with "
            "`inkdb writers set`."
        )

    def _once_shared_samples(self, row: Any, our_row: Any) -> bool:
        """Whether a sample of their writer `row` was at first one of `our_row` here, as before a merge of writers."""
        originals = schema.originals.c
        at_first = set(self._ours.scalars(select(originals.sample_id).where(originals.writer_id == our_row.id)))
        their_ids = self._theirs.scalars(select(schema.samples.c.id).where(schema.samples.c.writer_id == row.id)).all()
        return any(self._shared.same.get(their_id) in at_first for their_id in their_ids)

    def _is_another(self, row: Any, our_row: Any) -> bool:
        """Whether their writer `row` is known to be someone other than `our_row`.

        That is so if the two share no sample, and the other side took our writer's samples under a prefixed name. It
        may have renamed or erased that writer since.
        """
        links = self._shared.links["writer"]
        if our_row.id in links.get(row.id, ()):
            return False
        for prefix in self._their_prefixes:
            if any(our_row.id in links.get(holder, ()) for holder in self._their_holders[prefix + our_row.name]):
                return True
            if self._was_erased_there(our_row, prefix):
                return True
        return False

    @cached_property
    def _their_holders(self) -> dict[str, list[int]]:
        """By name, the ids of their writers who have had it. Any other name gives an empty list."""
        holders = defaultdict(list)
        for writer_id, names in WRITERS.past_names(self._theirs, merged=False).items():
            for name in names:
                holders[name].append(writer_id)
        return holders

    def _was_erased_there(self, our_row: Any, prefix: str) -> bool:
        """Whether they erased a sample of our writer that they had under a name with this `prefix`."""
        if not self._their_erasures.has_name(prefix + our_row.name):
            return False
        samples = schema.samples.c
        of_writer = select(samples.digest, samples.imported_writer).where(samples.writer_id == our_row.id)
        rows = self._ours.execute(of_writer).all()
        return any(self._their_erasures.has(digest, f"{prefix}{name}", sha256="") for digest, name in rows)

    def _without_lent(self, row: Any, our_row: Any, lacking: Sequence[str]) -> list[str]:
        """Return the keys `lacking`, apart from details that our writer lost when we undid a merge of writers."""
        lent = [key for key in lacking if LentDetail(our_row.id, key, row.details[key]) in self._lent_here]
        if lent:
            self._summary.warn(
                f"the {some(lent)} of the writer {our_row.name} stayed out: it is what a merge of two writers gave "
                "them, which was undone here. If it is theirs all the same, give it with `inkdb writers set`."
            )
        return [key for key in lacking if key not in lent]

    def _take_back_lent(self, row: Any, our_row: Any) -> None:
        """Add to `edits` those that remove what we filled in from a merge of writers which they have now undone."""
        for (writer_id, key, value), undo_uid in self._lent_there.items():
            if writer_id != row.id or key in row.details or our_row.details.get(key) != value:
                continue
            is_known = self._ours.scalar(select(schema.changes.c.id).where(schema.changes.c.uid == undo_uid))
            if is_known or refuses_consent({key: value}) or not self._was_filled_in(our_row, key):
                continue
            self.edits.append(Edit("writers", our_row.id, DETAIL + key, old=value, new=None))
            self._summary.warn(
                f"the writer {our_row.name} loses the {key} that came from a merge of two writers, "
                "since that was undone there."
            )

    def _was_filled_in(self, our_row: Any, key: str) -> bool:
        """Whether our writer's detail was last set by a merge of corpora."""
        edits = schema.edits.c
        of_detail = (edits.subject == "writers", edits.subject_id == our_row.id, edits.field == DETAIL + key)
        kinds = select(schema.changes.c.kind).join_from(schema.edits, schema.changes).where(*of_detail)
        return bool(self._ours.scalar(kinds.order_by(edits.change_id.desc()).limit(1)) == MERGE)

    def _fill_in(self, catalog: CatalogTable, row: Any, our_row: Any, lacking: Sequence[str]) -> None:
        """Add to `edits` those that give our row the `lacking` details of theirs, and declare it if theirs is.

        A declared row is listed even with no samples.
        """
        table = catalog.table.name
        wanted = [Edit(table, our_row.id, DETAIL + key, old=None, new=row.details[key]) for key in lacking]
        if row.declared and not our_row.declared:
            wanted.append(Edit(table, our_row.id, "declared", old=False, new=True))
        planned = {edit.field_key for edit in self.edits}
        self.edits += [edit for edit in wanted if edit.field_key not in planned]

    def _has_withdrawn_there(self, row: Any, our_row: Any) -> bool:
        """Whether their writer `row` refuses consent, and `our_row` neither does nor has agreed again since a refusal.

        Undoing a refusal is no agreement: a plain `undo` after a merge can hit it by mistake.
        """
        if not refuses_consent(row.details) or refuses_consent(our_row.details):
            return False
        edits = schema.edits.c
        of_consent = (edits.subject == "writers", edits.subject_id == our_row.id, edits.field == DETAIL + "consent")
        earlier = select(edits.old).join(schema.changes).where(*of_consent, IN_FORCE)
        return not any(refuses_consent({"consent": json.loads(old) or ""}) for old in self._ours.scalars(earlier))


def _may_be_two_people(differing: Sequence[str]) -> bool:
    """Whether two writers differ in a usual detail, such as their age."""
    return any(key in WRITERS.usual_details for key in differing)


def _both_values(row: Any, our_row: Any, keys: Sequence[str]) -> str:
    """Spell out the details `keys` of their `row` and of `our_row` for a message: `age=30 there and 31 here`."""
    return ", ".join(
        f"{key}={row.details[key][:LONGEST_DETAIL]} there and {our_row.details[key][:LONGEST_DETAIL]} here"
        for key in keys
    )
