"""Makes confidences mean what they say, by fitting them to writers that the classifier has not seen."""

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.special import log_softmax

from inkdb.records import Floats, Integers, Mask

HELD_SHARE = 0.15  # of the training samples
PULL = 0.05  # log loss for each squared unit of log odds
LEAST_UNITS = 4  # groups or samples, for some of them to be held out
MOST_HELD = 5000  # samples: plenty for fitting one number
LOG_FACTOR_BOUNDS = (-6, 5)  # of the sharpness, where the usual gap between a true class and its rival is 1
LOG_FACTOR_TOLERANCE = 0.01
LEAST_SPREAD = 1e-9  # of scores, so that equal ones can be divided by it


def calibration_part(
    y: Integers, groups: Integers | None, random: np.random.Generator, most: float = MOST_HELD
) -> Mask:
    """Mark the samples to hold out for calibrating: about `HELD_SHARE` of them, or `most` if that is fewer.

    They are whole groups, or single samples where groups are too few. Every class keeps a sample that is not held out.
    `y` has each sample's class, and `groups` its group, which is usually its writer.
    """
    for units in (groups, np.arange(len(y))):
        if units is None:
            continue
        names = np.unique(units)
        if len(names) < LEAST_UNITS:
            continue
        # Shuffle the units, and take them in that order until they have enough samples.
        rank = random.permutation(len(names))[np.searchsorted(names, units)]  # of each sample's unit
        samples_so_far = np.cumsum(np.bincount(rank))
        last_rank = np.searchsorted(samples_so_far, min(HELD_SHARE * len(y), most))
        held: Mask = rank <= last_rank
        held &= np.isin(y, y[~held])  # a class that would be held out whole is given back
        if held.any():
            return held
    return np.zeros(len(y), bool)


def fit_sharpness(scores: Floats, y: Integers, default: float) -> Floats:
    """The factor on the scores (an inverse temperature) under which softmax makes the true classes likeliest.

    As in Platt's method the target is a little under 1, so that a few samples, all right, do not claim certainty.
    `scores` has the shape (samples, classes), and `y` gives each sample's true column. `default` is returned if there
    are no samples, or only one class.
    """
    if not len(y) or scores.shape[1] < 2:
        return np.array(default, np.float32)
    scores = scores.astype(np.float64)
    rows = np.arange(len(y))
    doubt = 1 / (len(y) + 2)  # Platt's: how far the target is under 1
    rivals = scores.copy()
    rivals[rows, y] = -np.inf
    rival = rivals.argmax(axis=1)
    gaps = np.abs(scores[rows, y] - scores[rows, rival])
    unit = float(np.median(gaps)) or 1.0

    def loss(log_factor: float) -> float:
        """The log loss at this factor, with the share `doubt` of each target moved to the sample's best rival."""
        logs = log_softmax(scores * (np.exp(log_factor) / unit), axis=1)
        return -float(np.mean((1 - doubt) * logs[rows, y] + doubt * logs[rows, rival]))

    best = minimize_scalar(loss, bounds=LOG_FACTOR_BOUNDS, method="bounded", options={"xatol": LOG_FACTOR_TOLERANCE})
    return np.array(np.exp(best.x) / unit, np.float32)


def fit_weights(scores: Floats, truth: Mask, start: Floats) -> tuple[Floats, float]:
    """The weights on the last axis of `scores` under which softmax makes `truth` likeliest, and the log loss then.

    A pull towards `start` keeps a few samples, all right, from claiming certainty.
    `scores` has the shape (samples, classes, scorers), and `truth` (samples, classes). No weight is negative.
    """
    # Each scorer is scaled by the mean range of a sample's scores, so that the pull is alike for all.
    spreads = np.maximum(np.ptp(scores, axis=1).mean(axis=0), LEAST_SPREAD)
    scores = scores / spreads
    start = start * spreads

    def loss(weights: Floats) -> tuple[float, Floats]:
        """The summed log loss with the pull's penalty, and its gradient."""
        logs = log_softmax(scores @ weights, axis=1)
        log_loss = -logs[truth].sum()
        loss_slope = np.einsum("nk,nkw->w", np.exp(logs) - truth, scores)
        penalty_slope = PULL * (weights - start)
        penalty = penalty_slope @ (weights - start) / 2
        return float(penalty + log_loss), loss_slope + penalty_slope

    best = minimize(loss, start, jac=True, bounds=[(0, None)] * len(start))
    return best.x / spreads, float(best.fun)
