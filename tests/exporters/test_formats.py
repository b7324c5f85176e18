import csv
import json
import os
import subprocess
import sys
import tempfile
import unicodedata
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from boxed import picture
from builders import digits_file, dump, traces, write
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from sklearn.datasets import load_svmlight_files

import inkdb
from inkdb.api import importing
from inkdb.exporters.filenames import distinct
from inkdb.exporters.run import FORMATS

AWKWARD = ["/", "..", "?", "CON", "a", "A", "=", "+", "-", "@", "test", "'=", '"', "\\", "007", " ", "கி", "a\nb"]
TEXT = st.sampled_from([*AWKWARD, "\\u0041", ".PEN_UP", "<&>", "\ufeff", "\r", " a\t", "]]>"]) | st.text(
    st.characters(exclude_categories=["Cs"], exclude_characters="\0"), min_size=1, max_size=4
)
NUMBER = st.integers(-40000, 40000).map(float) | st.floats(-1e15, 1e15)


@st.composite
def found(draw):
    channels = draw(st.permutations(["X", "Y", *draw(st.sets(st.sampled_from(["T", "P", "F", "OTX"])))]))
    lengths = draw(st.lists(st.integers(1, 3), min_size=1, max_size=3))
    row = st.tuples(*(NUMBER if name in "XY" else NUMBER | st.just(np.nan) for name in channels))
    points = np.array([draw(row) for _ in range(sum(lengths))])
    down = draw(st.permutations([True, *(draw(st.booleans()) for _ in lengths[1:])]))
    resolution = draw(st.none() | st.tuples(st.floats(0.01, 1e4), st.floats(0.01, 1e4)))
    ink = inkdb.Ink(
        tuple(channels), points, tuple(lengths), tuple(down), draw(st.sampled_from(["up", "down"])), resolution
    )
    return inkdb.Found(ink, 0, draw(st.none() | TEXT), draw(st.none() | TEXT.map(inkdb.Writer)), draw(TEXT))


@settings(max_examples=25)
@given(st.lists(found(), min_size=1, max_size=6))
@pytest.mark.long
def test_any_ink_comes_back_point_for_point(samples):
    class Given:
        def read(self, files, given):
            yield inkdb.Reading(files[0], "0", samples)

    with tempfile.TemporaryDirectory() as folder, inkdb.open(f"{folder}/a", create=True) as corpus:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(importing, "importer_named", lambda *_: Given())
            assert corpus.import_files("given", write(f"{folder}/in", "")).added == len(samples)
        for name in ("unipen", "inkml", "corpus"):
            corpus.export(name, f"{folder}/{name}")
            with inkdb.open(f"{folder}/{name}.inkdb", create=True) as again:
                summary = (
                    again.merge(f"{folder}/{name}")
                    if name == "corpus"
                    else again.import_files(name, f"{folder}/{name}")
                )
                assert summary.problems == []
                assert traces(again) == traces(corpus)


def add_awkward_labels(corpus):
    for n in range(3):
        labels = [label.replace("\n", "\\n") for label in AWKWARD]
        digits_file(f"ink/w{n}.dat", ["007", "=w", "w2"][n], ("0123456789" * 2)[: len(labels)], labels=labels, seed=n)
    corpus.import_unipen("ink")
    corpus.create_split("s", test_where="writer=w2", val=0.3)


@pytest.fixture
def awkward(corpus, filled):
    return filled(corpus, add_awkward_labels)


def by_part(corpus):
    return {
        part: [(s.id, s.label, s.writer) for s in corpus.select(f"split=s/{part}")] for part in ("train", "val", "test")
    }


def rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@given(
    st.sets(TEXT | st.sampled_from(["nul", "x.", "ſ", "S", "ß", "ss", "é" * 300, "é" * 301, "solidus"]), max_size=30)
)
def test_file_names_are_safe_and_distinct(labels):
    names = distinct(labels).values()
    assert len({unicodedata.normalize("NFD", name).casefold() for name in names}) == len(labels)
    for name in names:
        assert 0 < len(name.encode()) < 250
        assert not set(name) & set('<>:"/\\|?*. \n\0')
        assert name.upper() not in ("CON", "NUL")


def test_images_go_by_split_and_class_with_their_facts(awkward):
    awkward.export("images", "out", split="s", size=32)
    for part, expected in by_part(awkward).items():
        listed = [json.loads(line) for line in Path(f"out/{part}/metadata.jsonl").read_text().splitlines()]
        assert [(row["id"], row["label"], row["writer"]) for row in listed] == expected
        assert len({row["file_name"].split("/")[0] for row in listed}) == len(AWKWARD)
        pictures = [np.asarray(Image.open(f"out/{part}/{row['file_name']}")) for row in listed]
        assert np.array_equal(pictures, awkward.select(f"split=s/{part}").images(32))


def test_the_crop_is_the_stored_grey(full):
    full.export("images", "out", "kind=image", crop=True)
    glyphs = list(full.select("kind=image").items())
    assert glyphs
    for sample, glyph in glyphs:
        assert np.array_equal(Image.open(f"out/{sample.label}/{sample.id}.png"), glyph.crop)


@pytest.mark.skipif(not find_spec("datasets"), reason="needs Hugging Face's reader: pip install datasets")
@pytest.mark.file_only
def test_hugging_face_loads_images_and_parquet(awkward):
    awkward.import_unipen(digits_file("nobody.dat", None, "01"))
    awkward.create_split("t", test_where="writer!=*")
    for name in ("images", "parquet"):
        awkward.export(name, name, split="s")
        awkward.export(name, f"{name}-t", split="t")
        awkward.export(name, f"{name}-all")
    script = """import datasets, json, sys
for arguments in json.loads(sys.argv[1]):
    found = datasets.load_dataset(**arguments)
    facts = lambda part: sorted([r["id"], r["label"], r["writer"], r["image"].size] for r in part)
    print(json.dumps({name: facts(part) for name, part in found.items()}))"""
    ways = [{"path": f"./{name}{end}"} for end in ("", "-t", "-all") for name in ("images", "parquet")]
    ways += [{"path": "imagefolder", "data_dir": "images"}]
    environment = {**os.environ, "HF_HUB_OFFLINE": "1", "HF_DATASETS_OFFLINE": "1", "HF_HOME": os.path.abspath("hf")}
    done = subprocess.run(
        [sys.executable, "-c", script, json.dumps(ways)], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-2000:]
    loaded = list(map(json.loads, done.stdout.splitlines()))
    expected = {
        p.replace("val", "validation"): [[*one, [50, 50]] for one in own] for p, own in by_part(awkward).items()
    }
    assert loaded[0] == loaded[1] == loaded[6] == expected
    assert [{p: len(own) for p, own in one.items()} for one in loaded[2:6]] == [{"train": 54, "test": 2}] * 2 + [
        {"train": 56}
    ] * 2


def test_parquet_in_one_file_has_strokes_and_the_split(awkward):
    pq = pytest.importorskip("pyarrow.parquet")
    awkward.export("parquet", "out.parquet", split="s")
    table = {row["id"]: row for row in pq.read_table("out.parquet").to_pylist()}
    for sample, ink in awkward.select("split=s/test").items():
        assert (table[sample.id]["label"], table[sample.id]["split"]) == (sample.label, "test")
        assert table[sample.id]["strokes"] == [stroke.tolist() for stroke in ink.strokes()]


@pytest.mark.parametrize("model", [None, "subspace", "pca-svm", "structural-mlp"])
def test_scikit_learn_loads_libsvm(awkward, model):
    awkward.export("libsvm", "out", split="s", model=model)
    X, y, X_test, y_test = load_svmlight_files(["out/train.libsvm", "out/test.libsvm"])
    labels = sorted(awkward.classes.names())
    for numbers, part in ((y, "train"), (y_test, "test")):
        assert [labels[int(n)] for n in numbers] == [label for _, label, _ in by_part(awkward)[part]]
        assert [int(row["id"]) for row in rows(f"out/{part}.libsvm.samples.csv")] == [
            i for i, _, _ in by_part(awkward)[part]
        ]
    assert X.shape[1] == X_test.shape[1]
    if model is None:
        features = inkdb.part("ink-directions").transform([ink for _, ink in awkward.select("split=s/test").items()])
        assert np.allclose(X_test.toarray(), features, atol=1e-5)


def test_idx_imports_again_with_its_labels_and_writers(awkward):
    awkward.select('class=" "').reject()  # a table's cells are trimmed
    awkward.export("idx", "out")
    with inkdb.open("again.inkdb", create=True) as again:
        again.import_idx(
            "out/images-idx3-ubyte", "out/labels-idx1-ubyte", writers="out/writers.txt", label_map="out/classes.csv"
        )
        assert [(s.label, s.writer) for s in again.select()] == [(s.label, s.writer) for s in awkward.select()]
        assert np.array_equal([255 - glyph.crop for _, glyph in again.select().items()], awkward.select().images())


def test_npz_needs_no_pickle(awkward):
    awkward.export("npz", "out.npz", split="s")
    with np.load("out.npz") as arrays:
        own = arrays["split"] == "test"
        assert (
            list(zip(arrays["ids"][own], arrays["labels"][own], arrays["writers"][own], strict=True))
            == by_part(awkward)["test"]
        )
        assert np.array_equal(arrays["classes"][arrays["y"]], arrays["labels"])
        assert np.array_equal(arrays["images"][own], awkward.select("split=s/test").images())


def test_no_csv_cell_is_a_formula(awkward):
    awkward.export("csv", "out.csv")
    listed = rows("out.csv")
    assert not any(cell.startswith(tuple("=+-@")) for row in listed for cell in row.values())
    spelt = ["".join(chr(int(code[2:], 16)) for code in row["code_points"].split()) for row in listed]
    assert spelt == awkward.select().labels().tolist()


def test_csv_has_a_runs_predictions(full):
    full.export("csv", "out.csv", run="r")
    expected = [(str(s.id), s.prediction.labels[0], s.prediction.confidences[0]) for s in full.select("run=r")]
    assert [(row["id"], row["predicted"], float(row["confidence"])) for row in rows("out.csv")] == expected


def test_folds_are_parts_or_one_of_them_is_chosen(digits):
    digits.create_split("k", folds=3)
    assert digits.export("idx", "all", split="k").parts == {"fold0": 24, "fold1": 24, "fold2": 24}
    assert digits.export("idx", "one", split="k/1").parts == {"train": 48, "test": 24}


@pytest.mark.parametrize(("tested", "is_warned"), [("writer=w6", False), ("writer=w6 label=1,2", True)])
def test_images_warn_when_a_part_lacks_a_class_folder(digits, cli, tested, is_warned):
    digits.create_split("s", test_where=tested)
    outcome = cli("export", "images", "out", "--split", "s")
    assert outcome.status == 0
    assert ("Not every part has every class" in outcome.err) == is_warned


def test_images_of_one_class_share_a_folder_across_batches(digits, monkeypatch):
    monkeypatch.setattr("inkdb.exporters.formats.images.at_once", lambda _size: 5)
    digits.export("images", "out", "writer=w1")
    written = {(int(path.stem), path.parent.name) for path in Path("out").glob("**/[0-9]*.png")}
    assert written == {(sample.id, sample.label) for sample in digits.select("writer=w1")}


def unipen_lines(folder, keyword):
    (path,) = Path(folder).rglob("*.dat")
    return [line for line in path.read_text().splitlines() if line.startswith(keyword)]


def test_unipen_gives_the_credit_as_its_data_source(digits):
    digits.export("unipen", "out", "writer=w1", credit="Inklab")
    assert unipen_lines("out", ".DATA_SOURCE") == [".DATA_SOURCE Inklab"]


def test_unipen_gives_each_samples_id_and_source(digits):
    digits.export("unipen", "out", "writer=w2")
    expected = [f".COMMENT id={sample.id} source={sample.source}" for sample in digits.select("writer=w2")]
    assert unipen_lines("out", ".COMMENT id=") == expected


def test_samples_that_a_format_cannot_hold_are_counted_in_a_warning(digits, cli):
    digits.import_images(picture("a.png"))
    outcome = cli("export", "unipen", "out")
    assert "Left out 1 sample: this format holds only those with kind=ink." in outcome.err


def test_the_card_has_counts_protocol_credits_and_licence(full, cli):
    full.sessions.set("main", {"credit": "The <b>lab</b>", "licence": "CC BY 4.0"})
    outcome = cli("export", "unipen", "out", "--split", "s")
    card = Path("out/README.md").read_text()
    for expected in ("| test | 24 | 2 | 4 |", "test where: writer=w5,w6", "seed: 0", "The &#60;b", "CC BY 4.0"):
        assert expected in card
    assert "Left out" in outcome.err


@pytest.mark.file_only
def test_a_whole_corpus_is_copied_row_for_row(full):
    full.export("corpus", "copy.inkdb")
    assert dump("copy.inkdb") == dump("corpus.inkdb")


def test_a_part_of_a_corpus_has_its_history_and_nobody_else(full):
    full.export("corpus", "part.inkdb", "writer=w1")
    with inkdb.open("part.inkdb") as part:
        assert list(part.select(any_status=True)) == list(full.select("writer=w1"))
        assert (part.writers.names(), part.runs(), [split.name for split in part.splits()]) == (["w1"], [], ["s"])
        assert [change.summary for change in part.select("id=2").log()] == [
            c.summary for c in full.select("id=2").log()
        ]
    assert b"Priya" not in Path("part.inkdb").read_bytes().replace(b'writer="Priya', b"")


@pytest.mark.parametrize("name", FORMATS)
def test_an_anonymous_export_has_no_name_path_or_free_text(full, name):
    full.writers.rename("w1", "Priya too")
    full.writers.set("Priya too", {"info": "555-0199"})
    full.create_split("named", test_where='writer="Priya too"')
    full.export(name, "out/x", split=None if name == "corpus" else "named", anonymize=True)
    data = b"".join(os.fsencode(path) + path.read_bytes() for path in Path("out").rglob("*") if path.is_file())
    if name == "npz":
        with np.load("out/x") as arrays:
            data = " ".join([*arrays["writers"], *arrays["sources"]]).encode()
    assert b"writer-000" in data
    for private in (
        b"Priya",
        b"555-0199",
        b"ink/w",
        b"scans/",
        b"tester",
        Path("scans/Priya Raman.png").read_bytes()[100:140],
    ):
        assert private not in data


@pytest.mark.parametrize("name", FORMATS)
def test_nothing_is_overwritten_without_force_and_a_failure_leaves_nothing(full, name, cli, monkeypatch):
    assert cli("export", name, "out").status == 0
    before = sorted(Path().rglob("*"))
    assert "--force" in cli("export", name, "out", "class=1").err

    def fail(*arguments, **options):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("inkdb.exporters.job.Job.stored", fail)
        patch.setattr("inkdb.exporters.formats.pages.write_file", fail)
        patch.setattr("inkdb.exporters.formats.corpus.copy_corpus", fail)
        for destination in ("out", "new/deeper"):
            outcome = cli("export", name, destination, "--force")
            assert (outcome.status, "No space left" in outcome.err) == (1, True)
    assert sorted(Path().rglob("*")) == before
    assert cli("export", name, "out", "class=1", "--force", "--json").json["samples"] == len(
        full.select("class=1 kind=image" if FORMATS[name].of_pages else f"class=1 {FORMATS[name].needs}")
    )


@pytest.mark.file_only
def test_force_removes_the_earlier_export_and_nothing_else(digits, cli):
    digits.export("images", "out")
    write("out/notes.txt", "mine")
    digits.export("images", "out", "class=1", force=True)
    assert {path.name for path in Path("out").iterdir()} == {
        "1",
        "metadata.jsonl",
        "README.md",
        "notes.txt",
        "contact-sheet.jpg",
        "croissant.json",
        "SHA256SUMS",
        ".inkdb-export",
    }
    assert "corpus itself" in cli("export", "csv", "corpus.inkdb", "--force").err


@pytest.mark.file_only
def test_ctrl_c_in_the_middle_of_reading_is_only_an_interruption(digits, cli, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr("inkdb.corpus.query.listing.BLOCK", 10)
    monkeypatch.setattr("inkdb.exporters.drawing.pictures", interrupt)
    outcome = cli("export", "idx", "out")
    assert (outcome.status, outcome.err.strip(), list(Path().glob("*out*"))) == (130, "Interrupted.", [])


def test_a_csv_under_another_formats_name_gets_a_warning(digits):
    (warning,) = digits.export("csv", "out.XLSX").warnings
    assert "out.csv" in warning
    assert digits.export("csv", "out.txt").warnings == ()
