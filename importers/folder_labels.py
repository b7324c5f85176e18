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

MOST_OPENED = 20  # files beside the pictures that are looked into for boxes
_TABLES = (".csv", ".tsv", ".xlsx", ".jsonl", ".json", ".parquet")
# Any XML file, or a text file with a name such as `labels.txt` or `page.gt.txt`.
_ANNOTATIONS = re.compile(r".*\.xml|.*(label|annot|truth|transcri|\bgt\b).*\.txt", re.IGNORECASE)
# A word that names a part of a data set, such as `train`, `Testing` or `fold3`.
_PART = re.compile(r"(?<![a-z])(train|test|val|valid|validation|dev|eval|fold)(ing)?[0-9]*(?![a-z])", re.IGNORECASE)


def doubts(pictures: Sequence[str], others: Sequence[str], used: Sequence[str]) -> list[Problem]:
    """Return warnings that the names of folders may not be the labels.

    `pictures` are the files that took their folder's name as a label. `others` are the files that were skipped, and
    `used` the tables that the import already uses.
    """
    homes = defaultdict(list)  # for each label, the folders of that name
    for folder in dict.fromkeys(map(os.path.dirname, pictures)):
        homes[os.path.basename(os.path.abspath(folder))].append(folder or ".")
    if not homes:
        return []
    warnings = [*_labels_elsewhere(homes, pictures, others, used), *_merged_folders(homes)]
    return [Problem(storable(place), None, storable(message)) for place, message in warnings]


def _labels_elsewhere(
    homes: dict[str, list[str]], pictures: Sequence[str], others: Sequence[str], used: Sequence[str]
) -> Iterator[tuple[str, str]]:
    """Yield a path and a warning if a file nearby may have the labels, or if the folders do not look like classes.

    `homes` maps each label to the folders of that name. The other arguments are those of `doubts`.
    """
    first_folder = next(iter(homes.values()))[0]
    names = some(list(homes), 4)
    are_no_classes = len(homes) == 1 or all(map(_PART.fullmatch, homes))
    nearby = list(others)
    if are_no_classes:
        nearby += _beside(first_folder)
    taken = set(map(os.path.abspath, used))
    nearby = [path for path in nearby if os.path.abspath(path) not in taken]
    stems = {os.path.splitext(path)[0] for path in pictures}

    def is_named_after_a_picture(path: str) -> bool:
        return os.path.splitext(path)[0] in stems

    def may_be_table(path: str) -> bool:
        """Whether a file could be one table of labels for many pictures."""
        return plain_suffix(path) in _TABLES and not is_named_after_a_picture(path)

    def may_be_annotations(path: str) -> bool:
        """Whether a file's name suggests annotations, or is that of a picture with another extension."""
        return bool(_ANNOTATIONS.fullmatch(os.path.basename(path))) or is_named_after_a_picture(path)

    if any(importer_for(path) == "boxes" for path in nearby[:MOST_OPENED] if path not in others):
        yield (
            first_folder,
            "has files of boxes beside it, which were not read. To cut those out, use `inkdb import boxes`.",
        )
    elif table := next(filter(may_be_table, nearby), None):
        yield (
            table,
            f"lies beside the pictures, but their folders' names ({names}) were taken as labels. "
            f"If it has the labels, repeat with --table {table} --update",
        )
    elif annotations := next(filter(may_be_annotations, nearby), None):
        yield (
            annotations,
            f"may be annotations, which were not read: the folders' names ({names}) were taken as labels. "
            "If they are boxes, use `inkdb import boxes`. Else list them in a table for --table.",
        )
    elif are_no_classes:
        yield (
            first_folder,
            f"its name was taken as the label of its pictures, so the classes are only: {names}. "
            "If that is wrong, repeat with --update and --pattern or --table.",
        )


def _merged_folders(homes: dict[str, list[str]]) -> Iterator[tuple[str, str]]:
    """Yield a path and a warning for the first label whose folders differ by more than a part, such as `train`."""
    for name, folders in homes.items():
        without_parts = {_PART.sub("", os.path.abspath(folder)) for folder in folders}
        if len(without_parts) > 1:
            yield (
                folders[0],
                f"the label {name} came from {counted(len(folders), 'folder')}: {some(folders, 3)}. "
                "If those are writers, use --pattern '{writer}/{label}/*'. "
                "If they are different classes, use --pattern '{label}/{label+}/*'.",
            )
            return


def _beside(folder: str) -> list[str]:
    """Return the paths of the files in a folder's parent, without hidden ones."""
    parent = os.path.normpath(os.path.join(folder, os.pardir))
    with suppress(OSError):
        return sorted(
            os.path.join(parent, entry.name)
            for entry in os.scandir(parent)
            if entry.is_file() and not entry.name.startswith(".")
        )
    return []
