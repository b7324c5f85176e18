"""Labels that are written as the numbers of their characters."""

import re
import unicodedata
from typing import Literal, TypeAlias

from inkdb.errors import InputError

Base: TypeAlias = Literal["decimal", "hex"]
SPELT_OUT = re.compile(r"U\+[0-9A-Fa-f]{4,6}(?:[ _+,-]*U\+[0-9A-Fa-f]{4,6})*")
_NUMBER = re.compile(r"(?:[Uu]\+?|0[xX]|\\u)([0-9A-Fa-f]{1,8})|([0-9A-Fa-f]{1,8})")


def from_code_points(label: str, base: Base) -> str:
    """Return the text whose code points a label lists.

    `2965 3006` in decimal, `0B95_0BBE` in hex, and `U+0B95 U+0BBE` in either, are கா.
    """
    characters = []
    for part in re.split(r"(?<![Uu])\+|[ _,-]+|(?<=.)(?=U\+)", label):
        found = _NUMBER.fullmatch(part)
        if found and (found[1] or base == "hex" or part.isdigit()):
            number = int(found[1] or part, 10 if base == "decimal" and not found[1] else 16)
            if number <= 0x10FFFF and unicodedata.category(chr(number)) not in ("Cc", "Cs"):
                characters.append(chr(number))
                continue
        if part or not label.strip(" _,+-"):
            raise InputError(
                f"The label '{label[:40]}' is not a character's code point in {base}. Check --code-points."
            )
    return "".join(characters)


def look_like_code_points(labels: set[str]) -> Base | None:
    """Return the base in which the labels all seem to be code points of letters, marks or digits, or None.

    Numbers of classes would start from 0 or 1, which are not such code points.
    """

    def letters(base: Base) -> bool:
        try:
            return all(unicodedata.category(c)[0] in "LMN" for label in labels for c in from_code_points(label, base))
        except InputError:
            return False

    if len(labels) > 1 and all(label.isdigit() for label in labels) and letters("decimal"):
        return "decimal"
    coded = all(len(label) >= 4 and not label.isalpha() for label in labels) and not all(map(str.isdigit, labels))
    return "hex" if labels and coded and letters("hex") else None
