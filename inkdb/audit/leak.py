"""Writers and copies on both sides of a split, which make its accuracy look better than it is.

In a split's members, `NONE` stands for an unknown writer, and for the fold in a split that has no folds.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from inkdb.audit.survey import Names
from inkdb.corpus.query.columns import NONE
from inkdb.corpus.query.syntax import quote
from inkdb.corpus.splits.members import SplitMembers
from inkdb.recognition.boxes import groups_of
from inkdb.records import Finding
from inkdb.text.names import some

WRITER_SCORE = 0.8
EXACT_COPY_SCORE = 0.75
NEAR_COPY_SCORE = 0.35
MOST_NAMED = 3  # sides in a message


def leaks(split: str, members: SplitMembers, copies: Sequence[Finding], names: Names) -> list[Finding]:
    """A finding for each writer, and each group of copies, that is on several sides of the split.

    `split` is the split's name, and `members` are its audited samples. `copies` are the findings of the `duplicate`
    check, and `names` gives the writers' names by id.
    """
    if not len(members):
        return []
    return [*_shared_writers(split, members, names), *_shared_copies(split, members, copies)]


def _shared_writers(split: str, members: SplitMembers, names: Names) -> Iterator[Finding]:
    """A finding for each known writer who has samples on several sides.

    `split` is the split's name, for the message, and `members` are its samples.
    """
    for rows in groups_of(members.writers):
        writer_id = members.writers[rows[0]]
        theirs = members.subset(rows)
        sides = _sides(theirs)
        if writer_id != NONE and len(sides) > 1:
            writer = names.writers[writer_id]
            message = f"the writer {writer} is in {some(sides, MOST_NAMED)} of the split {split}"
            facts = {"split": split, "parts": sides, "writer": writer}
            mend = ("stats", f"writer={quote(writer)}")
            yield Finding("leak", WRITER_SCORE, tuple(theirs.ids.tolist()), message, facts, mend=mend)


def _shared_copies(split: str, members: SplitMembers, copies: Sequence[Finding]) -> Iterator[Finding]:
    """Yield a finding for each group of copies that has samples on several sides of the split called `split`.

    `members` are the split's samples, in id order. `copies` are findings of the `duplicate` check, one for each group.
    """
    for group in copies:
        # Look each copy up among the members, and keep those that are there.
        rows = np.searchsorted(members.ids, group.ids).clip(max=len(members) - 1)
        in_split = members.subset(rows[members.ids[rows] == group.ids])
        sides = _sides(in_split)
        if len(sides) < 2:
            continue
        exact = group.facts["exact"]
        likeness = "identical" if exact else "nearly identical"
        message = f"{likeness} samples are in {some(sides, MOST_NAMED)} of the split {split}"
        mend = ("split", "create", "NAME", "--keep-copies-together") if exact else group.mend
        facts = {"split": split, "parts": sides, "exact": exact}
        score = EXACT_COPY_SCORE if exact else NEAR_COPY_SCORE
        yield Finding("leak", score, tuple(in_split.ids.tolist()), message, facts, mend=mend)


def _sides(members: SplitMembers) -> list[str]:
    """The sides that these members are on, sorted. A side is a part, such as `train`, or a fold's, such as `2/test`."""
    places = set(zip(members.folds.tolist(), members.parts.tolist(), strict=True))
    return sorted(part if fold == NONE else f"{fold}/{part}" for fold, part in places)
