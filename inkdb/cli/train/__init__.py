"""The commands for splits, training and results."""
