"""The classes that the encoder learns to tell apart: letters, digits and syllables of many scripts."""

import string
import unicodedata
from collections import defaultdict
from typing import NamedTuple

import numpy as np

# Scripts that write a vowel as a sign on its consonant, by the first code point of their block.
SYLLABIC_BLOCKS = {
    "DEVANAGARI": 0x900,
    "BENGALI": 0x980,
    "GURMUKHI": 0xA00,
    "GUJARATI": 0xA80,
    "ORIYA": 0xB00,
    "TAMIL": 0xB80,
    "TELUGU": 0xC00,
    "KANNADA": 0xC80,
    "MALAYALAM": 0xD00,
}
# These blocks share one arrangement, so the following are offsets into any of them.
CONSONANTS = range(0x15, 0x3A)
SIGNS = (0x02, 0x03, 0x3E, 0x3F, 0x40, 0x41, 0x42, 0x43, 0x46, 0x47, 0x48, 0x4A, 0x4B, 0x4C, 0x4D)
VIRAMA = 0x4D
CONJUNCTS = 100  # pairs of consonants, in each script

COMMON_SIGNS = "!#$%&()*+,/<=>?@[]{}~£¥§±×÷€∞∑∫√≤≥≠→"
PLAIN_LATIN = string.ascii_uppercase + string.ascii_lowercase + string.digits
MOST_LETTERS = {"CJK": 700, "HANGUL": 400, "LATIN": 150, "ETHIOPIC": 200, "HIRAGANA": 90, "KATAKANA": 90}
USUAL_MOST_LETTERS = 70  # of any other script
LAST_CODE_POINT = 0x1EFFF
# First words of names that are no handwritten script, or that repeat another's letters.
NOT_SCRIPTS = {"MATHEMATICAL", "MODIFIER", "FULLWIDTH", "HALFWIDTH", "CUNEIFORM", "EGYPTIAN", "ANATOLIAN", "TANGUT"}
LEAST_LETTERS = 15  # for a first word to be taken for a script


class Character(NamedTuple):
    """`script` is the first word of Unicode's names for the script's letters."""

    text: str
    script: str


def all_characters(random: np.random.Generator) -> list[Character]:
    """Every class, with plain Latin first. Of a large script, a random part is taken."""
    characters = [Character(text, "LATIN") for text in PLAIN_LATIN + COMMON_SIGNS]
    for script, letters in _letters_by_script().items():
        if script in SYLLABIC_BLOCKS:
            texts = letters + _syllables(SYLLABIC_BLOCKS[script], random)
        elif script in ("CJK", "HANGUL", "LATIN", "ETHIOPIC"):
            texts = random.permutation(letters)[: MOST_LETTERS[script]].tolist()
        else:
            texts = letters[: MOST_LETTERS.get(script, USUAL_MOST_LETTERS)]
        characters += [Character(text, script) for text in texts]
    return characters


def _letters_by_script() -> dict[str, list[str]]:
    by_script = defaultdict(list)
    for letter in map(chr, range(0xC0, LAST_CODE_POINT)):
        if unicodedata.category(letter) not in ("Lu", "Ll", "Lo", "Nd"):
            continue
        script = unicodedata.name(letter, "TANGUT").split()[0]
        if script not in NOT_SCRIPTS and _is_in_common_use(letter, script):
            by_script[script].append(letter)
    return {script: letters for script, letters in by_script.items() if len(letters) >= LEAST_LETTERS}


def _is_in_common_use(letter: str, script: str) -> bool:
    """The largest scripts are cut down to what an older national encoding has."""
    if script == "LATIN":
        return ord(letter) < 0x180
    encoding = {"CJK": "gb2312", "HANGUL": "iso2022_kr"}.get(script)
    return encoding is None or bool(letter.encode(encoding, "ignore").strip(b"\x1b$)C"))


def _syllables(block: int, random: np.random.Generator) -> list[str]:
    consonants = _assigned(block, CONSONANTS)
    signs = _assigned(block, SIGNS)
    with_signs = [consonant + sign for consonant in consonants for sign in signs]
    pairs = random.choice(consonants, (CONJUNCTS, 2))
    conjuncts = {first + chr(block + VIRAMA) + second for first, second in pairs}
    return with_signs + sorted(conjuncts)


def _assigned(block: int, offsets: range | tuple[int, ...]) -> list[str]:
    letters = (chr(block + offset) for offset in offsets)
    return [letter for letter in letters if unicodedata.category(letter) != "Cn"]
