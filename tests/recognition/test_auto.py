import numpy as np
import pytest
from sklearn.kernel_ridge import KernelRidge as Reference

from inkdb import Ink
from inkdb.demo.writers import Hand
from inkdb.recognition.classifiers.kernel_ridge import KernelRidge
from inkdb.recognition.features.directions import ImageGradients, InkDirections
from inkdb.recognition.features.paths import even_paths


def ink(*strokes):
    points = np.concatenate(strokes, dtype=float)
    return Ink(("X", "Y"), points, tuple(map(len, strokes)), (True,) * len(strokes), "down")


def test_paths_are_resampled_evenly_across_pen_lifts():
    path, down = even_paths([ink([(0, 0), (0, 9)]), ink([(0, 0), (1, 0)], [(3, 0), (4, 0)])], 4)
    assert path[1, :, 0] == pytest.approx([-0.5, -0.25, 0, 0.25, 0.5])
    assert down.tolist() == [[1, 1, 1, 1], [1, 0, 0, 1]]


@pytest.mark.parametrize("features", [InkDirections(), ImageGradients()])
def test_features_ignore_place_size_and_neighbours(features):
    strokes = Hand(np.random.default_rng(0)).write("4")
    alone = features.transform([ink(*strokes)])
    among = features.transform([ink([(0, 0), (5, 5)]), ink(*(stroke * 300 + 1000 for stroke in strokes))])
    assert np.abs(alone[0] - among[1]).max() < 1e-3


@pytest.mark.parametrize("features", [InkDirections(), ImageGradients()])
def test_dots_and_straight_lines_have_finite_features(features):
    assert np.isfinite(
        features.transform([ink([(1, 1)]), ink([(0, 0), (0, 5)]), ink([(2, 2)], [(2, 2), (2, 2)])])
    ).all()


def test_kernel_ridge_agrees_with_scikit_learns_exact_one():
    random = np.random.default_rng(0)
    y = np.arange(400) % 4
    X = random.normal(size=(4, 6))[y] + random.normal(size=(400, 6))
    ours = KernelRidge(ridge=0.3).fit(X[:300], y[:300])
    exact = Reference(alpha=0.3, kernel="rbf", gamma=float(ours.scale_)).fit(X[:300], np.eye(4)[y[:300]] - 0.25)
    assert np.abs(ours.scores(X[300:]) - 0.25 - exact.predict(X[300:])).mean() < 0.02


def test_confidences_match_the_accuracy():
    random = np.random.default_rng(1)
    y = np.arange(4000) % 5
    X = random.normal(size=(5, 4))[y] + random.normal(size=(4000, 4))
    model = KernelRidge(centres=300).fit(X[:2000], y[:2000], groups=np.arange(2000) // 100)
    assert model.predict_proba(X[2000:]).max(axis=1).mean() == pytest.approx(model.score(X[2000:], y[2000:]), abs=0.05)


@pytest.mark.parametrize("y", [[0, 1], [0, 0, 0, 0, 0, 7], [3, 1, 2, 0, 4, 5]])
def test_a_class_of_one_sample_is_learnt(y):
    X = np.eye(len(y))
    assert KernelRidge().fit(X, np.array(y)).predict(X).tolist() == y
