"""What a label or a name may be, and how each is spelt in a corpus."""

import re
import unicodedata
from collections.abc import Sequence

from inkdb.errors import InputError, UsageError

MAX_NAME_LENGTH = 2000  # characters: a label may be a whole paragraph
# The zero byte, and surrogates, which stand for bytes that could not be decoded.
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")
# Control codes, separators of lines, marks that change the direction of text, and surrogates.
_UNPRINTABLE = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def clean(text: str, what: str) -> str:
    """Return a label or name as it is stored: NFC, with its case kept. `what` names it in the error if it is unfit."""
    if not isinstance(text, str):
        raise UsageError(f"A {what} is text, not {type(text).__name__}. Put it in quotes, or use str().")
    if not text:
        raise InputError(f"The {what} is empty. Give at least one character.")
    if len(text) > MAX_NAME_LENGTH:
        raise InputError(f"The {what} '{printable(text[:20])}…' is longer than {MAX_NAME_LENGTH} characters.")
    if _UNSTORABLE.search(text):
        raise InputError(f"The {what} '{printable(text)}' has bytes that are not text. Write it in UTF-8.")
    return unicodedata.normalize("NFC", text)


def attribute_name(text: str) -> str:
    """Return an attribute's name in the form that a query can use: `Pen Type` gives `pen_type`.

    Raise `InputError` if it is empty or too long, or has a control code or any of `= ! " ' \\ . , { }`.
    """
    name = re.sub(r"\s+", "_", clean(text.strip(), "attribute name").lower())
    if re.search(r"""[=!"'\\.,{}]""", name) or _UNPRINTABLE.search(name):
        raise InputError(f"'{printable(text)}' cannot name an attribute. Use letters, digits, - and _.")
    return name


def printable(text: str) -> str:
    """The text with control characters spelt out, so that it cannot steer a terminal."""
    return _UNPRINTABLE.sub(_escaped, text)


def storable(text: str) -> str:
    """Free text, such as a path or a header, with what no database can hold spelt out."""
    return _UNSTORABLE.sub(_escaped, text)


def _escaped(match: re.Match[str]) -> str:
    return match[0].encode("unicode_escape").decode()


def natural(name: str) -> tuple[list[str | int], str]:
    """A key that sorts 2 before 10."""
    parts = re.split("([0-9]+)", name)  # text and numbers in turn
    return [int(part) if at % 2 else part for at, part in enumerate(parts)], name


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, as in `1 class` or `1,200 classes`."""
    if count != 1:
        noun += "es" if noun.endswith(("s", "x")) else "s"
    return f"{count:,} {noun}"


def sentence(text: str) -> str:
    """The text with a capital first letter."""
    return text[:1].upper() + text[1:]


def percent(share: float | None) -> str:
    """Return `12.50%` for 0.125, and a dash for None."""
    return "-" if share is None else f"{share:.2%}"


def some(names: Sequence[str], most: int = 8) -> str:
    """The first few names, and how many more there are."""
    listed = ", ".join(names[:most])
    return f"{listed} and {len(names) - most:,} more" if len(names) > most else listed
