"""What a careful author would want to know before a release."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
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

_UNANSWERED = ("", "none", "pending")


def concerns(
    connection: Connection, chosen: Filter, snapshot: Snapshot, split: Row[Any] | None, facts: Mapping[str, Any]
) -> list[str]:
    """Warnings about a release that is about to be made: its samples, labels, split, consent and licence.

    `facts` are what will be stored with it, such as its licence and the results of its checks.
    """
    found = [
        *_samples(connection, chosen, snapshot),
        *_labels(facts["checks"]),
        *_split(connection, chosen, snapshot, split),
    ]
    found += _consent(connection, snapshot)
    if chosen.view:
        found += withdrawn_consent(connection, chosen)
    found += map(sentence, writer_warnings(writer.name for writer in snapshot.names["writers"].values()))
    sessions = snapshot.names["sessions"].values()
    unlicensed = sorted(session.name for session in sessions if not session.details.keys() & {"licence", "license"})
    if unlicensed and not facts["licence"]:
        which = f" for the session {some(unlicensed)}" if len(unlicensed) < len(sessions) else ""
        found.append(f"There is no licence{which}. Give one with --licence, such as CC-BY-4.0.")
    if (licence := facts["licence"] or "").upper().startswith("CC") and not licence_id(licence):
        found.append(f"The licence '{licence}' is none of the usual ones, such as CC-BY-4.0. Check its spelling.")
    return found


def _samples(connection: Connection, chosen: Filter, snapshot: Snapshot) -> Iterator[str]:
    """Warnings about samples that are held, in conflict, rejected, unlabelled, or labelled by a model alone."""
    held = select(func.count()).select_from(samples).where(chosen.matches, HELD)
    if chosen.only_ok and (count := connection.scalar(held)):
        yield f"Left out: {counted(count, 'held sample')}. Decide on them with: inkdb review status=held"
    in_conflict = samples.c.id.in_(select(tags.c.sample_id).where(tags.c.tag.startswith(CONFLICT)))
    if count := listing.count(connection, chosen.narrowed(in_conflict)):
        review = command_line(["inkdb", "review", f"tag={CONFLICT}*"])
        yield f"A merge left {counted(count, 'sample')} in conflict. Decide with: {review}"
    sizes = [(snapshot.groups[number], size) for number, size in Counter(snapshot.columns["group"]).items()]
    for status in ("held", "rejected"):
        if count := sum(size for group, size in sizes if group.status == status):
            yield f"The query takes in {counted(count, f'{status} sample')}."
    if count := snapshot.columns["class_id"].count(None):
        yield f"With no label: {counted(count, 'sample')}. Add labelled=yes to leave them out."
    if count := sum(size for group, size in sizes if group.labelled_by == "model" and not group.reviews):
        yield f"A model labelled {counted(count, 'sample')} that nobody reviewed. See: inkdb review labelled_by=model"


def _labels(checks: Mapping[str, Any]) -> Iterator[str]:
    """Warnings about open findings of the audit, and about disputed votes."""
    if found := checks["flagged"]:
        kinds = ", ".join(f"{check} ({counted(count, 'sample')})" for check, count in found.items())
        yield f"The audit has open findings: {kinds}. See: inkdb review flagged=yes"
    if count := checks["disputed"]:
        yield f"The votes on {counted(count, 'sample')} are disputed. See: inkdb review disputed=yes"


def _split(connection: Connection, chosen: Filter, snapshot: Snapshot, split: Row[Any] | None) -> Iterator[str]:
    """Warnings that the split is missing, lacks samples, or has a writer or a copy on both sides."""
    if split is None:
        frozen = select(release_splits.c.split_id).where(release_splits.c.own)
        if names := list(connection.scalars(select(splits.c.name).where(splits.c.id.not_in(frozen)))):
            yield f"No split is part of it, so others cannot test as you do. --split takes {some(names)}."
        return
    if outside := listing.count(connection, chosen) - len(snapshot):
        yield f"Left out: {counted(outside, 'sample')} that the split {split.name} does not have."
    sides = [(group.part, group.fold) for group in snapshot.groups]
    sides_of = defaultdict(set)
    same = same_people(connection)
    for group, side in zip(snapshot.groups, sides, strict=True):
        sides_of[group.writer and same.get(group.writer, group.writer)].add(side)
    if shared := sorted(
        writer.name for writer_id, writer in snapshot.names["writers"].items() if len(sides_of[writer_id]) > 1
    ):
        yield f"A leak: {counted(len(shared), 'writer')} on both sides of the split ({some(shared)})."
    if len(sides_of[None]) > 1:
        yield "Samples with no known writer are on both sides of the split, which may be a leak."
    if len(set(snapshot.columns["digest"])) == len(snapshot):
        return
    first_side: dict[bytes, object] = {}
    pairs = zip(snapshot.columns["digest"], map(sides.__getitem__, snapshot.columns["group"]), strict=True)
    if copies := {digest for digest, side in pairs if first_side.setdefault(digest, side) != side}:
        yield (
            f"A leak: {counted(len(copies), 'group')} of identical samples on both sides of the split. "
            "A split made with --keep-copies-together has none."
        )


def _consent(connection: Connection, snapshot: Snapshot) -> Iterator[str]:
    """A corpus in which nobody has the detail records consent elsewhere."""
    if not any("consent" in details for details in WRITERS.details(connection).values()):
        return
    answers = {writer.name: writer.details.get("consent", "").lower() for writer in snapshot.names["writers"].values()}
    if refusing := sorted(name for name, answer in answers.items() if answer in REFUSALS):
        who = counted(len(refusing), "writer")
        yield f"Consent was refused or withdrawn by {who}. Leave them out: {_without(refusing)}"
    if lacking := sorted(name for name, answer in answers.items() if answer in _UNANSWERED):
        yield (
            f"No consent is recorded for {counted(len(lacking), 'writer')} ({some(lacking)}). If they gave it, "
            "record that with `inkdb writers set NAME consent=yes`. If not, leave them out with writer!=NAME."
        )


def _without(writers: list[str]) -> str:
    return quoted(f"writer!={','.join(map(quote, writers))}")


def withdrawn_consent(connection: Connection, chosen: Filter) -> list[str]:
    """A warning, if writers of the samples do not consent today. A release's writers count by what they say now."""
    with viewing(connection, None):
        details = WRITERS.details(connection)
        refusing = {name for name, writer_details in details.items() if refuses_consent(writer_details)}
    if not refusing:
        return []
    present = connection.scalars(select(samples.c.writer_id).where(chosen.where).distinct()).all()
    if view := view_of(connection):
        names = release_names.c
        frozen = select(names.writer_id).filter_by(release_id=view.release_id, subject="writers")
        present = connection.scalars(frozen.where(among(filter(None, present), names.number))).all()
    with viewing(connection, None):
        concerned = sorted(refusing.intersection(WRITERS.names_of(connection, present).values()))
    if not concerned:
        return []
    if view:
        return [
            f"Consent was refused or withdrawn by {some(concerned)}, whom the release has. "
            "See: inkdb writers erase --help"
        ]
    return [f"Consent was refused or withdrawn by {some(concerned)}. Leave them out: {_without(concerned)}"]
