"""The commands that a newcomer starts with."""
