"""Ways in which published data sets are written, that could be misread without a word."""

import gzip
import io
import json
import struct
import tarfile
import zipfile
import zlib

import cv2
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from builders import write
from scipy.io import savemat

import inkdb
from inkdb.files.archives import locate
from inkdb.importers import rows as json_rows


def drawn(number, height=8, width=8):
    pixels = np.zeros((height, width), np.uint8)
    pixels[1 + number % (height - 2), 1:-1] = pixels[1:-1, 2 + number // 6 % 4] = 255
    return pixels


def png(path, pixels):
    return write(path, cv2.imencode(".png", pixels)[1].tobytes())


def csv(path, header, rows):
    return write(path, "".join(",".join(map(str, row)) + "\n" for row in ([header] if header else []) + list(rows)))


def labels(corpus):
    return [sample.label for sample in corpus.select()]


def crops(corpus):
    return [255 - glyph.crop for _, glyph in corpus.select().items()]


def warned(summary):
    return " ".join(warning.message for warning in summary.warnings)


PIXELS = [f"pixel{at}" for at in range(64)]


def test_a_tightly_cut_dot_keeps_the_ink_of_its_set_and_a_clear_negative_does_not(corpus):
    for number in range(9):
        png(f"set/a/{number}.png", 255 - drawn(number, 12, 12))
    dot = cv2.circle(np.full((9, 9), 255, np.uint8), (4, 4), 5, 0, -1)
    png("set/b/dot.png", dot)
    png("set/c/negative.png", drawn(0, 12, 14))
    corpus.import_images("set")
    assert [crop.tolist() for crop in crops(corpus)[9:]] == [(255 - dot).tolist(), drawn(0, 12, 14).tolist()]


def test_the_ink_can_be_said(corpus):
    corpus.import_images(png("a/1.png", drawn(0)), ink="dark")
    assert (crops(corpus)[0] == 255 - drawn(0)).all()


def test_a_pattern_can_part_letters_from_digits_and_warns_where_it_guesses(corpus):
    for number, name in enumerate(("A12", "KA3", "கா40")):
        png(f"set/sign{name}.png", drawn(number))
    assert "signக|ா40.png" in warned(corpus.import_images("set", pattern="sign{label}{n}.png", dry_run=True))
    for pattern in ("sign{label:letters}{n}.png", "sign{label}{n:digits}.png"):
        assert warned(corpus.import_images("set", pattern=pattern)) == ""
        assert labels(corpus) == ["A", "KA", "கா"]


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_pixel_columns_that_were_sorted_as_text_are_put_in_order(corpus, format):
    names = sorted(PIXELS)
    rows = [["a", *(int(drawn(n).ravel()[PIXELS.index(name)]) for name in names)] for n in range(3)]
    csv("set.csv", ["label", *names], rows)
    pq.write_table(pa.table(dict(zip(["label", *names], zip(*rows, strict=True), strict=True))), "set.parquet")
    corpus.import_arrays(f"set.{format}")
    assert (np.array(crops(corpus)) == [drawn(n) for n in range(3)]).all()


@pytest.mark.parametrize(
    ("header", "options", "expected"),
    [(None, {}, "012"), (None, {"columns": {"label": "65"}}, "012"), ([*PIXELS, "is_x", "is_y", "is_z"], {}, "xyz")],
)
def test_one_hot_columns_are_one_label(corpus, header, options, expected):
    rows = [[*drawn(n).ravel(), *(int(k == n % 3) for k in range(3))] for n in range(6)]
    corpus.import_arrays(csv("set.csv", header, rows), **options)
    assert "".join(labels(corpus)) == 2 * expected


@pytest.mark.parametrize(("other", "label"), [("b", None), ("bei", "nan")])
def test_nan_is_no_writer_and_is_a_label_only_among_syllables(corpus, other, label):
    rows = [[*facts, *drawn(n).ravel()] for n, facts in enumerate([("nan", "w"), (other, "N/A"), (other, "nan")])]
    summary = corpus.import_arrays(csv("set.csv", ["label", "writer", *PIXELS], rows))
    assert [(own.label, own.writer) for own in corpus.select()] == [(label, "w"), (other, None), (other, None)]
    assert "'N/A' for the writer in 1 row" in warned(summary)


@pytest.mark.parametrize("word", ["Total", ""])
def test_a_row_of_totals_is_no_picture(corpus, word):
    pictures = np.array([drawn(n).ravel() for n in range(5)], int)
    rows = [*(["a", *own] for own in pictures), [word, *pictures.sum(axis=0)]]
    assert "totals on line 7" in warned(corpus.import_arrays(csv("set.csv", ["label", *PIXELS], rows)))
    assert (np.array(crops(corpus)).reshape(5, -1) == pictures).all()


@pytest.mark.parametrize("numbers", [[1, 2, 3], [1, 2, 2]])
def test_matlab_counts_its_classes_from_1(corpus, numbers):
    pictures = np.stack([drawn(n) for n in range(3)], axis=-1)
    savemat("set.mat", {"X": pictures, "y": np.array(numbers, float), "classes": np.array(list("abc"), object)})
    corpus.import_arrays("set.mat")
    assert labels(corpus) == ["abc"[number - 1] for number in numbers]


@pytest.mark.parametrize(("height", "width", "count", "labelled"), [(10, 8, 14, False), (8, 8, 8, True)])
def test_matlab_has_its_samples_on_the_last_axis(corpus, height, width, count, labelled):
    pictures = [drawn(n, height, width) for n in range(count)]
    savemat("set.mat", {"X": np.stack(pictures, axis=-1)} | ({"y": np.arange(count)} if labelled else {}))
    corpus.import_arrays("set.mat")
    assert (np.array(crops(corpus)) == pictures).all()


def test_variables_that_were_not_read_are_named(corpus):
    part = {"images": np.array([drawn(n).ravel() for n in range(3)]), "labels": np.arange(3)}
    savemat("set.mat", {"dataset": {"train": part, "mapping": np.arange(20).reshape(10, 2)}})
    summary = corpus.import_arrays("set.mat")
    assert (summary.added, summary.problems) == (3, [])
    assert "Not read: dataset.mapping." in summary.notes


def test_a_list_without_a_header_labels_pictures(corpus):
    for number in range(3):
        png(f"set/{number}.png", drawn(number))
    corpus.import_images(
        "set", table=write("list.txt", "0.png 7\n1.png 1\n2.png 2\n"), columns={"file": "1", "label": "2"}
    )
    assert labels(corpus) == ["7", "1", "2"]


TRACES = {
    "a.svc": ("3\n1 2 0 1 9 9 5\n3 4 8 0 9 9 0\n5 6 16 1 9 9 5\n", [[[1, 2]], [[5, 6]]]),
    "dots.txt": ("START\n1,-2,0\nBREAK\n3,-4,9\nBREAK\n", [[[1, 2]], [[3, 4]]]),
    "clock.txt": ("START\n1,-2,9\n3,-4,4\nBREAK\n", [[[1, 2], [3, 4]]]),
    "lists.jsonl": ('{"word": "v", "drawing": {"x": [[1, 3], [5]], "y": [[2, 4], [6]]}}', [[[1, 2], [3, 4]], [[5, 6]]]),
    "meta.json": (
        '{"meta_data": {"ranges": {"x": [0, 9], "y": [0, 9]}}, "data": {"x": [1, 3], "y": [2, 4]}}',
        [[[1, 2], [3, 4]]],
    ),
}


@pytest.mark.parametrize("name", TRACES)
def test_a_file_of_points_is_one_sample_with_its_strokes(corpus, name):
    text, strokes = TRACES[name]
    corpus.import_points(write(name, text))
    ((_, ink),) = corpus.select().items()
    assert [stroke.tolist() for stroke in ink.strokes()] == strokes


WORDS = """<ink><annotationXML><Writer_ID>w7</Writer_ID></annotationXML>
<traceGroup><annotation type="type">Word</annotation><annotationXML><Tg_Truth>ox</Tg_Truth></annotationXML>
<traceGroup><annotation type="truth">o</annotation><trace>0 0,0 9</trace></traceGroup>
<traceGroup><annotation type="truth">x</annotation><trace>12 0,20 9</trace></traceGroup></traceGroup></ink>"""


def test_inkml_counts_the_groups_that_it_left_out_and_takes_them_by_level(corpus):
    assert "1 of the level word" in corpus.import_inkml(write("a.inkml", WORDS)).notes[-1]
    corpus.import_inkml("a.inkml", level="word")
    assert [(own.label, own.writer, own.strokes) for own in corpus.select("level=word")] == [("ox", "w7", 2)]
    assert "one of: word, 2" in corpus.import_inkml("a.inkml", level="line").problems[0].message


@pytest.mark.parametrize("format", ["unipen", "inkml"])
def test_a_word_stays_a_word_through_an_export(corpus, format):
    corpus.import_unipen(write("a.dat", '.SEGMENT WORD 0 OK "ox"\n.PEN_DOWN\n1 2\n3 4\n'))
    corpus.export(format, "out")
    with inkdb.open("other.inkdb", create=True) as other:
        other.import_files(format, "out")
        assert len(other.select("level=word")) == 1


def test_lines_in_squares_are_warned_of(corpus, cli):
    for number in range(6):
        png(f"set/line number {number % 3}/{number}.png", 255 - drawn(number, 20, 300))
    corpus.import_images("set")
    assert "--crop" in " ".join(corpus.export("npz", "a.npz").warnings)
    assert "--crop" not in " ".join(corpus.export("images", "b", crop=True).warnings)
    corpus.create_split("s", by="sample", test=0.5)
    assert "--crop" in cli("train", "s", "--model", "pca-nearest").err


def zip_with(names, with_field):
    """The names are stored in GBK, which the archive does not say."""
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for number, name in enumerate(names):
            entry = zipfile.ZipInfo(f"X{number}.png")
            field = struct.pack("<BI", 1, zlib.crc32(f"{name}.png".encode("gbk"))) + f"{name}.png".encode()
            entry.extra = struct.pack("<HH", 0x7075, len(field)) + field if with_field else b""
            archive.writestr(entry, b"")
    data = file.getvalue()
    for number, name in enumerate(names):
        data = data.replace(f"X{number}.png".encode(), f"{name}.png".encode("gbk"))
    return str(write("set.zip", data))


def test_a_zips_unicode_names_are_used():
    assert set(locate(zip_with("一二", True))[0].sizes) == {"一.png", "二.png"}


def test_no_name_of_an_archive_in_another_code_page_passes_for_utf_8():
    with tarfile.open("set.tar", "w", encoding="gbk", format=tarfile.GNU_FORMAT) as archive:
        for name in ("PK.png", "一.png", "二.png"):
            archive.addfile(tarfile.TarInfo(name))
    for path in (zip_with("一二", False), "set.tar"):
        assert not any(name[0].isalpha() for name in set(locate(path)[0].sizes) - {"PK.png"})


def test_parquet_that_repeats_a_large_value_is_refused(corpus):
    cells = pa.DictionaryArray.from_arrays(pa.array([0] * 1100, pa.int32()), pa.array([bytes(1 << 20)]))
    pq.write_table(pa.table({"image": cells}), "a.parquet", store_schema=False)
    assert "1024 MB" in corpus.import_arrays("a.parquet").problems[0].message


def test_an_endless_line_and_endless_json_are_refused(corpus, monkeypatch):
    assert "line of over 8 MB" in corpus.import_arrays(write("a.csv", "0," * 5_000_000)).problems[0].message
    monkeypatch.setattr(json_rows, "MOST_CONTAINERS", 100)
    path = write("a.json.gz", gzip.compress(json.dumps([[]] * 200).encode()))
    assert "the most that are read" in corpus.import_points(path).problems[0].message


@pytest.mark.parametrize(
    ("name", "data", "told"),
    [
        ("a.bin", b"\x89HDF\r\n\x1a\n\0\0", "h5py"),
        ("data.mdb", bytes(16) + b"\xde\xc0\xef\xbe", "LMDB"),
        ("batch", b"\x80\x04\x95\0\0", "pickle"),
        ("a.cdb", bytes(40), "Hoda"),
        ("a.npz", b"version https://git-lfs.github.com/spec/v1\noid sha256:0\n", "git lfs pull"),
    ],
)
@pytest.mark.parametrize("importer", ["arrays", "images"])
def test_formats_that_are_not_read_are_refused_by_name(cli, name, data, told, importer):
    path = write(f"set/{name}", data)
    assert told in cli("import", importer, path).err
    assert told in cli("import", importer, "set").err
