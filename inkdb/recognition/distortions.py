"""Small random changes of shape, to make more training samples out of few."""

import numpy as np

from inkdb.records import Floats, Integers

# The most of each kind of distortion.
TURN = 0.15  # radians
SLANT = 0.22  # a tangent
STRETCH = 0.12  # a share of the width or height


def distortions(sample_ids: Integers, copy: int, seed: int) -> Floats:
    """Return a random 2×2 matrix for each sample, which turns, slants and stretches it.

    `copy` says which of a sample's distorted copies this is for. The numbers are a hash of the id, `copy` and `seed`,
    so a sample gets the same matrix whichever others are in the split.
    """
    # Each sample needs four random numbers, so it gets four keys of its own to hash: (samples, 4).
    state = np.asarray(sample_ids, np.uint64)[:, None] * np.uint64(4) + np.arange(4, dtype=np.uint64)
    state = state + np.random.SeedSequence([seed, copy]).generate_state(1, np.uint64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):  # SplitMix64's finaliser
        state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
    turn, slant, wide, high = (state / 2.0**63 - 1).T  # each from -1 to 1
    cos = np.cos(TURN * turn)
    sin = np.sin(TURN * turn)
    width = 1 + STRETCH * wide
    height = 1 + STRETCH * high
    zeros = 0 * slant
    # Each entry has a value for every sample, and the transpose makes that (samples, 2, 2).
    turned = np.array([[cos, -sin], [sin, cos]]).transpose(2, 0, 1)
    sheared = np.array([[width, SLANT * slant], [zeros, height]]).transpose(2, 0, 1)
    return np.asarray(turned @ sheared, np.float32)
