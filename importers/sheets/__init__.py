"""Pages that inkdb printed, which say themselves whose they are and what they ask for."""

from .importer import SheetImporter

__all__ = ["SheetImporter"]
