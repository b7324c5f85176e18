"""Labels that are written as the numbers of their characters."""

import re
import sys
import unicodedata
from typing import Literal, TypeAlias

from inkdb.errors import InputError

Base: TypeAlias = Literal["decimal", "hex"]
# Code points that each have the prefix `U+`, as in `U+0B95` or `U+0B95 U+0BBE`.
SPELT_OUT = re.compile(r"U\+[0-9A-Fa-f]{4,6}(?:[ _+,-]*U\+[0-9A-Fa-f]{4,6})*")
LEAST_HEX_DIGITS = 4  # code points are written with at least this many, as in 0B95
_NUMBER = re.compile(
    r"(?:[Uu]\+?|0[xX]|\\u)([0-9A-Fa-f]{1,8})"  # with a prefix: `U+0B95`, `u0B95`, `0x0B95` or `\u0B95`
    r"|([0-9A-Fa-f]{1,8})"  # or bare: `0B95` or `2965`
)
_BETWEEN_NUMBERS = re.compile(
    r"(?<![Uu])\+"  # a plus, but not that of `U+`
    r"|[ _,-]+"
    r"|(?<=.)(?=U\+)"  # or nothing, as in `U+0B95U+0BBE`
)
_NO_CHARACTERS = ("Cc", "Cs")  # Unicode's categories of control codes and of surrogates


def from_code_points(label: str, base: Base) -> str:
    """Return the text whose code points a label lists.

    `2965 3006` in decimal, `0B95_0BBE` in hex, and `U+0B95 U+0BBE` in either, are கா.
    """
    characters = []
    for part in _BETWEEN_NUMBERS.split(label):
        number = _number(part, base)
        if number is not None and number <= sys.maxunicode and unicodedata.category(chr(number)) not in _NO_CHARACTERS:
            characters.append(chr(number))
        elif part or not label.strip(" _,+-"):  # an empty part is passed over, unless the label is only separators
            raise InputError(
                f"The label '{label[:40]}' is not a character's code point in {base}. Check --code-points."
            )
    return "".join(characters)


def _number(word: str, base: Base) -> int | None:
    """Return the number that a word spells, or None. After a prefix such as `U+` it is hex, whatever the `base`."""
    match = _NUMBER.fullmatch(word)
    if not match:
        return None
    prefixed, bare = match.groups()
    if prefixed or base == "hex":
        return int(prefixed or bare, 16)
    return int(bare) if bare.isdigit() else None


def look_like_code_points(labels: set[str]) -> Base | None:
    """Return the base in which the labels all seem to be code points of letters, marks or digits, or None.

    Labels that merely number the classes give None, since they start from 0 or 1, which are control codes.
    """
    only_digits = all(label.isdigit() for label in labels)
    if only_digits:
        return "decimal" if len(labels) > 1 and _spell_letters(labels, "decimal") else None
    may_be_hex = all(len(label) >= LEAST_HEX_DIGITS and not label.isalpha() for label in labels)
    return "hex" if may_be_hex and _spell_letters(labels, "hex") else None


def _spell_letters(labels: set[str], base: Base) -> bool:
    """Whether each label lists only code points of letters, marks and digits."""
    try:
        characters = (character for label in labels for character in from_code_points(label, base))
        return all(unicodedata.category(character)[0] in "LMN" for character in characters)
    except InputError:
        return False
