"""Reads stored splits, and says what is wrong with them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

from sqlalchemy import Connection, Row, func, select

from inkdb.corpus.db.schema import runs, samples, split_members, splits
from inkdb.corpus.db.views import view_of, viewing
from inkdb.corpus.history.catalogs import CLASSES, WRITERS
from inkdb.corpus.query.compile import PARTS
from inkdb.corpus.query.lookup import split_row
from inkdb.corpus.query.releases import release_of_split, split_view
from inkdb.corpus.splits.leaks import leak_warnings, same_people, shared_copies, shared_writers
from inkdb.errors import ConflictError
from inkdb.text.lookalikes import writer_warnings
from inkdb.text.names import counted, sentence, some


@dataclass(frozen=True)
class Part:
    """How many samples, writers and classes one part of a split has."""

    samples: int
    writers: int
    classes: int


@dataclass(frozen=True)
class SplitSummary:
    """A stored split. Membership is frozen; its writers and classes are those that its samples have now.

    Those of a split of a `release` are as that froze them. With several folds, `parts` are `0/test`, `1/test` and so
    on, and each fold trains on all the others.

    `protocol` has the options that it was made with. `shared_writers` are on more than one side. `untrained_classes`
    are held out but missing from training, and `untested_classes` train but are missing from the test part.
    """

    name: str
    query: str
    protocol: Mapping[str, Any]
    seed: int
    folds: int
    parts: Mapping[str, Part]
    shared_writers: tuple[str, ...]
    untrained_classes: tuple[str, ...]
    untested_classes: tuple[str, ...]
    warnings: tuple[str, ...]
    shared_copies: int = 0  # groups of identical samples that are on more than one side
    release: str | None = None


def split_names(connection: Connection) -> list[str]:
    return list(connection.scalars(select(splits.c.name).order_by(splits.c.id)))


def describe_split(connection: Connection, name: str) -> SplitSummary:
    """Summarise the split `name`. A split of a release is described as the release froze it."""
    split = split_row(connection, name)
    release = release_of_split(connection, split.id)
    with viewing(connection, split_view(connection, split.id)):
        return replace(_described(connection, split), release=release and release.name)


def _described(connection: Connection, split: Row[Any]) -> SplitSummary:
    """Count each side's samples, writers and classes, and warn of leaks and of missing classes."""
    groups = (split_members.c.part, split_members.c.fold, samples.c.writer_id, samples.c.class_id)
    tally = select(*groups, func.count()).join_from(split_members, samples).where(split_members.c.split_id == split.id)
    writer_names = WRITERS.names_by_id(connection)
    class_names = CLASSES.names_by_id(connection)
    # A side is a part, or with several folds the test part of one of them.
    sizes: dict[str, int] = defaultdict(int)
    writers: dict[str, set[str]] = defaultdict(set)
    labels: defaultdict[str, set[str]] = defaultdict(set)
    anonymous = 0
    for part, fold, writer_id, class_id, count in connection.execute(tally.group_by(*groups)):
        side = part if fold is None else f"{fold}/{part}"
        sizes[side] += count
        if writer_id:
            writers[side].add(writer_names[writer_id])
        else:
            anonymous += count
        if class_id:
            labels[side].add(class_names[class_id])
    sides = PARTS if split.folds == 1 else [f"{fold}/test" for fold in range(split.folds)]
    sides_by_writer = Counter(chain(*writers.values()))
    shared = sorted(name for name, count in sides_by_writer.items() if count > 1)
    untrained, untested = _missing_classes(labels, split.folds)
    parts = {side: Part(sizes[side], len(writers[side]), len(labels[side])) for side in sides if sizes[side]}
    copies = shared_copies(connection, split.id)
    # A release's writers are as it froze them, but two of those may be known to be one person by now.
    shared_today = shared_writers(connection, split.id) if view_of(connection) else shared
    warnings = leak_warnings(shared_today, copies)
    lookalike_names = writer_warnings(_names_today(connection, chain(*writers.values())))
    warnings += map(sentence, lookalike_names)
    warnings += _warnings(untrained, untested, anonymous) + _model_labels(connection, split.id)
    return SplitSummary(
        split.name,
        split.query,
        split.protocol,
        split.seed,
        split.folds,
        parts,
        tuple(shared),
        tuple(untrained),
        tuple(untested),
        tuple(warnings),
        copies,
    )


def _missing_classes(labels: defaultdict[str, set[str]], folds: int) -> tuple[list[str], list[str]]:
    """The classes that are missing from training, and those missing from the test part. `labels` are by side."""
    if folds == 1:
        untrained = (labels["test"] | labels["val"]) - labels["train"]
        untested = labels["train"] - labels["test"]
        return sorted(untrained), sorted(untested)
    # A class that is in only one fold is missing from training when that fold is tested.
    fold_counts = Counter(chain(*labels.values()))
    return sorted(name for name, count in fold_counts.items() if count == 1), []


def _names_today(connection: Connection, names: Iterable[str]) -> set[str]:
    """The writers' `names`, without those who have been merged into another writer of the release in view since."""
    merged = {number for number, first in same_people(connection).items() if number != first}
    return set(names).difference(WRITERS.names_of(connection, merged).values())


def _model_labels(connection: Connection, split_id: int) -> list[str]:
    """A warning if any held-out sample has a model's label that nobody reviewed."""
    tested = select(func.count()).join_from(split_members, samples).where(split_members.c.split_id == split_id)
    unchecked = (split_members.c.part != "train", samples.c.labelled_by == "model", samples.c.reviews == 0)
    if not (count := connection.scalar(tested.where(*unchecked))):
        return []
    return [
        f"A model gave the labels of {counted(count, 'held-out sample')}, which flatters accuracy. "
        "Review them, or add labelled_by!=model."
    ]


def _warnings(untrained: list[str], untested: list[str], anonymous: int) -> list[str]:
    """Warnings about the `untrained` and the `untested` classes, and about samples with no writer.

    `anonymous` is the number of such samples.
    """
    warnings = []
    if anonymous:
        warnings.append(f"No writer is known for {counted(anonymous, 'sample')}, so writers may be on both sides.")
    if untrained:
        warnings.append(
            f"Missing from training: {counted(len(untrained), 'class')} ({some(untrained)}). "
            "Their test samples will all count as errors."
        )
    if untested:
        warnings.append(f"Missing from the test part: {counted(len(untested), 'class')} ({some(untested)}).")
    return warnings


def delete_split(connection: Connection, name: str) -> None:
    """Delete a split, unless it is part of a release or runs were made on it."""
    split = split_row(connection, name)
    view = split_view(connection, split.id)
    is_releases_own = view is not None and view.split_id == split.id  # rather than made from it later
    if is_releases_own:
        raise ConflictError(f"The split {split.name} is kept, because it is part of a release, which never changes.")
    if users := list(connection.scalars(select(runs.c.name).where(runs.c.split_id == split.id))):
        raise ConflictError(f"The split {split.name} is kept, because runs were made on it: {some(users)}.")
    connection.execute(splits.delete().where(splits.c.id == split.id))
