"""Files as people name and save them: paths, archives, URLs, encodings and formats."""
