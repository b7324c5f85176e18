"""Pen traces in JSON, JSON Lines and CSV, as home-made programs write them."""

from .importer import PointImporter

__all__ = ["PointImporter"]
