"""Starts the command line."""

import sys

from inkdb.cli import exit_status


def main() -> None:
    """Load the command line and run it. Ctrl-C while it loads ends it without a traceback."""
    try:
        from inkdb.cli import main as command_line

        command_line.main()
    except KeyboardInterrupt:
        sys.exit(exit_status.INTERRUPTED)


if __name__ == "__main__":
    main()
