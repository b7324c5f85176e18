"""Finds the files that `.INCLUDE` names, and keeps them inside the data set."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

from inkdb.errors import InputError
from inkdb.files.archives import is_file, is_folder
from inkdb.files.decoding import decode, read_bytes

# `.INCLUDE name` at the start of a line. The group has the name, which may be on a later line, before the next keyword.
_INCLUDE = re.compile(r"\n\.INCLUDE(?=\s)((?:[^\S\n]|\n(?!\.))*+[^\n]*)")


def included_name(text: str) -> str:
    """Return the file name in the text of an `.INCLUDE`, without quotes and with forward slashes."""
    first_line, _, _ = text.strip().partition("\n")
    return first_line.strip().strip('"').replace("\\", "/")


def _within(path: str, folder: str) -> bool:
    return path.startswith(folder.rstrip(os.sep) + os.sep)


class Includes:
    """Finds the files that `.INCLUDE` statements name, for one import.

    `folders` are the imported folders, and `include_dir` is the user's `--include-dir`, if any.
    """

    def __init__(self, folders: Sequence[str], include_dir: str | None) -> None:
        self._folders = [os.path.realpath(folder) for folder in folders]
        self._given_include_dir = None if include_dir is None else os.path.realpath(include_dir)
        self._cached_realpath = lru_cache(4096)(os.path.realpath)
        self._cached_places_of = lru_cache(4096)(self._places_of)
        self._cached_find_from = lru_cache(4096)(self._find_from)
        self._cached_find_include_dir = lru_cache(4096)(self._find_include_dir)

    def real(self, path: str) -> str:
        """Return the path without symbolic links, as `os.path.realpath` does, but with its folder cached."""
        folder, name = os.path.split(path)
        simple = name not in ("", ".", "..") and not os.path.islink(path)
        return os.path.join(self._cached_realpath(folder), name) if simple else os.path.realpath(path)

    def _find_include_dir(self, folder: str) -> str | None:
        """Return the include folder for the files in `folder`, or None.

        Unless the user gave one, it is the nearest `include/` beside a `data/` at or above `folder`, as on UNIPEN's CD.
        """
        if self._given_include_dir:
            return self._given_include_dir
        parent, name = os.path.split(folder)
        if not name:
            return None
        beside = os.path.join(parent, "INCLUDE" if name.isupper() else "include")
        if name.lower() == "data" and is_folder(beside):
            return os.path.realpath(beside)
        return self._cached_find_include_dir(parent)

    def resolve(self, name: str, including: str, top: str) -> str | None:
        """Return the real path of the file that `.INCLUDE name` means, or None if there is none.

        `including` is the path of the file with that statement, and `top` that of the file being imported.
        """
        return self._cached_find_from(name, os.path.dirname(including), os.path.dirname(top))

    def _find_from(self, name: str, beside: str, top_folder: str) -> str | None:
        """Look for an include in the folder `beside`, then in the include folder, then in `top_folder`.

        Return its real path or None. Raise `InputError` if it exists only outside the data set.
        """
        home = self._cached_realpath(top_folder)
        include_dir = self._cached_find_include_dir(home)
        allowed = [home, *self._folders]
        if include_dir:
            allowed.append(include_dir)
        if not name.strip() or "\0" in name:
            return None
        outside = False
        for place in filter(None, (beside or ".", include_dir, home)):
            for spelling in dict.fromkeys((name, name.split()[0])):  # the whole line, and then its first word
                if is_file(path := os.path.join(place, spelling)):
                    path = self.real(path)
                    if any(_within(path, folder) for folder in allowed):
                        return path
                    outside = True
        if outside:
            raise InputError(
                f"the include {name} is outside the data set, so it was not read. "
                "If it belongs, name its folder with --include-dir."
            )
        return None

    def outside_libraries(self, files: Sequence[str], named: set[str]) -> list[str]:
        """Return the files without those in a library, which is an include folder inside an imported folder.

        Files that the user `named` one by one are always kept.
        """
        folders = set(map(os.path.dirname, files))
        libraries = {self._cached_find_include_dir(self._cached_realpath(folder)) for folder in folders}
        skipped = [library for library in libraries if library and self._is_only_inside_the_import(library)]
        kept = []
        for file in files:
            if file in named or not any(_within(self.real(file), library) for library in skipped):
                kept.append(file)
        return kept

    def _is_only_inside_the_import(self, library: str) -> bool:
        """Whether an include folder lies within an imported folder, and the user did not ask for it or a part of it."""
        if any(_within(folder + os.sep, library) for folder in self._folders):
            return False
        return any(_within(library + os.sep, folder) for folder in self._folders)

    def top_level(self, files: Sequence[str]) -> list[str]:
        """Return the files to read in their own right, leaving out those that another of them includes."""
        real = {file: self.real(file) for file in files}
        ours = set(real.values())
        linked = any(os.path.basename(file) != os.path.basename(path) for file, path in real.items())
        # For each file, those among `files` that it includes directly.
        brings = {real[file]: self._included_by(file, ours, linked) & ours for file in files}
        included = set().union(*brings.values())
        reached: set[str] = set()
        tops = set()
        # The files that nothing includes come first, and each marks all that it leads to as reached. Files that only
        # include one another are then left: the first of them is read, and reports the loop.
        for file in sorted(files, key=lambda file: real[file] in included):
            if real[file] not in reached:
                tops.add(file)
                waiting = [real[file]]
                while waiting:
                    path = waiting.pop()
                    reached.add(path)
                    waiting += brings[path] - reached
        return [file for file in files if file in tops]

    def _places_of(self, name: str, home: str) -> list[str]:
        """Return the paths that an include's name could mean for a file in the folder `home`."""
        return [os.path.normpath(f"{place}/{name}") for place in (home, self._cached_find_include_dir(home)) if place]

    def _included_by(self, file: str, ours: set[str], linked: bool) -> set[str]:
        """Return the real paths that a file includes directly, though it may leave out those not among `ours`.

        `linked` says that some of `ours` are reached by links of another name, so every name must be looked up.
        """
        paths = set()
        home = self._cached_realpath(os.path.dirname(file))
        with suppress(InputError):
            text, _ = decode(read_bytes(file))
            for statement in _INCLUDE.finditer("\n" + text):
                name = included_name(statement[1])
                # Asking the file system is slow, and only a name that could be one of `ours` matters.
                is_unpredictable = linked or " " in name or os.path.isabs(name)
                if is_unpredictable or not ours.isdisjoint(self._cached_places_of(name, home)):
                    with suppress(InputError):
                        paths.add(self.resolve(name, including=file, top=file))
        return {path for path in paths if path}
