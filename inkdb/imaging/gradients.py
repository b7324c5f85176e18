"""Direction maps: how much of a character runs in each of eight directions, near each point of a grid."""

import numpy as np

from inkdb.records import Floats

_ROOT_2 = np.float32(np.sqrt(2))


def direction_planes(dx: Floats, dy: Floats) -> Floats:
    """Split each vector (`dx`, `dy`) between the two nearest of eight directions, and return its length along each.

    Arrays of (n, ...) give one of (n, 8, ...). Direction 0 is +x, 2 is +y, and opposites are 4 apart.
    """
    across = np.abs(dx)
    down = np.abs(dy)
    # A vector is the sum of a part along an axis and a part along a diagonal. The formulas of the six directions that
    # it does not lie between come out at 0 or less, and are clipped to 0 below.
    planes = (
        dx - down,
        _ROOT_2 * np.minimum(dx, dy),
        dy - across,
        _ROOT_2 * np.minimum(-dx, dy),
        -dx - down,
        _ROOT_2 * np.minimum(-dx, -dy),
        -dy - across,
        _ROOT_2 * np.minimum(dx, -dy),
    )
    stacked: Floats = np.stack(planes, axis=1)
    np.maximum(stacked, 0, out=stacked)
    return stacked


def grid_weights(positions: Floats, grid: int, blur: float = 0.5, axis: int = -1) -> Floats:
    """Return how much each position, from 0 to 1, belongs to each of `grid` cells, along a new `axis`.

    The weight is a Gaussian of the distance to the cell's middle, whose standard deviation is `blur` cells.
    """
    middles = np.arange(grid) + 0.5
    # Give them an axis of length 1 for each axis of `positions`, and put their own at `axis`.
    middles = np.moveaxis(middles.reshape(-1, *[1] * positions.ndim), 0, axis)
    offsets = (np.expand_dims(positions * grid, axis) - middles).astype(np.float32)
    weights: Floats = np.exp(offsets * offsets * np.float32(-0.5 / blur**2))
    return weights


def gradient_maps(images: Floats, grid: int) -> Floats:
    """Return how much of each image's Sobel gradient runs in each of eight directions, near each cell of a grid.

    `images` is an array of (samples, size, size), and the result is one of (samples, 8 * grid * grid).
    """
    padded = np.pad(images, ((0, 0), (1, 1), (1, 1)))
    smoothed_down = padded[:, :-2] + 2 * padded[:, 1:-1] + padded[:, 2:]
    change_down = padded[:, 2:] - padded[:, :-2]
    dx = smoothed_down[:, :, 2:] - smoothed_down[:, :, :-2]
    dy = change_down[:, :, :-2] + 2 * change_down[:, :, 1:-1] + change_down[:, :, 2:]
    size = images.shape[1]
    weights = grid_weights((np.arange(size) + 0.5) / size, grid)
    # Pool along x, to (samples * 8, size, grid), and then along y.
    pooled = (direction_planes(dx, dy).reshape(-1, size) @ weights).reshape(-1, size, grid)
    maps: Floats = (weights.T @ pooled).reshape(len(images), -1)
    return maps


def unit_rows(rows: Floats) -> Floats:
    """Return the rows scaled to length 1. A row of zeros stays as it is."""
    unit: Floats = rows / np.maximum(np.linalg.norm(rows, axis=-1, keepdims=True), 1e-6)
    return unit
