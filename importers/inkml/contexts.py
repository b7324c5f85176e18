"""Works out the channels, the resolution and the y direction that are in force for each trace."""

import math
import re
from dataclasses import dataclass, replace

from inkdb.errors import InputError
from inkdb.records import YAxis

from .parsing import Element, Index, children, name_of

MAX_DEPTH = 32  # of contexts that refer to one another
_MILLIMETRES = {"m": 1000.0, "cm": 10.0, "mm": 1.0, "in": 25.4, "pt": 25.4 / 72, "pc": 25.4 / 6, "himetric": 0.01}


@dataclass(frozen=True)
class Context:
    """A point may leave out its last `optional` channels, which then keep their value, at first their `defaults`."""

    channels: tuple[str, ...] = ("X", "Y")
    optional: int = 0
    defaults: tuple[float, ...] = (0.0, 0.0)
    y_axis: YAxis = "down"
    resolution: tuple[float, float] | None = None


class Contexts:
    def __init__(self, root: Element, index: Index) -> None:
        self._index = index
        self._resolved: dict[Element, Context] = {}
        # A context or a traceFormat among the traces holds for those after it.
        self._before: dict[Element, Element | None] = {}
        current = None
        for child in root:
            self._before[child] = current
            current = child if name_of(child) in ("context", "traceFormat") else current
        formats = list(root.iter("{*}traceFormat"))
        self._only = formats[0] if len(formats) == 1 else None

    def of(self, trace: Element) -> Context:
        for element in (trace, *trace.iterancestors()):
            if reference := element.get("contextRef"):
                return self._referred(reference, 0)
            if element in self._before:
                return self._resolve(self._before[element], 0)
        return Context()

    def _referred(self, reference: str, depth: int) -> Context:
        if reference == "#DefaultContext":
            return Context()
        return self._resolve(self._index.find(reference, "context"), depth + 1)

    def _resolve(self, element: Element | None, depth: int) -> Context:
        if element is None:  # a file that defines one format means it, even if nothing refers to it
            return Context() if self._only is None else self._resolve(self._only, depth)
        if depth > MAX_DEPTH:
            raise InputError("has contexts that refer to one another without end.")
        if element not in self._resolved:
            self._resolved[element] = (
                _format(element) if name_of(element) == "traceFormat" else self._context(element, depth)
            )
        return self._resolved[element]

    def _context(self, element: Element, depth: int) -> Context:
        source = self._part(element, "inkSource")
        found = self._part(element, "traceFormat")
        found = self._part(source, "traceFormat") if found is None and source is not None else found
        if found is not None:
            context = _format(found)
        elif reference := element.get("contextRef"):
            context = self._referred(reference, depth)
        elif element in self._before:
            context = self._resolve(self._earlier(element), depth + 1)
        else:
            context = self._resolve(None, depth)
        return context if source is None else replace(context, resolution=_resolution(source))

    def _earlier(self, element: Element) -> Element | None:
        """The nearest context before that says more than which brush to use."""
        earlier = self._before[element]
        while earlier is not None and name_of(earlier) == "context" and not _says_anything(earlier):
            earlier = self._before[earlier]
        return earlier

    def _part(self, element: Element, name: str) -> Element | None:
        if (reference := element.get(f"{name}Ref")) and not reference.startswith("#Default"):
            return self._index.find(reference, name)
        return next(iter(children(element, name)), None)


def _says_anything(context: Element) -> bool:
    referring = any(context.get(f"{name}Ref") for name in ("context", "traceFormat", "inkSource"))
    return referring or bool(children(context, "traceFormat", "inkSource"))


def _format(element: Element) -> Context:
    optional = [channel for own in children(element, "intermittentChannels") for channel in children(own, "channel")]
    channels = children(element, "channel") + optional
    names = tuple(re.sub(r"\W", "_", channel.get("name", "").strip().upper()) or "_" for channel in channels)
    if len(set(names)) < len(names) or not {"X", "Y"} <= set(names[: len(names) - len(optional)]):
        raise InputError(
            f"has a traceFormat of '{' '.join(names)[:40]}', which must list X and Y, and no channel twice."
        )
    upwards = channels[names.index("Y")].get("orientation") == "-ve"
    defaults = tuple(_number(channel.get("default")) or float(channel.get("default") == "T") for channel in channels)
    parent = element.getparent()
    resolution = _resolution(parent) if parent is not None and name_of(parent) == "inkSource" else None
    return Context(names, len(optional), defaults, "up" if upwards else "down", resolution)


def _number(text: str | None) -> float:
    try:
        value = float(text or "")
    except ValueError:
        return 0.0
    return value if math.isfinite(value) else 0.0


def _resolution(source: Element) -> tuple[float, float] | None:
    per_mm = {}
    for found in source.iter("{*}channelProperty"):
        unit = _MILLIMETRES.get(found.get("units", "").removeprefix("1/"))
        if found.get("name") == "resolution" and unit and 1e-6 < (value := _number(found.get("value"))) < 1e9:
            per_mm[found.get("channel", "").upper()] = value / unit
    return (per_mm["X"], per_mm["Y"]) if {"X", "Y"} <= per_mm.keys() else None
