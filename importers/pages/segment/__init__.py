"""From grey levels to marks, lines and characters."""
