"""Commands in any order, on two corpora, against a plain model.

`INKDB_FUZZ=400` tries that many new orders, and with `-s` prints the steps by rule. `INKDB_ORDER=N` repeats one.
"""

import os
import secrets
from collections import Counter
from random import Random

import pytest
from orders import RULES, Commands

DECK = [name for name, weight in RULES.items() for _ in range(weight)]
USUAL_ORDERS = 8


def run(seeds, server=None):
    """Each order is the whole deck, shuffled. Returns how often each rule found something to do."""
    effective = Counter()
    for seed in seeds:
        random = Random(seed)
        order = random.sample(DECK, len(DECK))
        commands = Commands(random, server)
        with commands.stack:
            commands.begin()
            for step, name in enumerate(order):
                try:
                    effective[name] += getattr(commands, name)()
                except BaseException as error:
                    error.add_note(f"INKDB_ORDER={seed} fails at: {' '.join(order[: step + 1])}")
                    raise
    for name, weight in RULES.items():
        print(f"{name}: {weight * len(seeds):,} steps, {effective[name]:,} with an effect")
    return effective


def seeds(usual):
    if one := os.environ.get("INKDB_ORDER"):
        return [int(one)]
    return [secrets.randbits(32) for _ in range(int(os.environ.get("INKDB_FUZZ", 0)))] or range(usual)


def test_nothing_is_lost_in_any_order_of_commands():
    chosen = seeds(USUAL_ORDERS)
    effective = run(chosen)
    assert len(chosen) < USUAL_ORDERS or [name for name in RULES if not effective[name]] == []


@pytest.mark.usefixtures("server")
def test_nor_on_a_server(monkeypatch):
    monkeypatch.setattr("inkdb.corpus.db.database.Database.compact", lambda database: True)
    assert run(seeds(2), os.environ["INKDB_TEST_POSTGRES"]).total() > 0
