"""UNIPEN 1.0, as defined and as real files write it. `docs/traces.md` states every rule applied here."""

from .importer import UnipenImporter

__all__ = ["UnipenImporter"]
