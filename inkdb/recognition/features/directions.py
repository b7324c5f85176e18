"""The features of `auto`: direction maps of a character that has been normalised by its moments."""

from collections.abc import Sequence

import cv2
import numpy as np

from inkdb.imaging.frames import frame_sides, framed
from inkdb.imaging.gradients import direction_planes, gradient_maps, grid_weights, unit_rows
from inkdb.recognition.features.paths import even_paths
from inkdb.recognition.parts import Features, blocks
from inkdb.records import Floats, Glyph, Ink

STEPS = 96  # of equal length, that a trace is cut into
TRAJECTORY_POINTS = 16
LEAST_WEIGHT = 1e-6  # of a step, so that the weights never sum to 0
SHAPE_WEIGHT = 0.5  # of the aspect ratio, which is an angle in radians
FRAME = 40  # pixels
BLUR_WINDOW = (5, 5)  # pixels
BLUR_SIGMA = 0.8
_CACHE_BLOCK = 128  # samples whose working arrays fit the processor's cache


class InkDirections(Features, name="ink-directions"):
    """Maps of eight directions and four orientations, a coarse trajectory, and the aspect ratio.

    A map has `grid` cells a side. `jumps` is the weight of the pen's moves between strokes, and `trajectory` that of
    the coarse trajectory. An `aspect` of 1 keeps a trace's proportions, and 0 makes it square. `copies` is the number
    of distorted copies of each training sample to learn from.
    """

    needs_ink = True

    def __init__(
        self, grid: int = 7, aspect: float = 0.5, jumps: float = 0.4, trajectory: float = 0.2, copies: int = 0
    ) -> None:
        self.grid = grid
        self.aspect = aspect
        self.jumps = jumps
        self.trajectory = trajectory
        self.copies = copies

    def transform(self, X: Sequence[Ink | Glyph]) -> Floats:
        return self.of_paths(*even_paths(X, STEPS))

    def distorted(self, X: Sequence[Ink | Glyph], shapes: Floats) -> Floats:
        """Return the features of the samples, each put through its own 2×2 matrix in `shapes`."""
        path, down = even_paths(X, STEPS)
        return self.of_paths(path @ shapes, down)

    def upside_down(self, vectors: Floats) -> Floats:
        """The vectors that the same samples would have with their y axis the other way."""
        # The plane that each of the eight directions and four orientations is mirrored into.
        planes = [0, 7, 6, 5, 4, 3, 2, 1, 8, 11, 10, 9]
        size = len(planes) * self.grid**2
        maps = vectors[:, :size].reshape(len(vectors), len(planes), self.grid, self.grid)
        mirrored = maps[:, planes, ::-1]  # each plane's rows are reversed too
        # After the maps come the trajectory's x and y in turn, and then the aspect ratio. Only y changes sign.
        signs = np.array([1, -1] * TRAJECTORY_POINTS + [1], np.float32)
        return np.hstack([mirrored.reshape(len(vectors), size), vectors[:, size:] * signs])

    def start_heights(self, vectors: Floats) -> Floats:
        """How far below the centre of the frame each sample begins."""
        first_y = -2 * TRAJECTORY_POINTS  # a vector ends in the trajectory's (x, y) pairs, and one value more
        return vectors[:, first_y] / np.float32(self.trajectory)

    def of_paths(self, path: Floats, down: Floats) -> Floats:
        """Return the features of traces that are cut into equal steps, as `even_paths` gives them.

        `path` has the points, (samples, steps + 1, 2), and `down` the share of each step that was drawn, (samples,
        steps).
        """
        return np.concatenate(list(map(self._of_block, blocks(path, _CACHE_BLOCK), blocks(down, _CACHE_BLOCK))))

    def _of_block(self, path: Floats, down: Floats) -> Floats:
        """As `of_paths`, for a few traces: centre and scale each by its moments, and sum its steps into the maps."""
        weight = (down + self.jumps * (1 - down) + LEAST_WEIGHT)[..., None]  # of each step: 1 if drawn, `jumps` if not
        middles = (path[:, 1:] + path[:, :-1]) / 2
        centre = (middles * weight).sum(axis=1, keepdims=True) / weight.sum(axis=1, keepdims=True)
        deviations = np.sqrt(((middles - centre) ** 2 * weight).sum(axis=1) / weight.sum(axis=1))
        sides = frame_sides(deviations, self.aspect)[:, None]  # the width and height that are to fill the frame
        path = (path - centre) / sides
        middles = (middles - centre) / sides
        moves = np.diff(path, axis=1)
        # Each step's length along each of eight directions, (samples, 8, steps). Opposite directions are 4 apart.
        planes = direction_planes(moves[..., 0], moves[..., 1])
        # Orientations describe the picture alone, so that a stroke drawn backwards or out of order still matches.
        orientations = (planes[:, :4] + planes[:, 4:]) * down[:, None]
        planes = np.concatenate([planes * weight.transpose(0, 2, 1), orientations], axis=1)
        # How much each step belongs to each column and each row of the grid, (samples, grid, steps). Adding 0.5 puts
        # the frame from 0 to 1. The steps are on the last axis, since numpy is quicker with long inner loops.
        across, downwards = (grid_weights(middles[..., axis] + 0.5, self.grid, axis=1) for axis in (0, 1))
        # Each step's weight in each cell, (samples, cells, steps). The maps are then (samples, 12, cells).
        cells = (downwards[:, :, None] * across[:, None]).reshape(len(down), -1, down.shape[1])
        maps = np.sqrt(planes @ cells.transpose(0, 2, 1))
        coarse_points = np.linspace(0, down.shape[1], TRAJECTORY_POINTS).round().astype(int)
        coarse = path[:, coarse_points].reshape(len(path), -1)
        shape = np.arctan2(deviations[:, :1], deviations[:, 1:])
        direction_maps = unit_rows(maps[:, :8].reshape(len(path), -1))
        orientation_maps = unit_rows(maps[:, 8:].reshape(len(path), -1))
        columns = [direction_maps, orientation_maps, self.trajectory * coarse, SHAPE_WEIGHT * shape]
        return np.hstack(columns, dtype=np.float32)


class ImageGradients(Features, name="image-gradients"):
    """Maps of the gradient's eight directions. Ink is drawn first.

    `grid`, `aspect` and `copies` are as for `InkDirections`.
    """

    def __init__(self, grid: int = 8, aspect: float = 0.7, copies: int = 0) -> None:
        self.grid = grid
        self.aspect = aspect
        self.copies = copies

    def transform(self, X: Sequence[Ink | Glyph]) -> Floats:
        return self.distorted(X, np.tile(np.eye(2), (len(X), 1, 1)))

    def distorted(self, X: Sequence[Ink | Glyph], shapes: Floats) -> Floats:
        """Return the features of the samples, each put through its own 2×2 matrix in `shapes`."""
        maps = []
        for start in range(0, len(X), _CACHE_BLOCK):
            images = framed(X[start : start + _CACHE_BLOCK], FRAME, self.aspect, shapes[start : start + _CACHE_BLOCK])
            maps.append(self.of_frames(images))
        return np.concatenate(maps)

    def of_frames(self, images: Floats) -> Floats:
        """The features of pictures that `framed` has normalised already."""
        blurred = np.stack([cv2.GaussianBlur(image, BLUR_WINDOW, BLUR_SIGMA) for image in images])
        return unit_rows(np.sqrt(gradient_maps(blurred, self.grid)))
