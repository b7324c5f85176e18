import numpy as np
import pytest
from builders import write

from inkdb.importers.inkml import InkmlImporter

XYF = '<traceFormat><channel name="X"/><channel name="Y"/><channel name="F"/></traceFormat>'


def read(body, wrap=True):
    text = f'<ink xmlns="http://www.w3.org/2003/InkML">{body}</ink>' if wrap else body
    files = [str(write("a.inkml", text))]
    return next(InkmlImporter().read(files, files))


def group(label, inside):
    return f'<traceGroup><annotation type="truth">{label}</annotation>{inside}</traceGroup>'


@pytest.mark.parametrize(
    ("text", "points"),
    [
        ("1125 18432,'23'43,\"7\"-8", [[1125, 18432], [1148, 18475], [1178, 18510]]),
        ("1125 18432,'23'43,\"7\"-8,3-5", [[1125, 18432], [1148, 18475], [1178, 18510], [1211, 18540]]),
        ("0 0,'0.1'1,0.1 1,0.1!7", [[0, 0], [0.1, 1], [0.2, 2], [0.3, 7]]),
        ("1 2,* 3,'2 *,* *", [[1, 2], [1, 3], [3, 3], [5, 3]]),
        ("1-2, #1F .5e1,", [[1, -2], [31, 5]]),
        ("1 2, ? 4, 5 6", [[1, 2], [5, 6]]),
        ("7 7", [[7, 7]]),
    ],
)
def test_values_and_differences(text, points):
    (found,) = read(f"<trace>{text}</trace>").samples
    assert found.data.points.tolist() == points
    assert found.data.y_axis == "down"


def test_channels_follow_the_context_in_force():
    definitions = """<definitions><traceFormat xml:id="f"><channel name="T"/><channel name="Y" orientation="-ve"/>
        <channel name="X"/><intermittentChannels><channel name="B" default="T"/></intermittentChannels></traceFormat>
        <context xml:id="a" traceFormatRef="#f"/><context xml:id="b" contextRef="#a"/></definitions>"""
    first = group("a", '<trace contextRef="#b">9 1 2, 10 3 4 F, ? 5 6</trace>')
    reading = read(f"{definitions}{first}<context>{XYF}</context><context/>{group('b', '<trace>1 2 3</trace>')}")
    a, b = (found.data for found in reading.samples)
    assert (a.channels, b.channels) == (("T", "Y", "X", "B"), ("X", "Y", "F"))
    assert np.array_equal(a.points, [[9, 1, 2, 1], [10, 3, 4, 0], [np.nan, 5, 6, 0]], equal_nan=True)
    assert a.strokes()[0].tolist() == [[2, -1], [4, -3], [6, -5]]


def test_fewer_or_more_values_than_channels():
    assert read(f"{XYF}<trace>1 2, 3 4</trace>").samples[0].data.channels == ("X", "Y")
    reading = read("<trace>1 2 3, 4 5 6</trace>")
    assert reading.samples[0].data.channels == ("X", "Y", "V3")
    assert reading.warnings


def test_views_select_traces_groups_and_ranges():
    traces = """<definitions><traceGroup xml:id="g"><trace id="0">0 0,1 1,2 2</trace>
        <trace id="1" type="penUp">3 3,4 4</trace><trace id="2">5 5,6 6</trace></traceGroup></definitions>"""
    inner = group("a", '<traceView traceDataRef="0" from="2"/><traceView traceDataRef="#2"/>')
    inner += group("b", '<traceView traceDataRef="#g" from="1:3" to="3:1"/>')
    a, b = read(traces + group("Segmentation", inner)).samples
    assert (a.label, a.data.points[:, 0].tolist(), a.data.lengths) == ("a", [1, 2, 5, 6], (2, 2))
    assert (b.data.points[:, 0].tolist(), b.data.down) == ([2, 3, 4, 5], (True, False, True))


def test_writers_come_from_the_nearest_annotation_and_the_files_label_is_not_shared():
    said = {"writer": "w1", "gender": "F", "hand": "right-handed", "age": "030", "truth": "ab"}
    head = "".join(f'<annotation type="{key}">{value}</annotation>' for key, value in said.items())
    own = '<traceGroup><annotation type="writer">w2</annotation><trace>1 1</trace></traceGroup>'
    a, b = read(head + group("a", "<trace>0 0</trace>") + own).samples
    assert (a.writer.name, a.writer.details) == ("w1", {"age": "30", "sex": "female", "hand": "right"})
    assert (b.writer.name, b.label) == ("w2", None)
    assert read(head + "<trace>0 0</trace>").samples[0].label == "ab"


@pytest.mark.parametrize("label", ["<", "&", "a<b", "<="])
def test_a_bare_sign_in_a_label_is_text(label):
    reading = read(group(label, "<trace>0 0</trace>") + "\n" + group("&lt;", "<trace>0 0</trace>"))
    assert [found.label for found in reading.samples] == [label, "<"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("declaration", ["", '<?xml version="1.0" encoding="UTF-8"?>\r\n'])
def test_it_reads_the_same_however_it_was_saved(encoding, declaration):
    text = f"{declaration}<ink>{group('அ', '<trace>0 0</trace>')}</ink>"
    assert [found.label for found in read(text.encode(encoding), wrap=False).samples] == ["அ"]


def test_a_bad_byte_costs_only_the_label_that_it_is_in():
    text = f"<ink>{group('é', '<trace>0 0</trace>')}{group('a', '<trace>0 0</trace>')}</ink>"
    reading = read(text.encode("latin-1"), wrap=False)
    assert ([found.label for found in reading.samples], len(reading.problems)) == (["a"], 1)
    declared = f'<?xml version="1.0" encoding="ISO-8859-1"?>{text}'
    assert [found.label for found in read(declared.encode("latin-1"), wrap=False).samples] == ["é", "a"]


@pytest.mark.parametrize(
    ("inside", "message"),
    [
        ('<traceView traceDataRef="9"/>', "not in the file"),
        ('<traceView xml:id="v" traceDataRef="v"/>', "without end"),
        ('<traceView traceDataRef="t" to="5"/>', "where there are 1"),
        ("<trace>1 2, 3 4 5</trace>", "comma is astray"),
        ("<trace>1 x</trace>", "where a number belongs"),
        ("<trace>'1 2</trace>", "begins with a difference"),
        ("<trace>1e999 2</trace>", "usable number"),
        ("<trace/>", "no ink"),
        ('<trace contextRef="#none">1 2</trace>', "not in the file"),
    ],
)
def test_a_damaged_sample_is_a_problem_and_the_rest_is_kept(inside, message):
    reading = read(group("good", '<trace id="t">0 0</trace>') + "\n" + group("bad", inside))
    assert [found.label for found in reading.samples] == ["good"]
    assert (reading.problems[0].line, message in reading.problems[0].message) == (2, True)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "<ink><trace>1 2, 3",
        '<!DOCTYPE ink [<!ENTITY x SYSTEM "secret.txt">]><ink><trace>&x;</trace></ink>',
        '<!DOCTYPE ink [<!ENTITY a "1 2,"><!ENTITY b "&a;&a;&a;">]><ink><trace>&b;</trace></ink>',
        "<ink>" + "<traceGroup>" * 5000 + "<trace>1 2</trace>" + "</traceGroup>" * 5000 + "</ink>",
    ],
    ids=["empty", "cut short", "external entity", "entities", "deep"],
)
def test_nothing_is_taken_from_a_file_that_cannot_be_trusted(text):
    write("secret.txt", "private")
    reading = read(text, wrap=False)
    assert (reading.samples, len(reading.problems)) == ([], 1)
    assert "private" not in reading.problems[0].message
