"""Kills inkdb at random moments, and checks that nothing is lost. The scenarios are those of the tests.

Usage: python benchmarks/kills.py [KILLS]
"""

import random
import sys
import tempfile
from pathlib import Path

from recognition import header, row

# isort: split
from crashes import SCENARIOS


def kill_table(work: Path, kills: int = 200) -> None:
    header("Killed during", "Kills", "Of those, while writing", "Losses")
    for name, make in SCENARIOS.items():
        scenario, pick = make(work / f"kills-{name}"), random.Random(name)
        outcomes = []
        while len(outcomes) < kills // len(SCENARIOS):
            if (outcome := scenario.kill_at(pick.random())) is not None:  # None: it had finished already
                outcomes.append(outcome)
        row(
            name,
            len(outcomes),
            sum(outcome.writing for outcome in outcomes),
            sum(bool(outcome.losses) for outcome in outcomes),
        )
        for loss in (loss for outcome in outcomes for loss in outcome.losses):
            print(loss, file=sys.stderr)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        kill_table(Path(scratch), *map(int, sys.argv[1:2]))
