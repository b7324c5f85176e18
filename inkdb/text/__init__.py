"""Text that people type or save: encodings, tables, patterns and names."""
