"""The commands that find and correct mistakes."""
