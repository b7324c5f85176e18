"""Recognises the usual licences of data by name."""

import re

_CC = ("by", "by-sa", "by-nc", "by-nd", "by-nc-sa", "by-nc-nd")
# Those that Hugging Face lists, with their SPDX names.
_SPDX = {
    **{f"cc-{kind}-4.0": f"CC-{kind.upper()}-4.0" for kind in _CC},
    **{f"cc-{kind}-3.0": f"CC-{kind.upper()}-3.0" for kind in _CC if kind != "by-nd"},
    "cc-by-2.0": "CC-BY-2.0",
    "cc0-1.0": "CC0-1.0",
    "mit": "MIT",
    "apache-2.0": "Apache-2.0",
    "odbl": "ODbL-1.0",
    "odc-by": "ODC-By-1.0",
    "pddl": "PDDL-1.0",
    "gpl-3.0": "GPL-3.0",
    "gpl-2.0": "GPL-2.0",
    "bsd-2-clause": "BSD-2-Clause",
    "bsd-3-clause": "BSD-3-Clause",
    "cdla-sharing-1.0": "CDLA-Sharing-1.0",
    "cdla-permissive-1.0": "CDLA-Permissive-1.0",
    "cdla-permissive-2.0": "CDLA-Permissive-2.0",
}
# What each phrase in a licence's full name or address becomes in its id.
_WORDS = {
    r"https?://creativecommons\.org/(licenses/|publicdomain/)": "cc ",
    "creative commons": "cc",
    "attribution": "by",
    "share.?alike": "sa",
    "non.?commercial": "nc",
    "no.?deriv(ative)?s": "nd",
    "cc.zero": "cc0",
    r"\b(the|licen[cs]e|international|unported|universal|version)\b": "",
}


def _letters(text: str) -> str:
    """Return only the letters and digits, in lower case: `ccby40` for `CC-BY 4.0`."""
    return re.sub(r"[\W_]", "", text.lower())


# Hugging Face's id of each licence, by the `_letters` of that id and of its SPDX name.
_IDS = {_letters(name): known for known, spdx in _SPDX.items() for name in (known, spdx)} | {"cc0": "cc0-1.0"}


def licence_id(text: str) -> str | None:
    """Hugging Face's id, if the text names that licence and says nothing more."""
    text = text.lower()
    for pattern, short in _WORDS.items():
        text = re.sub(pattern, short, text)
    return _IDS.get(_letters(text))


def licence_url(text: str) -> str | None:
    """Return the address of SPDX's page for the licence that a text names, or None."""
    known = licence_id(text)
    return f"https://spdx.org/licenses/{_SPDX[known]}.html" if known else None
