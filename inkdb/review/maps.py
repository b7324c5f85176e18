"""Lays samples out on a grid, so that those that look alike lie together and none hides another."""

import numpy as np

from inkdb.records import Floats, Integers

CELLS_A_SAMPLE = 2.4  # the empty cells part the groups
WIDTH_TO_HEIGHT = 1.7
LEAST_FOR_TSNE = 5  # samples
MOST_PERPLEXITY = 25  # roughly, how many neighbours t-SNE keeps near each sample
TSNE_STEPS = 500


def map_cells(embeddings: Floats) -> Integers:
    """Give each sample a grid cell of its own, and return a (samples, 2) array of columns and rows.

    `embeddings` has a row for each sample. The same samples always get the same cells. If they are very few or all
    alike, they simply fill the grid in order.
    """
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    count = len(embeddings)
    if count < LEAST_FOR_TSNE or _are_all_alike(embeddings):
        width = max(int(np.ceil(np.sqrt(count * WIDTH_TO_HEIGHT))), 1)
        return np.column_stack([np.arange(count) % width, np.arange(count) // width])
    rows = int(np.ceil(np.sqrt(count * CELLS_A_SAMPLE / WIDTH_TO_HEIGHT)))
    columns = int(np.ceil(rows * WIDTH_TO_HEIGHT))
    cells = np.indices((columns, rows)).reshape(2, -1).T
    # `cells` and `wanted` both hold a column and a row in each line. The assignment gives each sample a different cell,
    # so that the samples move as little as possible from where they are wanted.
    wanted = _places(embeddings) * (columns - 1, rows - 1)
    _, assigned = linear_sum_assignment(cdist(wanted, cells, "sqeuclidean"))
    chosen: Integers = cells[assigned]
    chosen -= chosen.min(axis=0)
    return chosen


def _are_all_alike(embeddings: Floats) -> bool:
    return not np.ptp(embeddings, axis=0).any()


def _places(embeddings: Floats) -> Floats:
    """Each sample's place on a plane by t-SNE, from 0 to 1 across and down."""
    from sklearn.manifold import TSNE

    # t-SNE looks at three times as many neighbours as its perplexity, and only the other samples can be those.
    perplexity = min(MOST_PERPLEXITY, (len(embeddings) - 1) / 3)
    places = TSNE(perplexity=perplexity, max_iter=TSNE_STEPS, random_state=0).fit_transform(embeddings)
    places -= places.min(axis=0)
    scaled: Floats = places / np.maximum(places.max(axis=0), 1e-9)
    return scaled
