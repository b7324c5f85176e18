"""What a set's names tell of a picture: the part that it is in, and the picture that it is an augmented copy of."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

from inkdb.errors import InputError
from inkdb.files.decoding import read_text

from .annotations import Annotated
from .folders import part_in, stem_of

_ROBOFLOW = re.compile(r"(.+)\.rf\.[0-9a-z]{16,}", re.IGNORECASE)
_CHANGE = r"(aug(ment(ed)?)?|rot(ated?)?|[hv]?flip(ped)?|nois[ey]|blur(red)?|shear(ed)?|bright(ness)?)"
_AUGMENTED = re.compile(rf"^aug(mented)?[_-](\d+[_-])?|([_-]{_CHANGE}([_-]{{0,2}}\d+)?)+$", re.IGNORECASE)
_JUST_A_PART = re.compile(r"(train|test|val)(ing|id|idation)?[0-9]*", re.IGNORECASE)
_LIST = re.compile(r"(train|test|val|valid|validation)\.txt", re.IGNORECASE)


def originals(pictures: Iterable[str]) -> dict[str, str]:
    """For each picture that is one of several versions of another, the name that they share."""
    stems = {path: os.path.splitext(os.path.basename(path))[0] for path in pictures}
    of_roboflow = {}
    plain = {}
    for path, stem in stems.items():
        if match := _ROBOFLOW.fullmatch(stem):
            of_roboflow[path] = match[1]
        else:
            plain[path] = _AUGMENTED.sub("", stem)
    changed = {name for path, name in plain.items() if name and name != stems[path]}
    counts = Counter(plain.values())
    return of_roboflow | {path: name for path, name in plain.items() if name in changed and counts[name] > 1}


def is_list_of_a_part(path: str) -> bool:
    return bool(_LIST.fullmatch(os.path.basename(path)))


def listed_parts(lists: Iterable[str]) -> dict[str, str]:
    """The part of each picture that exactly one of the lists names, as VOC's ImageSets and Darknet's lists do.

    A picture is known by its stem, and by `folder/stem`.
    """
    parts: dict[str, set[str]] = defaultdict(set)
    for path in lists:
        with suppress(InputError):
            for line in read_text(path).replace("\\", "/").split("\n"):
                # A name without its extension may have a dot too.
                for key in (*_keys_of(line.strip()), *_keys_of(f"{line.strip()}.")):
                    parts[key].add(part_in(os.path.basename(path)) or "")
    return {key: next(iter(its_parts)) for key, its_parts in parts.items() if len(its_parts) == 1}


def _keys_of(picture: str) -> tuple[str, str]:
    folder = os.path.basename(os.path.dirname(picture)).casefold()
    return f"{folder}/{stem_of(picture)}", stem_of(picture)


def part_of(picture: str, annotated: Annotated, given: Sequence[str], listed: Mapping[str, str]) -> str | None:
    """The part, by the name of a file about many pictures, by a list, or by a folder from those given downwards."""
    by_file = None if annotated.is_alone else part_in(os.path.basename(annotated.file))
    names = [name for path in (picture, annotated.file) for name in _folders_below(path, given)]
    by_folder = next(filter(None, map(part_in, names)), None)
    with_folder, stem = _keys_of(picture)
    return by_file or listed.get(with_folder) or listed.get(f"/{stem}") or by_folder or listed.get(stem)


def _folders_below(path: str, given: Sequence[str]) -> list[str]:
    """The names of a file's folders, from its own up to the one that the user named, or else its own two."""
    homes = [home.rstrip("/" + os.sep) for home in given if path.startswith(os.path.join(home, ""))]
    if homes:
        above_home = os.path.dirname(max(homes, key=len))
        names = path[len(above_home) :].split(os.sep)
    else:
        names = path.split(os.sep)[-3:]
    folders = [name for name in names if name][:-1]
    # The name that the user gave must be just a part's, since `test-data` or `my_training_set` may hold them all.
    if folders and not _JUST_A_PART.fullmatch(folders[0]):
        del folders[0]
    return folders[::-1]
