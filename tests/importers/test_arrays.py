import gzip
import io

import cv2
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from builders import write
from scipy.io import savemat

import inkdb

LABELS = ["7", "2", "4"]


def digits(height=20, width=20):
    images = np.zeros((3, height, width), np.uint8)
    for image, label in zip(images, LABELS, strict=True):
        cv2.putText(image, label, (2, height - 4), cv2.FONT_HERSHEY_SIMPLEX, 0.55, 255, 2)
    return np.where(images > 100, 255, 0).astype(np.uint8)


SQUARE, TALL = digits(), digits(20, 16)
FLAT, Y = SQUARE.reshape(3, -1), np.array([7, 2, 4])


def text(rows, mark=",", end="\n"):
    return "".join(mark.join(map(str, row)) + end for row in rows)


def npz(path="a.npz", **arrays):
    np.savez(path, **arrays)
    return path


def npy(path, array):
    np.save(path, array)
    return path


def mat(**arrays):
    savemat("a.mat", arrays, do_compression=True)
    return "a.mat"


def parquet(columns, metadata=None):
    pq.write_table(pa.table(columns, metadata=metadata), "a.parquet")
    return "a.parquet"


def check(corpus, expected=SQUARE):
    assert [(s.label, (255 - g.crop).tolist()) for s, g in corpus.select().items()] == [
        *zip(LABELS, expected.tolist(), strict=True)
    ]


NAMES = '{"info": {"features": {"label": {"names": ["2", "4", "7"]}}}}'
FILES = {
    "label first": lambda: (write("a.csv", text(np.c_[Y, FLAT], end=",\r\n")), {}),
    "label last": lambda: (write("a.txt", text(np.c_[FLAT, Y], " ")), {}),
    "gzip": lambda: (write("a.csv.gz", gzip.compress(text(np.c_[Y, FLAT / 255], ";").encode())), {}),
    "header": lambda: (
        write("a.csv", text([["id", *(f"pixel{n}" for n in range(400)), "character"], *np.c_[Y + 9, FLAT, Y]])),
        {},
    ),
    "numbered header": lambda: (write("a.csv", text([["label", *range(400)], *np.c_[Y, FLAT]]).encode("utf-16")), {}),
    "columns": lambda: (
        write("a.csv", text(SQUARE.transpose(0, 2, 1).reshape(3, -1))),
        {"labels": write("y.csv", "7\n2\n4\n"), "transpose": True},
    ),
    "colour": lambda: (npz(images=255 - np.repeat(SQUARE[..., None], 3, 3), labels=Y), {}),
    "one-hot": lambda: (npz(X=SQUARE[:, None] / 255, y=np.eye(10)[Y]), {}),
    "classes": lambda: (npz(x=FLAT, y=[2, 0, 1], classes=["2", "4", "7"]), {}),
    "valid": lambda: (npz(x_train=SQUARE[:2], y_train=Y[:2], x_valid=SQUARE[2:], y_valid=Y[2:]), {}),
    "validation": lambda: (npz(x_train=SQUARE[:2], y_train=Y[:2], x_val=SQUARE[2:], y_validation=Y[2:]), {}),
    "parts": lambda: (npz(x_train=SQUARE[:2], y_train=Y[:2], x_test=SQUARE[2:], y_test=Y[2:]), {}),
    "parts, and no name for the pictures": lambda: (FILES["parts"]()[0], {"columns": {"image": ""}}),
    "two files": lambda: (npy("x.npy", SQUARE > 0), {"labels": npz("y.npz", arr_0=Y)}),
    "samples last": lambda: (mat(X=SQUARE.transpose(1, 2, 0)[:, :, None], Y=Y.astype(float)), {}),
    "struct": lambda: (mat(dataset={"train": {"images": FLAT, "labels": Y[:, None]}}), {}),
    "pixel columns": lambda: (parquet({"y": Y, **{f"x{n}": FLAT[:, n] for n in range(400)}}), {}),
    "hugging face": lambda: (
        parquet(
            {"image": [{"bytes": cv2.imencode(".png", one)[1].tobytes()} for one in SQUARE], "label": [2, 0, 1]},
            {"huggingface": NAMES},
        ),
        {},
    ),
}


@pytest.mark.parametrize("kind", FILES)
def test_every_kind_of_file_gives_the_same_pictures(corpus, kind):
    path, options = FILES[kind]()
    assert corpus.import_arrays(path, **options).problems == []
    check(corpus)


@pytest.mark.parametrize(
    "options", [{}, {"shape": (20, 16)}, {"shape": (16, 20), "transpose": True}, {"shape": (20, 16), "transpose": True}]
)
def test_flat_columns_that_are_not_square_come_upright(corpus, options):
    summary = corpus.import_arrays(mat(fea=TALL.transpose(0, 2, 1).reshape(3, -1), gnd=Y[:, None]), **options)
    check(corpus, TALL)
    assert "20 high by 16 wide, column by column" in summary.notes[0]


def test_a_dry_run_says_the_shape_and_draws_samples(cli):
    out = cli("import", "arrays", npz(images=SQUARE, labels=Y), "--dry-run").out
    assert ("20 high by 20 wide" in out, "█" in out) == (True, True)


def test_a_damaged_row_is_named_and_those_after_it_keep_their_labels(corpus):
    rows = [FLAT[0], FLAT[0][:-5], ["x", *FLAT[0][1:]], FLAT[1], FLAT[2]]
    summary = corpus.import_arrays(write("a.csv", text(rows)), labels=write("y.csv", "label\n7\n0\n0\n2\n4\n"))
    assert [problem.line for problem in summary.problems] == [2, 3]
    check(corpus)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: (npz(images=SQUARE, labels=np.array([{}, 2, 4], object)), {}), "never loaded"),
        (lambda: (npy("a.npy", np.array([{}] * 20, object)), {}), "never loaded"),
        (lambda: (npz(a=SQUARE, b=SQUARE, labels=Y), {}), "--column image=a"),
        (lambda: (npz(images=SQUARE, labels=Y[:2]), {}), "2 labels"),
        (lambda: (write("a.csv", text(FLAT)), {"labels": write("y.csv", "1\n2\n")}), "2 labels"),
        (lambda: (npz(images=FLAT, labels=Y), {"shape": (5, 5)}), "--shape 5x5 has 25"),
        (lambda: (npz(images=FLAT * np.nan, labels=Y), {}), "not numbers"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused(corpus, make, message):
    path, options = make()
    summary = corpus.import_arrays(path, **options)
    assert (summary.added, message in summary.problems[0].message) == (0, True)


def test_an_array_that_declares_more_than_it_has_is_not_allocated(corpus):
    np.lib.format.write_array_header_1_0(
        file := io.BytesIO(), {"descr": "|u1", "fortran_order": False, "shape": (10**6,) * 2}
    )
    assert "cut short" in corpus.import_arrays(write("a.npy", file.getvalue())).problems[0].message


@pytest.mark.parametrize(
    ("format", "place", "importer"),
    [("images", "out", "images"), ("npz", "out.npz", "arrays"), ("parquet", "out", "arrays")],
)
def test_an_export_comes_back_with_labels_writers_and_details(digits, format, place, importer):
    for sample, label in enumerate(["+", "A", "a", " ", "007"], 1):
        digits.select(f"id={sample}").relabel(label)
    digits.import_inkml(write("none.inkml", "<ink><trace>0 0, 9 9</trace></ink>"), session="2026-03-05")
    digits.export(format, place)
    with inkdb.open("back.inkdb", create=True) as back:
        summary = back.import_files(importer, place)
        assert (summary.problems, summary.warnings) == ([], [])
        ours, theirs = (sorted(f"{s.label}/{s.writer}/{s.session}" for s in one.select()) for one in (digits, back))
        assert (theirs, back.writers["w1"].details) == (ours, {"age": "21", "hand": "left"})


@pytest.mark.parametrize("index", [True, False])
def test_pandas_numbers_the_labels_column_too(corpus, index):
    rows = [["", *range(401)], *([n, Y[n], *FLAT[n]] for n in range(3))]
    corpus.import_arrays(write("a.csv", text(row if index else row[1:] for row in rows)))
    assert [(s.label, glyph.crop.shape[0] <= 20) for s, glyph in corpus.select().items()] == [(a, True) for a in LABELS]


def test_a_column_that_counts_the_rows_is_no_label(corpus):
    summary = corpus.import_arrays(write("a.csv", text([n, *FLAT[n % 3]] for n in range(12))))
    assert (summary.unlabelled, "--column label=1" in summary.notes[0]) == (12, True)


def test_labels_and_a_map_with_a_pandas_index(corpus):
    labels, names = write("y.csv", ",0\n0,7\n1,2\n2,4\n"), write("map.csv", ",id,char\n0,2,b\n1,4,d\n2,7,g\n")
    summary = corpus.import_arrays(npy("x.npy", SQUARE), labels=labels, label_map=names)
    assert (list(corpus.select().labels()), summary.problems) == (list("gbd"), [])


def test_labels_that_are_numbered_in_another_order_get_a_warning(corpus):
    summary = corpus.import_arrays(npy("x.npy", SQUARE), labels=write("y.csv", "ImageId,Label\n3,4\n2,2\n1,7\n"))
    assert "ImageId is not in order" in summary.warnings[0].message


@pytest.mark.parametrize("name", ["pixel_values", "devanagari"])
def test_a_word_that_begins_like_a_part_is_no_part(corpus, name):
    corpus.import_arrays(npz(**{name: SQUARE}, labels=Y))
    check(corpus)
    assert not any(sample.attributes for sample in corpus.select())


def test_a_part_called_eval_has_its_labels(corpus):
    corpus.import_arrays(npz(x_val=SQUARE[:2], y_val=Y[:2], x_eval=SQUARE[2:], y_eval=Y[2:]))
    check(corpus)


@pytest.mark.parametrize("columns", [{}, {"label": "classes"}])
def test_classes_with_one_for_each_picture_are_the_labels(corpus, columns):
    corpus.import_arrays(npz(images=SQUARE, classes=Y), columns=columns)
    check(corpus)


def test_labels_that_do_not_fit_the_classes_get_a_warning(corpus):
    summary = corpus.import_arrays(npz(x=SQUARE, y=[1, 0, -1], classes=["2", "7"]))
    assert "from -1 to 1, which do not fit its 2 classes" in summary.warnings[0].message


def test_sorted_labels_are_found_in_the_last_column(corpus, monkeypatch):
    monkeypatch.setattr("inkdb.importers.arrays.pixel_csv.LOOKED_AT", 2)
    corpus.import_arrays(write("a.csv", text(np.c_[FLAT, [0, 0, 1]])))
    assert list(corpus.select().labels()) == ["0", "0", "1"]


@pytest.mark.parametrize("parts", [(FLAT, np.eye(10, dtype=int)[Y]), (np.eye(10, dtype=int)[Y], FLAT)])
def test_one_hot_columns_count_from_zero_on_either_side(corpus, parts):
    corpus.import_arrays(write("a.csv", text(np.hstack(parts))))
    check(corpus)


@pytest.mark.parametrize("mark", [",", "\t"])
def test_a_row_may_end_in_empty_cells(corpus, mark):
    header = [*(f"pixel{n}" for n in range(400)), "label", "writer"]
    rows = [[*FLAT[0], 7, "w1"], [*FLAT[1], ";", ""], [*FLAT[2], "", ""], [*FLAT[0][1:], 7, "w1"]]
    summary = corpus.import_arrays(write("a.csv", text([header, *rows], mark)))
    assert [(s.label, s.writer) for s in corpus.select()] == [("7", "w1"), (";", None), (None, None)]
    assert [problem.line for problem in summary.problems] == [5]
