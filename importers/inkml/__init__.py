"""W3C InkML, as real files write it. `docs/traces.md` states every rule applied here."""

from .importer import InkmlImporter

__all__ = ["InkmlImporter"]
