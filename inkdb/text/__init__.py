"""Names, labels and patterns as text."""
