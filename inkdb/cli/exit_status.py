"""The statuses, other than 0, with which a command ends."""

FAILED = 1  # and nothing changed
WRONG_USAGE = 2
DONE_IN_PART = 3
INTERRUPTED = 130  # as shells report SIGINT
BROKEN_PIPE = 141  # as shells report SIGPIPE
