"""A release stays as it was. `INKDB_FUZZ=200` tries that many seeds."""

import hashlib
import os
import random
import shutil
from contextlib import suppress
from pathlib import Path

import pytest
from builders import digits_file, here
from sheets import layout_file, sheet

import inkdb

SEEDS = int(os.environ.get("INKDB_FUZZ", 2))
FORMATS = ("unipen", "inkml", "points", "images", "idx", "npz", "parquet", "libsvm", "csv")
ROWS = [list("0123"), list("3210")]


def add_collection(corpus):
    for n in range(1, 5):
        digits_file(f"ink/w{n}.dat", f"w{n}", "0123" * 2, seed=n, header=f".AGE {9 * n}\n.DATA_SOURCE Lab{n % 2}")
    corpus.import_unipen("ink", session="tablet")
    page = sheet(ROWS, cell=48, pen=1, noise=0).save("scans/p.png")
    corpus.import_pages(page, layout=layout_file(ROWS), pattern="{paper}.png", writer="p", session="paper")
    corpus.select("id=2").relabel("3")
    corpus.select("id=3").reject()
    corpus.select("id=4,5").tag("odd")
    corpus.sessions.set("tablet", {"licence": "CC BY 4.0"})
    corpus.create_split("main", test=0.25, val=0.25)


def exports(corpus, name, formats):
    found = {}
    for form, options in formats:
        shutil.rmtree("out", ignore_errors=True)
        corpus.export(form, "out/data", release=name, **options)
        files = (path for path in Path("out").rglob("*") if path.is_file())
        found |= {(form, *options, str(path)): hashlib.sha256(path.read_bytes()).hexdigest() for path in files}
    return found


def change(corpus, chance):
    def some():
        ids = corpus.select(any_status=True).ids().tolist()
        return corpus.select(f"id={','.join(map(str, chance.sample(ids, 4)))}")

    def rename():
        catalog = chance.choice([corpus.classes, corpus.writers, corpus.sessions])
        old, other = chance.choice(catalog.names()), chance.choice(catalog.names())
        catalog.rename(old, f"n{chance.randrange(999)}")
        catalog.rename(other, old)

    def join():
        catalog = chance.choice([corpus.classes, corpus.writers, corpus.sessions])
        catalog.merge(chance.choice(catalog.names()), chance.choice(catalog.names()))

    def describe():
        catalog = chance.choice([corpus.classes, corpus.writers, corpus.sessions])
        catalog.set(chance.choice(catalog.names()), {"hand": "left", "age": None, "licence": "MIT", "description": "d"})

    def update():
        n, labels = chance.randint(1, 4), "".join(chance.choices("0123x", k=8))
        path = digits_file(f"ink/w{n}.dat", f"w{n}", "0123" * 2, labels=labels, seed=n, header=".DATA_SOURCE Other")
        if chance.random() < 0.5:
            os.renames(path, path := f"moved{chance.randrange(999)}/w{n}.dat")
        options = chance.choice([{}, {"writer": "z"}, {"y_axis": "down"}, {"session": "later"}])
        corpus.import_unipen(path, update=True, **options)

    with suppress(inkdb.ConflictError, inkdb.UsageError, inkdb.NotFoundError):
        chance.choice(
            [
                lambda: some().relabel(chance.choice("0123xy")),
                lambda: some().reject(),
                lambda: some().accept(),
                lambda: some().flip(),
                lambda: some().vote("1"),
                lambda: some().tag("odd", remove=chance.random() < 0.5),
                lambda: corpus.undo(chance.choice(corpus.log()).id, keep_later=True),
                lambda: corpus.delete_split("main"),
                lambda: corpus.retract(chance.choice([one for one in corpus.import_log() if one.format != "merge"]).id),
                lambda: corpus.recut("kind=image", label="x", region=(0, 0, chance.choice([0.5, 1]), 1), font="none"),
                lambda: corpus.import_unipen(digits_file("more.dat", "w1", "01", seed=chance.randrange(9, 99))),
                *(rename, join, describe, update),
            ]
        )()


@pytest.mark.parametrize("seed", range(SEEDS))
def test_random_changes_and_merges_leave_the_digest_and_every_export_the_same(corpus, filled, seed):
    filled(corpus, add_collection)
    chance = random.Random(seed + (corpus.path is None) * 1000)
    formats = [(form, {"anonymize": True} if chance.random() < 0.3 else {}) for form in FORMATS]
    formats = chance.sample(formats[:-1], 8 if seed == 0 else 2) + formats[-1:]
    with inkdb.open("early.inkdb", create=True) as early:
        early.import_unipen(["ink/w4.dat", digits_file("own.dat", "own", "32", seed=77), "ink/w2.dat"])
        made = corpus.create_release("v1", split="main", credit="A lab")
        first, samples = exports(corpus, "v1", formats), list(corpus.select("release=v1"))
        for _ in range(20):
            change(corpus, chance)
        assert corpus.diff_releases("v1").samples
        assert list(corpus.select("release=v1")) == samples
        assert exports(corpus, "v1", formats) == first

        early.classes.merge("0", "1")
        summary = early.merge(here(), writer_prefix=chance.choice(["", "far-"]))
        if summary.left_out:  # a rename has given two people one name
            assert "the release v1 stayed out" in str(summary.warnings)
            early.merge(here(), writer_prefix="far-")
        assert early.select("release=v1").ids().tolist() != [sample.id for sample in samples]
        for _ in range(5):
            change(early, chance)
        named = [(form, options) for form, options in formats if not options]  # a corpus numbers its own writers
        assert exports(early, "v1", named).items() <= first.items()
    corpus.merge("early.inkdb")
    assert [(release.name, release.digest) for release in corpus.releases()] == [("v1", made.digest)]
    assert exports(corpus, "v1", formats[-2:]).items() <= first.items()
    for place in (None, "early.inkdb"):
        with inkdb.open(place) as opened:
            assert opened.check().problems == ()
            assert opened.create_release("again", "release=v1", split="main").digest == made.digest
