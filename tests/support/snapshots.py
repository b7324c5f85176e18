"""What a release promises: the content of a corpus that it stored, and its public names.

To add the present format's fixture, and any new names to the pinned ones: python tests/support/snapshots.py
"""

import contextlib
import dataclasses
import inspect
import io
import json
import lzma
import os
import shutil
import tempfile
from pathlib import Path

from builders import digits_file, write
from sheets import layout_file, sheet

import inkdb
from inkdb.blobs import digest_of
from inkdb.cli.main import run
from inkdb.cli.reference import commands
from inkdb.corpus.db import schema
from inkdb.imaging.encoder import VERSION as ENCODER_VERSION
from inkdb.recognition.model_files import VERSION as MODEL_VERSION

HERE = Path(__file__).resolve().parents[1] / "compatibility"
JSON_COMMANDS = (
    "ls", "ls kind=image", "ls run=auto", "stats", "stats --by writer", "writers", "classes", "sessions", "split list",
    "split show main", "models", "runs", "report auto", "compare auto nearest", "errors auto", "audit", "log", "check",
    "runs save nearest nearest.model", "train main --model pca-nearest",
    "predict auto kind=ink", "relabel 1 id=1", "accept id=2", "reject "
    "id=3", "tag t id=4", "flip id=5",
    "shift writer=w2 --by 1", "undo", "writers load writers.csv", "export csv out.csv", "backup again.inkdb",
    "merge again.inkdb", "import unipen new.dat", "imports", "retract 6 --yes", "writers erase w1 --yes",
    "release create v2", "release list", "release diff v1", "release diff v1 v2 --summary",
    "runs load guesses.csv --name mine", "read nearest.model ink/w2.dat",
    "relabel --table guesses.csv --column label=predicted --overrule", "report mine --by writer",
    "similar 9", "vote 1 id=9", "agreement", "coverage", "sheets more.pdf --writers w2 --labels labels.txt",
)  # fmt: skip


def build():
    """A corpus of generated data with a row in every table, in the current folder."""
    with inkdb.open(create=True) as corpus:
        for n in range(1, 7):
            digits_file(
                f"ink/w{n}.dat", f"w{n}", "0123" * 2, labels="01230120" if n == 5 else None, seed=n, header=f".AGE 2{n}"
            )
        corpus.import_unipen("ink", session="tablet")
        trace = "<trace>0.5 1 ?, 2.25 70000 3</trace><trace type='penUp'>1 1 1</trace>"
        trace = f"<traceFormat><channel name='X'/><channel name='Y'/><channel name='T' units='s'/></traceFormat>{trace}"
        corpus.import_inkml(write("a.inkml", f"<ink><annotation type='truth'>கி</annotation>{trace}</ink>"))
        rows = [list("0123"), list("3210")]
        page = sheet([rows[0], list("310")], cell=48, pen=1, noise=0).save("page.png")
        corpus.import_pages(page, layout=layout_file(rows), pattern="{paper}.png", writer="p")
        corpus.import_images(sheet([["2"]], cell=24, pen=1, noise=0).save("2/one.png"), writer="p")
        review = inkdb.Review(corpus, "row=0")
        (row := review.row()).join()
        review.mend(row)
        corpus.sheets("sheets.pdf", labels=write("labels.txt", "0 1"), writers=["p"], session="paper")
        corpus.erase_writer("w6")
        corpus.select("id=5").relabel("1")
        corpus.import_unipen("ink/w1.dat", update=True, label_map=write("map.csv", "0,3\n3,0\n"))
        corpus.select("id=1").relabel("O")
        corpus.classes.merge("O", "0")
        corpus.writers.rename("w3", "Asha")
        corpus.classes.set("அ", {"description": "a"}, create=True)
        corpus.undo(corpus.select("id=2").flip().id)
        corpus.select("id=3").reject()
        corpus.select("id=4").tag("odd")
        corpus.create_split("main", "session=tablet", test_where="writer=w5", val=0.2)
        corpus.create_split("folds", "session=tablet", folds=2)
        corpus.train("main", name="auto", parameters={"dims": 6, "centres": 24})
        corpus.train("main", "nearest", name="nearest", parameters={"points": 8})
        corpus.add_run("outside", [10, 11, 12], ["1", "2", "0"])
        corpus.audit()
        corpus.create_release("v1", split="main", licence="CC0-1.0")
        corpus.create_release("pages", "kind=image")
        corpus.select("id=9").relabel("2")
        corpus.select("id=7,8").vote("2")
        corpus.select("id=8,10").accept()
        inkdb.Labelling(corpus, "session=tablet", size=2).screen()
        with corpus._database.write() as connection:
            connection.execute(schema.backups.insert().values(at=corpus.log()[0].at, path="backups/monday.inkdb"))
        corpus.compact()


def content(corpus):
    """All that the library shows of a corpus, as JSON values."""
    everything = corpus.select(any_status=True)
    found = {
        "samples": [[s, digest_of(d).hex(), getattr(d, "y_axis", None)] for s, d in everything.items()],
        "pictures": [int(d.image.sum()) for _, d in corpus.select("kind=image", any_status=True).items()],
        "catalogs": [list(catalog) for catalog in (corpus.writers, corpus.classes, corpus.sessions)],
        "imports": corpus.imports(),
        "splits": [[s, corpus.select(f"split={s.name}/test").ids().tolist()] for s in corpus.splits()],
        "runs": [[r, [[s.id, s.prediction] for s in corpus.select(f"run={r.name}")]] for r in corpus.runs()],
        "history": [[change, corpus.differences(change.id)] for change in corpus.log()],
        "releases": [[r, list(corpus.select(release=r.name, any_status=True))] for r in corpus.releases()],
        "votes": everything.votes(),
        "sheets": corpus.missing_pages(),
        "findings": everything.findings(),
        "backups": corpus.erase_writer("w1", dry_run=True).backups[:1],
    }
    return json.loads(
        json.dumps(found, default=lambda v: dataclasses.asdict(v) if dataclasses.is_dataclass(v) else str(v))
    )


def predictions(corpus):
    """What the stored models make of the samples that they trained on."""
    return [
        [list(s.prediction.labels[:1]), s.prediction.confidences[0]]
        for run_ in corpus.runs()
        if run_.model != "loaded"
        for s in corpus.predict(run_.name, f"split={run_.split}/train")
    ]


def add_model_fixtures():
    """Saved models in the present format, and with the present encoder. It needs the corpus of `build`."""
    small = {"dims": 3, "centres": 12}
    parts = inkdb.part("glyph-encoder", directions=0.8), (), inkdb.part("means-and-ridge", **small)
    on_pictures = inkdb.Recipe("pictures", "", "", lambda task, values: inkdb.Model(*parts), {})
    recipes = {
        f"{MODEL_VERSION}": ("auto", small | {"encoder": "off"}),
        f"ink-encoder-{ENCODER_VERSION}": ("auto", small | {"encoder": "on"}),
        f"glyph-encoder-{ENCODER_VERSION}": (on_pictures, {}),
    }
    shutil.copy("corpus.inkdb", "models.inkdb")
    with inkdb.open("models.inkdb") as corpus:
        for name, (recipe, parameters) in recipes.items():
            if not (path := HERE / f"model-{name}.model").exists():
                _add_model_fixture(corpus, corpus.train("main", recipe, parameters=parameters).run, path)


def _add_model_fixture(corpus, run_name, path):
    """The model's file, with what it makes of some strokes."""
    corpus.save_model(run_name, path)
    traces = [[stroke.tolist() for stroke in ink.strokes()] for _, ink in corpus.select("writer=w5")[:4].items()]
    found = inkdb.load_model(path).read_all(traces)
    expected = [{"strokes": own, **dataclasses.asdict(one)} for own, one in zip(traces, found, strict=True)]
    path.with_suffix(".json").write_text(json.dumps(expected))


def _keys(value, path):
    own = value if isinstance(value, list) else [value]
    for key, inner in (item for one in own if isinstance(one, dict) for item in one.items()):
        yield f"{path} .{key}"
        if key in ("problems", "folds", "best", "differences", "groups", "edits"):
            yield from _keys(inner, f"{path} .{key}")


def _arguments(name, function):
    yield name
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        where = f" at {place}" * (parameter.kind == parameter.POSITIONAL_OR_KEYWORD)
        yield f"{name}({parameter.name}{where})"
        yield from [f"{name}({parameter.name} is optional)"] * (parameter.default is not parameter.empty)


def surface():
    """Every public command, option, JSON key and Python name. It needs the corpus of `build`, and changes it."""
    found = set()
    for name, command in commands():
        found |= {name, *(f"{name} {o}" for p in command.params if p.param_type_name == "option" for o in p.opts)}
    write("guesses.csv", "id,predicted\n17,2\n18,2\n")
    write("writers.csv", "writer,age\nw1,40\n")
    digits_file("new.dat", "new", "01", header=".SEGMENT CHARACTER 99")
    for line in JSON_COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
            run([*line.split(), "--json"])
        assert out.getvalue(), (line, err.getvalue())
        found |= set(_keys(list(map(json.loads, out.getvalue().splitlines())), f"json {line}"))
    for name in inkdb.__all__:
        thing = getattr(inkdb, name)
        found.add(f"inkdb.{name}")
        if (
            inspect.isfunction(thing)
            or dataclasses.is_dataclass(thing)
            or name in ("Review", "Labelling", "Collector", "Workbench", "Page")
        ):
            found |= {one for one in _arguments(f"inkdb.{name}", thing) if "(_" not in one}
        for owner in (own for own in getattr(thing, "__mro__", ()) if own.__module__.startswith("inkdb")):
            for member, value in ((k, v) for k, v in vars(owner).items() if not k.startswith("_")):
                own = f"inkdb.{name}.{member}"
                found |= set(_arguments(own, value)) if inspect.isfunction(value) else {own}
    return {one for one in found if "_request" not in one}


if __name__ == "__main__":
    os.environ["INKDB_USER"] = "fixture"
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        build()
        fixture = HERE / f"format-{schema.REVISION}.inkdb.xz"
        if not fixture.exists():
            fixture.write_bytes(lzma.compress(Path("corpus.inkdb").read_bytes()))
            with inkdb.open() as made:
                expected = {"content": content(made), "predictions": predictions(made)}
            (HERE / f"format-{schema.REVISION}.json.xz").write_bytes(lzma.compress(json.dumps(expected).encode()))
        add_model_fixtures()
        pinned = HERE / "public.txt"
        names = surface() | set(pinned.read_text().splitlines() if pinned.exists() else ())
        pinned.write_text("".join(f"{name}\n" for name in sorted(names)))
