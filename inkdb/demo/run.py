"""Takes the simulated collection through the real importers, a split and training."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from inkdb.api import corpus as api
from inkdb.demo.files import write_collection
from inkdb.errors import ConflictError, InputError
from inkdb.experiments.reports import Report

DEFAULT_FOLDER = "inkdb-demo"


@dataclass(frozen=True)
class Demo:
    """`planted` are the ids of the samples that were given a wrong label on purpose."""

    corpus: Path
    reports: list[Report]
    planted: list[int]


def run_demo(
    folder: str | os.PathLike[str] | None = None, on_step: Callable[[list[str], object], None] = lambda *step: None
) -> Demo:
    """Make the demo in a new or empty folder. `on_step` gets each step's command line and its result."""
    folder = _unused_folder() if folder is None else Path(folder)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise ConflictError(f"{folder}: already exists, and the demo overwrites nothing. Name a new folder.")
    try:
        files = write_collection(folder)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}). Name another folder.") from error
    path, reports = folder / "corpus.inkdb", []
    with api.open(path, create=True) as corpus:
        summary = corpus.import_unipen(files.tablet, session="tablet")
        on_step(["import", "unipen", str(files.tablet), "--session", "tablet"], summary)
        summary = corpus.import_pages(files.scans, layout=files.layout, pattern="{writer}.bmp", session="paper")
        options = ["--layout", str(files.layout), "--pattern", "{writer}.bmp", "--session", "paper"]
        on_step(["import", "pages", str(files.scans), *options], summary)
        for name in ("paper", "tablet"):
            split = corpus.create_split(name, f"session={name}", test=0.25)
            on_step(["split", "create", name, f"session={name}", "--test", "0.25"], split)
            reports.append(corpus.train(name, name=name))
            on_step(["train", name, "--name", name], reports[-1])
        planted = [s.id for s in corpus.select("session=tablet") if (s.writer, s.position) in files.planted]
    return Demo(path, reports, planted)


def _unused_folder() -> Path:
    names = (Path(DEFAULT_FOLDER + (f"-{number}" if number > 1 else "")) for number in count(1))
    return next(name for name in names if not os.path.lexists(name))
