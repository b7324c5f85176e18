"""Writes small real files for tests."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np

import inkdb
from inkdb.corpus.db import schema
from inkdb.demo.writers import Hand


def write(path, content):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def digits_file(path, writer, shapes, *, labels=None, seed=0, header="", sizes=None):
    """A UNIPEN file in which `writer` draws `shapes`, labelled `labels`, each at its own of `sizes`."""
    hand = Hand(np.random.default_rng(seed))
    lines = [".VERSION 1.0", f".WRITER_ID {writer}" if writer else "", header]
    for shape, label, size in zip(shapes, labels or shapes, sizes or [1] * len(shapes), strict=True):
        escaped = label.replace("\\", "\\\\").replace('"', '\\"')
        lines.append(f'.SEGMENT CHARACTER ? OK "{escaped}"')
        for stroke in hand.write(shape):
            lines += [".PEN_DOWN", *(f"{400 * x:.0f} {-400 * y:.0f}" for x, y in stroke * size), ".PEN_UP"]
    return write(path, "\n".join(lines) + "\n")


def state(corpus):
    """All that a user can see of the samples and the catalogs."""
    samples = [(s, getattr(data, "y_axis", None)) for s, data in corpus.select(any_status=True).items()]
    return samples, list(corpus.writers), list(corpus.classes), list(corpus.sessions)


def traces(corpus):
    """What an export of ink must keep of each sample."""
    return [
        (
            s.label,
            s.writer,
            s.session,
            d.channels,
            d.lengths,
            d.down,
            d.y_axis,
            d.resolution,
            (d.points + 0.0).tobytes(),
        )
        for s, d in corpus.select("kind=ink").items()
    ]


def dump(place, *, but=()):
    """Every row of every table of a corpus."""
    if "://" in str(place):
        with inkdb.open(place) as corpus, corpus._database.read() as connection:
            tables = (table for table in schema.metadata.sorted_tables if table.name not in but)
            return {t.name: connection.execute(t.select().order_by(*t.primary_key)).all() for t in tables}
    with closing(sqlite3.connect(place)) as connection:
        names = connection.execute("SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'")
        return {n: connection.execute(f'SELECT * FROM "{n}" ORDER BY 1').fetchall() for (n,) in names if n not in but}


def here():
    """The place of the `corpus` fixture."""
    return os.environ.get("INKDB_DB", "corpus.inkdb")
