"""From ink or pixels to vectors."""
