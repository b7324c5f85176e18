"""Another program's predictions as a run."""

import numpy as np
import openpyxl
import pytest
from builders import digits_file, dump, here, write

import inkdb

CLASSES = list("0123")


@pytest.fixture
def tested(digits):
    """The ids of the test part, and probabilities that are wrong about its first sample only."""
    digits.create_split("s", test_where="writer=w5,w6")
    test = digits.select("split=s/test")
    guesses = test.labels().astype(int)
    guesses[0] = 3
    return test.ids(), np.eye(4)[guesses] * 0.6 + 0.1


def best(corpus, run="mine"):
    return [(s.id, s.prediction.labels[0], round(s.prediction.confidences[0], 3)) for s in corpus.select(f"run={run}")]


def right(tested):
    return [(i, str(row.argmax()), 0.7) for i, row in zip(*tested, strict=True)]


@pytest.mark.parametrize("split", ["s", None])
def test_it_is_a_run_like_any_other(digits, tested, cli, split):
    report = digits.add_run("mine", *tested, classes=CLASSES, split=split)
    assert (report.tested, report.wrong, report.warnings) == (24, 1, ())
    digits.train("s", "pca-nearest", name="ours")
    assert [sample.id for sample in digits.compare("mine", "ours").fixed] == [49]
    assert digits.errors("mine").ids().tolist() == digits.select("run=mine wrong=yes").ids().tolist() == [49]
    assert digits.report("mine", "writer=w5").tested == 12
    assert inkdb.Review(digits, run="mine").take(1).samples == 1
    assert digits.runs()[0].accuracy_now == 1
    for line in ("runs", "report mine --html r.html", "errors mine", "check"):
        assert cli(*line.split()).status == 0
    assert "no model" in cli("predict", "mine").err
    with inkdb.open("other.inkdb", create=True) as other:
        other.import_unipen(digits_file("own.dat", "own", "32", seed=9))
        other.merge(here())
        other.erase_writer("w5")
        assert (other.report("mine").tested, other.check().problems) == (12, ())


@pytest.mark.parametrize(
    ("spelt", "note"),
    [(lambda p: np.log(p) + 5, "logits"), (np.log, "logarithms"), (lambda p: 100 * p, "percentages"), (np.float16, "")],
)
def test_scores_of_any_kind_become_probabilities_and_the_report_says_how(digits, tested, spelt, note):
    report = digits.add_run("mine", tested[0], spelt(tested[1]), classes=CLASSES, split="s")
    assert best(digits) == right(tested)
    assert note in " ".join(report.notes)
    assert len(report.notes) == 1 + bool(note)


def test_labels_and_indices(digits, tested):
    ids, shares = tested
    digits.add_run("labels", ids, shares.argmax(axis=1).astype(str), confidences=shares.max(axis=1))
    report = digits.add_run("indices", ids, 3 - shares.argmax(axis=1), classes=CLASSES[::-1])
    assert best(digits, "labels") == right(tested)
    assert (report.wrong, report.top5) == (1, None)


@pytest.mark.parametrize(
    ("ids", "predictions", "options", "told"),
    [
        ([1, 999], ["0", "1"], {}, "id=999"),
        ([1, 2, 1], ["0", "1", "0"], {}, r"more than one row for 1 sample \(id=1\)"),
        ([1, 2], ["0", "x"], {}, "lacks 1 class: x"),
        ([1, 2], ["0", float("nan")], {}, "nan"),
        ([1, 2], [[1, 0], [np.nan, 1]], {"classes": "01"}, r"NaN.*id=2"),
        ([1, 2], [[1, 0], [0, 1]], {}, "which class"),
        ([1, 2], [[1, 0], [0, 1]], {"classes": "012"}, "2 columns"),
        ([1, 2], [[1, 0], [0, 1]], {"classes": "00"}, "one class"),
        ([1, 2], [0, 4], {"classes": CLASSES}, "no index"),
        ([1, 2], ["0", "1"], {"confidences": [0.5, 7.2]}, "logit"),
        ([1.5], ["0"], {}, "whole numbers"),
        ([1, 2], ["0"], {}, "a row each"),
    ],
)
def test_what_is_wrong_is_named_and_nothing_is_stored(digits, ids, predictions, options, told):
    before = dump(here())
    with pytest.raises(inkdb.InputError, match=told):
        digits.add_run("mine", ids, predictions, **options)
    assert dump(here()) == before


def test_training_samples_are_named_and_not_scored(digits, tested):
    report = digits.add_run("mine", [1, 2, 50], ["0", "0", "1"], split="s")
    assert (report.tested, report.wrong) == (1, 0)
    assert "(id=1,2) that are for training" in report.warnings[0]
    assert "23 samples" in report.warnings[1]
    assert digits.report("mine", "id=*").tested == 1


def test_classes_in_the_wrong_order_are_suspected(digits, tested):
    report = digits.add_run("mine", *tested, classes="1230", split="s")
    assert "guessing" in report.warnings[0]


def test_every_fold_is_scored(digits):
    digits.create_split("folds", folds=3)
    everything = digits.select()
    report = digits.add_run("mine", everything.ids(), everything.labels(), split="folds")
    assert [fold.tested for fold in report.folds] == [24, 24, 24]


def test_a_releases_export_has_its_ids_after_a_merge_too(digits, tested):
    digits.create_release("v1", split="s")
    with inkdb.open("other.inkdb", create=True) as other:
        other.import_unipen(digits_file("own.dat", "own", "3", seed=9))
        other.merge(here())
        other.classes.rename("3", "three")
        assert other.add_run("mine", *tested, classes=CLASSES, release="v1").wrong == 1
        assert "--release" in other.add_run("shifted", *tested, classes=CLASSES, split="v1").warnings[0]


def table(rows, mark=","):
    return "".join(mark.join(map(str, row)) + "\n" for row in rows)


def as_workbook(ids, shares):
    book = openpyxl.Workbook()
    for row in (["id", 0, 1, 2, 3], *([int(i), *row] for i, row in zip(ids, shares.tolist(), strict=True))):
        book.active.append(row)
    book.save("p.xlsx")
    return "p.xlsx"


def scores(header, ids, shares, mark=","):
    return table([header, *([i, *row] for i, row in zip(ids, shares, strict=True))], mark)


FILES = {
    "scores": lambda ids, p: write("p.csv", scores(["id", *"0123"], ids, p)),
    "decimal commas": lambda ids, p: write("p.csv", scores(["ID", *"3210"], ids, p[:, ::-1], ";").replace(".", ",")),
    "prefixed": lambda ids, p: write("p.tsv", scores(["id", "p_0", "p_1", "p_2", "p_3"], ids, p, "\t")),
    "labels": lambda ids, p: write(
        "p.csv",
        table(
            [
                ["", "id", "label", "predicted", "confidence"],
                *([n, f"x/{i}.png", 0, p[n].argmax(), "70%"] for n, i in enumerate(ids)),
            ]
        ),
    ),
    "workbook": as_workbook,
    "npz": lambda ids, p: np.savez_compressed("p.npz", ids=ids, probabilities=p, classes=CLASSES) or "p.npz",
    "by columns": lambda ids, p: (
        np.savez("p.npz", id=ids, logits=np.asfortranarray(np.log(p)), classes=range(4)) or "p.npz"
    ),
    "npz labels": lambda ids, p: np.savez("p.npz", ids=ids, predicted=p.argmax(1), confidence=p.max(1)) or "p.npz",
}


@pytest.mark.parametrize("piece", [1 << 21, 100])
@pytest.mark.parametrize("form", FILES)
def test_files(digits, tested, cli, monkeypatch, form, piece):
    monkeypatch.setattr("inkdb.tables.reading.PIECE", piece)
    assert cli("runs", "load", FILES[form](*tested), "--name", "mine", "--split", "s", "--json").json["wrong"] == 1
    assert best(digits) == right(tested)


def test_a_runs_own_csv_comes_back_with_all_its_guesses(digits, tested):
    digits.train("s", "pca-nearest", name="ours")
    digits.export("csv", "p.csv", run="ours")
    digits.load_run("p.csv", "mine", split="s")
    assert [s.prediction for s in digits.select("run=mine")] == [s.prediction for s in digits.select("run=ours")]


@pytest.mark.parametrize(
    ("content", "told"),
    [
        ("id,0,1,9\n1,1,0,0\n", "lacks 1 class: 9"),
        ("id,0,1\n1,1,\n", "missing for 1 sample"),
        ("id,0,1\n1,1,0\n2,x,1\n", "line 3: 'x' is not a number"),
        ("id,predicted\n1.000,1\n", "line 2"),
        ("id,label\n1,1\n", "headed predicted"),
        ("id,predicted\n1,\n", "empty"),
        ("id,predicted\n", "no rows"),
        ("1,0\n2,1\n", "headed id"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(digits, content, told):
    with pytest.raises(inkdb.InputError, match=told):
        digits.load_run(write("p.csv", content), "mine")


def test_no_pickle_is_read(digits):
    np.savez("p.npz", ids=[1], predicted=np.array(["0"], object))
    with pytest.raises(inkdb.InputError, match="Python objects"):
        digits.load_run("p.npz", "mine")


@pytest.mark.parametrize(("predicted", "is_noted"), [("1", False), ("2", True)])
def test_the_report_says_if_scores_overrule_the_predicted_column(digits, cli, predicted, is_noted):
    write("both.csv", f"id,predicted,0,1\n1,0,0.9,0.1\n2,{predicted},0.4,0.6\n")
    outcome = cli("runs", "load", "both.csv", "--name", "mine")
    assert ("The column predicted differs for 1 sample." in " ".join(outcome.out.split())) == is_noted
    assert best(digits) == [(1, "0", 0.9), (2, "1", 0.6)]
