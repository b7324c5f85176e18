"""Labels and names that look the same but are different text, and different labels that become the same text."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable

MOST_LISTED = 5  # groups in one warning
MOST_SPELT_OUT = 12  # characters of a label in a warning
# The soft hyphen, joiners, spaces of no width, marks of direction, and variation selectors.
_INVISIBLE = re.compile("[\u00ad\u034f\u180b-\u180f\u200b-\u200f\u2060\ufe00-\ufe0f\ufeff\U000e0100-\U000e01ef]")
# Spellings that are drawn alike, and that no normal form joins. The second of each pair stands for both.
_SPELLINGS = {
    # Malayalam chillus, which Unicode first spelt with a joiner; Bengali khanda ta likewise
    **{f"{letter}\u0d4d\u200d": chillu for letter, chillu in zip("ണനരലളക", "ൺൻർൽൾൿ", strict=True)},
    "\u09a4\u09cd\u200d": "\u09ce",
    # Vowel letters typed as another letter with a sign: Devanagari, Bengali, Tamil, Kannada and Malayalam
    **{"अ" + sign: letter for sign, letter in zip("\u093e\u094b\u094c", "आओऔ", strict=True)},
    "ए\u0947": "ऐ",
    "অ\u09be": "আ",
    "அ\u0bc2": "ஆ",
    "ஒள": "ஔ",
    "ஸ\u0bcdர\u0bc0": "ஶ\u0bcdர\u0bc0",
    "ಒ\u0ccc": "ಔ",
    **{letter + "\u0d57": long for letter, long in zip("ഇഉഒ", "ഈഊഔ", strict=True)},
    "എ\u0d46": "ഐ",
    "ഒ\u0d3e": "ഓ",
    "\u0d4c": "\u0d57",
    # Cyrillic and Greek letters with a Latin one's shape, and the apostrophe that editors put in
    **dict(zip("АВЕКМНОРСТХІаеорсухі", "ABEKMHOPCTXIaeopcyxi", strict=True)),
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΥΧο", "ABEZHIKMNOPTYXo", strict=True)),
    "\u2019": "'",
}
_SPELT = re.compile("|".join(map(re.escape, sorted(_SPELLINGS, key=len, reverse=True))))  # any key, the longest first


def shape_of(label: str) -> str:
    """Return a form of the label that is the same for spellings that look alike."""
    if label.isascii():
        return " ".join(label.split())
    standard = _SPELT.sub(lambda match: _SPELLINGS[match[0]], unicodedata.normalize("NFKC", label))
    return " ".join(_INVISIBLE.sub("", standard).split())


def _with_code_points(label: str) -> str:
    """Return the start of a label for a message, as in `'ab' (U+0061 U+0062)`."""
    start = label[:MOST_SPELT_OUT]
    code_points = " ".join(f"U+{ord(character):04X}" for character in start)
    return f"'{start}' ({code_points})"


def _listed(groups: list[list[str]], spell: Callable[[str], str]) -> str:
    """List the first few groups for a message, with each member as `spell` writes it."""
    listed = "; ".join(" and ".join(map(spell, group)) for group in groups[:MOST_LISTED])
    if len(groups) > MOST_LISTED:
        listed += f"; and {len(groups) - MOST_LISTED:,} more"
    return listed


def lookalike_warnings(labels: Iterable[str], known: Iterable[str] = ()) -> list[str]:
    """Return a warning if any of `labels` is not yet `known`, and looks like another label of either."""
    old = set(known)
    by_shape = defaultdict(list)
    for label in sorted(old.union(labels)):
        by_shape[shape_of(label)].append(label)
    alike = [group for group in by_shape.values() if len(group) > 1 and not old.issuperset(group)]
    if not alike:
        return []
    return [
        f"some classes look alike but differ in their code points: {_listed(alike, _with_code_points)}. "
        "If they are one, join them with `inkdb classes merge`."
    ]


def folded_name(name: str) -> str:
    """Return a form of a person's name that is the same whatever its case, spaces and look-alike letters."""
    return "".join(shape_of(name).casefold().split())


def alike_writers(names: Iterable[str]) -> list[list[str]]:
    """The groups of names that differ only in case, in spaces, or in ways that cannot be seen."""
    groups = defaultdict(list)
    for name in sorted(set(names)):
        groups[folded_name(name)].append(name)
    return [group for group in groups.values() if len(group) > 1]


def writer_warnings(names: Iterable[str], known: Iterable[str] = ()) -> list[str]:
    """Return a warning if any of `names` is not yet `known`, and may be another spelling of a name in either."""
    old = set(known)
    alike = [group for group in alike_writers(old.union(names)) if not old.issuperset(group)]
    if not alike:
        return []
    listed = _listed(alike, lambda name: f"'{name}'")
    return [
        f"some writers' names differ only in letter case or spaces: {listed}. "
        "If they are one person, join them with `inkdb writers merge`."
    ]


def replaced_by_nfc(text: str) -> list[str]:
    """The characters that NFC replaces by another, as it does a compatibility ideograph."""
    if unicodedata.is_normalized("NFC", text):
        return []
    replaced = []
    for letter in text:
        stored = unicodedata.normalize("NFC", letter)
        if len(stored) == 1 and stored != letter:
            replaced.append(letter)
    return replaced


def nfc_warnings(labels: Iterable[str]) -> list[str]:
    """Return a warning if NFC joins some of the labels, or replaces a character in one by another."""
    groups: dict[str, set[str]] = defaultdict(set)
    for label in labels:
        if label.isascii():
            continue
        stored = unicodedata.normalize("NFC", label)
        groups[stored].add(label)
        if replaced_by_nfc(label):
            groups[stored].add(stored)
    joined = [sorted(group) for _, group in sorted(groups.items()) if len(group) > 1]
    if not joined:
        return []
    return [
        f"labels are stored in Unicode's form NFC, in which these are one class: {_listed(joined, _with_code_points)}. "
        "If they are different shapes, give one of them another label."
    ]
