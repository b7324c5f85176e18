"""Warnings about a release that is about to be made, and about writers who have withdrawn their consent.

`chosen` is the release's query, compiled, and `snapshot` holds what the release would freeze. The snapshot keeps the
values that many samples share, such as writer, status and part, once in each of its `groups`. Its column `group` has
each sample's index into those.

A query may be about an earlier release, which is then its `view`. A connection with a view reads the corpus as that
release froze it. `chosen.matches` is the query's own condition, and `chosen.where` also leaves out the samples that are
not ok if `chosen.only_ok`.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, Row, func, select

from inkdb.corpus.db.schema import HELD, release_names, release_splits, samples, splits, tags
from inkdb.corpus.db.views import view_of, viewing
from inkdb.corpus.history.catalogs import WRITERS
from inkdb.corpus.history.changes import CONFLICT
from inkdb.corpus.query import listing
from inkdb.corpus.query.compile import Filter
from inkdb.corpus.query.syntax import quote
from inkdb.corpus.query.values import among
from inkdb.corpus.releases.snapshot import Snapshot
from inkdb.corpus.splits.leaks import same_people
from inkdb.text.lookalikes import writer_warnings
from inkdb.text.names import counted, sentence, some
from inkdb.text.shell import command_line, quoted
from inkdb.vocabularies.licences import licence_id
from inkdb.vocabularies.writer_details import REFUSALS, refuses_consent

_UNANSWERED = ("", "none", "pending")  # values of `consent` that are neither a yes nor a no

Side = tuple[str | None, int | None]  # a sample's part of a split, and its fold


def concerns(
    connection: Connection, chosen: Filter, snapshot: Snapshot, split: Row[Any] | None, facts: Mapping[str, Any]
) -> list[str]:
    """Return warnings about a release that is about to be made: its samples, labels, split, consent and licence.

    `split` is the row of the split that it is to include, if any. `facts` are what will be stored with it, such as its
    licence and the results of its checks.
    """
    warnings = [
        *_sample_warnings(connection, chosen, snapshot),
        *_label_warnings(facts["checks"]),
        *_split_warnings(connection, chosen, snapshot, split),
        *_consent_warnings(connection, snapshot),
    ]
    if chosen.view:
        warnings += withdrawn_consent(connection, chosen)
    warnings += map(sentence, writer_warnings(writer.name for writer in snapshot.names["writers"].values()))
    warnings += _licence_warnings(snapshot, facts["licence"])
    return warnings


def _sample_warnings(connection: Connection, chosen: Filter, snapshot: Snapshot) -> Iterator[str]:
    """Warnings about samples that are held, in conflict, rejected, unlabelled, or labelled by a model alone."""
    held = select(func.count()).select_from(samples).where(chosen.matches, HELD)
    if chosen.only_ok and (count := connection.scalar(held)):
        yield f"Left out: {counted(count, 'held sample')}. Decide on them with: inkdb review status=held"
    # A merge marks a conflict with a tag that begins with `CONFLICT`.
    in_conflict = samples.c.id.in_(select(tags.c.sample_id).where(tags.c.tag.startswith(CONFLICT)))
    if count := listing.count(connection, chosen.narrowed(in_conflict)):
        review = command_line(["inkdb", "review", f"tag={CONFLICT}*"])
        yield f"A merge left {counted(count, 'sample')} in conflict. Decide with: {review}"
    by_status = Counter[str]()
    by_model_alone = 0
    for number, size in Counter(snapshot.columns["group"]).items():
        group = snapshot.groups[number]
        by_status[group.status] += size
        if group.labelled_by == "model" and not group.reviews:
            by_model_alone += size
    for status in ("held", "rejected"):
        if by_status[status]:
            yield f"The query takes in {counted(by_status[status], f'{status} sample')}."
    if count := snapshot.columns["class_id"].count(None):
        yield f"With no label: {counted(count, 'sample')}. Add labelled=yes to leave them out."
    if by_model_alone:
        yield (
            f"A model labelled {counted(by_model_alone, 'sample')} that nobody reviewed. "
            "See: inkdb review labelled_by=model"
        )


def _label_warnings(checks: Mapping[str, Any]) -> Iterator[str]:
    """Warnings about open findings of the audit, and about disputed votes.

    In `checks`, "flagged" maps each check of the audit to its number of samples, and "disputed" is a count.
    """
    if flagged := checks["flagged"]:
        kinds = ", ".join(f"{check} ({counted(count, 'sample')})" for check, count in flagged.items())
        yield f"The audit has open findings: {kinds}. See: inkdb review flagged=yes"
    if count := checks["disputed"]:
        yield f"The votes on {counted(count, 'sample')} are disputed. See: inkdb review disputed=yes"


def _split_warnings(
    connection: Connection, chosen: Filter, snapshot: Snapshot, split: Row[Any] | None
) -> Iterator[str]:
    """Warnings that the split is missing, lacks samples, or has a writer or a copy on both sides.

    `split` is its row of the splits table, or None if the release is to have none.
    """
    if split is None:
        frozen = select(release_splits.c.split_id).where(release_splits.c.own)
        if names := list(connection.scalars(select(splits.c.name).where(splits.c.id.not_in(frozen)))):
            yield f"No split is part of it, so others cannot test as you do. --split takes {some(names)}."
        return
    if outside := listing.count(connection, chosen) - len(snapshot):
        yield f"Left out: {counted(outside, 'sample')} that the split {split.name} does not have."
    sides = [(group.part, group.fold) for group in snapshot.groups]
    yield from _writer_leaks(connection, snapshot, sides)
    yield from _copy_leaks(snapshot, sides)


def _writer_leaks(connection: Connection, snapshot: Snapshot, sides: Sequence[Side]) -> Iterator[str]:
    """Warnings about writers who are on both sides of the split. `sides` has the side of each of the groups."""
    same_person = same_people(connection)  # one id for an earlier release's writers who have been merged since
    sides_by_writer: dict[int | None, set[Side]] = defaultdict(set)
    for group, side in zip(snapshot.groups, sides, strict=True):
        person = None if group.writer is None else same_person.get(group.writer, group.writer)
        sides_by_writer[person].add(side)
    writers = snapshot.names["writers"]
    names_by_person: dict[int, str] = {}
    for writer_id in sorted(writers):
        names_by_person.setdefault(same_person.get(writer_id, writer_id), writers[writer_id].name)
    shared = sorted(name for person, name in names_by_person.items() if len(sides_by_writer[person]) > 1)
    if shared:
        yield f"A leak: {counted(len(shared), 'writer')} on both sides of the split ({some(shared)})."
    if len(sides_by_writer[None]) > 1:
        yield "Samples with no known writer are on both sides of the split, which may be a leak."


def _copy_leaks(snapshot: Snapshot, sides: Sequence[Side]) -> Iterator[str]:
    """A warning, if identical samples are on both sides of the split. `sides` has the side of each of the groups."""
    digests = snapshot.columns["digest"]
    if len(set(digests)) == len(snapshot):
        return
    first_side: dict[bytes, Side] = {}
    on_both_sides = set()
    for digest, group_number in zip(digests, snapshot.columns["group"], strict=True):
        side = sides[group_number]
        if first_side.setdefault(digest, side) != side:
            on_both_sides.add(digest)
    if on_both_sides:
        yield (
            f"A leak: {counted(len(on_both_sides), 'group')} of identical samples on both sides of the split. "
            "A split made with --keep-copies-together has none."
        )


def _licence_warnings(snapshot: Snapshot, licence: str | None) -> Iterator[str]:
    """Warnings that neither the release nor a session has a licence, or that the `licence` looks misspelt."""
    sessions = snapshot.names["sessions"].values()
    unlicensed = sorted(session.name for session in sessions if not session.details.keys() & {"licence", "license"})
    if unlicensed and not licence:
        which = f" for the session {some(unlicensed)}" if len(unlicensed) < len(sessions) else ""
        yield f"There is no licence{which}. Give one with --licence, such as CC-BY-4.0."
    if licence and licence.upper().startswith("CC") and not licence_id(licence):
        yield f"The licence '{licence}' is none of the usual ones, such as CC-BY-4.0. Check its spelling."


def _consent_warnings(connection: Connection, snapshot: Snapshot) -> Iterator[str]:
    """Warnings about writers who refused consent, or for whom none is recorded.

    There are none if no writer of the corpus has the detail `consent`, since it is then recorded elsewhere.
    """
    if not any("consent" in details for details in WRITERS.details(connection).values()):
        return
    answers = {writer.name: writer.details.get("consent", "").lower() for writer in snapshot.names["writers"].values()}
    refusing = sorted(name for name, answer in answers.items() if answer in REFUSALS)
    if refusing:
        who = counted(len(refusing), "writer")
        yield f"Consent was refused or withdrawn by {who}. Leave them out: {_query_without(refusing)}"
    unanswered = sorted(name for name, answer in answers.items() if answer in _UNANSWERED)
    if unanswered:
        yield (
            f"No consent is recorded for {counted(len(unanswered), 'writer')} ({some(unanswered)}). If they gave it, "
            "record that with `inkdb writers set NAME consent=yes`. If not, leave them out with writer!=NAME."
        )


def _query_without(writers: list[str]) -> str:
    """The query that leaves these writers out, quoted for the shell."""
    return quoted(f"writer!={','.join(map(quote, writers))}")


def withdrawn_consent(connection: Connection, chosen: Filter) -> list[str]:
    """Return a list with one warning if any writer of the `chosen` samples refuses consent, and otherwise none.

    For a release's samples, it goes by the writers' details today and not by the frozen ones.
    """
    with viewing(connection, view=None):
        # A release may have a writer who is out of sight today, since an update gave their samples to another.
        rows = connection.execute(select(WRITERS.table).where(WRITERS.table.c.merged_into.is_(None)))
        refusing = {row.name for row in rows if refuses_consent(row.details)}
    if not refusing:
        return []
    writer_ids = connection.scalars(select(samples.c.writer_id).where(chosen.where).distinct()).all()
    view = view_of(connection)
    if view:  # those are the release's own numbers, which lead to today's writers
        names = release_names.c
        frozen = select(names.writer_id).filter_by(release_id=view.release_id, subject="writers")
        numbers = [number for number in writer_ids if number]  # a sample may have no writer
        writer_ids = connection.scalars(frozen.where(among(numbers, names.number))).all()
    with viewing(connection, view=None):
        concerned = sorted(refusing.intersection(WRITERS.names_of(connection, writer_ids).values()))
    if not concerned:
        return []
    if view:
        return [
            f"Consent was refused or withdrawn by {some(concerned)}, whom the release has. "
            "See: inkdb writers erase --help"
        ]
    return [f"Consent was refused or withdrawn by {some(concerned)}. Leave them out: {_query_without(concerned)}"]
