"""Changes to stored facts, and undoing them."""
