"""Patterns such as `usr{writer}/{label}t*.txt`, which pick fields out of a path or a comment."""

import os
import re
import unicodedata
from itertools import pairwise

from inkdb.errors import InputError, UsageError
from inkdb.text.names import attribute_name

_TOKEN = re.compile(r"\{([^{}]*)\}|(\*+)|(\s+)|([{}])|([^{}*\s]+)")
_NO_NAME = frozenset(("", ".", ".."))
MAX_WILDCARDS = 12
# Vowel signs are no letters to a regular expression, so letters are whatever is no digit, space or punctuation.
_KINDS = {"digits": r"\d+", "letters": r"[^\d\s!-/:-@\[-`{-~]+"}
_KIND = re.compile(r"(.*):(digits|letters)", re.DOTALL)


class Pattern:
    """A pattern that captures named fields from a path or, unless `for_paths`, from any text.

    `*` is any text, `{name}` the shortest non-empty text that fits, and a space any run of white space.

    `{name+}` is added to the earlier `{name}`, after a hyphen. `{name:digits}` and `{name:letters}` take as many of
    those as fit.
    """

    def __init__(self, text: str, *, for_paths: bool = True) -> None:
        self.text = text
        self.names: list[str] = []
        self._for_paths, self._joined = for_paths, dict[str, str]()
        spelt = unicodedata.normalize("NFC", text.strip())
        if for_paths:
            spelt = spelt.replace(os.sep, "/").removeprefix("./").strip("/")
        if not spelt:
            raise UsageError("The pattern is empty. Write one such as '{writer}/{label}_*.png'.")
        if spelt.count("*") + spelt.count("{") > MAX_WILDCARDS:
            raise UsageError(f"The pattern '{text}' has more than {MAX_WILDCARDS} wildcards and fields. Shorten it.")
        self._parts = spelt.count("/") + 1
        tokens = list(_TOKEN.finditer(spelt))
        pieces = [self._translate(token) for token in tokens]
        repeats = any(piece.startswith("(?P=") for piece in pieces)
        is_wild = [bool(token[2]) or (token[1] is not None and not _KIND.fullmatch(token[1])) for token in tokens]
        wild = [] if repeats else [i for i, wildcard in enumerate(is_wild) if wildcard]
        # Nothing says where a field ends that has another straight after it.
        self._open_ended = [
            found[1]
            for piece, (wildcard, following) in zip(pieces, pairwise(is_wild), strict=False)
            if wildcard and following and (found := re.match(r"\(\?P<(f\d+)>", piece))
        ]
        # The first place for what follows a wildcard is as good as any. Never going back keeps the time linear.
        for start, end in pairwise(wild):
            pieces[start] = f"(?>{pieces[start]}"
            pieces[end - 1] += ")"
        self._regex = re.compile("".join(pieces), re.DOTALL)

    def _translate(self, token: re.Match[str]) -> str:
        """Return the regular expression for one token of the pattern, and record any field that it names."""
        name, star, space, brace, literal = token.groups()
        any_character = "[^/]" if self._for_paths else "."
        if brace:
            raise UsageError(f"The pattern '{self.text}' has an unmatched {brace}. Write fields as {{writer}}.")
        if name is None:
            return f"{any_character}*?" if star else r"\s++" if space else re.escape(literal)
        body = f"{any_character}+?"
        if typed := _KIND.fullmatch(name):
            name, body = typed[1], _KINDS[typed[2]]
        try:
            name = attribute_name(name)
        except InputError as error:
            raise UsageError(f"In the pattern '{self.text}': {error}") from error
        name = {"class": "label", "class+": "label+"}.get(name, name)
        if name.endswith("+") and name[:-1] in self.names:
            name = f"{name[:-1]}+{len(self.names)}"
            self._joined[name] = name.rpartition("+")[0]
        if name in self.names:
            return f"(?P=f{self.names.index(name)})"
        self.names.append(name)
        return f"(?P<f{len(self.names) - 1}>{body})"

    def doubtful_cut(self, text: str) -> str | None:
        """The text with a bar where nothing but chance ended a field between two letters or two digits."""
        found = self._matched(text) if self._open_ended else None
        for end in (found.end(group) for group in self._open_ended) if found else ():
            assert found
            if any(re.fullmatch(kind, found.string[end - 1 : end + 1]) for kind in _KINDS.values()):
                return f"{found.string[:end]}|{found.string[end:]}"
        return None

    def _matched(self, text: str) -> re.Match[str] | None:
        """Match the whole text, or as many of a path's last parts as the pattern has."""
        if self._for_paths:
            parts = text.split(os.sep)[-self._parts :]
            if len(parts) < self._parts or os.altsep or not _NO_NAME.isdisjoint(parts):
                parts = os.path.abspath(text).split(os.sep)[-self._parts :]
            text = "/".join(parts)
        return self._regex.fullmatch(unicodedata.normalize("NFC", text.strip()))

    def match(self, text: str) -> dict[str, str] | None:
        """The captured fields, or None. A path is matched by its last whole parts."""
        if (found := self._matched(text)) is None:
            return None
        fields = dict(zip(self.names, found.groups(), strict=True))
        for name, first in self._joined.items():
            fields[first] += f"-{fields.pop(name)}"
        return fields
