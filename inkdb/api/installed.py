"""Finds the importers that are installed, inkdb's own among them."""

import inspect
from collections.abc import Mapping
from typing import Any

from inkdb.errors import UsageError, nearest
from inkdb.importer import Importer
from inkdb.text.names import some

ENTRY_POINTS = "inkdb.importers"


def importer_class(name: str) -> Any:
    """What is installed under the name, or None."""
    from importlib.metadata import entry_points

    known = entry_points(group=ENTRY_POINTS)
    return known[name].load() if name in known.names else None


def importer_named(name: str, settings: Mapping[str, Any]) -> Any:
    """Return the importer that is installed as `name`, made with `settings` as its keyword arguments."""
    from importlib.metadata import entry_points

    make = importer_class(name)
    if make is None:
        known = sorted(entry_points(group=ENTRY_POINTS).names)
        raise UsageError(f"There is no importer '{name}'.{nearest(name, known)} Installed: {some(known)}.")
    try:
        inspect.signature(make).bind(**settings)
    except TypeError as error:
        raise UsageError(f"The importer {name} cannot take these options: {error}.") from error
    return make(**settings)


def with_defaults(plug_in: Any) -> Importer:
    """The plug-in as an `Importer`.

    Of one that does not derive from that class, only the members named below are used. The rest are the defaults.
    """
    if isinstance(plug_in, Importer):
        return plug_in
    importer = Importer()
    for member in ("default_pattern", "reads_archives", "previews", "read"):
        setattr(importer, member, getattr(plug_in, member, getattr(importer, member)))
    return importer
