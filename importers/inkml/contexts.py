"""Works out the channels, the resolution and the y direction that are in force for each trace."""

import math
import re
from dataclasses import dataclass, replace

from inkdb.errors import InputError
from inkdb.records import YAxis

from ..files import LEAST_RESOLUTION, MOST_RESOLUTION
from ..safe_xml import Element, children, name_of
from .parsing import XML_ID, Index
from .transforms import Affine, affine_of

MAX_DEPTH = 32  # of contexts that refer to one another
_PARTS = ("traceFormat", "inkSource", "canvasTransform")
# The length of each unit.
_MILLIMETRES = {"m": 1000.0, "cm": 10.0, "mm": 1.0, "in": 25.4, "pt": 25.4 / 72, "pc": 25.4 / 6, "himetric": 0.01}


@dataclass(frozen=True)
class Context:
    """How to read a trace: its channels, its axes, and its resolution in points per millimetre.

    `declared` has each channel's name and unit as the file spells them. A point may leave out its last `optional`
    channels, which then keep their value, at first their `defaults`. `x_leftwards` says that x grows to the left.
    `transform` takes x and y onto the canvas, if the file has one.
    """

    channels: tuple[str, ...] = ("X", "Y")
    optional: int = 0
    defaults: tuple[float, ...] = (0.0, 0.0)
    y_axis: YAxis = "down"
    resolution: tuple[float, float] | None = None
    declared: tuple[tuple[str, str], ...] = ()
    x_leftwards: bool = False
    transform: Affine | None = None


class Contexts:
    """Finds the context of each trace in the <ink> element `root`, whose elements `index` finds by their ids.

    A warning about what cannot be followed is added to `notes` as a key, with its line as the value.
    """

    def __init__(self, root: Element, index: Index, notes: dict[str, int | None]) -> None:
        self._index = index
        self._notes = notes
        self._resolved: dict[Element, Context] = {}
        # For each child of the root, the last <context> or <traceFormat> before it, which holds for it.
        self._before: dict[Element, Element | None] = {}
        current = None
        for child in root:
            self._before[child] = current
            if name_of(child) in ("context", "traceFormat"):
                current = child
        formats = list(root.iter("{*}traceFormat"))
        self._has_several_formats = len(formats) > 1
        self._only_format = formats[0] if len(formats) == 1 else None

    def of(self, trace: Element) -> Context:
        """Return the context that a trace or a group around it refers to, or else the last one before it."""
        for element in (trace, *trace.iterancestors()):
            if reference := element.get("contextRef"):
                return self._referred(reference, depth=0)
            if element in self._before:
                return self._resolve(self._before[element], depth=0)
        return Context()

    def _referred(self, reference: str, depth: int) -> Context:
        """Return the context that a `contextRef` names. Raise `InputError` if the file has none with that id.

        `depth` counts the references followed so far.
        """
        if reference == "#DefaultContext":
            return Context()
        return self._resolve(self._index.find(reference, "context"), depth + 1)

    def _referred_part(self, reference: str, name: str) -> Element | None:
        """Return the element called `name` that a reference leads to, or None with a note if it is missing.

        In a file with several formats a missing one is an error, since a guess could take one channel for another.
        """
        if self._index.has(reference, name) or self._has_several_formats:
            return self._index.find(reference, name)
        self._notes.setdefault(f"refers to {name} '{reference[:40]}', which is not in the file. It was ignored.", None)
        return None

    def _resolve(self, element: Element | None, depth: int) -> Context:
        """Return the context that a <context> or <traceFormat> defines, or the file's default for None.

        `depth` counts the references followed so far.
        """
        if element is None:  # a file that defines one format means it, even if nothing refers to it
            return Context() if self._only_format is None else self._resolve(self._only_format, depth)
        if depth > MAX_DEPTH:
            raise InputError("has contexts that refer to one another without end.")
        if element not in self._resolved:
            is_format = name_of(element) == "traceFormat"
            self._resolved[element] = _format(element) if is_format else self._context(element, depth)
        return self._resolved[element]

    def _context(self, element: Element, depth: int) -> Context:
        """Build the context of a <context> element, from its own parts and what it inherits.

        `depth` counts the references followed so far.
        """
        source = self._part(element, "inkSource")
        trace_format = self._part(element, "traceFormat")
        if trace_format is None and source is not None:
            trace_format = self._part(source, "traceFormat")
        if trace_format is not None:
            context = _format(trace_format)
        elif reference := element.get("contextRef"):
            context = self._referred(reference, depth)
        elif element in self._before:
            context = self._resolve(self._earlier(element), depth + 1)
        else:
            context = self._resolve(element=None, depth=depth)  # the file's default
        if source is not None:
            context = replace(context, resolution=_resolution(source))
        transform = self._part(element, "canvasTransform")
        return context if transform is None else self._transformed(context, transform)

    def _transformed(self, context: Context, transform: Element) -> Context:
        """Return the context with a <canvasTransform> applied, or unchanged with a note if that cannot be done.

        On the canvas, y points down, and the device's resolution holds only if nothing was scaled or turned.
        """
        try:
            affine = affine_of(transform, context.channels)
        except InputError as error:
            self._notes.setdefault(str(error), transform.sourceline)
            return context
        if affine is None:
            return replace(context, transform=None)
        factors = [factor for row in affine for factor in row[:2]]  # each row has two factors, and then an offset
        unscaled = list(map(abs, factors)) == [1, 0, 0, 1]
        return replace(context, transform=affine, y_axis="down", resolution=context.resolution if unscaled else None)

    def _earlier(self, element: Element) -> Element | None:
        """Return the nearest <context> or <traceFormat> before `element` that sets more than a brush, or None."""
        earlier = self._before[element]
        while earlier is not None and name_of(earlier) == "context" and not _says_anything(earlier):
            earlier = self._before[earlier]
        return earlier

    def _part(self, element: Element, name: str) -> Element | None:
        """Return the part called `name` that an element refers to or contains, or None."""
        if (reference := element.get(f"{name}Ref")) and not reference.startswith("#Default"):
            return self._referred_part(reference, name)
        return next(iter(children(element, name)), None)


def _says_anything(context: Element) -> bool:
    """Whether a <context> has or refers to a format, a source, a transform or another context."""
    referring = any(context.get(f"{name}Ref") for name in ("context", *_PARTS))
    return referring or bool(children(context, *_PARTS))


def _format(element: Element) -> Context:
    """Return the context that a <traceFormat> defines."""
    optional = [channel for part in children(element, "intermittentChannels") for channel in children(part, "channel")]
    channels = children(element, "channel") + optional
    spelt = list(map(_channel_name, channels))
    names = tuple(name.upper() for name in spelt)
    required = names[: len(names) - len(optional)]
    if len(set(names)) < len(names) or not {"X", "Y"} <= set(required):
        raise InputError(
            f"has a traceFormat of '{' '.join(names)[:40]}', which must list X and Y, and no channel twice."
        )
    leftwards, upwards = (channels[names.index(name)].get("orientation") == "-ve" for name in "XY")
    units = map(_unit_of, channels)
    defaults = tuple(map(_default_of, channels))
    parent = element.getparent()
    resolution = _resolution(parent) if parent is not None and name_of(parent) == "inkSource" else None
    return Context(
        channels=names,
        optional=len(optional),
        defaults=defaults,
        y_axis="up" if upwards else "down",
        resolution=resolution,
        declared=tuple(zip(spelt, units, strict=True)),
        x_leftwards=leftwards,
    )


def _unit_of(channel: Element) -> str:
    """Return a <channel>'s unit, cut short, with only the characters of units such as `mm`, `%` or `m/s^2`."""
    return re.sub(r"[^\w/%*^.-]", "", channel.get("units", ""))[:20]


def _default_of(channel: Element) -> float:
    """Return a <channel>'s default value, which is 0 if it states none. `T`, for true, is 1."""
    default = channel.get("default")
    return 1.0 if default == "T" else (_number(default) or 0.0)


def _channel_name(channel: Element) -> str:
    """Return a <channel>'s name, with `_` for each character that is no letter or digit."""
    if channel.get(XML_ID) == "unipen-P":  # inkdb's exports mark the pressure that UNIPEN called P
        return "P"
    return re.sub(r"\W", "_", channel.get("name", "").strip()) or "_"


def _number(text: str | None) -> float:
    """Return the text as a finite number, or else 0."""
    try:
        value = float(text or "")
    except ValueError:
        return 0.0
    return value if math.isfinite(value) else 0.0


def _resolution(source: Element) -> tuple[float, float] | None:
    """Return the points per millimetre in X and Y that an <inkSource> states, or None."""
    per_mm = {}
    for stated in source.iter("{*}channelProperty"):
        unit = _MILLIMETRES.get(stated.get("units", "").removeprefix("1/"))  # as in `1/cm`
        value = _number(stated.get("value"))
        if stated.get("name") == "resolution" and unit and LEAST_RESOLUTION < value < MOST_RESOLUTION:
            per_mm[stated.get("channel", "").upper()] = value / unit
    return (per_mm["X"], per_mm["Y"]) if {"X", "Y"} <= per_mm.keys() else None
