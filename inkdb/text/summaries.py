"""How the summary of a change is shown."""


def marked_summary(summary: str, *, from_elsewhere: bool) -> str:
    """Return a change's summary, with a mark if it is `from_elsewhere`: written in another corpus, with its ids."""
    return f"[another corpus's ids] {summary}" if from_elsewhere else summary
