"""The errors that inkdb raises on purpose. Each message gives the cause and the remedy."""

import difflib
from collections.abc import Iterable

_MOST_NEAREST = 3  # words that are suggested
_LEAST_LIKENESS = 0.5  # difflib's ratio, under which a word is not near


class InkdbError(Exception):
    """Base of every error that a user can put right."""


class UsageError(InkdbError):
    """Options or arguments that make no sense, alone or together."""


class QueryError(UsageError):
    """A query that cannot be read, or that names an unknown field."""


class InputError(InkdbError):
    """A file, or a part of one, that cannot be read."""


class CorpusError(InkdbError):
    """A corpus that cannot be opened or written."""


class NoCorpusError(CorpusError):
    """There is no corpus at the place that was named."""


class NotFoundError(InkdbError):
    """A writer, class, session, split, run or change that the corpus does not have."""


class ConflictError(InkdbError):
    """A request that clashes with what the corpus already holds."""


class UnconfirmedError(ConflictError):
    """A decision that looks like a slip. It is stored once the person has confirmed it."""


class LineError(InputError):
    """Something wrong at one line of a file, which the message does not name."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


class OtherFormat(InputError):
    """The file is not of the importer's format at all."""


def nearest(word: str, known: Iterable[str]) -> str:
    """A sentence naming the known words most like `word`, with a leading space; empty when none is near."""
    names = list(known)
    in_other_case = [name for name in names if name.casefold() == word.casefold()]
    alike = difflib.get_close_matches(word, names, n=_MOST_NEAREST, cutoff=_LEAST_LIKENESS)
    close = list(dict.fromkeys(in_other_case + alike))
    return f" Nearest: {', '.join(close[:_MOST_NEAREST])}." if close else ""
