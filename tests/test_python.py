"""Selections and splits in other libraries."""

import base64
import io
import pickle
import re
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.neighbors import KNeighborsClassifier

import inkdb


def test_items_number_their_labels_among_all_classes(digits):
    chosen = digits.select("class=2,3 writer=w1")
    assert [chosen[i][1] for i in range(len(chosen))] == [2, 3] * 3
    assert np.array_equal(chosen[-1][0], chosen.images()[-1:] / np.float32(255))
    assert chosen.dataset(20, transform=np.shape, classes=["3"])[0] == ((1, 20, 20), -100)
    assert pickle.loads(pickle.dumps(chosen))[1][1] == 3


@pytest.mark.parametrize("start", ["fork", "spawn"])
@pytest.mark.long
def test_a_data_loader_takes_a_selection_and_inkdb_does_not_import_torch(digits, start):
    pytest.importorskip("torch")
    script = f"""import sys, inkdb
chosen = inkdb.open().select("writer=w1,w2")
chosen[0]
assert "torch" not in sys.modules
from torch.utils.data import DataLoader
for images, targets in DataLoader(chosen, batch_size=12, num_workers=1, multiprocessing_context="{start}"):
    print(tuple(images.shape), targets.tolist())"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == f"(12, 1, 50, 50) {[0, 1, 2, 3] * 3}\n" * 2, done.stderr


def test_a_notebook_gets_a_contact_sheet(digits):
    digits.classes.rename("0", "<b>")
    shown = digits.select("class=<b>")._repr_html_()
    assert "<b>" not in shown
    assert Image.open(io.BytesIO(base64.b64decode(re.search('base64,([^"]*)', shown)[1]))).width > 100
    assert "0 samples" in digits.select("id=999")._repr_html_()


def test_a_split_is_a_cv_that_keeps_writers_apart(digits):
    folds = digits.create_split("k", "writer!=w1", folds=5)
    digits.select("id=20").reject()
    members = digits.select("split=k")
    X, y, writers = members.images(16).reshape(len(members), -1), members.labels(), members.writers()
    for fold, (train, test) in enumerate(folds.split(X)):
        assert members.ids()[test].tolist() == digits.select(f"split=k/{fold}/test").ids().tolist()
        assert not set(writers[train]) & set(writers[test])
    assert len(cross_val_score(KNeighborsClassifier(), X, y, cv=digits.split("k"))) == 5
    assert GridSearchCV(KNeighborsClassifier(), {"n_neighbors": [1, 3]}, cv=folds).fit(X, y).n_splits_ == 5
    with pytest.raises(inkdb.UsageError, match="split=k"):
        next(folds.split(X[1:]))
