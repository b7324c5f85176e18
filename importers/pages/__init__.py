"""Scanned pages, cut into characters and matched to a layout. One stage a module; `cutting` puts them in order."""

from .importer import PageImporter

__all__ = ["PageImporter"]
