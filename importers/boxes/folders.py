"""Lists the folders of a data set, on the disk or in an archive, once each."""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from functools import cache

from inkdb.files.archives import entries_of, is_archive

# A picture's extension, such as `.jpg` or `.TIFF`.
_PICTURE = re.compile(r"\.(png|jpe?g?|jfif|bmp|tiff?|gif|webp|p[bgpn]m|jp2|hei[cf]|pdf)", re.IGNORECASE)
# Files of boxes, and the formats that a set's pictures may have been converted from.
_OTHER_EXTENSION = re.compile(
    r"\.(txt|xml|json|box|gz|avif|jxl|j2k|jpx|jpf|mpo|dib|tga|pcx|exr|psd|xcf|svg|eps|djvu|dcm|dicom|"
    r"raw|dng|cr[23]|nef|arw|np[yz]|mat|inkml)",
    re.IGNORECASE,
)
# A part's name as a word of its own: in `train2017` and `my_validation`, but not in `latest`.
_PART = re.compile(r"(?<![a-z])(train|test|val)(?:ing|id|idation)?(?![a-z])", re.IGNORECASE)


def is_picture(path: str) -> bool:
    return bool(_PICTURE.fullmatch(os.path.splitext(path)[1]))


def name_of(path: str) -> str:
    """Return a file's name without its folder, in a form that ignores letter case."""
    return unicodedata.normalize("NFC", os.path.basename(path)).casefold()


def stem_of(path: str) -> str:
    """Return a file's name without its folder and extension, in a form that ignores letter case."""
    return os.path.splitext(name_of(path))[0]


def stated_stem(stated: str) -> str:
    """As `stem_of`, for a name that may be stated without its extension: `a.1` is kept whole, and never means `a`."""
    _, ending = os.path.splitext(stated)
    has_extension = is_picture(stated) or _OTHER_EXTENSION.fullmatch(ending)
    return stem_of(stated) if has_extension else name_of(stated)


def part_in(name: str) -> str | None:
    """Return `train`, `val` or `test` if a file's or folder's name has exactly one of them, else None."""
    parts = {part.lower() for part in _PART.findall(name)}
    return parts.pop() if len(parts) == 1 else None


def parent_of(folder: str) -> str:
    parent = os.path.normpath(os.path.join(folder, os.pardir))
    return "" if parent == os.curdir else parent


class Folders:
    """Lists folders, and remembers what each holds.

    Paths keep the spelling of the folder that they are asked for by. The current folder is the empty string.
    """

    def __init__(self) -> None:
        self._entries = cache(entries_of)
        self.files = cache(self._files)
        self.by_stem = cache(self._by_stem)

    def _files(self, folder: str) -> dict[str, None]:
        """Return the paths of a folder's files as a dict's keys, which keep their order and are quick to search."""
        return {os.path.join(folder, name): None for name in self._entries(folder or os.curdir).files}

    def _by_stem(self, folder: str) -> dict[str, list[str]]:
        """Return the paths of a folder's files, grouped by their `stem_of`."""
        paths = defaultdict(list)
        for path in self.files(folder):
            paths[stem_of(path)].append(path)
        return dict(paths)

    def subfolders(self, folder: str) -> list[str]:
        return [os.path.join(folder, name) for name in self._entries(folder or os.curdir).folders]

    def upwards(self, folder: str, steps: int) -> Iterator[str]:
        """Yield the folder and up to `steps` of those above it, but none outside its archive."""
        for _ in range(steps + 1):
            yield folder
            if is_archive(folder):
                return
            folder = parent_of(folder)
