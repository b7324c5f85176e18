"""Takes importers' readings into the corpus."""
