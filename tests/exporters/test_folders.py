"""What a folder export has beside its samples."""

import hashlib
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from builders import digits_file
from PIL import Image

import inkdb
from inkdb.vocabularies.languages import languages_of
from inkdb.vocabularies.licences import licence_id

FOLDERS = ("unipen", "inkml", "images", "idx", "parquet", "libsvm")
LOADER = """import json, sys, mlcroissant
text = lambda value: value.decode() if isinstance(value, bytes) else value
for folder in sys.argv[1:]:
    found = mlcroissant.Dataset(f"{folder}/croissant.json")
    sets = {own.id: list(found.records(own.id)) for own in found.metadata.record_sets}
    rows = [[int(r["samples/id"]), text(r["samples/label"]), r["samples/image"].size] for r in sets.get("samples", ())]
    print(json.dumps([sorted(rows), len(sets.get("origins", rows)), sorted(found.metadata.issues.warnings)]))
"""


def card(folder):
    _, header, prose = Path(folder, "README.md").read_text("utf-8").split("---\n", 2)
    return yaml.safe_load(header), prose


def test_mlcroissant_loads_every_record_with_its_label(corpus):
    for n in range(3):
        digits_file(f"ink/{n}.dat", f"00{n}", "0123", labels=["007", "7", "1.0", "1e3"], seed=n)
    corpus.import_unipen("ink")
    corpus.create_split("main", test=0.3, val=0.3)
    corpus.create_release("v1.0", split="main", licence="CC0")
    corpus.import_unipen(digits_file("more.dat", "w", "0123", labels=["கி", "/", "test", "NaN"], seed=9))
    corpus.create_release("v2.0", licence="Ask us first")
    wanted = {}
    for name, form in [*((v, form) for v in ("v1.0", "v2.0") for form in ("images", "parquet")), ("v1.0", "unipen")]:
        corpus.export(form, form + name, release=name)
        rows = [[s.id, s.label, [50, 50]] for s in corpus.select(f"release={name}") if form != "unipen"]
        wanted[form + name] = [rows, len(rows), []]
    done = subprocess.run([sys.executable, "-c", LOADER, *wanted], capture_output=True, text=True)
    assert list(map(json.loads, done.stdout.splitlines())) == list(wanted.values()), done.stderr
    assert "Could not match" not in done.stderr


@pytest.mark.parametrize("form", FOLDERS)
def test_every_file_has_its_checksum(full, form):
    full.export(form, "out", split="s")
    files = {p.relative_to("out").as_posix(): p for p in Path("out").rglob("[!.]*") if p.is_file()}
    lines = files.pop("SHA256SUMS").read_text().splitlines()
    assert sorted(lines) == sorted(f"{hashlib.sha256(p.read_bytes()).hexdigest()}  {name}" for name, p in files.items())
    assert {"README.md", "croissant.json"} < files.keys()


def croissant_fields(folder, records):
    described = json.loads(Path(folder, "croissant.json").read_text("utf-8"))
    (record_set,) = (node for node in described["recordSet"] if node["name"] == records)
    return [field["name"] for field in record_set["field"]]


def test_croissant_describes_the_writers_details_in_parquet(digits):
    digits.export("parquet", "out")
    details = {name for name in croissant_fields("out", "samples") if name.startswith("writer_")}
    assert details == {"writer_age", "writer_hand"}


@pytest.mark.parametrize(("writer", "fields"), [("ann", ["id", "writer"]), ("007", ["id"])])
def test_croissant_gives_the_writer_of_a_picture_unless_it_would_be_read_as_a_number(corpus, writer, fields):
    corpus.import_unipen(digits_file("a.dat", writer, "01"))
    corpus.export("images", "out")
    assert croissant_fields("out", "origins") == fields


@pytest.mark.parametrize("anonymize", [True, False])
def test_the_card_says_whether_names_were_replaced(digits, anonymize):
    digits.export("unipen", "out", anonymize=anonymize)
    _, prose = card("out")
    assert ("Writers, sessions and sources have numbers in place of their names." in prose) == anonymize


def test_a_licence_that_is_a_web_address_is_the_cards_link(digits):
    digits.create_release("v1.0", licence="https://example.org/terms")
    digits.export("images", "out", release="v1.0")
    header, _ = card("out")
    assert header["license"] == "other"
    assert header["license_link"] == "https://example.org/terms"


def test_the_card_of_a_release(digits, monkeypatch):
    digits.classes.rename("0", "க")
    digits.select("id=2").relabel("3")
    for person, label in (("ann", "2"), ("bo", "2")):
        monkeypatch.setenv("INKDB_USER", person)
        digits.select("id=3").vote(label)
    made = digits.create_release("v1.0", title="Digits: 100% {ours}", licence="CC BY-SA 4.0", credit="A & B")
    digits.select("id=3").vote("1")
    digits.export("parquet", "out", release="v1.0")
    header, prose = card("out")
    assert {key: header[key] for key in header.keys() - {"configs", "tags"}} == {
        "pretty_name": "Digits: 100% {ours}",
        "license": "cc-by-sa-4.0",
        "language": ["ta"],
        "task_categories": ["image-classification"],
        "size_categories": ["n<1K"],
    }
    for told in (
        f"Version v1.0, released on {made.at:%Y-%m-%d}",
        f"`{made.digest}`",
        r"author = {{A \& B}}",
        f"note = {{Data set, version v1.0, digest {made.digest}}}",
        "| hand | left | 2 |",
        "| age | 20 to 29 | 6 |",
        "71 as imported, 1 given by a person",
        "Agreement is 100.00%",
        "(contact-sheet.png)",
    ):
        assert told in prose
    assert np.asarray(Image.open("out/contact-sheet.png")).min() == 0
    digits.export("idx", "part", "writer=w1", release="v1.0", licence="Ask: us", language="no")
    header, prose = card("part")
    assert (header["license"], header["license_name"], header["language"]) == ("other", "ask-us", ["no"])
    assert "has 12 of the 72 samples" in prose


@pytest.mark.parametrize(("form", "importer"), [("images",) * 2, ("parquet", "arrays"), ("inkml",) * 2])
def test_the_contact_sheet_does_not_come_back_as_a_sample(digits, form, importer):
    digits.export(form, "out")
    with inkdb.open("again.inkdb", create=True) as again:
        summary = again.import_files(importer, "out")
    assert (summary.added, summary.problems) == (72, [])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Creative Commons Attribution-NonCommercial 4.0 International", "cc-by-nc-4.0"),
        ("https://creativecommons.org/publicdomain/zero/1.0/", "cc0-1.0"),
        ("Apache License, Version 2.0", "apache-2.0"),
        ("ODbL-1.0", "odbl"),
        ("CC BY", None),
        ("CC BY 4.0, for research only", None),
    ],
)
def test_a_licence_gets_an_id_only_if_it_is_exactly_that(text, expected):
    assert licence_id(text) == expected


def test_a_script_of_many_languages_names_none():
    assert (languages_of(["a", "क", "7"]), languages_of(["ಕ", "7", "ക"])) == (["und"], ["kn", "ml"])
