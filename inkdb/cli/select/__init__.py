"""The commands that list, count and draw samples."""
