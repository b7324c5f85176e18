"""Writes small real files for tests."""

from pathlib import Path

import numpy as np

from inkdb.demo.writers import Hand


def write(path, content):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def digits_file(path, writer, shapes, *, labels=None, seed=0, header=""):
    """A UNIPEN file in which `writer` draws `shapes`, labelled `labels`."""
    hand = Hand(np.random.default_rng(seed))
    lines = [".VERSION 1.0", f".WRITER_ID {writer}" if writer else "", header]
    for shape, label in zip(shapes, labels or shapes, strict=True):
        escaped = label.replace("\\", "\\\\").replace('"', '\\"')
        lines.append(f'.SEGMENT CHARACTER ? OK "{escaped}"')
        for stroke in hand.write(shape):
            lines += [".PEN_DOWN", *(f"{400 * x:.0f} {-400 * y:.0f}" for x, y in stroke), ".PEN_UP"]
    return write(path, "\n".join(lines) + "\n")


def state(corpus):
    """All that a user can see of the samples and the catalogs."""
    samples = [(s, getattr(data, "y_axis", None)) for s, data in corpus.select(any_status=True).items()]
    return samples, list(corpus.writers), list(corpus.classes), list(corpus.sessions)
