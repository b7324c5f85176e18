"""One spelling for each of a writer's usual details, of the many that files and tables use."""

import re
from collections.abc import Mapping

OLDEST = 120  # years
REFUSALS = ("no", "n", "false", "0", "refused", "withdrawn", "withdrew", "declined", "revoked")
_UNKNOWN = {"", "unknown", "n/a", "-"}
_AGE = re.compile(r"(\d{1,4})(?:[.,]0+)?(?: ?(?:y|yrs?|years?)\.?)?")  # `27`, `27.0`, `27y` or `27 years`


def _hand(side: str, *more: str) -> tuple[str, ...]:
    """Return the usual spellings of being left-handed or right-handed, and `more`."""
    endings = ("", "y", "hand", "-hand", " hand", "handed", "-handed", " handed", "-hander", " hander")
    return side[0], f"{side[0]}h", f"{side[0]}.h.", *(side + ending for ending in endings), *more


SPELLINGS: dict[str, dict[str, tuple[str, ...]]] = {
    "hand": {
        "left": _hand("left", "leftie"),
        "right": _hand("right", "rightie"),
        "both": ("both", "ambidextrous", "ambi"),
    },
    "sex": {"male": ("m", "male", "man", "boy"), "female": ("f", "female", "woman", "girl")},
}


def _by_spelling(words: Mapping[str, tuple[str, ...]]) -> dict[str, str]:
    return {spelling: word for word, spellings in words.items() for spelling in spellings}


_STANDARD = {name: _by_spelling(words) for name, words in SPELLINGS.items()}


def writer_detail(name: str, value: str) -> str | None:
    """Return the standard spelling of the detail `name`, or None if the value means unknown.

    `R` and `RH` are `right`, and `027` is `27`.
    """
    value = " ".join(value.split())
    if value.strip("?").lower() in _UNKNOWN:
        return None
    if name == "age" and (match := _AGE.fullmatch(value.lower())):
        years = int(match[1])
        return str(years) if years else None
    return _STANDARD.get(name, {}).get(value.lower(), value)


def same_detail(name: str, first: str, second: str) -> bool:
    """Whether two values of the detail `name` mean the same, as `R` and `right` do. So do two that mean unknown."""
    return (writer_detail(name, first) or "").casefold() == (writer_detail(name, second) or "").casefold()


def is_year(value: str) -> bool:
    return bool(re.fullmatch("(19|20)[0-9][0-9]", value))


def doubt_about(name: str, value: str) -> str | None:
    """Return why a query would miss a writer with this detail, or find them wrongly. None if the value is usual."""
    if name == "age" and re.fullmatch(r"[0-9]+(\.[0-9]+)?", value) and float(value) > OLDEST:
        return f"the age {value} {'looks like a year of birth' if is_year(value) else 'is more than anyone has'}."
    if name in SPELLINGS and writer_detail(name, value) not in (None, *SPELLINGS[name]):
        return f"the {name} '{value}' is none of {', '.join(SPELLINGS[name])}, and is stored as it is written."
    return None


def refuses_consent(details: Mapping[str, str]) -> bool:
    return details.get("consent", "").strip().lower() in REFUSALS
