"""File names for labels and writers that are safe and distinct on Linux, macOS and Windows."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

UNLABELLED = "unlabelled"  # the folder of pictures with no label
HASH_DIGITS = 8
MAX_LENGTH = 48  # characters, so that even four bytes each stay within every file system's limit
# Windows' devices, such as con and com1, and the names that an export uses itself.
_RESERVED = re.compile(r"(con|prn|aux|nul|com\w|lpt\w|readme|metadata|unlabelled)", re.IGNORECASE)
# Hugging Face would take a folder with one of these words in its name for a split.
_SPLIT_WORD = re.compile(r"(?<![a-z])(train|training|test|testing|eval|evaluation|val|valid|validation|dev)(?![a-z])")
# One character. It is in the first group if it parts two words, as in `a-b`, `a_b` or `a b`, and else in the second.
_CHARACTER = re.compile(r"((?<=\w)[-_ ](?=\w))|(.)", re.DOTALL)


def path_in(part: str, name: str) -> str:
    """Return the path, from the export's top, of a file in a part's folder. The part with no name has no folder."""
    return f"{part}/{name}" if part else name


def readable(text: str) -> str:
    """Return a text as a file name. Letters, marks and digits stay, and anything else becomes its Unicode name.

    A hyphen or an underscore between words stays too, and a space there becomes a hyphen. A long name is cut short, and
    a reserved name or a word such as `train` gets an x after it. Different texts may get the same name: see `distinct`.
    """
    pieces = []
    for between_words, character in _CHARACTER.findall(text):
        if between_words:
            pieces.append(between_words.replace(" ", "-"))
        elif unicodedata.category(character)[0] in "LMN":
            pieces.append(character)
        else:
            unicode_name = unicodedata.name(character, f"u{ord(character):04x}")
            pieces.append(f"-{unicode_name.lower().replace(' ', '-')}-")
    name = re.sub("-+", "-", "".join(pieces)).strip("-")
    name = name[:MAX_LENGTH].rstrip("-")
    name = _SPLIT_WORD.sub(r"\1x", name)
    return f"{name}-x" if _RESERVED.fullmatch(name) else name


def distinct(texts: Iterable[str]) -> dict[str, str]:
    """Return a different file name for each text.

    Names that a case-blind or normalising file system would mix up each get a short hash of their text.
    """
    names = {text: readable(text) for text in texts}
    uses = Counter(map(_folded, names.values()))
    for text, name in names.items():
        if uses[_folded(name)] > 1:
            names[text] = f"{name}+{hashlib.sha256(text.encode()).hexdigest()[:HASH_DIGITS]}"
    return names


def _folded(name: str) -> str:
    """Return a key that is equal for names which differ only in case or in their Unicode form."""
    return unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", name).upper().casefold())
