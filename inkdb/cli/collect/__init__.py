"""The commands that plan and run a collection."""
