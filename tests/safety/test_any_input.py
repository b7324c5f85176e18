"""Any input gives records or an InkdbError. INKDB_FUZZ=20000 runs that many examples, and other ones each time."""

import os
import re
from contextlib import suppress

import numpy as np
from builders import write
from hypothesis import given, settings
from hypothesis import strategies as st

import inkdb
from inkdb.blobs import pack
from inkdb.corpus.query.fields import FIELDS
from inkdb.importers.inkml import InkmlImporter
from inkdb.importers.pages.layout import read_layout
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
<context id="d" contextRef="#c"/></definitions><trace id="t" contextRef="#d">1 2 T,'3'4,"5"6 ?,* #1F</trace>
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
        patch.setattr(sampling, "pack_whole", lambda *_: None)
        patch.setattr(sampling.segments, "plain_fields", lambda _: None)
        assert read() == quickly


@fuzz
@given(data=saved(mutated(INKML, "&#0;", "&x;", "<!--", "<![CDATA[", "1:1", "utf-7", "\\ud800", "rot13")))
def test_inkml(corpus, data):
    write("input", data)
    check_samples(corpus, InkmlImporter(), "inkml")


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
