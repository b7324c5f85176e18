"""Writers and copies on both sides of a split, which make its accuracy flatter."""

from collections import defaultdict
from collections.abc import Sequence, Set
from typing import Any

from inkdb.audit.survey import Names
from inkdb.corpus.query.syntax import quote
from inkdb.records import Finding
from inkdb.text.names import some


def leaks(
    split: str, members: Sequence[Any], audited: Set[int], copies: Sequence[Finding], names: Names
) -> list[Finding]:
    """A finding for each writer, and each group of copies, whose audited samples are in several parts of the split.

    `members` are the split's rows, and `copies` the findings of the `duplicate` check.
    """
    sides = {}
    by_writer = defaultdict(list)
    for row in members:
        if row.id in audited:
            sides[row.id] = row.part if row.fold is None else f"{row.fold}/{row.part}"
            by_writer[row.writer_id].append(row.id)
    findings = []
    for writer_id, ids in by_writer.items():
        if writer_id is not None and len(parts := sorted({sides[i] for i in ids})) > 1:
            writer = names.writers[writer_id]
            message = f"the writer {writer} is in {some(parts, 3)} of the split {split}"
            facts = {"split": split, "parts": parts, "writer": writer}
            findings.append(Finding("leak", 0.8, tuple(ids), message, facts, mend=("stats", f"writer={quote(writer)}")))
    for group in copies:
        ids = [i for i in group.ids if i in sides]
        if len(parts := sorted({sides[i] for i in ids})) > 1:
            exact = group.facts["exact"]
            message = (
                f"{'identical' if exact else 'nearly identical'} samples are in {some(parts, 3)} of the split {split}"
            )
            mend = ("split", "create", "NAME", "--keep-copies-together") if exact else group.mend
            facts = {"split": split, "parts": parts, "exact": exact}
            findings.append(Finding("leak", 0.75 if exact else 0.35, tuple(ids), message, facts, mend=mend))
    return findings
