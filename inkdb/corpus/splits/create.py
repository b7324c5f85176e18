"""Makes a split: decides each sample's part, and freezes that.

`writers`, `labels`, `parts` and `folds` have an entry for each sample, in id order. Writers and labels are ids, and a
part is "train", "val", "test", or "" for a sample that is left out.
"""

from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np
from sqlalchemy import Connection, select

from inkdb.corpus.db.bulk import insert_row, insert_rows
from inkdb.corpus.db.database import now
from inkdb.corpus.db.schema import release_splits, samples, split_members, splits
from inkdb.corpus.history.catalogs import WRITERS
from inkdb.corpus.query.compile import Filter
from inkdb.corpus.query.lookup import unused_name
from inkdb.corpus.splits.duplicates import augmented_among, bring_together, copies_among, linked_writers, page_numbers
from inkdb.corpus.splits.leaks import same_people
from inkdb.corpus.splits.partitioning import (
    deal_samples,
    deal_writers,
    hold_out_samples,
    hold_out_writers,
    rank_in_class,
)
from inkdb.errors import ConflictError, UsageError
from inkdb.records import Integers, Mask
from inkdb.text.names import counted

DEFAULT_TEST = 0.2
FAR_FROM_SHARE = 0.26  # of the share that was asked for: a part that is further off gets a warning
MAX_SEED = 2**31 - 1
UNKNOWN = 0  # in place of a writer's or a class's id


@dataclass(frozen=True, kw_only=True)
class SplitOptions:
    """How a split is made. Fractions are of all its samples.

    `by` is the unit that stays whole on one side. `test` and `val` are the fractions to hold out, and `test_where` and
    `val_where` are queries that choose those parts instead. `keep_copies_together` keeps identical samples on one side.
    """

    by: Literal["writer", "page", "sample"] = "writer"
    test: float | None = None
    val: float | None = None
    test_where: str | None = None
    val_where: str | None = None
    folds: int | None = None
    leave_one_writer_out: bool | None = None
    train_per_class: int | None = None
    keep_copies_together: bool | None = None

    def __post_init__(self) -> None:
        """Refuse options that are out of range, or that do not go together."""
        if self.by not in ("writer", "page", "sample"):
            raise UsageError(f"--by is writer, page or sample, not '{self.by}'.")
        ways = ("test", "test_where", "folds", "leave_one_writer_out", "train_per_class")
        given = [f"--{way.replace('_', '-')}" for way in ways if getattr(self, way) is not None]
        if len(given) > 1:
            raise UsageError(f"Give {given[0]} or {given[1]}, not both.")
        if self.val and given and given[0] not in ("--test", "--test-where"):
            raise UsageError(f"--val goes with --test or --test-where, not with {given[0]}.")
        if self.val_where is not None and (self.test_where is None or self.val is not None):
            raise UsageError("--val-where goes with --test-where, and not with --val.")
        if self.leave_one_writer_out and self.by != "writer":
            raise UsageError("--leave-one-writer-out is by writer. For folds of samples, use --folds K --by sample.")
        if self.folds is not None and self.folds < 2:
            raise UsageError(f"--folds is 2 or more, not {self.folds}.")
        if self.train_per_class is not None and self.train_per_class < 1:
            raise UsageError(f"--train-per-class is 1 or more, not {self.train_per_class}.")
        if self.test is not None and not 0 < self.test < 1:
            raise UsageError(f"--test is a fraction between 0 and 1, such as 0.2, not {self.test:g}.")
        if self.val is not None and not 0 <= self.val < 1:
            raise UsageError(f"--val is a fraction between 0 and 1, such as 0.1, not {self.val:g}.")
        if (self.test or 0) + (self.val or 0) >= 1:
            raise UsageError("--test and --val together leave nothing to train on. Make them add up to less than 1.")


def check_seed(seed: int) -> None:
    if not 0 <= seed <= MAX_SEED:
        raise UsageError(f"--seed is a whole number from 0 to {MAX_SEED}, not {seed}.")


def create_split(
    connection: Connection,
    name: str,
    query: str,
    *,
    chosen: Filter,
    tested: Filter | None,
    validated: Filter | None = None,
    options: SplitOptions,
    seed: int,
) -> list[str]:
    """Divide the `chosen` samples as `options` say, and store that as the split `name`.

    `query` is the text that `chosen` was compiled from, and is stored with the split. `tested` and `validated` are the
    compiled `test_where` and `val_where` of the options, if they have any. `seed` fixes the random choices.

    Returns warnings about samples that were left out, and about parts that are not of the size asked for.
    """
    name = unused_name(connection, splits, name)
    check_seed(seed)
    draws_a_part = tested is None or bool(options.val)  # else queries alone decide the parts
    by_writer = options.by == "writer" and draws_a_part
    members, warnings = _usable(_candidates(connection, chosen, query), by_writer=by_writer)
    ids, writers, labels = members.T  # views, so assigning to `writers[:]` changes `members` too
    copies = copies_among(connection, chosen.where, ids) if options.keep_copies_together else []
    if options.by == "page":  # pages are then dealt as writers would be
        writers[:] = page_numbers(connection, chosen.where, ids)
    copies += augmented_among(connection, chosen.where, ids)
    if options.by != "sample" and not options.leave_one_writer_out:
        # Writers who share copies count as one, as long as one is left for each fold, or for train, test and val.
        sides = options.folds or (3 if options.val else 2)
        writers[:] = linked_writers(writers, copies, least=sides)

    random = np.random.default_rng(seed)
    folds: list[int | None] = [None] * len(ids)
    if options.folds or options.leave_one_writer_out:
        parts = np.full(len(ids), "test")
        folds = _dealt(writers, labels, options, WRITERS.names_by_id(connection), random).tolist()
    elif options.train_per_class:
        parts = _per_class(writers, labels, options, random, warnings)
    else:
        test_ids = None if tested is None else _matching_ids(connection, tested)
        parts = _held_out(members, test_ids, options, random)
        if validated is not None:
            parts = _with_validation(parts, np.isin(ids, _matching_ids(connection, validated)))

    movable = options.by == "sample" and tested is None and not options.train_per_class
    if movable:
        bring_together(copies, parts, folds, move=True, keep="test")
    # Groups may overlap, so moving one can part another again.
    dropped = bring_together(copies, parts, folds, move=False, keep="train" if options.train_per_class else "test")
    if not (options.folds or options.leave_one_writer_out or options.train_per_class):
        warnings += _missed_shares(parts, options, has_test_query=tested is not None, has_copies=bool(copies))
    if dropped:
        warnings.append(
            f"Left out {counted(dropped, 'sample')} with a copy on another side, since they could not move."
        )

    protocol = _protocol(options, has_test_query=tested is not None)
    fold_count = max(fold or 0 for fold in folds) + 1
    split_id = insert_row(
        connection, splits, name=name, at=now(), query=query, protocol=protocol, seed=seed, folds=fold_count
    )
    if chosen.view:  # the samples are a release's, though this is not the split that it was made with
        connection.execute(
            release_splits.insert().values(split_id=split_id, release_id=chosen.view.release_id, own=False)
        )
    _store_members(connection, split_id, ids, parts, folds)
    return warnings


def _candidates(connection: Connection, chosen: Filter, query: str) -> Integers:
    """A row of id, writer and class for each chosen sample, in id order. Refuses a `query` that matches none.

    A release's writers who are known by now to be one person count as one.
    """
    columns = select(*samples.c["id", "writer_id", "class_id"]).where(chosen.where).order_by(samples.c.id)
    same = same_people(connection)
    rows = [
        (sample_id, same.get(writer, writer) or UNKNOWN, label or UNKNOWN)
        for sample_id, writer, label in connection.execute(columns)
    ]
    if not rows:
        raise ConflictError(f"No samples match{f' {query}' if query else ''}. See what there is with: inkdb stats")
    return np.array(rows)


def _matching_ids(connection: Connection, chosen: Filter) -> list[int]:
    return list(connection.scalars(select(samples.c.id).where(chosen.matches)))


def _protocol(options: SplitOptions, *, has_test_query: bool) -> dict[str, Any]:
    """The options to record with the split: those given, and the default test share if that was used.

    `by` is left out if queries alone decided the parts.
    """
    stated = {key: value for key, value in asdict(options).items() if value is not None}
    if options.folds or options.leave_one_writer_out or options.train_per_class:
        return stated
    if not has_test_query:
        stated.setdefault("test", DEFAULT_TEST)
    elif not options.val:
        del stated["by"]
    return stated


def _store_members(
    connection: Connection, split_id: int, ids: Integers, parts: np.ndarray, folds: list[int | None]
) -> None:
    """Store each sample's part and fold. A sample whose part is empty is left out of the split."""
    members = zip(ids.tolist(), parts.tolist(), folds, strict=True)
    rows = [(split_id, sample_id, part, fold) for sample_id, part, fold in members if part]
    insert_rows(connection, split_members, ("split_id", "sample_id", "part", "fold"), rows)


def _held_out(
    members: Integers, test_ids: list[int] | None, options: SplitOptions, random: np.random.Generator
) -> np.ndarray:
    """Each member's part (train, val or test) in a split with one fold.

    `members` has a row of sample id, writer and class for each. The test part is `test_ids`, or is drawn at random if
    that is None.
    """
    ids, writers, labels = members.T
    parts = np.full(len(ids), "train")
    if test_ids is None:
        test_size = (options.test or DEFAULT_TEST) * len(ids)
        parts[_hold_out(writers, labels, test_size, options, random)] = "test"
    else:
        parts[np.isin(ids, test_ids)] = "test"
        if len(set(parts)) == 1:
            amount = "all" if parts[0] == "test" else "none"
            raise ConflictError(
                f"--test-where matches {amount} of the {counted(len(ids), 'sample')}. Change the query."
            )
    if options.val:
        rest = np.flatnonzero(parts == "train")
        if options.val * len(ids) >= len(rest):
            raise UsageError("The test part and --val together leave nothing to train on. Make one of them smaller.")
        is_held = _hold_out(writers[rest], labels[rest], options.val * len(ids), options, random)
        parts[rest[is_held]] = "val"
    return parts


def _with_validation(parts: np.ndarray, is_validated: Mask) -> np.ndarray:
    """The parts with the validated samples moved to `val`. Refuses a choice that takes test samples, or all others."""
    is_tested = parts == "test"
    if not is_validated.any() or (is_validated & is_tested).any() or (is_validated | is_tested).all():
        raise ConflictError("--val-where must match some samples, none of the test part, and not all of the rest.")
    return np.where(is_validated, "val", parts)


def _missed_shares(parts: np.ndarray, options: SplitOptions, *, has_test_query: bool, has_copies: bool) -> list[str]:
    """Warnings for the `parts` that are far from the size that `options` asked for.

    With `has_test_query`, a query chose the test part, so no size was asked of that. `has_copies` says that some
    samples had to stay on one side.
    """
    asked = {"test": None if has_test_query else options.test or DEFAULT_TEST, "val": options.val}
    if options.by != "sample":
        cause = f"{options.by.title()}s stay whole, and classes"
    else:
        cause = "Copies stay together, and classes" if has_copies else "Classes"
    cause += " go on both sides where they can."
    warnings = []
    for part, wanted in asked.items():
        share = float((parts[parts != ""] == part).mean())
        if wanted and abs(share - wanted) > FAR_FROM_SHARE * wanted:
            warnings.append(f"The {part} part has {share:.0%} of the samples, not the {wanted:.0%} asked for. {cause}")
    return warnings


def _dealt(
    writers: Integers, labels: Integers, options: SplitOptions, names: dict[int, str], random: np.random.Generator
) -> Integers:
    """The number of the fold in which each sample is tested.

    Without `options.folds` each writer is a fold, in order of name. `names` are the writers' names by id.
    """
    units = len(set(writers.tolist())) if options.by != "sample" else len(labels)
    if units < (options.folds or 2):
        raise ConflictError(
            f"{options.folds or 2} folds need as many {options.by}s, and there are {units}. "
            "Ask for fewer folds, or import more."
        )
    if options.folds is None:
        _, places_by_name = np.unique([names[writer] for writer in writers.tolist()], return_inverse=True)
        return places_by_name
    if options.by != "sample":
        return deal_writers(writers, labels, options.folds, random)
    return deal_samples(labels, options.folds, random)


def _per_class(
    writers: Integers, labels: Integers, options: SplitOptions, random: np.random.Generator, warnings: list[str]
) -> np.ndarray:
    """Each sample's part, with `train_per_class` of each class in training. A sample that is left out has "".

    By writer, the training samples come from as few writers as can be, and only the other writers are tested.

    Warnings about small classes and left-out samples are appended to `warnings`.
    """
    wanted = options.train_per_class or 1
    order = random.random(len(labels))
    if options.by != "sample":
        _, numbers = np.unique(writers, return_inverse=True)  # the writers, numbered from 0
        # A random whole number for each writer outweighs the fractions, so one writer is used up before the next.
        order += random.permutation(numbers.max() + 1)[numbers]
    trains = rank_in_class(labels, order) < wanted
    tests = ~np.isin(writers, writers[trains]) if options.by != "sample" else ~trains
    if not tests.any():
        other = ", or let writers be on both sides with --by sample" if options.by == "writer" else ""
        raise ConflictError(f"With {wanted} of each class in training, nothing is left to test. Ask for fewer{other}.")
    _, class_sizes = np.unique(labels[trains], return_counts=True)
    if short := int((class_sizes < wanted).sum()):
        warnings.append(f"Fewer than {wanted} samples to train on: {counted(short, 'class')}.")
    if spare := int((~trains & ~tests).sum()):
        warnings.append(f"Left out {counted(spare, 'further sample')} by training writers. --by sample tests on them.")
    return np.where(trains, "train", np.where(tests, "test", ""))


def _usable(rows: Integers, *, by_writer: bool) -> tuple[Integers, list[str]]:
    """The rows that can be split, and warnings about the rest. A row is a sample's id, writer and class.

    A sample needs a label and, if `by_writer`, a known writer.
    """
    warnings = []
    _, writers, labels = rows.T
    has_label = labels != UNKNOWN
    labelled = rows[has_label]
    if not len(labelled):
        raise ConflictError("None of the samples has a label. Import them with --layout, --label or --pattern.")
    if len(labelled) < len(rows):
        warnings.append(f"Left out {counted(len(rows) - len(labelled), 'sample')} with no label.")
    usable = rows[has_label & (writers != UNKNOWN)] if by_writer else labelled
    if not len(usable):
        raise ConflictError(
            "None of the samples has a known writer, so writers cannot be kept apart. Import them again with "
            "--update and --writer or --pattern, or split with --by page or --by sample."
        )
    if len(usable) < len(labelled):
        warnings.append(
            f"Left out {counted(len(labelled) - len(usable), 'sample')} with no known writer, "
            "who could be on either side. --by sample includes them."
        )
    return usable, warnings


def _hold_out(
    writers: Integers, labels: Integers, size: float, options: SplitOptions, random: np.random.Generator
) -> Mask:
    """A mask of about `size` samples to hold out: whole writers or pages, unless the split is by sample."""
    if options.by == "sample":
        held = hold_out_samples(labels, size, random)
        if not held.any():
            raise ConflictError("There are too few samples to split: no class has two. Import more first.")
        return held
    if len(np.unique(writers)) < 2:
        raise ConflictError(
            f"There are too few {options.by}s to give each part its own. Import more, or split with --by sample."
        )
    return hold_out_writers(writers, labels, size, random)
