"""Models as files of their own."""

import io
import json
import subprocess
import sys
import zipfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from builders import digits_file, write
from PIL import Image
from sheets import sheet
from snapshots import HERE

import inkdb
from inkdb.api.loose_samples import sample_of

QUICK = {"cnn": {"epochs": 2, "width": 8}, "subspace": {"dims": 3}}
READ_ALL = """
import json, sys, inkdb
found = {name: inkdb.load_model(name).read_all("new.dat") for name in sys.argv[1:]}
assert "sqlalchemy" not in sys.modules
print(json.dumps({name: [[one.labels, one.confidences] for one in own] for name, own in found.items()}))
"""


def as_stored(selection):
    return [[list(s.prediction.labels), pytest.approx(s.prediction.confidences, abs=1e-4)] for s in selection]


def as_read(found):
    return [[list(one.labels), one.confidences] for one in found]


@pytest.fixture
def saved(digits):
    digits.create_split("s", test_where="writer=w6")
    digits.train("s", "pca-nearest", name="r")
    digits.save_model("r", "r.model")
    return inkdb.load_model("r.model")


@pytest.mark.long
def test_every_recipe_predicts_the_same_in_a_fresh_process(digits):
    digits.create_split("s", test_where="writer=w6")
    digits.import_unipen(digits_file("new.dat", "new", "0123", seed=9))
    names = [recipe.name for recipe in inkdb.models() if recipe.name != "cnn" or find_spec("torch")]
    for name in names:
        digits.train("s", name, name=name, parameters=QUICK.get(name))
        digits.save_model(name, name)
    found = json.loads(subprocess.run([sys.executable, "-c", READ_ALL, *names], capture_output=True, check=True).stdout)
    for name in names:
        assert found[name] == as_stored(digits.predict(name, "writer=new")), name


def test_a_picture_in_any_form_is_read_as_predict_reads_it(digits, saved):
    path = sheet([["2"]], seed=3, cell=64, pen=2).save("2/new.png")
    digits.import_images(path)
    grey = np.asarray(Image.open(path).convert("L"))
    forms = [path, grey, 255 - grey, grey / 255, grey[None], np.dstack([grey] * 3), Image.open(path).convert("RGBA")]
    assert as_read(saved.read_all(forms)) == as_stored(digits.predict("r", "kind=image")) * len(forms)


def test_ink_and_lists_of_strokes(digits, saved):
    ((sample, ink),) = digits.select("id=63", run="r").items()
    found = saved.read_all([ink, ink.strokes(), [stroke.tolist() for stroke in ink.strokes()]])
    assert as_read(found) == as_stored([sample]) * 3


def test_a_stroke_reads_the_same_with_more_columns_or_beside_empty_strokes(digits, saved):
    ((_, ink),) = digits.select("id=63").items()
    stroke = np.concatenate(ink.strokes())
    timed = np.c_[stroke, np.arange(len(stroke))]
    forms = [timed, timed.tolist(), np.c_[timed, np.ones(len(stroke))], [[], stroke], [stroke, []]]
    assert [saved.read(form) for form in forms] == [saved.read(stroke)] * len(forms)


@pytest.mark.parametrize(
    "sample",
    [
        [[[0, 10, 20, 30, 40], [5, 9, 30, 9, 5]]],
        [[[0, 10, 20], [5, 30, 5]], [[0, 20], [9, 9]]],
        [[0, 10, 20, 30, 40], [5, 9, 30, 9, 5]],
        (255 * np.eye(28)).tolist(),
        np.dstack([255 * np.eye(28)] * 3).tolist(),
    ],
    ids=["quickdraw", "short strokes", "one stroke", "grey picture", "colour picture"],
)
def test_lists_that_are_not_points_are_refused(sample):
    with pytest.raises(inkdb.UsageError, match="do not look like strokes"):
        sample_of(sample, None)


def test_a_narrow_array_of_bytes_is_a_picture(saved):
    bar = np.full((20, 3), 255, np.uint8)
    bar[2:-2, 1] = 0
    assert saved.read(bar) == saved.read(Image.fromarray(bar))


@pytest.mark.parametrize("sample", [7, [], [[]], None, np.zeros((9, 9)), [[(0, np.nan)]], "none.png", "ink/w1.dat"])
def test_what_is_not_one_sample_is_refused(saved, sample):
    with pytest.raises(inkdb.InkdbError):
        saved.read(sample)


def test_the_command_needs_no_corpus_and_names_what_it_cannot_read(saved, cli):
    outcome = cli("--db", "none.inkdb", "read", "r.model", "ink/w6.dat", write("notes.txt", "hello"), "--json")
    assert "".join(line["label"] for line in outcome.lines) == "0123" * 3
    assert (outcome.status, "notes.txt" in outcome.err, Path("none.inkdb").exists()) == (3, True, False)


def test_saving_says_what_the_file_keeps_and_replaces_nothing(digits, saved, cli):
    assert "training samples" in cli("runs", "save", "r", "again.model").err
    assert Path("again.model").read_bytes() == Path("r.model").read_bytes()
    assert "already exists" in cli("runs", "save", "r", "again.model").err
    assert "corpus itself" in cli("runs", "save", "r", "corpus.inkdb", "--force").err
    digits.train("s", "pca-mlp", name="net")
    assert not digits.save_model("net", "net.model").keeps_samples
    digits.erase_writer("w1")
    assert "erased" in cli("runs", "save", "r", "late.model").err


def rewritten(change):
    with zipfile.ZipFile("r.model") as old, zipfile.ZipFile("bad.model", "w", zipfile.ZIP_DEFLATED) as new:
        members = {name: old.read(name) for name in old.namelist()}
        facts = json.loads(members.pop("model.json"))
        change(facts, members)
        for name, content in {"model.json": json.dumps(facts), **members}.items():
            new.writestr(name, content)
    return "bad.model"


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


@pytest.mark.parametrize(
    ("change", "told"),
    [
        (lambda facts, members: facts.update(version=2), "newer inkdb"),
        (lambda facts, members: facts["classes"].pop(), "damaged"),
        (lambda facts, members: facts["model"].pop("parts"), "damaged"),
        (lambda facts, members: members.popitem(), "damaged"),
        (lambda facts, members: members.update({"2.samples_.npy": npy(np.zeros((3, 3)))}), "damaged"),
        (lambda facts, members: members.update({"2.samples_.npy": npy(np.array([{}]))}), "Python objects"),
        (lambda facts, members: members.update({"2.samples_.npy": npy(np.zeros(99))[:200]}), "cut short"),
        (lambda facts, members: members.update({"x.npy": bytes(90_000_000)}), "too large"),
    ],
)
def test_a_bad_file_is_refused(saved, change, told):
    with pytest.raises(inkdb.InputError, match=told):
        inkdb.load_model(rewritten(change))


def test_a_changed_or_missing_byte_is_noticed(saved):
    whole = Path("r.model").read_bytes()
    for damaged in (whole[:-30], whole[:9000] + bytes([whole[9000] ^ 1]) + whole[9001:], b""):
        with pytest.raises(inkdb.InputError, match="damaged"):
            inkdb.load_model(write("bad.model", damaged))


@pytest.mark.parametrize("path", sorted(HERE.glob("model-*.model")), ids=lambda path: path.name)
def test_a_file_of_every_format_still_reads_the_same(path):
    expected = json.loads(path.with_suffix(".json").read_text())
    found = inkdb.load_model(path).read_all([one["strokes"] for one in expected])
    assert as_read(found) == [[one["labels"], pytest.approx(one["confidences"], abs=1e-3)] for one in expected]


def test_the_present_format_has_a_fixture():
    from inkdb.imaging import encoder
    from inkdb.recognition.model_files import VERSION

    assert (HERE / f"model-{VERSION}.model").exists()
    assert (HERE / f"model-glyph-encoder-{encoder.VERSION}.model").exists()
