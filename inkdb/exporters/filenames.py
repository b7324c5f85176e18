"""File names for labels and writers that are safe and distinct on Linux, macOS and Windows."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

UNLABELLED = "unlabelled"  # the folder of pictures with no label
MAX_LENGTH = 48  # characters, so that even four bytes each stay within every file system's limit
_RESERVED = re.compile(r"(con|prn|aux|nul|com\w|lpt\w|readme|metadata|unlabelled)", re.IGNORECASE)
# Hugging Face would take a folder with one of these words in its name for a split.
_SPLIT_WORD = re.compile(r"(?<![a-z])(train|training|test|testing|eval|evaluation|val|valid|validation|dev)(?![a-z])")


def readable(text: str) -> str:
    """Letters, marks and digits stay, and anything else becomes its Unicode name. Not yet distinct."""
    words = []
    for kept, other in re.findall(r"(?s)((?<=\w)[-_ ](?=\w))|(.)", text):
        if kept or unicodedata.category(other)[0] in "LMN":
            words.append(kept.replace(" ", "-") or other)
        else:
            words.append(f"-{unicodedata.name(other, f'u{ord(other):04x}').lower().replace(' ', '-')}-")
    name = _SPLIT_WORD.sub(r"\1x", re.sub("-+", "-", "".join(words)).strip("-")[:MAX_LENGTH].rstrip("-"))
    return f"{name}-x" if _RESERVED.fullmatch(name) else name


def distinct(texts: Iterable[str]) -> dict[str, str]:
    """Names that a case-blind or normalising file system would mix up each get a short hash of their text."""
    names = {text: readable(text) for text in texts}
    users = Counter(map(_folded, names.values()))
    return {
        text: name if users[_folded(name)] == 1 else f"{name}+{hashlib.sha256(text.encode()).hexdigest()[:8]}"
        for text, name in names.items()
    }


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", name).upper().casefold())
