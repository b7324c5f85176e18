"""What UNIPEN and InkML each call a pen's channels, and the unit of time."""

from dataclasses import replace

import numpy as np

from inkdb.records import Ink

CLOCK_TIME = 1e8  # over a day in milliseconds: a time that is this large counts from some date, such as 1970
CLOCK_DIGITS = 6  # decimals that float64 has to spare beside today's date in seconds
_INKML = {"P": "F", "OTX": "OTx", "OTY": "OTy"}  # what InkML calls the pressure and the two tilts
_MILLISECONDS = {"s": 1000.0, "us": 1e-3, "µs": 1e-3, "ns": 1e-6, "min": 60_000.0}  # in each unit


def declared(ink: Ink) -> tuple[tuple[str, str], ...]:
    """Return each channel's name and unit as its source declared them, or else its name with no unit."""
    return ink.declared or tuple((name, "") for name in ink.channels)


def without_clock(ink: Ink) -> Ink:
    """Return the ink with any clock times counted from the earliest, so that they no longer tell the date.

    A clock time is a value of at least `CLOCK_TIME` in any channel but X and Y. With none, the result is `ink` itself.
    """
    points = ink.points
    for at, name in enumerate(ink.channels):
        values = ink.points[:, at]
        dates = values[values >= CLOCK_TIME]
        if name not in ("X", "Y") and len(dates):
            points = points.copy()
            since_earliest = (values - dates.min()).round(CLOCK_DIGITS)
            points[:, at] = np.where(values >= CLOCK_TIME, since_earliest, values)
    return ink if points is ink.points else replace(ink, points=points)


def for_inkml(ink: Ink) -> list[tuple[str, str]]:
    """Return each channel's name as InkML has it, and its unit."""
    names = {old: new for old, new in _INKML.items() if new not in ink.channels}
    return [(names.get(name, name), unit) for name, unit in declared(ink)]


def _unipen_order(channels: tuple[str, ...]) -> list[int]:
    """Return the places of the channels with X and Y first."""
    return sorted(range(len(channels)), key=lambda at: {"X": 0, "Y": 1}.get(channels[at], 2))


def _in_milliseconds(ink: Ink, power: int) -> Ink:
    """Return the ink with its time converted from its declared unit to milliseconds, or back if `power` is -1."""
    if "T" not in ink.channels:
        return ink
    at = ink.channels.index("T")
    unit = declared(ink)[at][1]
    if unit not in _MILLISECONDS:
        return ink
    points = ink.points.copy()
    # Rounding makes 0.007 s exactly 7 ms.
    points[:, at] = [float(f"{value:.15g}") for value in points[:, at] * _MILLISECONDS[unit] ** power]
    return replace(ink, points=points)


def for_unipen(ink: Ink) -> Ink:
    """Return the ink as UNIPEN has it: X and Y come first, pressure is P, and time is in milliseconds."""
    order = _unipen_order(ink.channels)
    names = tuple(ink.channels[at] for at in order)
    if "F" in names and "P" not in names:
        names = tuple("P" if name == "F" else name for name in names)
    if names == ink.channels and not ink.declared:
        return ink
    return replace(ink, channels=names, points=_in_milliseconds(ink, power=1).points[:, order], declared=())


def from_unipen(ink: Ink, original: tuple[tuple[str, str], ...]) -> Ink:
    """Undo `for_unipen`. `original` has each channel's name and unit before it. Ink that does not fit is unchanged."""
    channels = tuple(name.upper() for name, _ in original)
    needs_declaring = any(name != name.upper() or unit for name, unit in original)
    before = replace(ink, channels=channels, declared=original if needs_declaring else ())
    if len(channels) != len(ink.channels) or for_unipen(before).channels != ink.channels:
        return ink
    original_order = np.argsort(_unipen_order(channels))  # sorting a permutation gives its inverse
    points = ink.points[:, original_order]
    return _in_milliseconds(replace(before, points=points), power=-1)
