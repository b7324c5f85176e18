"""Makes a split: decides each sample's part, and freezes that."""

from dataclasses import asdict, dataclass
from typing import Literal

import numpy as np
from sqlalchemy import Connection, select

from inkdb.corpus.bulk import insert_row, insert_rows
from inkdb.corpus.database import now
from inkdb.corpus.named import unused_name
from inkdb.corpus.partitioning import hold_out_samples, hold_out_writers
from inkdb.corpus.query import Filter
from inkdb.corpus.schema import samples, split_members, splits
from inkdb.errors import ConflictError, UsageError
from inkdb.records import Integers, Mask
from inkdb.text.names import counted

DEFAULT_TEST = 0.2
MAX_SEED = 2**31 - 1
UNKNOWN = 0  # in place of a writer's or a class's id


@dataclass(frozen=True)
class Protocol:
    """How a split is made. Fractions are of all its samples."""

    by: Literal["writer", "sample"] = "writer"
    test: float | None = None
    val: float | None = None
    test_where: str | None = None

    def __post_init__(self) -> None:
        if self.by not in ("writer", "sample"):
            raise UsageError(f"--by is writer or sample, not '{self.by}'.")
        if self.test is not None and self.test_where is not None:
            raise UsageError("Give --test or --test-where, not both.")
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
    connection: Connection, name: str, query: str, chosen: Filter, tested: Filter | None, protocol: Protocol, seed: int
) -> list[str]:
    """Store the split, and return warnings about the samples left out of it."""
    name = unused_name(connection, splits, name)
    check_seed(seed)
    columns = select(*samples.c["id", "writer_id", "class_id"]).where(chosen.where).order_by(samples.c.id)
    rows = [(i, writer or UNKNOWN, label or UNKNOWN) for i, writer, label in connection.execute(columns)]
    if not rows:
        raise ConflictError(f"No samples match{f' {query}' if query else ''}. See what there is with: inkdb stats")
    members, warnings = _usable(
        np.array(rows), by_writer=protocol.by == "writer" and (tested is None or bool(protocol.val))
    )
    ids, writers, labels = members.T
    random = np.random.default_rng(seed)
    parts = np.full(len(ids), "train")
    if tested is None:
        parts[_hold_out(writers, labels, (protocol.test or DEFAULT_TEST) * len(ids), protocol, random)] = "test"
    else:
        parts[np.isin(ids, list(connection.scalars(select(samples.c.id).where(tested.matches))))] = "test"
        if len(set(parts)) == 1:
            amount = "all" if parts[0] == "test" else "none"
            raise ConflictError(
                f"--test-where matches {amount} of the {counted(len(ids), 'sample')}. Change the query."
            )
    if protocol.val:
        rest = np.flatnonzero(parts == "train")
        if protocol.val * len(ids) >= len(rest):
            raise UsageError("The test part and --val together leave nothing to train on. Make one of them smaller.")
        parts[rest[_hold_out(writers[rest], labels[rest], protocol.val * len(ids), protocol, random)]] = "val"
    stated = {key: value for key, value in asdict(protocol).items() if value is not None}
    if tested is None:
        stated.setdefault("test", DEFAULT_TEST)
    elif not protocol.val:
        del stated["by"]
    split_id = insert_row(connection, splits, name=name, at=now(), query=query, protocol=stated, seed=seed, folds=1)
    stored = [(split_id, sample_id, part) for sample_id, part in zip(ids.tolist(), parts.tolist(), strict=True)]
    insert_rows(connection, split_members, ("split_id", "sample_id", "part"), stored)
    return warnings


def _usable(rows: Integers, *, by_writer: bool) -> tuple[Integers, list[str]]:
    warnings = []
    labelled = rows[rows[:, 2] != UNKNOWN]
    if not len(labelled):
        raise ConflictError("None of the samples has a label. Import them with --layout, --label or --pattern.")
    if len(labelled) < len(rows):
        warnings.append(f"Left out {counted(len(rows) - len(labelled), 'sample')} with no label.")
    usable = labelled[labelled[:, 1] != UNKNOWN] if by_writer else labelled
    if not len(usable):
        raise ConflictError(
            "None of the samples has a known writer, so writers cannot be kept apart. Import them again with "
            "--update and --writer or --pattern, or split with --by sample."
        )
    if len(usable) < len(labelled):
        warnings.append(
            f"Left out {counted(len(labelled) - len(usable), 'sample')} with no known writer, "
            "who could be on either side. --by sample includes them."
        )
    return usable, warnings


def _hold_out(
    writers: Integers, labels: Integers, size: float, protocol: Protocol, random: np.random.Generator
) -> Mask:
    if protocol.by == "sample":
        held = hold_out_samples(labels, size, random)
        if not held.any():
            raise ConflictError("There are too few samples to split: no class has two. Import more first.")
        return held
    if len(np.unique(writers)) < 2:
        raise ConflictError(
            "There are too few writers to give each part its own. Import more writers, or split with --by sample."
        )
    return hold_out_writers(writers, labels, size, random)
