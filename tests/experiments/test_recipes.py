"""Every recipe through the corpus, with sweeps, folds and stored models."""

from importlib.util import find_spec

import numpy as np
import pytest
from builders import digits_file, write
from sheets import sheet

import inkdb
from inkdb.corpus.runs.save import load_model
from inkdb.recognition.classifiers import convolution
from inkdb.recognition.features.pixels import Pixels
from inkdb.recognition.fitting import fit_all
from inkdb.recognition.projections import PrincipalAxes

needs_torch = pytest.mark.skipif(find_spec("torch") is None, reason="needs the deep extra")
RECIPES = [pytest.param(r.name, marks=[needs_torch] if r.name == "cnn" else []) for r in inkdb.models()]
QUICK = {"cnn": {"epochs": 6, "width": 8}, "subspace": {"dims": 3, "clusters": 2}}


def arrays(corpus, run, fold=0):
    with corpus._database.read() as connection:
        stored, _ = load_model(connection, run, fold)
    return stored.description, {name: array.tobytes() for name, array in stored.arrays.items()}


def guesses(corpus, run, query=""):
    return [
        (s.prediction.labels[0], pytest.approx(s.prediction.confidences[0], abs=2e-3))
        for s in corpus.select(f"run={run} {query}")
    ]


@pytest.mark.parametrize("recipe", RECIPES)
def test_a_recipe_learns_sees_no_test_data_and_predicts_the_same_when_stored(digits, recipe):
    digits.create_split("a", test_where="writer=w6")
    first = digits.train("a", recipe, parameters=QUICK.get(recipe))
    assert first.accuracy >= (0.3 if recipe.startswith("sspd") else 0.8)

    digits.import_unipen(digits_file("other.dat", "other", "4455667788", seed=9))
    digits.create_split("b", "writer!=w6", test_where="writer=other")
    assert arrays(digits, digits.train("b", recipe, parameters=QUICK.get(recipe)).run) == arrays(digits, first.run)

    digits.import_unipen(digits_file("copy.dat", "copy", "0123" * 3, labels=["?"] * 12, seed=6))
    digits.predict(first.run, "writer=copy")
    assert guesses(digits, first.run, "writer=copy") == guesses(digits, first.run, "writer=w6")


@pytest.mark.parametrize("recipe", RECIPES)
def test_a_recipe_takes_two_classes_of_one_sample(digits, recipe):
    digits.create_split("s", "id=1,2,13,14,15", test_where="writer=w2")
    report = digits.train("s", recipe, parameters={"epochs": 1, "width": 4} if recipe == "cnn" else None)
    assert (report.tested, report.by_class["2"].accuracy) == (3, 0)
    assert all(sum(s.prediction.confidences) == pytest.approx(1, abs=1e-4) for s in digits.select(f"run={report.run}"))


@pytest.mark.parametrize("recipe", ["auto", "flda-pnn"])
def test_841_classes(recipe):
    random = np.random.default_rng(0)
    y = np.tile(np.arange(841), 4)
    X = (random.normal(size=(841, 60))[y] + 0.4 * random.normal(size=(len(y), 60))).astype(np.float32)
    found = next(r for r in inkdb.models() if r.name == recipe)
    task = inkdb.Task(False, 2523, 841, 0)
    planned = found.build(task, found.decided(task, found.settle({})))
    (model,) = fit_all([planned], X[:2523], y[:2523], np.arange(2523) // 841)
    assert (model.best(X[2523:], 5)[0][:, 0] == y[2523:]).mean() > 0.98


@needs_torch
def test_the_network_reads_images_too(corpus):
    for seed in range(4):
        corpus.import_pages(sheet([[label] * 6 for label in "014"], seed).save(f"{seed}.bmp"), writer=str(seed))
    for row in range(3):
        corpus.select(f"row={row}").relabel("014"[row])
    corpus.create_split("s")
    steps = []
    report = corpus.train("s", "cnn", parameters=QUICK["cnn"], progress=lambda *step: steps.append(step))
    assert report.accuracy >= 0.9
    assert any(name.startswith("Training") and done == total == 60 for name, done, total in steps)


def test_a_missing_extra_gives_the_install_command(digits, monkeypatch):
    monkeypatch.setattr(convolution, "find_spec", lambda name: None)
    digits.create_split("s")
    with pytest.raises(inkdb.InkdbError, match=r"pip install .*deep"):
        digits.train("s", "cnn")


def test_ink_recipes_refuse_images_and_others_draw_the_ink(digits):
    digits.create_split("ink")
    digits.train("ink", name="pen")
    digits.import_pages(sheet([["1"] * 4]).save("p.bmp"), label="1", writer="w1")
    digits.create_split("mixed", test_where="writer=w1")
    with pytest.raises(inkdb.UsageError, match=r"4 images.*kind=ink.*pca-svm"):
        digits.train("mixed", "subspace")
    with pytest.raises(inkdb.UsageError, match="kind=ink"):
        digits.predict("pen")
    assert digits.train("mixed").accuracy >= 0.9


@pytest.mark.parametrize(("recipe", "dims"), [("pca-nearest", [2, 9]), ("subspace", [1, 4]), ("flda-pnn", [1, 3])])
def test_a_sweep_gives_what_separate_runs_give(digits, recipe, dims):
    digits.create_split("s", folds=2)
    swept = digits.sweep("s", recipe, {"dims": dims}, name="x")
    assert [report.run for report in swept] == [f"x.dims-{value}" for value in dims]
    for value, report in zip(dims, swept, strict=True):
        assert guesses(digits, report.run) == guesses(digits, digits.train("s", recipe, parameters={"dims": value}).run)


def test_features_are_computed_once_and_axes_once_a_fold(digits, monkeypatch):
    calls = []
    for kind, name in ((Pixels, "transform"), (PrincipalAxes, "fit")):
        original = getattr(kind, name)
        monkeypatch.setattr(kind, name, lambda *a, _f=original, _n=name: calls.append(_n) or _f(*a))
    digits.create_split("s", folds=3)
    assert len(digits.sweep("s", "pca-svm", {"dims": [3, 6], "C": [1, 10]}, jobs=1)) == 4
    assert calls == ["transform", "fit", "fit", "fit"]


@pytest.mark.long
def test_folds_in_parallel_give_the_same_run(digits):
    digits.create_split("s", leave_one_writer_out=True)
    alone, together = (digits.train("s", "nearest", jobs=jobs, keep_models=jobs == 2) for jobs in (1, 2))
    assert guesses(digits, alone.run) == guesses(digits, together.run)
    assert ([fold.tested for fold in alone.folds], alone.tested) == ([12] * 6, 72)
    assert len(digits.predict(together.run, "id=1", fold=5)) == 1
    with pytest.raises(inkdb.NotFoundError, match="--keep-models"):
        digits.predict(alone.run)


def test_predictions_are_not_labels_and_overwrite_nothing(digits):
    digits.create_split("s")
    before = digits.train("s", name="r")
    write("new.dat", digits_file("new.dat", "n", "30", seed=33).read_text().replace('"3"', "").replace('"0"', ""))
    digits.import_unipen("new.dat")
    assert [(s.label, s.prediction.labels[0], s.prediction.part) for s in digits.predict("r")] == [
        (None, "3", "new"),
        (None, "0", "new"),
    ]
    digits.predict("r", "kind=ink")
    assert digits.report("r") == before


PLUG_IN = """
import inkdb

class Doubled(inkdb.Projection, name="doubled"):
    def fit(self, X, y=None):
        self.middle_ = X.mean(axis=0)
        return self

    def transform(self, X):
        return 2 * (X - self.middle_)

def build(task, values):
    return inkdb.Model(inkdb.part("pixels"), (Doubled(), inkdb.part("pca", dims=values["dims"])), inkdb.part("nearest"))

MINE = inkdb.Recipe("mine", "A test.", "Nobody", build, {"dims": inkdb.Parameter(8, "components")})
"""


def test_another_package_can_add_a_recipe(digits, monkeypatch, cli):
    write("site/my_recipes.py", PLUG_IN)
    write("site/mine-1.dist-info/METADATA", "Name: mine\nVersion: 1\n")
    write("site/mine-1.dist-info/entry_points.txt", "[inkdb.recipes]\nmine = my_recipes:MINE\n")
    monkeypatch.syspath_prepend("site")
    digits.create_split("s")
    assert cli("models", "--json").lines[-1]["parameters"]["dims"]["default"] == 8
    assert cli("train", "s", "--model", "mine", "--set", "dims=5", "--json").json["accuracy"] >= 0.7
    assert cli("predict", "mine-1", "split=s/train", "--json").lines[0]["predicted"] == "0"
