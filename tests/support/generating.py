"""Writes any number of pen traces as UNIPEN files, a file for each writer."""

from pathlib import Path

import numpy as np

PER_WRITER, CLASSES, POINTS = 500, 125, 32


def generate(folder: Path, samples: int) -> Path:
    """Each class is a random smooth curve, which each writer and each sample bends a little.

    One label in 200 is wrong.
    """
    folder.mkdir(parents=True)
    waves = np.cos(np.linspace(0, np.pi, POINTS)[:, None] * np.arange(1, 7)) / np.arange(1, 7) ** 0.7
    shapes = np.random.default_rng(0).normal(size=(CLASSES, 6, 2))
    stroke = "%d %d\n" * (POINTS // 2)
    form = f'.SEGMENT CHARACTER %d-%d OK "c%d"\n.PEN_DOWN\n{stroke}.PEN_UP\n.PEN_DOWN\n{stroke}.PEN_UP\n' * PER_WRITER
    for writer in range(samples // PER_WRITER):
        random, drawn = np.random.default_rng([1, writer]), np.arange(PER_WRITER) % CLASSES
        own = (shapes + random.normal(0, 0.2, shapes.shape))[drawn] + random.normal(0, 0.15, (PER_WRITER, 6, 2))
        points = (waves @ own * 200 + 2000).reshape(PER_WRITER, -1)
        labels = np.where(random.random(PER_WRITER) < 0.005, random.integers(CLASSES, size=PER_WRITER), drawn)
        table = np.column_stack([np.arange(2 * PER_WRITER).reshape(-1, 2), labels, points]).astype(int)
        text = f".VERSION 1.0\n.COORD X Y\n.WRITER_ID w{writer:04}\n" + form % tuple(table.ravel().tolist())
        (folder / f"w{writer:04}.dat").write_text(text)
    return folder
