"""Finds the files that `.INCLUDE` names, and keeps them inside the data set."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

from inkdb.errors import InputError
from inkdb.text.decoding import decode, read_bytes

_INCLUDE = re.compile(r"^\.INCLUDE\b((?:.|\n(?!\.))*)", re.MULTILINE)


def included_name(text: str) -> str:
    return next(iter(text.strip().split("\n")), "").strip().strip('"').replace("\\", "/")


def _within(path: str, folder: str) -> bool:
    return path.startswith(folder.rstrip(os.sep) + os.sep)


class Includes:
    """Resolves names for one import. `folders` are the imported folders, and `include_dir` the one that was given."""

    def __init__(self, folders: Sequence[str], include_dir: str | None) -> None:
        self._folders = [os.path.realpath(folder) for folder in folders]
        self._given = None if include_dir is None else os.path.realpath(include_dir)
        self._real_folder = lru_cache(4096)(os.path.realpath)
        self._include_dir = lru_cache(4096)(self._find_include_dir)

    def real(self, path: str) -> str:
        folder, name = os.path.split(path)
        simple = name not in ("", ".", "..") and not os.path.islink(path)
        return os.path.join(self._real_folder(folder), name) if simple else os.path.realpath(path)

    def _find_include_dir(self, folder: str) -> str | None:
        """The CD keeps `include/` beside `data/`, so look beside every `data` above the file."""
        if self._given:
            return self._given
        parent, name = os.path.split(folder)
        if not name:
            return None
        beside = os.path.join(parent, "INCLUDE" if name.isupper() else "include")
        return (
            os.path.realpath(beside) if name.lower() == "data" and os.path.isdir(beside) else self._include_dir(parent)
        )

    def resolve(self, name: str, including: str, top: str) -> str | None:
        """The real path of the file, or None if there is none. `top` is the file being imported."""
        home = self._real_folder(os.path.dirname(top))
        include_dir = self._include_dir(home)
        allowed = [home, *self._folders, *([include_dir] if include_dir else [])]
        if not name or "\0" in name:
            return None
        outside = False
        for place in filter(None, (os.path.dirname(including) or ".", include_dir, home)):
            for spelling in dict.fromkeys((name, name.split()[0])):
                path = self.real(os.path.join(place, spelling))
                if os.path.isfile(path):
                    if any(_within(path, folder) for folder in allowed):
                        return path
                    outside = True
        if outside:
            raise InputError(
                f"the include {name} is outside the data set, so it was not read. "
                "If it belongs, name its folder with --include-dir."
            )
        return None

    def top_level(self, files: Sequence[str], named: set[str]) -> list[str]:
        """The files to read in their own right: not those that another brings in, nor the include folder's."""
        real = {file: self.real(file) for file in files}
        libraries = {self._include_dir(self._real_folder(os.path.dirname(file))) for file in files} - {None}
        libraries = {lib for lib in libraries if lib and not any(_within(f + os.sep, lib) for f in self._folders)}
        files = [f for f in files if f in named or not any(lib and _within(real[f], lib) for lib in libraries)]
        ours = {real[file] for file in files}
        brings = {real[file]: self._included_by(file) & ours for file in files}
        included = set().union(*brings.values())
        reached: set[str] = set()
        tops = set()
        # Files that only include one another have no top: the first of them is read, and reports the loop.
        for file in sorted(files, key=lambda file: real[file] in included):
            if real[file] not in reached:
                tops.add(file)
                waiting = [real[file]]
                while waiting:
                    reached.add(path := waiting.pop())
                    waiting += brings[path] - reached
        return [file for file in files if file in tops]

    def _included_by(self, file: str) -> set[str]:
        found = set()
        with suppress(InputError):
            text = decode(read_bytes(file))[0]
            for statement in _INCLUDE.finditer(text) if ".INCLUDE" in text else ():
                with suppress(InputError):
                    found.add(self.resolve(included_name(statement[1]), file, file))
        return {path for path in found if path}
