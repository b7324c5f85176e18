"""Spells a suggested command so that it can be pasted into the user's own shell."""

import os
import re
import shlex
from collections.abc import Iterable

# Words that neither cmd nor PowerShell changes. PowerShell takes a comma for a list, and a leading @ for a variable.
_PLAIN_ON_WINDOWS = re.compile(r"[\w+=:./\\-][\w@+=:./\\-]*")


def quoted(word: str, system: str = os.name) -> str:
    """The word, in quotes if it needs them. `system` is a value of `os.name`."""
    if system != "nt":
        return shlex.quote(word)
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    # Backslashes count as escapes only before a double quote, which includes the closing one.
    escaped = re.sub(r'(\\+)(?="|$)', r"\1\1", word)
    return '"' + escaped.replace('"', '""') + '"'


def command_line(words: Iterable[str], system: str = os.name) -> str:
    """The words as one line. Windows gets double quotes, since cmd keeps single ones as part of a word."""
    return " ".join(quoted(word, system) for word in words)
