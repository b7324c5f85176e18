"""Finds the picture that a file of boxes is about. The paths that such files state are often another machine's.

A stem is a file's name without its extension, in lower case. A part of a data set is `train`, `val` or `test`.
"""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

from inkdb.errors import InputError
from inkdb.text.names import some

from .annotations import Annotated
from .folders import Folders, is_picture, name_of, part_in, stated_stem, stem_of

MOST_NEIGHBOURS = 50  # folders: among more, those beside a file are not all searched
# The whole name of a folder of boxes, such as `labels` or `Annotations`.
_BOXES_FOLDER = re.compile(r"labels?|annotations?|annots?|anns?", re.IGNORECASE)
# Words anywhere in a folder's name, as in `yolo_v2` and `raw scans`.
_SAYS_BOXES = re.compile(r"label|annot|\banns?\b|box|shape|truth|\bgt\b|xml|json|txt|csv|voc|yolo|coco", re.IGNORECASE)
_SAYS_PICTURES = re.compile(r"image|img|jpe?g|png|pic|photo|scan|page", re.IGNORECASE)
_PICTURES_FOLDERS = ("images", "image", "jpegimages", "imgs", "img")


class Finder:
    """Finds the picture that a file of boxes is about.

    `pictures` are all those that the import was given. If they are those of `named_folder`, no other is searched.
    `folders` lists the folders on the disk or in an archive. `named_folder` is the user's `--pictures`.
    """

    def __init__(self, folders: Folders, pictures: Sequence[str], named_folder: str | None) -> None:
        self._folders = folders
        self._named_folder = named_folder
        self._by_stem = defaultdict(list)
        for path in pictures:
            self._by_stem[stem_of(path)].append(path)

    def picture_of(self, annotated: Annotated) -> tuple[str | None, str | None]:
        """Return the picture's path or None, and the path of a different picture that the file names, if any.

        A file about one picture goes with the picture that has the file's own name, whichever one it states.
        """
        parts = _parts_of(annotated.name)
        stated = self._find(annotated.file, parts) if parts else None
        own_name = os.path.basename(annotated.file)
        if not annotated.is_alone or (stated and stem_of(stated) == stem_of(own_name)):
            return stated, None
        namesake = self._find(annotated.file, [own_name])
        if namesake and self._has_other_boxes(namesake, annotated.file):
            namesake = None
        if namesake and namesake != stated:
            return namesake, stated
        if stated and self._has_other_boxes(stated, annotated.file):
            return None, None
        return stated, None

    def has_namesake(self, file: str) -> bool:
        """Whether any picture that the file of boxes `file` could be about has its name."""
        try:
            return self._find(file, [os.path.basename(file)]) is not None
        except InputError:  # several have
            return True

    def _has_other_boxes(self, picture: str, file: str) -> bool:
        """Whether the file of boxes `file` is not named after `picture`, while one like it in its folder is."""
        if is_named_after(file, picture):
            return False
        folder = os.path.dirname(file)
        return self._has_boxes_in(folder, stem_of(picture), file) or self._has_boxes_in(folder, name_of(picture), file)

    def _find(self, file: str, parts: list[str]) -> str | None:
        """Return the picture that the file of boxes `file` means by a stated path, or None if there is none.

        `parts` are the names in the stated path. The folders nearest to `file` are tried first, and `InputError` is
        raised if several pictures there fit equally well.
        """
        name = parts[-1]
        stem = stated_stem(name)
        stems = [stem]
        if is_picture(stem):  # `a.jpg.txt` is about a.jpg
            stems.append(stem_of(stem))
        if not is_picture(name) and name != os.path.basename(file):  # `a.raw` may be a name without its extension
            stems.append(name_of(name))
        for candidates in self._nearest_first(file, parts, stems):
            pictures = [path for path in dict.fromkeys(candidates) if is_picture(path) and self._may_be(path, file)]
            pictures = [path for path in pictures if not self._is_beside_stated_folder(path, parts)]
            pictures = [path for path in pictures if self._named_folder or _is_within_reach(path, file, parts)]
            likeliest = _likeliest(pictures, file, parts)
            if len(likeliest) > 1:
                raise InputError(f"fits several pictures ({some(likeliest, 3)}). Name their folder with --pictures.")
            if likeliest:
                return likeliest[0]
        return None

    def _nearest_first(self, file: str, parts: list[str], stems: list[str]) -> Iterator[list[str]]:
        """Yield groups of files with one of the `stems`: those near `file`, and last all that the import was given.

        `file` is the file of boxes, and `parts` are the names in the path that it states for the picture.
        """
        if not self._named_folder:
            for folders in self._folders_near(os.path.dirname(file), parts[:-1]):
                paths: list[str] = []
                for folder, stem in product(folders, stems):
                    paths += self._folders.by_stem(folder).get(stem, ())
                yield paths
        yield [path for stem in stems for path in self._by_stem.get(stem, ())]

    def _folders_near(self, home: str, stated: list[str]) -> Iterator[list[str]]:
        """Yield groups of folders to search for a picture, from the likeliest.

        `home` is the folder of the file of boxes. `stated` are the folders' names in the path that it gives for the
        picture, which is only looked for below `home`, its parent and their subfolders.
        """
        homes = list(self._folders.upwards(home, steps=1))
        if stated:
            yield [os.path.join(folder, *stated) for folder in homes]
        yield [home]
        yield self._twins_of(home)
        for folder in homes:
            inner = self._folders.subfolders(folder)
            yield [folder]
            if len(inner) <= MOST_NEIGHBOURS:
                yield [*inner, *(os.path.join(subfolder, *stated) for subfolder in inner)]

    def _twins_of(self, home: str) -> list[str]:
        """Return the folders of pictures that mirror a folder of boxes, such as `images/train` for `labels/train`."""
        parts = home.split(os.sep)
        for at in reversed(range(len(parts))):
            if _BOXES_FOLDER.fullmatch(parts[at]):
                beside = self._folders.subfolders(os.sep.join(parts[:at]))
                twins = (folder for folder in beside if os.path.basename(folder).lower() in _PICTURES_FOLDERS)
                return [os.path.join(twin, *parts[at + 1 :]) for twin in twins]
        return []

    def _may_be(self, picture: str, file: str) -> bool:
        """Whether `picture` may belong to the file of boxes `file`. One in the same folder always may.

        One elsewhere may not if it is in another part of the data set, such as `test` for `train`, or if its own folder
        has a file of boxes with the name of `file`.
        """
        folder = os.path.dirname(picture)
        if folder == os.path.dirname(file):
            return True
        below_named = os.path.relpath(folder, self._named_folder) if self._named_folder else folder
        file_part = _part_of(file)
        picture_part = _part_of(below_named)
        if file_part and picture_part and file_part != picture_part:
            return False
        return not self._has_boxes_in(folder, stem_of(file), file)

    def _has_boxes_in(self, folder: str, stem: str, like: str) -> bool:
        """Whether a folder has a file with this stem, and with the same extension as `like`."""
        suffix = os.path.splitext(like)[1].lower()
        return any(path.lower().endswith(suffix) for path in self._folders.by_stem(folder).get(stem, ()))

    def _is_beside_stated_folder(self, picture: str, parts: list[str]) -> bool:
        """Whether `picture` lies in a sibling of the folder that the stated path names, as `w1/1.jpg` for `w2/1.jpg`.

        `parts` are the names in the stated path. Such a picture is another one, with the same name.
        """
        folder = os.path.dirname(picture)
        if len(parts) < 2 or os.path.basename(folder).casefold() == parts[-2].casefold():
            return False
        above = list(self._folders.upwards(folder, steps=1))[1:]  # its parent, unless it is an archive
        neighbours = (os.path.basename(subfolder) for home in above for subfolder in self._folders.subfolders(home))
        return parts[-2] in neighbours and parts[-2].lower() not in _PICTURES_FOLDERS


def is_named_after(file: str, picture: str) -> bool:
    """Whether `file` has the name of `picture`, as `a.xml` and `a.jpg.xml` have that of `a.jpg`."""
    return stem_of(file) in (stem_of(picture), name_of(picture))


def mistaken(picture: str, annotations: Sequence[Annotated]) -> list[Annotated]:
    """Return those of the `annotations` that were matched with `picture` but mean another picture.

    A file that lists `w1/1.jpg` and `w2/1.jpg` means two pictures, so only the name that fits `picture` best is right.
    If neither fits better, both are mistaken.
    """
    by_file = defaultdict(list)
    for annotated in annotations:
        by_file[annotated.file].append(annotated)
    wrong = []
    for of_file in by_file.values():
        fits = {annotated.name: _likeness(picture, _parts_of(annotated.name)) for annotated in of_file}
        best = [name for name, fit in fits.items() if fit == max(fits.values())]
        wrong += [annotated for annotated in of_file if [annotated.name] != best]
    return wrong


def _is_within_reach(picture: str, file: str, parts: list[str]) -> bool:
    """Whether the folder of `picture` is related closely enough to that of the file of boxes `file`.

    It is if one lies within the other, if it matches the stated path whose names are `parts`, or if the folders are
    named for boxes or pictures. `w1/1.png` may be another writer's than `w2/boxes.json`, while `images/1.png` does go
    with `labels/1.txt`.
    """
    to_file = os.path.abspath(file).split(os.sep)[:-1]
    to_picture = os.path.abspath(picture).split(os.sep)[:-1]
    # Drop the folders that the two paths begin with alike.
    while to_file and to_picture and to_file[0] == to_picture[0]:
        del to_file[0], to_picture[0]
    is_as_stated = _likeness(picture, parts).folders > 0
    if not to_file or not to_picture or is_as_stated:
        return True
    if not (_SAYS_BOXES.search(to_file[0]) or _SAYS_PICTURES.search(to_picture[0])):
        return False
    if len(to_file) == 1 or len(to_picture) == 1:
        return True
    # `labels/w2` does not go with `images/w1`, but `labels/val` goes with `images/validation`.
    file_subfolder = part_in(to_file[1]) or to_file[1]
    picture_subfolder = part_in(to_picture[1]) or to_picture[1]
    return file_subfolder == picture_subfolder


def _parts_of(stated: str) -> list[str]:
    """Split a Windows or Unix path into its names, without any `.` or `..`."""
    return [part for part in re.split(r"[/\\]", stated.replace("\0", "")) if part not in ("", ".", "..")]


class _Likeness(NamedTuple):
    """How many of a path's last folders are as stated, and whether its name is, with the extension."""

    folders: int
    name: bool


def _likeness(path: str, parts: list[str]) -> _Likeness:
    """Compare a path, from its end, with the `parts` of a stated one."""
    pairs = zip(reversed(path.casefold().split(os.sep)), reversed(parts), strict=False)
    alike = [name == stated.casefold() for name, stated in pairs]
    folders = 0
    for is_alike in alike[1:]:
        if not is_alike:
            break
        folders += 1
    return _Likeness(folders, name=bool(alike) and alike[0])


def _part_of(path: str) -> str | None:
    """Return the part, such as `train`, that the last three names in a path say, trying the last first.

    The name of a .txt, .xml or .box file is passed over, since it is that of a picture.
    """
    names = path.split(os.sep)[-3:]
    names = names[:-1] if path.lower().endswith((".txt", ".xml", ".box")) else names
    return next(filter(None, map(part_in, reversed(names))), None)


def _likeliest(pictures: list[str], file: str, parts: list[str]) -> list[str]:
    """Return the pictures that end most like the stated path, preferring those of the same part as `file`.

    `parts` are the names in the stated path. The part of `file`, the file of boxes, is `train`, `val` or `test`.
    """
    part = _part_of(file)

    def rank(path: str) -> tuple[_Likeness, bool, bool]:
        """Return a key that is greater for a likelier picture."""
        is_in_part = part is not None and _part_of(os.path.dirname(path)) == part
        # `a.png.txt` goes with a.png before a.jpg.
        has_other_extension = is_picture(stem_of(parts[-1])) and not is_named_after(parts[-1], path)
        return _likeness(path, parts), is_in_part, not has_other_extension

    best = max(map(rank, pictures), default=None)
    return [path for path in pictures if rank(path) == best]
