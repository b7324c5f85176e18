"""What a folder export says of itself: its card, its Croissant file and its checksums."""
