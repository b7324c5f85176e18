"""Takes the simulated collection through the real loop, from printed sheets to a release."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from inkdb.api import corpus as api
from inkdb.demo.files import Collection, fill_sheet, write_collection
from inkdb.errors import ConflictError, InputError
from inkdb.experiments.reports import Report
from inkdb.labelling.session import Labelling
from inkdb.text.names import counted

DEFAULT_FOLDER = "inkdb-demo"
SHOWN = 4  # mistakes
# Called after each step, with the arguments of the `inkdb` command that does the same, and the result to show.
OnStep = Callable[[list[str], object], None]


@dataclass(frozen=True)
class Demo:
    """What the demo made. `planted` are the ids of the samples that were given a wrong label on purpose."""

    corpus: Path
    reports: list[Report]
    planted: list[int]


def run_demo(folder: str | os.PathLike[str] | None = None, on_step: OnStep = lambda *step: None) -> Demo:
    """Make the demo in a new or empty folder. `on_step` gets each step's command line and its result."""
    folder = _unused_folder() if folder is None else Path(folder)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise ConflictError(f"{folder}: already exists, and the demo overwrites nothing. Name a new folder.")
    try:
        files = write_collection(folder)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}). Name another folder.") from error
    path = folder / "corpus.inkdb"
    with api.open(path, create=True) as corpus:
        _collect_and_import(corpus, files, folder, on_step)
        _label(corpus, files, on_step)
        reports = [_train(corpus, name, on_step) for name in ("paper", "tablet")]
        _review_and_release(corpus, folder, on_step)
        tablet_samples = corpus.select("session=tablet")
        planted = [sample.id for sample in tablet_samples if (sample.writer, sample.position) in files.planted]
    return Demo(path, reports, planted)


def _collect_and_import(corpus: api.Corpus, files: Collection, folder: Path, on_step: OnStep) -> None:
    """Print a sheet and have it filled in, and then import its scan and the collection's files."""
    pdf = folder / "sheets.pdf"
    scan = folder / "filled.png"
    cells = corpus.sheets(pdf, labels=files.digits, writers=["w14"], repeat=4, session="sheets")
    fill_sheet(pdf, cells, scan)
    options = ["--labels", str(files.digits), "--writers", "w14", "--repeat", "4", "--session", "sheets"]
    on_step(["sheets", str(pdf), *options], f"A page of {len(cells)} cells. A simulated writer filled it in: {scan}")
    summary = corpus.import_unipen(files.tablet, session="tablet")
    on_step(["import", "unipen", str(files.tablet), "--session", "tablet"], summary)
    summary = corpus.import_pages(files.scans, layout=files.layout, pattern="{writer}.bmp", session="paper")
    options = ["--layout", str(files.layout), "--pattern", "{writer}.bmp", "--session", "paper"]
    on_step(["import", "pages", str(files.scans), *options], summary)
    on_step(["import", "sheets", str(scan)], corpus.import_sheets(scan))
    summary = corpus.import_unipen(files.unlabelled, session="later")
    on_step(["import", "unipen", str(files.unlabelled), "--session", "later"], summary)


def _label(corpus: api.Corpus, files: Collection, on_step: OnStep) -> None:
    """Label the unlabelled samples screen by screen, as a person who knows the answers would."""
    answers = {sample.id: files.answers[sample.position] for sample in corpus.select("labelled=no")}
    screens = 0
    with Labelling(corpus) as labelling:
        while screen := labelling.screen():
            label = answers[screen.ids[0]]
            labelling.confirm(label, exclude=[i for i in screen.ids if answers[i] != label])
            screens += 1
    on_step(["label"], f"A simulated user labelled {counted(len(answers), 'sample')} on {counted(screens, 'screen')}.")


def _train(corpus: api.Corpus, name: str, on_step: OnStep) -> Report:
    """Split the session `name`, train a run on it, and return its report. The split and the run get that name too."""
    split = corpus.create_split(name, f"session={name}", test=0.25)
    on_step(["split", "create", name, f"session={name}", "--test", "0.25"], split)
    report = corpus.train(name, name=name)
    on_step(["train", name, "--name", name], report)
    return report


def _review_and_release(corpus: api.Corpus, folder: Path, on_step: OnStep) -> None:
    """List the mistakes, audit the labels, and export a release. The wrong labels are left for the user to review."""
    on_step(["errors", "tablet", "--limit", str(SHOWN)], corpus.errors("tablet").first(SHOWN))
    corpus.audit("session=tablet", checks=["label"])
    doubted = counted(len(corpus.select("flagged=label")), "label")
    on_step(["audit", "session=tablet", "--check", "label"], f"Of all the writers, it doubts {doubted}.")
    release = corpus.create_release("v0.1", "session=tablet", split="tablet", licence="CC0-1.0")
    on_step(["release", "create", "v0.1", "session=tablet", "--split", "tablet", "--licence", "CC0-1.0"], release)
    export = corpus.export("images", folder / "v0.1", release="v0.1")
    message = f"Wrote {counted(export.samples, 'sample')}, with a data card, checksums and croissant.json."
    on_step(["export", "images", export.path, "--release", "v0.1"], message)


def _unused_folder() -> Path:
    """`DEFAULT_FOLDER`, with -2, -3 and so on after it if that name is taken."""
    folder = Path(DEFAULT_FOLDER)
    number = 1
    while os.path.lexists(folder):
        number += 1
        folder = Path(f"{DEFAULT_FOLDER}-{number}")
    return folder
