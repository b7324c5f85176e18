"""A learning curve trains on more and more of a split's training part, and always tests on the same samples."""

from typing import Any

import numpy as np

from inkdb.corpus.splits.partitioning import rank_in_class
from inkdb.errors import UsageError
from inkdb.experiments.folds import Members
from inkdb.records import Integers


def reduced(members: Members, unit: str, amount: int, *, split: Any, seed: int) -> Members:
    """Return the members with a smaller training part, drawn at random. The other parts stay whole.

    `unit` is `writers`, to keep `amount` writers, or `per_class`, to keep that many samples of each class. With one
    seed, a larger amount keeps all that a smaller one does. `split` is the split's row in the database, and must not
    have several folds.
    """
    if split.folds > 1:
        raise UsageError(f"A learning curve needs one fixed test part, and {split.name} has folds. Use another split.")
    trains = members.parts == "train"
    random = np.random.default_rng(seed)
    ranks: Integers  # each training sample's random place from 0: its writer's among writers, or its own in its class
    if unit == "writers":
        if (members.writers[trains] < 0).any():  # an unknown writer has a negative number
            raise UsageError(f"Some samples of {split.name}/train have no writer. Use --curve per-class=…")
        writers, numbers = np.unique(members.writers[trains], return_inverse=True)
        ranks = random.permutation(len(writers))[numbers]
    else:
        ranks = rank_in_class(members.labels[trains], random.random(int(trains.sum())))
    most = int(ranks.max(initial=-1)) + 1
    if amount > most:
        noun = "writers" if unit == "writers" else "samples of a class"
        raise UsageError(f"{split.name}/train has at most {most:,} {noun}, so the curve cannot go up to {amount:,}.")
    kept = ~trains
    kept[trains] = ranks < amount
    return members.subset(kept)
