"""What the review screen shows, as lines of styled text, and what each key does there."""
