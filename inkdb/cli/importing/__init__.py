"""The commands that bring samples in, and describe their writers, classes and sessions."""
