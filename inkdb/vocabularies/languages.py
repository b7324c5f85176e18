"""The languages of a data set, as ISO 639 codes."""

import re
import unicodedata
from collections.abc import Iterable

from inkdb.errors import UsageError

UNDETERMINED = "und"
# Scripts in which one language is mostly written, by the first word of their letters' Unicode names.
_OF_SCRIPT = {
    "TAMIL": "ta",
    "KANNADA": "kn",
    "MALAYALAM": "ml",
    "TELUGU": "te",
    "GUJARATI": "gu",
    "GURMUKHI": "pa",
    "ORIYA": "or",
    "SINHALA": "si",
    "THAI": "th",
    "LAO": "lo",
    "KHMER": "km",
    "MYANMAR": "my",
    "GEORGIAN": "ka",
    "ARMENIAN": "hy",
    "HANGUL": "ko",
    "HIRAGANA": "ja",
    "KATAKANA": "ja",
}


def codes_in(text: str) -> list[str]:
    """Return the language codes that a text lists, or an empty list if it has anything else."""
    words = re.split(r"[,;\s]+", text.strip().lower())
    return words if all(re.fullmatch("[a-z]{2,3}", word) for word in words) else []


def check_languages(text: str | None) -> None:
    if text and not codes_in(text):
        raise UsageError(f"--language takes ISO 639 codes, such as ta or kn,en, not '{text}'.")


def languages_of(labels: Iterable[str]) -> list[str]:
    """Return the codes of the languages whose scripts the labels use, where that leaves little doubt, or else `und`."""
    scripts = {unicodedata.name(label[0], "?").split()[0] for label in labels}
    codes = {_OF_SCRIPT[script] for script in scripts if script in _OF_SCRIPT}
    return sorted(codes) or [UNDETERMINED]
