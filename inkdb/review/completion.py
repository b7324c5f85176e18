"""Finds a label from what can be typed on any keyboard: itself, its description, or its letters' Unicode names."""

import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

FIRST_NAMED = 0x21  # controls and the space come before
LAST_NAMED = 0x1F000  # pictographs and more ideographs follow
MOST_FROM_UNICODE = 8  # choices
LEAST_SEARCHED = 2  # typed characters, from which Unicode's names are searched
LONGEST_NAMED = 6  # code points of a label that is spelt out by their names


@dataclass(frozen=True)
class Choice:
    """A label on offer. `about` is its description or its Unicode names, and `is_new` says that it is no class yet."""

    label: str
    about: str = ""
    is_new: bool = False


def unicode_names(label: str) -> str:
    """Spell a label out, as in `tamil letter ka + vowel sign i`. Empty for a label in ASCII, or a long one."""
    if label.isascii() or len(label) > LONGEST_NAMED:
        return ""
    first, *rest = (unicodedata.name(letter, f"U+{ord(letter):04X}").lower() for letter in label)
    script = first.split()[0]
    return " + ".join([first, *(name.removeprefix(f"{script} ") for name in rest)])


@cache
def _named_characters() -> list[tuple[str, str]]:
    """Every letter, mark, digit and sign with its name between spaces. Ideographs have only numbers for names."""
    named = []
    for character in map(chr, range(FIRST_NAMED, LAST_NAMED)):
        if unicodedata.category(character)[0] in "LMNPS":  # letter, mark, number, punctuation, symbol
            name = unicodedata.name(character, "").lower()
            if name and "ideograph-" not in name:
                named.append((character, f" {name} "))
    return named


class Completer:
    """Offers the labels that match what a person has typed so far."""

    def __init__(self, descriptions: Mapping[str, str]) -> None:
        """`descriptions` has every known label, with its description or an empty one."""
        self._known = {label: (description, unicode_names(label)) for label, description in descriptions.items()}

    def about(self, label: str) -> str:
        """The label's description, or else its Unicode names. It may have neither."""
        if label not in self._known:
            return unicode_names(label)
        description, names = self._known[label]
        return description or names

    def complete(self, typed: str) -> list[Choice]:
        """The labels that match, the best first. Unless it is known, the text itself comes last, as a new label."""
        typed = unicodedata.normalize("NFC", typed)
        if typed not in self._known:
            typed = typed.strip()
        ranked = []
        for label in self._known:
            rank = self._rank(label, typed)
            if rank is not None:
                ranked.append((rank, len(label), label))
        choices = [Choice(label, self.about(label)) for _, _, label in sorted(ranked)]
        if typed and typed not in self._known:
            choices.append(Choice(typed, is_new=True))
        return choices

    def from_unicode(self, typed: str) -> list[Choice]:
        """Characters that are no class yet, whose Unicode names have the words. The corpus's own scripts come first."""
        *whole, last = typed.casefold().split() or [""]
        if len(typed.strip()) < LEAST_SEARCHED or not typed.isascii():
            return []
        wanted = [f" {word} " for word in whole]
        wanted.append(f" {last}")  # which may be only the start of a word
        scripts = {names.split()[0] for _, names in self._known.values() if names}
        matches = []
        for character, name in _named_characters():
            if all(word in name for word in wanted) and character not in self._known:
                is_other_script = name.split()[0] not in scripts
                is_part_of_word = f" {last} " not in name
                matches.append((is_other_script, is_part_of_word, len(name), character))
        best = (character for *_, character in sorted(matches)[:MOST_FROM_UNICODE])
        return [Choice(character, unicodedata.name(character).lower(), is_new=True) for character in best]

    def offer(self, typed: str, *, careful: bool) -> tuple[list[Choice], int | None]:
        """The choices, and the index of the default one, or None if the person must pick.

        With `careful`, a name that is not known must be picked on purpose: a slip of the finger makes no class.
        """
        choices = self.complete(typed)
        if not careful:  # the typed text comes first, even if it is new
            choices.sort(key=lambda choice: not choice.is_new)
        if not choices or (careful and choices[0].is_new):
            return choices, None
        # Blank text has no default, unless it is itself a known label, such as a space.
        is_meant = typed.strip() or typed == choices[0].label
        return choices, 0 if is_meant else None

    def _rank(self, label: str, typed: str) -> int | None:
        """How well a known label matches the text, from 0 for the best. None if it does not match."""
        if not typed:
            return 0
        description, names = (text.casefold() for text in self._known[label])
        folded = typed.casefold()
        wanted = folded.split()
        words = f"{description} {names}".split()
        has_words_in_description = all(word in description.split() for word in wanted)
        has_words = all(word in words for word in wanted)
        has_starts_of_words = all(any(known.startswith(word) for known in words) for word in wanted)
        tests = (  # from the best match to the worst
            label == typed,
            label.casefold() == folded,
            description == folded,
            names.split()[2:] == wanted,  # the "ka" of "tamil letter ka"
            label.casefold().startswith(folded),
            has_words_in_description,
            has_words,
            has_starts_of_words,
            folded in f"{label.casefold()} {description}",
        )
        return tests.index(True) if any(tests) else None
