"""Any input gives records or an InkdbError. INKDB_FUZZ=20000 runs that many examples, and other ones each time."""

import io
import os
import re
import struct
import tarfile
import zipfile
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from builders import write
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import inkdb
from inkdb.blobs import pack
from inkdb.corpus.query.fields import FIELDS
from inkdb.importers.arrays import ArrayImporter
from inkdb.importers.boxes import BoxImporter
from inkdb.importers.casia import CasiaImporter
from inkdb.importers.inkml import InkmlImporter
from inkdb.importers.pages.layout import read_layout
from inkdb.importers.points import PointImporter
from inkdb.importers.tegaki import TegakiImporter
from inkdb.importers.unipen import UnipenImporter, sampling
from inkdb.text.patterns import Pattern

LONG = int(os.environ.get("INKDB_FUZZ", 0))
fuzz = settings(max_examples=LONG or 120, derandomize=not LONG)
ODD = st.sampled_from(
    ["", "-1", "1e999", "nan", "9" * 30, "٣", "²", "\0", "\ufeff", "\x85", "?", "*", '"', "\\", ".", "அ"]
)


def soup(*words, between=""):
    return st.lists(st.sampled_from(words) | ODD | st.text(max_size=3), max_size=14).map(between.join)


def mutated(text, *words):
    """The text with a few of its tokens replaced, doubled or dropped."""
    tokens = re.findall(r"\w+|\s+|.", text)
    edits = st.lists(st.tuples(st.integers(0, len(tokens) - 1), st.sampled_from([*tokens, *words]) | ODD), max_size=6)
    return edits.map(lambda made: "".join(dict(made).get(i, token) for i, token in enumerate(tokens)))


def saved(texts):
    encodings = st.sampled_from(["utf-8"] * 5 + ["utf-16", "latin-1"])
    return st.builds(lambda text, encoding: text.encode(encoding, "replace"), texts, encodings) | st.binary(max_size=40)


UNIPEN = """.VERSION 1.0\n.COORD X Y T\n.HIERARCHY WORD CHARACTER\n.ESCAPES UNICODE\n.X_POINTS_PER_MM 10
.Y_POINTS_PER_INCH 300\n.WRITER_ID w\\u0031\n.AGE 30\n.START_SET s\n.SEGMENT WORD 0-2 ? "ab"
.SEGMENT CHARACTER 0 OK "a\\n"\n.SEGMENT CHARACTER 1-2 ? "b"\n.SEGMENT CHARACTER 0:1-2:0,1 GOOD "c"\n.COMMENT 1 2
.PEN_DOWN\n1 2 0\n3 4 1\n.PEN_UP\n5 6 2\n.PEN_DOWN\n-7 8 3\n.PEN_UP\n.SEGMENT CHARACTER\n.PEN_DOWN\n9 9 9\n"""
INKML = """<?xml version="1.0" encoding="UTF-8"?><ink><annotation type="writer" encoding="json">"w"</annotation>
<definitions><context id="c"><inkSource id="s"><traceFormat><channel name="X"/><channel name="Y" orientation="-ve"/>
<intermittentChannels><channel name="F" default="1"/></intermittentChannels></traceFormat>
<channelProperty channel="X" name="resolution" value="5" units="1/cm"/></inkSource></context>
<context id="d" contextRef="#c"><canvasTransform><mapping type="affine"><affine>0 1 0,1 0 2</affine></mapping>
</canvasTransform></context>
</definitions><trace id="t" contextRef="#d">1 2 T,'3'4,"5"6 ?,* #1F</trace>
<traceGroup id="g"><annotation type="truth">a</annotation><traceView traceDataRef="t" from="1" to="2"/>
<trace type="penUp" contextRef="#c">1.5 2e1</trace></traceGroup></ink>"""


def check_samples(corpus, importer, format):
    for found in next(importer.read(["input"], ["input"])).samples:
        assert np.isfinite(np.concatenate(found.data.strokes())).all()
    with suppress(inkdb.InkdbError):
        corpus.import_files(format, "input", update=True)


@fuzz
@given(data=saved(mutated(UNIPEN, ".INCLUDE input", "\n.", ":", "99999", "+", "1.5", "\\ud800")))
def test_unipen(corpus, data, monkeypatch):
    write("input", data)
    check_samples(corpus, UnipenImporter(), "unipen")

    def read():
        reading = next(UnipenImporter().read(["input"], ["input"]))
        return [(pack(found.data), found.label) for found in reading.samples], reading.problems

    quickly = read()
    with monkeypatch.context() as patch:
        patch.setattr(sampling, "pack_plain", lambda *_: None)
        patch.setattr(sampling.segments, "plain_fields", lambda _: None)
        assert read() == quickly


@fuzz
@given(data=saved(mutated(INKML, "&#0;", "&x;", "<!--", "<![CDATA[", "1:1", "utf-7", "\\ud800", "rot13")))
def test_inkml(corpus, data):
    write("input", data)
    check_samples(corpus, InkmlImporter(), "inkml")


POINTS = [
    '{"label": "a", "channels": ["X", "Y"], "units": ["", "s"], "down": [true], "strokes": [[[1, 2], [3, 4]]]}\n' * 2,
    '{"user": 1, "data": [{"char": "a", "ink": [{"points": [{"x": 1, "y": 2, "t": 3, "pen": 1}]}, '
    '{"x": [1], "y": [2]}]}]}',
    '{"a": [[[[1, 2, 3, 4, 5], [1, 2, 3, 4, 5]]]], "b": [[1, 2, 0], [3, 4, 0], [5, 6, 1]]}',
    "label,stroke,x,y,p,event\na,0,1,2,3,down\na,1,4,5,0,move\n\nb,0,7,8,9,up\n",
    '{"word": "a", "drawing": {"x": [[1, 2], [3]], "y": [[4, 5], [6]]}, "meta": {"user": {"id": 1}}}',
    "2\n1 2 3\n4 5 6\n",
    "START\n1,2,3\nBREAK\n4,5,6\n",
    'word,drawing\na,"[[[1, 2], [3, 4]]]"\n',
]
TEGAKI = [
    '<character><utf8>a</utf8><strokes><stroke><point x="1" y="2" timestamp="3"/></stroke></strokes></character>',
    "(character (value a)(width 9)(strokes ((1 2)(3 4))((5 6))))\n" * 2,
]
PIXELS = ["label," + ",".join(f"p{n}" for n in range(16)) + "\n", ""]
JSON_WORDS = ("null", "[]", "{}", "[[", "]]", '"x"', '"label"', "true", "NaN", "Infinity", "9" * 400)


def written(save):
    save(file := io.BytesIO())
    return file.getvalue()


def archive(file, kind):
    content = UNIPEN.encode()
    with (
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED)
        if kind == "zip"
        else tarfile.open(mode=kind, fileobj=file) as own
    ):
        entry = tarfile.TarInfo("a/b.dat")
        entry.size = len(content)
        own.writestr(entry.name, content) if kind == "zip" else own.addfile(entry, io.BytesIO(content))


def damaged(*files):
    """One of the files, with a few bytes changed, or cut short."""

    def edited(data, edits, cut):
        changed = bytearray(data)
        for at, value in edits:
            changed[at % len(data)] = value
        return bytes(changed[:cut])

    edits = st.lists(
        st.tuples(st.integers(0, 1500), st.sampled_from([0, 1, 14, 255]) | st.integers(0, 255)), max_size=4
    )
    return st.builds(edited, st.sampled_from(files), edits, st.none() | st.none() | st.integers(0, 900))


def check_reading(importer, data, name="input"):
    write(name, data)
    for found in next(importer.read([name], [name])).samples:
        assert (
            found.data.image.shape == (50, 50)
            if hasattr(found.data, "image")
            else np.isfinite(np.concatenate(found.data.strokes())).all()
        )


@fuzz
@given(saved(st.one_of([mutated(text, *JSON_WORDS) for text in POINTS])))
def test_points(data):
    check_reading(PointImporter(), data)


@fuzz
@given(saved(st.one_of([mutated(text, "(", ")", "-", "1.2.3") for text in TEGAKI])))
def test_tegaki(data):
    check_reading(TegakiImporter(), data)


POT, GNT = (
    struct.pack("<H4sH8h", 24, b"\0!", 1, 1, 2, 3, 4, -1, 0, -1, -1),
    struct.pack("<I2sHH", 14, b"A", 2, 2) + b"\0\0ab",
)


@fuzz
@given(damaged(POT * 3, GNT * 3), st.sampled_from(["a.pot", "a.gnt"]))
def test_casia(data, name):
    check_reading(CasiaImporter(), data, name)


X, Y = np.arange(48, dtype=np.uint8).reshape(3, 16), np.arange(3)
ARRAYS = [
    written(lambda file: np.savez(file, images=X, labels=Y)),
    written(lambda file: np.save(file, X.reshape(3, 4, 4) / 2)),
    written(lambda file: savemat(file, {"set": {"X": X, "names": np.array(["a", "b", "c"], object)}, "y": Y})),
    written(lambda file: pq.write_table(pa.table({"image": X.tolist(), "label": Y}), file)),
]


@fuzz
@given(damaged(*ARRAYS) | saved(st.one_of([mutated(head + f"7{',0,99' * 8}\n" * 3, ";", "1.5") for head in PIXELS])))
def test_arrays(data):
    check_reading(ArrayImporter(), data)


BOXES = {
    "a.json": """{"images": [{"id": 1, "file_name": "a.pgm", "width": 8, "height": 8}],
        "categories": [{"id": 2, "name": "x"}],
        "annotations": [{"image_id": 1, "category_id": 2, "bbox": [1, 1, 5, 5], "attributes": {"writer": "w"}},
        {"image_id": 1, "category_id": 2, "segmentation": [[0, 0, 4, 1, 3, 6]]}]}""",
    "b.json": """{"imagePath": "a.pgm", "imageData": "",
        "shapes": [{"label": "x", "group_id": 1, "shape_type": "circle", "points": [[4, 4], [6, 5]]}]}""",
    "a.xml": """<annotation><filename>a.pgm</filename><size><width>8</width><height>8</height></size><object>
        <name>x</name><bndbox><xmin>1</xmin><ymin>2</ymin><xmax>6</xmax><ymax>7</ymax></bndbox></object></annotation>""",
    "a.txt": "0 0.5 0.5 0.5 0.75\n1 0.1 0.1 0.9 0.2 0.5 0.9 0.8\n",
    "a.box": "x 1 2 6 7 0\nWordStr 0 0 8 8 0 #y z\n",
    "a.csv": "file,label,width,height,xmin,ymin,xmax,ymax,frame\na.pgm,U+304B,8,8,1,2,6,7,0\n",
    "data.yaml": "names:\n  0: x\n  1: [y]\nkpt_shape: [1, 2]\n",
}


@settings(fuzz, max_examples=3 * fuzz.max_examples)
@given(st.one_of([st.tuples(st.just(name), saved(mutated(text, *JSON_WORDS))) for name, text in BOXES.items()]))
def test_boxes(file):
    write("set/a.pgm", b"P5 8 8 255 " + bytes(range(0, 256, 4)))
    paths = [write("set/a.txt", BOXES["a.txt"]), write(f"set/{file[0]}", file[1])]
    for reading in BoxImporter(jobs=1).read(list(map(str, paths)), ["set"]):
        for found in reading.samples:
            x, y, width, height = found.place.box
            assert min(x, y) >= 0
            assert max(x + width, y + height) <= 8
            assert found.data.crop.shape == (height, width)
    paths[1].unlink()


@fuzz
@given(data=damaged(*(written(lambda file, kind=kind: archive(file, kind)) for kind in ("zip", "w", "w:gz"))))
def test_archive(corpus, data):
    with suppress(inkdb.InkdbError):
        assert corpus.import_unipen(write("input.zip", data), dry_run=True).added <= 4


@fuzz
@given(
    data=saved(
        mutated("file,label,writer,age\na/1.png,x,w,3\n1,y,,\n", "/", "..", "{")
        | mutated('{"file_name": "1.png", "label": "x", "writer": "w", "age": 3}\n' * 2, *JSON_WORDS)
    )
)
def test_table_of_labels(corpus, data):
    write("a/1.png", b"P5 2 2 255 \0\xff\xff\xff")
    with suppress(inkdb.InkdbError):
        assert corpus.import_images("a", table=write("table", data), dry_run=True).added <= 1


@fuzz
@given(
    saved(soup("a", "--", " ", "\n", "\r", ",", ";", "\t", "sep=", "PK\3\4", "'=", "writer")),
    st.sampled_from(["txt", "csv", "tsv", "xlsx"]),
)
def test_layout(data, suffix):
    with suppress(inkdb.InkdbError):
        layout = read_layout(str(write(f"layout.{suffix}", data)), [])
        assert all(label for row in layout.rows for label in row)


@fuzz
@given(data=saved(soup("writer", "age", "id", "Total", "w1", "7", " ", "\n", "\n", ",", ",", ";", "\t", "(")))
def test_sheet_of_writers(corpus, data):
    with suppress(inkdb.InkdbError):
        assert corpus.writers.load(write("writers.csv", data)).rows > 0


@fuzz
@given(soup("{writer}", "{label}", "{x}", "{", "}", "/", " ", "a", "b"), soup("a", "b", "/", " "), st.booleans())
def test_pattern(pattern, text, for_paths):
    with suppress(inkdb.InkdbError):
        made = Pattern(pattern, for_paths=for_paths)
        found = made.match(text or "a")
        assert found is None or (list(found) == made.names and all(found.values()))
        # Never going back must not change what matches.
        tokens = re.sub(r"\(\?>((?:\\.|\[\^/\]|\([^()]*\)|[^()\\])*)\)", r"\1", made._regex.pattern, flags=re.DOTALL)
        made._regex = re.compile(tokens, re.DOTALL)
        assert made.match(text or "a") == found


VALUE = soup("w1", "0", "..", ",", "@", "s/test", "yes", "label", "ok", "1.5", "[", "%", "'", "/").filter(
    lambda v: "@/" not in v
)
TERM = st.tuples(
    st.sampled_from([*FIELDS, "split", "run", "wrong", "flagged", "suggested", "writer.age", "x"]),
    st.sampled_from(["=", "!=", "<"]),
    VALUE,
)


@fuzz
@given(terms=st.lists(TERM.map("".join) | st.sampled_from(["or", "and"]) | ODD, max_size=4))
def test_query(digits, terms):
    with suppress(inkdb.InkdbError):
        chosen = digits.select(" ".join(terms))
        assert len(list(chosen)) == len(chosen) <= 72
