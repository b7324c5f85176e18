"""Keeps a server's password apart from its URL, so that the URL can be shown and stored."""

import re
from urllib.parse import unquote

_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://")  # a scheme, such as `postgresql://`
# `scheme://user:password@`, with a group on each side of the second colon. People do not escape the @, / and # in a
# password, so it runs to the last @ before any options, such as `?sslmode=`.
_IN_AUTHORITY = re.compile(r"\A([^:]+://[^:/@]*):((?:(?!\?\w+=).)*)@", re.DOTALL)
# The same for a password that itself looks like options, such as `a?b=c`. A port, as in `host:5432/`, is no password.
_UP_TO_LAST_AT = re.compile(r"\A([^:]+://[^:/@]*):(?![0-9]+[/?,])(.*)@", re.DOTALL)
_IN_OPTIONS = re.compile(r"(?<=[?&])password=([^&]*)&?")  # as in `?password=secret`
_set_aside: dict[str, str] = {}  # passwords, by their URLs without them


def is_url(text: str) -> bool:
    return bool(_URL.match(text))


def _parted(url: str) -> tuple[str, str | None]:
    """Return the URL without its password, and the unquoted password or None."""
    password: str | None = None
    if match := _IN_AUTHORITY.match(url) or _UP_TO_LAST_AT.match(url):
        scheme_and_user, password = match.groups()
        url = f"{scheme_and_user}@{url[match.end() :]}"
    if match := _IN_OPTIONS.search(url):
        password = match[1]
        url = _IN_OPTIONS.sub("", url).rstrip("?&")
    return url, password and unquote(password)


def without_password(url: str) -> str:
    return _parted(url)[0]


def password_of(url: str) -> str | None:
    """Return the password in a URL, or the one that `set_password_aside` took out of it, or None."""
    return _parted(url)[1] or _set_aside.get(url)


def set_password_aside(argument: str) -> str:
    """A command line's argument without its password, which `password_of` still finds. No message can then echo it."""
    option = "--db=" if argument.startswith("--db=") else ""
    url = argument.removeprefix(option)
    if not is_url(url):
        return argument
    url, password = _parted(url)
    if password:
        _set_aside[url] = password
    return option + url
