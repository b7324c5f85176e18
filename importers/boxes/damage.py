"""Tells which pictures may have boxes that could not be read, so that `--update` does not take those for deleted."""

import os
from collections.abc import Sequence
from contextlib import suppress

from inkdb.errors import InputError
from inkdb.files.archives import plain_suffix

from .annotations import Annotated
from .cropping import Picture
from .finding import Finder
from .tables import SUFFIXES

_ABOUT_MANY = (".json", *SUFFIXES)  # the extensions of files that may have boxes on any number of pictures


def mark_tables_with_strays(annotations: Sequence[Annotated], pictures: Sequence[Picture]) -> None:
    """Mark all of a table's `annotations` as damaged if one of its boxes is on none of the found `pictures`.

    The name in that row may be a typo for any other.
    """
    placed = {annotated for picture in pictures for annotated in picture.annotations}
    of_tables = [annotated for annotated in annotations if annotated.is_named_by_row]
    with_strays = {annotated.file for annotated in of_tables if annotated.boxes and annotated not in placed}
    for annotated in of_tables:
        annotated.is_damaged |= annotated.file in with_strays


class Damage:
    """The pictures that are concerned by damaged `annotations`, or by the files at the `unread` paths.

    An unread file concerns the picture with its own name, which `finder` finds. If there is none, JSON or a table may
    concern any picture.
    """

    def __init__(self, annotations: Sequence[Annotated], unread: Sequence[str], finder: Finder) -> None:
        self._finder = finder
        self._pictures = {self._picture_of(annotated) for annotated in annotations if annotated.is_damaged}
        self._concerns_all = False
        for file in unread:
            if namesake := self._picture_of(Annotated(file, "", is_alone=True)):
                self._pictures.add(namesake)
            elif plain_suffix(file) in _ABOUT_MANY:
                self._concerns_all = True

    def concerns(self, picture: str) -> bool:
        return self._concerns_all or os.path.abspath(picture) in self._pictures

    def _picture_of(self, annotated: Annotated) -> str | None:
        """Return the absolute path of the annotation's picture, or None if it is missing or several fit."""
        if annotated.embedded:
            return os.path.abspath(annotated.file)
        with suppress(InputError):
            path, _ = self._finder.picture_of(annotated)
            return path and os.path.abspath(path)
        return None
