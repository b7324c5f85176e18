"""Finds the files that `.INCLUDE` names, and keeps them inside the data set."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

from inkdb.errors import InputError
from inkdb.files.archives import is_file, is_folder
from inkdb.files.decoding import decode, read_bytes

_INCLUDE = re.compile(r"\n\.INCLUDE(?=\s)((?:[^\S\n]|\n(?!\.))*+[^\n]*)")


def included_name(text: str) -> str:
    """Return the file name in the text of an `.INCLUDE`, without quotes and with forward slashes."""
    return next(iter(text.strip().split("\n")), "").strip().strip('"').replace("\\", "/")


def _within(path: str, folder: str) -> bool:
    return path.startswith(folder.rstrip(os.sep) + os.sep)


class Includes:
    """Finds the files that `.INCLUDE` statements name, for one import.

    `folders` are the imported folders, and `include_dir` is the user's `--include-dir`, if any.
    """

    def __init__(self, folders: Sequence[str], include_dir: str | None) -> None:
        self._folders = [os.path.realpath(folder) for folder in folders]
        self._given = None if include_dir is None else os.path.realpath(include_dir)
        self._real_folder = lru_cache(4096)(os.path.realpath)
        self._places = lru_cache(4096)(self._places_of)
        self._find = lru_cache(4096)(self._find_from)
        self._include_dir = lru_cache(4096)(self._find_include_dir)

    def real(self, path: str) -> str:
        """Return the path without symbolic links, as `os.path.realpath` does, but with its folder cached."""
        folder, name = os.path.split(path)
        simple = name not in ("", ".", "..") and not os.path.islink(path)
        return os.path.join(self._real_folder(folder), name) if simple else os.path.realpath(path)

    def _find_include_dir(self, folder: str) -> str | None:
        """Return the include folder for the files in `folder`, or None.

        The CD keeps `include/` beside `data/`, so look beside every `data` above the file.
        """
        if self._given:
            return self._given
        parent, name = os.path.split(folder)
        if not name:
            return None
        beside = os.path.join(parent, "INCLUDE" if name.isupper() else "include")
        return os.path.realpath(beside) if name.lower() == "data" and is_folder(beside) else self._include_dir(parent)

    def resolve(self, name: str, including: str, top: str) -> str | None:
        """Return the real path of the file that `.INCLUDE name` means, or None if there is none.

        `including` is the path of the file with that statement, and `top` that of the file being imported.
        """
        return self._find(name, os.path.dirname(including), os.path.dirname(top))

    def _find_from(self, name: str, beside: str, top_folder: str) -> str | None:
        """Look for an include in the folder `beside`, then in the include folder, then in `top_folder`.

        Return its real path or None. Raise `InputError` if it exists only outside the data set.
        """
        home = self._real_folder(top_folder)
        include_dir = self._include_dir(home)
        allowed = [home, *self._folders]
        if include_dir:
            allowed.append(include_dir)
        if not name or "\0" in name:
            return None
        outside = False
        for place in filter(None, (beside or ".", include_dir, home)):
            for spelling in dict.fromkeys((name, name.split()[0])):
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
        libraries = {self._include_dir(self._real_folder(folder)) for folder in set(map(os.path.dirname, files))}
        skipped = [library for library in libraries if library and self._is_only_inside_the_import(library)]
        kept = []
        for file in files:
            if file in named or not any(_within(self.real(file), library) for library in skipped):
                kept.append(file)
        return kept

    def _is_only_inside_the_import(self, library: str) -> bool:
        """Whether an include folder lies within an imported folder, while no imported folder is it or lies in it."""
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
        # Files that only include one another have no top: the first of them is read, and reports the loop.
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
        return [os.path.normpath(f"{place}/{name}") for place in (home, self._include_dir(home)) if place]

    def _included_by(self, file: str, ours: set[str], linked: bool) -> set[str]:
        """Return the real paths that a file includes directly, though it may leave out those not among `ours`.

        `linked` says that some of `ours` are reached by links of another name, so every name must be looked up.
        """
        paths = set()
        home = self._real_folder(os.path.dirname(file))
        with suppress(InputError):
            for statement in _INCLUDE.finditer("\n" + decode(read_bytes(file))[0]):
                name = included_name(statement[1])
                # Asking the file system is slow, and only a name that could be one of `ours` matters.
                if linked or " " in name or not ours.isdisjoint(self._places(name, home)) or os.path.isabs(name):
                    with suppress(InputError):
                        paths.add(self.resolve(name, file, file))
        return {path for path in paths if path}
