"""Finds the picture that a file of boxes is about. The paths that such files state are often another machine's."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

from inkdb.errors import InputError
from inkdb.text.names import some

from .annotations import Annotated
from .folders import Folders, is_picture, part_in, stem_of

MOST_NEIGHBOURS = 50  # folders: among more, those beside a file are not all searched
_BOXES_FOLDER = re.compile(r"labels?|annotations?|annots?|anns?", re.IGNORECASE)
_PICTURES_FOLDERS = ("images", "image", "jpegimages", "imgs", "img")


class Finder:
    """`pictures` are all those that the import was given. With `only_those`, no other folder is searched."""

    def __init__(self, folders: Folders, pictures: Sequence[str], *, only_those: bool) -> None:
        self._folders, self._only_those = folders, only_those
        self._by_stem = defaultdict(list)
        for path in pictures:
            self._by_stem[stem_of(path)].append(path)

    def picture_of(self, annotated: Annotated) -> tuple[str | None, str | None]:
        """The picture, and any other that the file names. A file for one picture is about the one with its name."""
        parts = [part for part in re.split(r"[/\\]", annotated.name.replace("\0", "")) if part not in ("", ".", "..")]
        stated = self._find(annotated.file, parts) if parts else None
        own_name = os.path.basename(annotated.file)
        if not annotated.is_alone or (stated and stem_of(stated) == stem_of(own_name)):
            return stated, None
        namesake = self._find(annotated.file, [own_name])
        return (namesake, stated) if namesake and namesake != stated else (stated, None)

    def _find(self, file: str, parts: list[str]) -> str | None:
        """The picture that the last part names, from the nearest folders that have one."""
        name = parts[-1]
        # `a.jpg.txt` is about a.jpg, and `a.1` may be a name without its extension.
        stems = [stem_of(name), stem_of(stem_of(name))] if is_picture(stem_of(name)) else [stem_of(name)]
        stems += [] if is_picture(name) or name == os.path.basename(file) else [stem_of(f"{name}.")]
        for candidates in self._nearest_first(file, parts, stems):
            pictures = [path for path in dict.fromkeys(candidates) if is_picture(path) and self._may_be(path, file)]
            if len(found := _likeliest(pictures, file, parts)) > 1:
                raise InputError(f"fits several pictures ({some(found, 3)}). Name their folder with --pictures.")
            if found:
                return found[0]
        return None

    def _nearest_first(self, file: str, parts: list[str], stems: list[str]) -> Iterator[list[str]]:
        for folders in () if self._only_those else self._folders_near(os.path.dirname(file), parts[:-1]):
            yield [path for folder in folders for stem in stems for path in self._folders.by_stem(folder).get(stem, ())]
        yield [path for stem in stems for path in self._by_stem.get(stem, ())]

    def _folders_near(self, home: str, stated: list[str]) -> Iterator[list[str]]:
        """Groups of folders, from the likeliest. A stated folder is only looked for below these."""
        homes = list(self._folders.upwards(home, 1))
        if stated:
            yield [os.path.join(folder, *stated) for folder in homes]
        yield [home]
        yield self._twins_of(home)
        for folder in homes:
            inner = self._folders.subfolders(folder)
            yield [folder]
            if len(inner) <= MOST_NEIGHBOURS:
                yield [*inner, *(os.path.join(one, *stated) for one in inner)]

    def _twins_of(self, home: str) -> list[str]:
        """`images/train`, for `labels/train`."""
        parts = home.split(os.sep)
        for at in reversed(range(len(parts))):
            if _BOXES_FOLDER.fullmatch(parts[at]):
                beside = self._folders.subfolders(os.sep.join(parts[:at]))
                twins = (one for one in beside if os.path.basename(one).lower() in _PICTURES_FOLDERS)
                return [os.path.join(twin, *parts[at + 1 :]) for twin in twins]
        return []

    def _may_be(self, picture: str, file: str) -> bool:
        """False for a picture in another folder that is of another part, or has a file of boxes of its own there."""
        folder = os.path.dirname(picture)
        if folder == os.path.dirname(file):
            return True
        ours, theirs = _part_of(file), _part_of(folder)
        if ours and theirs and ours != theirs and (stem_of(file) == stem_of(picture) or self._has_part(picture, ours)):
            return False
        suffix = os.path.splitext(file)[1].lower()
        beside = self._folders.by_stem(folder).get(stem_of(file), ())
        return not any(own.lower().endswith(suffix) for own in beside)

    def _has_part(self, picture: str, part: str) -> bool:
        """Whether a folder beside the picture's is named after the part. Lists of one part may draw on another's."""
        above = list(self._folders.upwards(os.path.dirname(picture), 2))[1:]
        return any(part_in(os.path.basename(one)) == part for home in above for one in self._folders.subfolders(home))


def _part_of(path: str) -> str | None:
    """The part that the last three names in a path say, the last first. A picture's own name does not count."""
    names = path.split(os.sep)[-3:]
    names = names[:-1] if path.lower().endswith((".txt", ".xml", ".box")) else names
    return next(filter(None, map(part_in, reversed(names))), None)


def _likeliest(pictures: list[str], file: str, parts: list[str]) -> list[str]:
    """Those that end most like the stated path, and then those of the same part as the file."""
    part = _part_of(file)

    def rank(path: str) -> tuple[int, bool]:
        pairs = zip(reversed(path.casefold().split(os.sep)), reversed(parts), strict=False)
        alike = [ours == theirs.casefold() for ours, theirs in pairs]
        folders_alike = [*alike[1:], False].index(False)
        return 2 * folders_alike + alike[0], part is not None and _part_of(os.path.dirname(path)) == part

    best = max(map(rank, pictures), default=None)
    return [path for path in pictures if rank(path) == best]
