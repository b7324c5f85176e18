"""The commands that keep a corpus safe."""
