"""Labels and names that look the same but are different text, and different labels that become the same text."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

MOST_TOLD = 5  # groups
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
_SPELT = re.compile("|".join(map(re.escape, sorted(_SPELLINGS, key=len, reverse=True))))


def shape_of(label: str) -> str:
    """Return a form of the label that is the same for spellings that look alike."""
    if label.isascii():
        return " ".join(label.split())
    standard = _SPELT.sub(lambda found: _SPELLINGS[found[0]], unicodedata.normalize("NFKC", label))
    return " ".join(_INVISIBLE.sub("", standard).split())


def _spelt_out(groups: list[list[str]]) -> str:
    """List the first few groups of labels for a message, each label with its code points."""

    def one(label: str) -> str:
        return f"'{label[:12]}' ({' '.join(f'U+{ord(character):04X}' for character in label[:12])})"

    more = f"; and {len(groups) - MOST_TOLD:,} more" if len(groups) > MOST_TOLD else ""
    return "; ".join(" and ".join(map(one, group)) for group in groups[:MOST_TOLD]) + more


def lookalike_warnings(labels: Iterable[str], known: Iterable[str] = ()) -> list[str]:
    """Return a warning if any of `labels` is not yet `known`, and looks like another label of either."""
    old, groups = set(known), defaultdict(list)
    for label in sorted(old.union(labels)):
        groups[shape_of(label)].append(label)
    if alike := [group for group in groups.values() if len(group) > 1 and not old.issuperset(group)]:
        return [
            f"some classes look alike but differ in their code points: {_spelt_out(alike)}. "
            "If they are one, join them with `inkdb classes merge`."
        ]
    return []


def folded_name(name: str) -> str:
    """A person's name without what its spellings differ in."""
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
    listed = "; ".join(" and ".join(f"'{name}'" for name in group) for group in alike[:MOST_TOLD])
    more = f"; and {len(alike) - MOST_TOLD:,} more" if len(alike) > MOST_TOLD else ""
    return [
        f"some writers' names differ only in letter case or spaces: {listed}{more}. "
        "If they are one person, join them with `inkdb writers merge`."
    ]


def replaced_by_nfc(text: str) -> list[str]:
    """The characters that NFC replaces by another, as it does a compatibility ideograph."""
    if unicodedata.is_normalized("NFC", text):
        return []
    return [letter for letter in text if len(other := unicodedata.normalize("NFC", letter)) == 1 and other != letter]


def nfc_warnings(labels: Iterable[str]) -> list[str]:
    """Return a warning if NFC joins some of the labels, or replaces a character in one by another."""
    groups: dict[str, set[str]] = defaultdict(set)
    for label in (label for label in labels if not label.isascii()):
        stored = unicodedata.normalize("NFC", label)
        groups[stored] |= {label, stored} if replaced_by_nfc(label) else {label}
    if joined := [sorted(group) for _, group in sorted(groups.items()) if len(group) > 1]:
        return [
            f"labels are stored in Unicode's form NFC, in which these are one class: {_spelt_out(joined)}. "
            "If they are different shapes, give one of them another label."
        ]
    return []
