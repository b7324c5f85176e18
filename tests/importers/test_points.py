"""Pen traces as home-made programs, CASIA and Tegaki write them."""

import bz2
import gzip
import json
import struct

import pytest
from builders import traces, write

import inkdb

T = [[[0, 0], [4, 1], [8, 0], [9, 0], [10, 0]], [[5, 0], [5, 12]]]
NAMED = [[{"y": y, "x": x} for x, y in stroke] for stroke in T]
ROWS = [(n, x, y) for n, stroke in enumerate(T) for x, y in stroke]
FILES = {
    "plain": json.dumps({"label": "T", "strokes": T}),
    "quickdraw": json.dumps({"word": "T", "recognized": True, "drawing": [[*zip(*s, strict=True)] for s in T]}),
    "by label": json.dumps({"T": [T]}, indent=1),
    "list": json.dumps([{"char": "T", "trajectory": NAMED}]),
    "wrapped": json.dumps(
        {"app": "x", "samples": [{"label": "T", "ink": [{"color": "red", "points": s} for s in NAMED]}]}
    ),
    "lists by name": json.dumps(
        {"label": "T", "strokes": [{"x": [p[0] for p in s], "y": [p[1] for p in s]} for s in T]}
    ),
    "numbered": json.dumps({"label": "T", "points": [{"x": x, "y": y, "strokeId": n} for n, x, y in ROWS]}),
    "end marks": json.dumps({"label": "T", "points": [[*p, int(p is s[-1])] for s in T for p in s]}),
    "table": "label;stroke;X (px);Y (px)\n" + "".join(f"T;{n};{x},0;{y}\n" for n, x, y in ROWS),
    "events": "label,event,x,y\n"
    + "".join(f"T,{'move' if at else 'down'},{x},{y}\n" for s in T for at, (x, y) in enumerate(s)),
    "hover": "label,pen,x,y\n" + "T,0,3,3\n".join("".join(f"T,1,{x},{y}\n" for x, y in s) for s in T),
    "label once": "label,stroke,x,y\nT" + "".join(f",{n},{x},{y}\n" for n, x, y in ROWS),
    "drag": json.dumps({"label": "T", "points": [p | {"drag": at > 0} for s in NAMED for at, p in enumerate(s)]}),
    "parallel lists": json.dumps({"labels": ["T"], "data": [T]}),
    "nested label": json.dumps({"meta": {"label": "T"}, "strokes": T}),
    "gaps": "label,x,y\n" + "\n".join("".join(f"T,{x},{y}\n" for x, y in s) for s in T),
    "json cell": f'word,drawing\nT,"{json.dumps([[*zip(*s, strict=True)] for s in T])}"\n',
}


def seen(corpus):
    return [(s.label, [stroke.tolist() for stroke in ink.strokes()]) for s, ink in corpus.select().items()]


@pytest.mark.parametrize("kind", FILES)
def test_every_shape_of_file_gives_the_same_strokes(corpus, kind):
    summary = corpus.import_points(write("a.data", FILES[kind]))
    assert (seen(corpus), summary.problems, len(summary.notes)) == ([("T", T)], [], 1)


def test_labelled_strokes_are_samples_and_bare_ones_are_one(corpus):
    corpus.import_points(write("a.json", json.dumps({"strokes": [{"label": 1, "strokePoints": s} for s in NAMED]})))
    corpus.import_points(write("b.json", json.dumps(NAMED)))
    assert seen(corpus) == [("1", T[:1]), ("1", T[1:]), (None, T)]


def test_omniglot_has_y_up_and_time(corpus):
    strokes = ("".join(f"{x},{-y},{9 * n + at}\n" for at, (x, y) in enumerate(s)) for n, s in enumerate(T))
    corpus.import_points(write("a.txt", "START\n" + "BREAK\n".join(strokes) + "BREAK\n"))
    assert (seen(corpus), next(corpus.select().items())[1].channels) == ([(None, T)], ("X", "Y", "T"))


def test_a_table_is_parted_where_the_sample_changes_or_the_strokes_start_again(corpus):
    rows = "".join(f"{writer},T,{n},{x},{y}\n" for writer in "aab" for n, x, y in ROWS)
    corpus.import_points(write("a.csv", f"user,letter,stroke,x,y\n{rows}"))
    assert (seen(corpus), corpus.select().writers().tolist()) == ([("T", T)] * 3, list("aab"))


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        (json.dumps({"label": "T", "raw": T, "smooth": T[:1]}), {"ink": "raw"}),
        (json.dumps({"char": "T", "symbol": "t", "strokes": T}), {"label": "char"}),
        ("".join(f"T,{n},{x},{y}\n" for n, x, y in ROWS), {"label": "1", "stroke": "2", "x": "3", "y": "4"}),
    ],
)
def test_a_column_is_asked_for_instead_of_guessed(corpus, content, columns):
    assert "--column" in corpus.import_points(write("a.txt", content)).problems[0].message
    corpus.import_points("a.txt", columns=columns)
    assert seen(corpus) == [("T", T)]


def test_a_damaged_record_is_named_and_the_rest_comes_in(corpus):
    bad = ['{"label": "T", "stro', '{"label": "T", "strokes": []}', '{"label": "T", "strokes": [[[1, 2], [3, null]]]}']
    summary = corpus.import_points(write("a.jsonl", "\n".join([*bad, FILES["plain"]])))
    assert (seen(corpus), [problem.line for problem in summary.problems]) == ([("T", T)], [1, 2, 3])


INKML = """<ink><traceFormat><channel name="F"/><channel name="Y"/><channel name="X"/><channel name="OTx"/>
<channel name="T" units="s"/></traceFormat><trace>1 0 0 3 0, ? 9 5.5 3 0.007</trace>
<trace type="penUp">0 1 1 3 1</trace></ink>"""


@pytest.mark.parametrize(("format", "place"), [("points", "out.jsonl"), ("unipen", "out"), ("inkml", "out")])
def test_an_export_of_traces_comes_back_as_it_was(digits, format, place):
    digits.import_inkml(write("a.inkml", INKML))
    digits.import_unipen(
        write("a.dat", ".COORD X Y P\n.X_POINTS_PER_MM 2\n.Y_POINTS_PER_MM 3\n.SEGMENT CHARACTER\n.PEN_DOWN\n1 2 3")
    )
    digits.export(format, place)
    with inkdb.open("back.inkdb", create=True) as back:
        back.import_files(format, place)
        assert (traces(back), back.writers["w1"].details) == (traces(digits), digits.writers["w1"].details)
        assert next(back.select("id=73").items())[1].declared[3:] == (("OTx", ""), ("T", "s"))


def test_channels_are_translated_for_other_readers(corpus, tmp_path):
    corpus.import_inkml(write("a.inkml", INKML))
    corpus.import_unipen(write("a.dat", ".COORD X Y P\n.SEGMENT CHARACTER\n.PEN_DOWN\n1 2 3"))
    corpus.export("unipen", "u", "id=1")
    corpus.export("inkml", "i", "id=2")
    unipen, inkml = (next(tmp_path.glob(f"{name}/0*")).read_text() for name in "ui")
    assert (".COORD X Y P OTX T\n" in unipen, "\n5.5 9 ? 3 7\n" in unipen, 'channel name="F"' in inkml) == (True,) * 3


def test_what_parts_the_samples_of_a_table(corpus):
    rows = [f"{x},{y},{at}" for at, (x, y) in enumerate(T[0])]
    corpus.import_points(write("a.csv", "label,x,y,t\n" + 2 * ("a" + "".join(f",{row}\n" for row in rows))))
    corpus.import_points(write("b.csv", "label,rep,x,y,t\n" + "".join(f"b,{n},{r}\n" for n in "12" for r in rows)))
    corpus.import_points(write("c.csv", "label,x,y,t\n" + 2 * "".join(f"c,{row}\n" for row in rows) + "Total,1,1,1"))
    assert seen(corpus) == [(label, T[:1]) for label in "aabb"]
    assert [s.label for s in corpus.select("status=held")] == ["c"]


def test_values_in_lists_and_objects_of_their_own(corpus):
    user = {"id": "u1", "age": 30}
    corpus.import_points(write("a.json", json.dumps({"labels": ["a", "b"], "user": user, "data": [T, T[:1]]})))
    assert [(s.label, s.writer) for s in corpus.select("writer.age=30")] == [("a", "u1"), ("b", "u1")]


def test_offsets_are_added_up_and_a_second_reading_is_told(corpus, cli):
    steps = [[0, 0, 0], [4, 1, 0], [4, -1, 0], [1, 0, 0], [1, 0, 1], [-5, 0, 0], [0, 12, 1]]
    write("a.json", json.dumps({"label": "T", "strokes": steps}))
    assert "add --offsets" in cli("import", "points", "a.json").out
    assert "1 sample from then" in cli("import", "points", "a.json", "--offsets").err
    assert seen(corpus)[1] == ("T", T)


def test_an_update_that_takes_labels_away_says_so(corpus):
    corpus.import_points(path := write("a.json", FILES["plain"]))
    (warning,) = corpus.import_points(path, columns={"label": ""}, update=True).warnings
    assert "1 sample lost the label" in warning.message


def pot(code, strokes=T, count=None):
    body = b"".join(struct.pack("<hh", *point) for stroke in strokes for point in (*stroke, (-1, 0))) + b"\xff" * 4
    return struct.pack("<H4sH", 8 + len(body), code, count or len(strokes)) + body


def gnt(code):
    return struct.pack("<I2sHH", 10 + 48, code, 6, 8) + bytes([255, 255, 0, 255, 255, 255] * 8)


def test_casia_files_are_one_writers_and_go_on_after_damage(corpus):
    write("s/1001-c.pot", pot(b"\xab\xc4") + pot(b"\0!")[3:] + pot(b"\0!") + pot(b"\0!", count=5) + pot(b"\xff\xff"))
    write("s/1001-f.gnt", gnt(b"\xc4\xab") + gnt(b"A\0")[4:] + gnt(b"A\0") + gnt(b"A\0")[:-1])
    summary = corpus.import_casia("s")
    assert [(s.label, s.writer, s.kind[1]) for s in corpus.select()] == [
        (a, "1001", b) for a, b in ("墨n", "!n", "墨m", "Am")
    ]
    assert (len(summary.problems), next(corpus.select().items())[1].strokes()[1].tolist()) == (5, T[1])


def test_a_casia_record_that_is_cut_short_costs_only_itself(corpus):
    write("s/1.pot", pot(b"\0a")[:-9] + pot(b"\0b"))
    write("s/1.gnt", gnt(b"c\0")[:-9] + gnt(b"d\0") + gnt(b"e\0"))
    assert (len(corpus.import_casia("s").problems), sorted(corpus.select().labels())) == (2, list("bde"))


STROKES = "".join("<stroke>" + "".join(f'<point x="{x}" y="{y}"/>' for x, y in s) + "</stroke>" for s in T)
CHARACTERS = f"<character><strokes/></character><character><utf8>(</utf8><strokes>{STROKES}</strokes></character>"
XML = f"<character-collection><set name='あ'>{CHARACTERS}</set></character-collection>".encode()
SEXP = "".join("(" + "".join(f"({x} {y})" for x, y in stroke) + ")" for stroke in T)


@pytest.mark.parametrize(
    "content",
    [
        XML,
        gzip.compress(XML),
        bz2.compress(XML),
        f"(character (value a)(strokes ((1 2)(3\n(character (value ()(width 9)(strokes {SEXP}))",
    ],
)
def test_tegaki_and_zinnia(corpus, content):
    assert len(corpus.import_tegaki(write("a", content)).problems) == 1
    assert seen(corpus) == [("(", T)]


L = [[0, 0], [0, 90], [50, 90]]
TURN = '<canvasTransform id="t"><mapping type="affine"><{0}>{1}</{0}></mapping></canvasTransform>'
FORMAT = '<traceFormat><channel name="X" orientation="-ve"/><channel name="Y" orientation="-ve"/></traceFormat>'


@pytest.mark.parametrize(
    "ink",
    [
        f"<definitions>{TURN.format('affine', '0 1 5, -1 0 0')}</definitions>"
        '<context canvasTransformRef="#t"/><trace>0 -5,-90 -5,-90 45</trace>',
        f"<context>{TURN.format('matrix', '-1 0 0,0 -1 0,')}</context><context brushRef='b'/>"
        "<trace>0 0,0 -90,-50 -90</trace>",
        f"{FORMAT}<trace>0 0,0 -90,-50 -90</trace>",
        '<context inkSourceRef="A tablet"/><trace>0 0,0 90,50 90</trace>',
        '<traceGroup><annotation type="truth">L</annotation>'
        "<traceGroup><trace>0 0,0 90,50 90</trace></traceGroup></traceGroup>",
    ],
)
def test_inkml_of_other_producers_is_upright_and_labelled(corpus, ink):
    said = {"truth": "L", "authorId": "w7", "authorHanded": "Left", "authorBirthday": "1990-01-02", "authorAge": "0"}
    notes = "".join(f'<annotation type="{key}">{text}</annotation>' for key, text in said.items())
    assert corpus.import_inkml(write("a.xml", f"<paper><ink>{notes}{ink}</ink></paper>")).problems == []
    assert (seen(corpus), corpus.writers["w7"].details) == ([("L", [L])], {"hand": "left", "birthday": "1990-01-02"})
    corpus.erase_writer("w7")
    assert b"1990-01-02" not in corpus.path.read_bytes()


def test_a_correction_is_no_class_and_a_upx_file_labels_its_ink(corpus):
    mark = '<traceGroup><annotation type="type">Correction</annotation>'
    mark += '<annotation type="truth">x</annotation><trace>1 1</trace></traceGroup>'
    write(
        "s/a.inkml",
        f'<ink><traceGroup><annotation type="truth">L</annotation><trace>0 0</trace>{mark}</traceGroup></ink>',
    )
    write("s/b.inkml", "<ink><trace>0 0, 1 1</trace></ink>")
    write("s/b.upx", '<upx><hLevel writerRef="w"><label><alternate value="تونس "/></label></hLevel></upx>')
    corpus.import_inkml("s")
    assert [(s.label, s.writer, s.attributes) for s in corpus.select()] == [
        ("L", None, {"corrected": "yes"}),
        ("تونس", "w", {}),
    ]


@pytest.mark.parametrize("entry", [[T], T, [NAMED], {"strokes": T}])
def test_the_keys_of_an_alphabet_include_x_and_y(corpus, entry):
    corpus.import_points(write("a.json", json.dumps(dict.fromkeys("wxyz", entry))))
    assert seen(corpus) == [(label, T) for label in "wxyz"]


def test_an_alphabet_may_have_a_stroke_for_each_letter(corpus):
    corpus.import_points(write("a.json", json.dumps(dict.fromkeys("klmnopqrstuvwxyz", T[0]))))
    assert seen(corpus) == [(label, T[:1]) for label in "klmnopqrstuvwxyz"]


def test_a_lone_stroke_may_have_a_list_for_each_channel(corpus):
    corpus.import_points(write("a.json", json.dumps({"label": "-", "points": [[*range(9)], [3] * 9]})))
    corpus.import_points(write("b.json", json.dumps({"label": ".", "points": [[1, 2, 0, 9, 9], [3, 4, 5, 9, 9]]})))
    assert seen(corpus) == [("-", [[[x, 3] for x in range(9)]]), (".", [[[1, 2], [3, 4]]])]


def test_a_stroke_may_have_a_list_for_each_of_four_channels(corpus):
    strokes = [[*zip(*([x, y, 7, 1] for x, y in stroke), strict=True)] for stroke in T]
    corpus.import_points(write("a.json", json.dumps({"label": "T", "strokes": strokes})))
    assert seen(corpus) == [("T", T)]


def test_a_list_of_labels_that_does_not_fit_the_samples_gets_a_warning(corpus):
    summary = corpus.import_points(write("a.json", json.dumps({"labels": ["a", "b", "c"], "data": [T, T]})))
    assert "several values for the label in 2 rows" in summary.warnings[0].message


def test_columns_that_change_only_between_samples_describe_them(corpus):
    people = ["w1,21,left,pen", "w2,35,right,finger"]
    rows = "".join(f"{person},{n},{x},{y}\n" for person in people for n, x, y in ROWS)
    corpus.import_points(write("a.csv", "writer,age,hand,tool,stroke,x,y\n" + rows))
    assert corpus.writers["w2"].details == {"age": "35", "hand": "right"}
    assert [s.attributes for s in corpus.select()] == [{"tool": "pen"}, {"tool": "finger"}]
    assert [ink.channels for _, ink in corpus.select().items()] == [("X", "Y")] * 2
