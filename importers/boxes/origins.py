"""What a set's names tell of a picture: the part that it is in, and the picture that it is an augmented copy of."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

from inkdb.errors import InputError
from inkdb.files.decoding import read_text

from .annotations import Annotated
from .folders import part_in, stated_stem, stem_of

# A stem such as `a_jpg.rf.0123456789abcdef`, with the original's name before `.rf.`.
_ROBOFLOW = re.compile(r"(.+)\.rf\.[0-9a-z]{16,}", re.IGNORECASE)
_CHANGE = r"(aug(ment(ed)?)?|rot(ated?)?|[hv]?flip(ped)?|nois[ey]|blur(red)?|shear(ed)?|bright(ness)?)"
_AUGMENTED_START = r"^aug(mented)?[_-](\d+[_-])?"  # `aug_` or `augmented-3-`
_AUGMENTED_END = rf"([_-]{_CHANGE}([_-]{{0,2}}\d+)?)+$"  # `_rot90` or `_flip_noise_2`
_AUGMENTED = re.compile(f"{_AUGMENTED_START}|{_AUGMENTED_END}", re.IGNORECASE)
_JUST_A_PART = re.compile(r"(train|test|val)(ing|id|idation)?[0-9]*", re.IGNORECASE)  # `testing` or `val2017`
_LIST = re.compile(r"(train|test|val|valid|validation)\.txt", re.IGNORECASE)


def originals(pictures: Iterable[str]) -> dict[str, str]:
    """Map the path of each picture that is one of several augmented versions to the name that they share.

    Only the names are looked at: `a.png` and `a_rot90.png` share `a`, as do Roboflow's `a.rf.<hash>.jpg`.
    """
    stems = {path: os.path.splitext(os.path.basename(path))[0] for path in pictures}
    of_roboflow = {}
    plain = {}
    for path, stem in stems.items():
        if match := _ROBOFLOW.fullmatch(stem):
            of_roboflow[path] = match[1]
        else:
            plain[path] = _AUGMENTED.sub("", stem)
    augmented = {name for path, name in plain.items() if name and name != stems[path]}
    counts = Counter(plain.values())
    return of_roboflow | {path: name for path, name in plain.items() if name in augmented and counts[name] > 1}


def is_list_of_a_part(path: str) -> bool:
    return bool(_LIST.fullmatch(os.path.basename(path)))


def listed_parts(lists: Iterable[str]) -> dict[str, str]:
    """Read files such as `train.txt` that list pictures, as VOC and Darknet have, and return each picture's part.

    `lists` are their paths. The result has two keys for a picture, `stem` and `folder/stem`, where the stem is its name
    without the extension. A key that is in the lists of several parts is left out.
    """
    parts: dict[str, set[str]] = defaultdict(set)
    for path in lists:
        with suppress(InputError):
            for line in read_text(path).replace("\\", "/").split("\n"):
                stated = line.strip()
                for key in _keys_of(stated, stated_stem(stated)):
                    parts[key].add(part_in(os.path.basename(path)) or "")
    return {key: next(iter(its_parts)) for key, its_parts in parts.items() if len(its_parts) == 1}


def _keys_of(picture: str, stem: str) -> tuple[str, str]:
    """Return the keys in `listed_parts` of the path `picture`, whose stem is `stem`: `folder/stem` and `stem`."""
    folder = os.path.basename(os.path.dirname(picture)).casefold()
    return f"{folder}/{stem}", stem


def part_of(picture: str, annotated: Annotated, given: Sequence[str], listed: Mapping[str, str]) -> str | None:
    """Return the part of the data set that a picture is in (`train`, `val` or `test`), or None.

    The name of its file of boxes, `annotated.file`, counts first if that is about many pictures. Then come `listed`,
    which is the result of `listed_parts`, and the names of the folders up to one of those that the user has `given`.
    """
    by_file = None if annotated.is_alone else part_in(os.path.basename(annotated.file))
    names = [name for path in (picture, annotated.file) for name in _folders_below(path, given)]
    by_folder = next(filter(None, map(part_in, names)), None)
    with_folder, stem = _keys_of(picture, stem_of(picture))
    by_list = listed.get(with_folder) or listed.get(f"/{stem}")  # listed with its own folder, or with none
    return by_file or by_list or by_folder or listed.get(stem)


def _folders_below(path: str, given: Sequence[str]) -> list[str]:
    """Return the names of a file's folders, from its own up to the folder among `given` that it lies in.

    If it lies in none, they are the two nearest. The uppermost is kept only if it is just a part's name, as `train`.
    """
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
