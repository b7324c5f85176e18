"""Trains the glyph encoder from fonts. This package is not installed with inkdb; see docs/encoder.md."""
