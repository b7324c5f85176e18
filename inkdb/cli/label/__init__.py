"""The commands that give labels and second opinions."""
