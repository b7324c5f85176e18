"""Serves the logic of `inkdb.review` and `inkdb.labelling` to a browser, as JSON and pictures."""
