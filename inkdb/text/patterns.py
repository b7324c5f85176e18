"""Patterns such as `usr{writer}/{label}t*.txt`, which pick fields out of a path or a comment."""

import os
import re
import unicodedata
from itertools import pairwise

from inkdb.errors import InputError, UsageError
from inkdb.text.names import attribute_name

_TOKEN = re.compile(
    r"\{(?P<field>[^{}]*)\}"  # `{writer}`
    r"|(?P<star>\*+)"
    r"|(?P<space>\s+)"
    r"|(?P<brace>[{}])"  # one that has no partner
    r"|(?P<literal>[^{}*\s]+)"
)
_NO_NAME = frozenset(("", ".", ".."))  # parts of a path that do not give a folder's name
MAX_WILDCARDS = 12
# Vowel signs are no letters to a regular expression, so letters are whatever is no digit, space or punctuation.
_KINDS = {"digits": r"\d+", "letters": r"[^\d\s!-/:-@\[-`{-~]+"}
_KIND = re.compile(r"(.*):(digits|letters)", re.DOTALL)  # a field with a kind, as in `writer:digits`


def _is_wildcard(token: re.Match[str]) -> bool:
    """Whether a token stands for any text: it is a star, or a field with no kind."""
    field = token["field"]
    return bool(token["star"]) or (field is not None and not _KIND.fullmatch(field))


def _open_ended_groups(pieces: list[str], is_wild: list[bool]) -> list[str]:
    """Return the group names, such as `f0`, of the fields whose end nothing marks: the first in `{writer}{label}`.

    `pieces` has each token's regular expression, and `is_wild` says whether the token is a wildcard.
    """
    groups = []
    for piece, (wild, next_is_wild) in zip(pieces, pairwise(is_wild), strict=False):
        group = re.match(r"\(\?P<(f\d+)>", piece)  # a field's piece begins like `(?P<f0>`
        if group and wild and next_is_wild:
            groups.append(group[1])
    return groups


def _without_backtracking(pieces: list[str], is_wild: list[bool]) -> list[str]:
    """Return the pieces with an atomic group from each wildcard up to the next.

    The first place for what follows a wildcard is as good as any. Never going back keeps the time linear.
    """
    pieces = pieces.copy()
    wildcards = [at for at, wild in enumerate(is_wild) if wild]
    for start, end in pairwise(wildcards):
        pieces[start] = f"(?>{pieces[start]}"
        pieces[end - 1] += ")"
    return pieces


class Pattern:
    """A pattern that captures named fields from a path or, unless `for_paths`, from any text.

    `*` is any text, `{name}` the shortest non-empty text that fits, and a space any run of white space.

    `{name+}` is added to the earlier `{name}`, after a hyphen. `{name:digits}` and `{name:letters}` take as many of
    those as fit.
    """

    def __init__(self, text: str, *, for_paths: bool = True) -> None:
        self.text = text
        self.names: list[str] = []
        self._for_paths = for_paths
        self._joined: dict[str, str] = {}  # for each `{name+}`, the field that it is added to
        spelt = unicodedata.normalize("NFC", text.strip())
        if for_paths:
            spelt = spelt.replace(os.sep, "/").removeprefix("./").strip("/")
        if not spelt:
            raise UsageError("The pattern is empty. Write one such as '{writer}/{label}_*.png'.")
        if spelt.count("*") + spelt.count("{") > MAX_WILDCARDS:
            raise UsageError(f"The pattern '{text}' has more than {MAX_WILDCARDS} wildcards and fields. Shorten it.")
        self._parts = spelt.count("/") + 1  # how many of a path's last parts are matched
        tokens = list(_TOKEN.finditer(spelt))
        pieces = [self._translate(token) for token in tokens]
        is_wild = [_is_wildcard(token) for token in tokens]
        self._open_ended = _open_ended_groups(pieces, is_wild)
        repeats_a_field = any(piece.startswith("(?P=") for piece in pieces)
        if not repeats_a_field:
            pieces = _without_backtracking(pieces, is_wild)
        self._regex = re.compile("".join(pieces), re.DOTALL)

    def _translate(self, token: re.Match[str]) -> str:
        """Return the regular expression for one token of the pattern, and record any field that it names."""
        name, star, space, brace, literal = token.groups()
        any_character = "[^/]" if self._for_paths else "."
        if brace:
            raise UsageError(f"The pattern '{self.text}' has an unmatched {brace}. Write fields as {{writer}}.")
        if star:
            return f"{any_character}*?"
        if space:
            return r"\s++"
        if literal:
            return re.escape(literal)
        body = f"{any_character}+?"
        if typed := _KIND.fullmatch(name):
            name, kind = typed.groups()
            body = _KINDS[kind]
        try:
            name = attribute_name(name)
        except InputError as error:
            raise UsageError(f"In the pattern '{self.text}': {error}") from error
        name = {"class": "label", "class+": "label+"}.get(name, name)
        if name.endswith("+") and name[:-1] in self.names:
            name = f"{name[:-1]}+{len(self.names)}"  # numbered, since a pattern may have `{label+}` twice
            self._joined[name] = name.rpartition("+")[0]
        # The nth field's group is called `fn`. A field that comes again must match the same text again.
        if name in self.names:
            return f"(?P=f{self.names.index(name)})"
        self.names.append(name)
        return f"(?P<f{len(self.names) - 1}>{body})"

    def doubtful_cut(self, text: str) -> str | None:
        """Return the text with a bar where a field may have ended in the wrong place, or None.

        That is where a wildcard follows the field directly, and the cut falls between two letters or two digits.
        """
        match = self._matched(text) if self._open_ended else None
        if match is None:
            return None
        for group in self._open_ended:
            end = match.end(group)
            neighbours = match.string[end - 1 : end + 1]
            if any(re.fullmatch(kind, neighbours) for kind in _KINDS.values()):
                return f"{match.string[:end]}|{match.string[end:]}"
        return None

    def _matched(self, text: str) -> re.Match[str] | None:
        """Match the whole text, or as many of a path's last parts as the pattern has."""
        if self._for_paths:
            parts = text.split(os.sep)[-self._parts :]
            lacks_names = len(parts) < self._parts or not _NO_NAME.isdisjoint(parts)
            if lacks_names or os.altsep:  # on Windows, `abspath` also makes all separators alike
                parts = os.path.abspath(text).split(os.sep)[-self._parts :]
            text = "/".join(parts)
        return self._regex.fullmatch(unicodedata.normalize("NFC", text.strip()))

    def match(self, text: str) -> dict[str, str] | None:
        """The captured fields, or None. A path is matched by its last whole parts."""
        if (match := self._matched(text)) is None:
            return None
        fields = dict(zip(self.names, match.groups(), strict=True))
        for name, first in self._joined.items():
            fields[first] += f"-{fields.pop(name)}"
        return fields
