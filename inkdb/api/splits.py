"""A stored split, which scikit-learn takes as `cv`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

from inkdb.corpus.db.database import Database
from inkdb.corpus.query.lookup import split_row
from inkdb.corpus.splits import read
from inkdb.errors import UsageError
from inkdb.records import Integers


@dataclass(frozen=True)
class Split(read.SplitSummary):
    """A stored split, which scikit-learn takes as `cv`.

    It gives row numbers in the arrays of `corpus.select("split=NAME")`. A `val` part is on neither side.
    """

    @classmethod
    def of(cls, described: read.SplitSummary, database: Database, *warnings: str) -> Split:
        """The split that `described` sums up, with its members read from `database`. `warnings` go before its own."""
        values = {field.name: getattr(described, field.name) for field in fields(described)}
        values["warnings"] = (*warnings, *described.warnings)
        split = cls(**values)
        split.__dict__["_database"] = database  # not a field, so that `asdict` and `==` leave it out
        return split

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """The number of folds that have test samples. The arguments are scikit-learn's, and are ignored."""
        return sum(1 for _ in self.split())

    def split(self, X: Any = None, y: Any = None, groups: Any = None) -> Iterator[tuple[Integers, Integers]]:
        """Yield the training rows and the test rows of each fold.

        `X`, if given, must have a row for each `ok` sample of the split. `y` and `groups` are ignored.
        """
        import numpy as np

        from inkdb.corpus.splits.members import members_of
        from inkdb.experiments.folds import Members

        with self.__dict__["_database"].read() as connection:
            everyone = members_of(connection, split_row(connection, self.name).id)
        rows = everyone.subset(everyone.is_ok)
        if X is not None:
            given = X.shape[0] if hasattr(X, "shape") else len(X)
            if given != len(rows):
                raise UsageError(
                    f"The split {self.name} has {len(rows):,} ok samples, and X has {given:,} rows. "
                    f'Take X from corpus.select("split={self.name}").'
                )
        members = Members.of(rows)
        for fold in range(self.folds):
            tested = members.part("test", fold)
            if tested.any():
                yield np.flatnonzero(members.part("train", fold)), np.flatnonzero(tested)
