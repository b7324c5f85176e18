"""Makes and reads splits."""
