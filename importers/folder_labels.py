"""Says when the names of folders are doubtful labels."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress

from inkdb.files.archives import plain_suffix
from inkdb.files.formats import importer_for
from inkdb.records import Problem
from inkdb.text.names import counted, some, storable

_TABLES = (".csv", ".tsv", ".xlsx", ".jsonl", ".json", ".parquet")
_ANNOTATIONS = re.compile(r".*\.xml|.*(label|annot|truth|transcri|\bgt\b).*\.txt", re.IGNORECASE)
_PART = re.compile(r"(?<![a-z])(train|test|val|valid|validation|dev|eval|fold)(ing)?[0-9]*(?![a-z])", re.IGNORECASE)


def doubts(pictures: Sequence[str], others: Sequence[str], used: Sequence[str]) -> list[Problem]:
    """Return warnings that the names of folders may not be the labels.

    `pictures` are the files that took their folder's name as a label. `others` are the files that were skipped, and
    `used` the tables that the import already uses.
    """
    homes = defaultdict(list)
    for folder in dict.fromkeys(map(os.path.dirname, pictures)):
        homes[os.path.basename(os.path.abspath(folder))].append(folder or ".")
    return [
        Problem(storable(place), None, storable(message)) for place, message in _doubts(homes, pictures, others, used)
    ]


def _doubts(
    homes: dict[str, list[str]], pictures: Sequence[str], others: Sequence[str], used: Sequence[str]
) -> Iterator[tuple[str, str]]:
    """Yield a path and a warning for each doubt. `homes` maps each label to the folders of that name."""
    if not homes:
        return
    first, names = next(iter(homes.values()))[0], some(list(homes), 4)
    stems, taken = {os.path.splitext(path)[0] for path in pictures}, set(map(os.path.abspath, used))
    are_no_classes = len(homes) == 1 or all(map(_PART.fullmatch, homes))
    beside = [
        path for path in (*others, *(_beside(first) if are_no_classes else ())) if os.path.abspath(path) not in taken
    ]
    if any(importer_for(path) == "boxes" for path in beside[:20] if path not in others):
        yield first, "has files of boxes beside it, which were not read. To cut those out, use `inkdb import boxes`."
    elif tables := [
        path for path in beside if plain_suffix(path) in _TABLES and os.path.splitext(path)[0] not in stems
    ]:
        yield (
            tables[0],
            f"lies beside the pictures, but their folders' names ({names}) were taken as labels. "
            f"If it has the labels, repeat with --table {tables[0]} --update",
        )
    elif notes := [p for p in beside if _ANNOTATIONS.fullmatch(os.path.basename(p)) or os.path.splitext(p)[0] in stems]:
        yield (
            notes[0],
            f"may be annotations, which were not read: the folders' names ({names}) were taken as labels. "
            "If they are boxes, use `inkdb import boxes`. Else list them in a table for --table.",
        )
    elif are_no_classes:
        yield (
            first,
            f"its name was taken as the label of its pictures, so the classes are only: {names}. "
            "If that is wrong, repeat with --update and --pattern or --table.",
        )
    mixed = {
        name: folders
        for name, folders in homes.items()
        if len({_PART.sub("", os.path.abspath(folder)) for folder in folders}) > 1
    }
    for name, folders in list(mixed.items())[:1]:
        yield (
            folders[0],
            (
                f"the label {name} came from {counted(len(folders), 'folder')}: {some(folders, 3)}. "
                "If those are writers, use --pattern '{writer}/{label}/*'. "
                "If they are different classes, use --pattern '{label}/{label+}/*'."
            ),
        )


def _beside(folder: str) -> list[str]:
    """Return the files in a folder's parent, without hidden ones."""
    parent = os.path.normpath(os.path.join(folder, os.pardir))
    with suppress(OSError):
        return sorted(
            os.path.join(parent, entry.name)
            for entry in os.scandir(parent)
            if entry.is_file() and not entry.name.startswith(".")
        )
    return []
