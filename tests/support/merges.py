"""Reads the outcome of a merge."""


def first(corpus):
    """The label, status and tags of sample 1."""
    (sample,) = corpus.select("id=1")
    return sample.label, sample.status, sample.tags


def told(summary):
    """All the problems and warnings, as one text."""
    return " ".join(one.message for one in (*summary.problems, *summary.warnings))
