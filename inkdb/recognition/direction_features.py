"""The features of `auto`: direction maps of a character that has been normalised by its moments."""

from collections.abc import Sequence

import cv2
import numpy as np

from inkdb.imaging.draw import picture
from inkdb.imaging.gradients import direction_planes, gradient_maps, grid_weights
from inkdb.recognition.parts import Features
from inkdb.recognition.paths import even_paths
from inkdb.records import GLYPH_SIZE, Floats, Glyph, Ink

SPREAD = 4.2  # standard deviations of the ink that span the frame
STEPS = 96
TRAJECTORY_POINTS = 16
FRAME = 40  # pixels
_CACHE_BLOCK = 128  # samples whose working arrays fit the processor's cache


def frame_sides(deviations: Floats, aspect: float) -> Floats:
    """The width and height that map to the frame. `aspect` 1 keeps the proportions, and 0 makes every shape square."""
    larger = np.maximum(deviations.max(axis=1, keepdims=True), 1e-6)
    sides: Floats = SPREAD * larger * np.maximum(deviations / larger, 0.05) ** (1 - aspect)
    return sides


def _unit_rows(rows: Floats) -> Floats:
    unit: Floats = rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-6)
    return unit


class InkDirections(Features, name="ink-directions"):
    """Maps of eight directions and four orientations, a coarse trajectory, and the aspect ratio."""

    def __init__(self, grid: int = 7, aspect: float = 0.5, jumps: float = 0.4, trajectory: float = 0.25) -> None:
        self.grid, self.aspect, self.jumps, self.trajectory = grid, aspect, jumps, trajectory

    def transform(self, X: Sequence[Ink | Glyph]) -> Floats:
        return self.of_paths(*even_paths(X, STEPS))

    def of_paths(self, path: Floats, down: Floats) -> Floats:
        weight = (down + self.jumps * (1 - down) + 1e-6)[..., None]
        middles = (path[:, 1:] + path[:, :-1]) / 2
        centre = (middles * weight).sum(axis=1, keepdims=True) / weight.sum(axis=1, keepdims=True)
        deviations = np.sqrt(((middles - centre) ** 2 * weight).sum(axis=1) / weight.sum(axis=1))
        sides = frame_sides(deviations, self.aspect)[:, None]
        path, middles = (path - centre) / sides, (middles - centre) / sides
        moves = np.diff(path, axis=1)
        planes = direction_planes(moves[..., 0], moves[..., 1])
        # Orientations describe the picture alone, so that a stroke drawn backwards or out of order still matches.
        orientations = (planes[:, :4] + planes[:, 4:]) * down[:, None]
        planes = np.concatenate([planes * weight.transpose(0, 2, 1), orientations], axis=1)
        across, downwards = (grid_weights(middles[..., axis] + 0.5, self.grid) for axis in (0, 1))
        cells = (downwards[..., None] * across[..., None, :]).reshape(len(path), STEPS, -1)
        maps = np.sqrt(planes @ cells)
        coarse = path[:, np.linspace(0, STEPS, TRAJECTORY_POINTS).round().astype(int)].reshape(len(path), -1)
        shape = np.arctan2(deviations[:, :1], deviations[:, 1:])
        parts = (_unit_rows(maps[:, :8].reshape(len(path), -1)), _unit_rows(maps[:, 8:].reshape(len(path), -1)))
        return np.hstack([*parts, self.trajectory * coarse, 0.5 * shape], dtype=np.float32)


class ImageGradients(Features, name="image-gradients"):
    """Maps of the gradient's eight directions. Ink is drawn first."""

    def __init__(self, grid: int = 8, aspect: float = 0.5) -> None:
        self.grid, self.aspect = grid, aspect

    def transform(self, X: Sequence[Ink | Glyph]) -> Floats:
        images = np.stack([picture(sample) for sample in X])
        starts = range(0, len(images), _CACHE_BLOCK)
        return np.concatenate([self._of_images(images[i : i + _CACHE_BLOCK].astype(np.float32)) for i in starts])

    def _of_images(self, images: Floats) -> Floats:
        profiles = np.stack([images.sum(axis=1), images.sum(axis=2)], axis=1) + 1e-6
        profiles /= profiles.sum(axis=2, keepdims=True)
        places = np.arange(GLYPH_SIZE)
        centres = profiles @ places
        deviations = np.sqrt((profiles * (places - centres[..., None]) ** 2).sum(axis=2))
        linear = np.eye(2) * (frame_sides(deviations, self.aspect) / FRAME)[:, None]
        shifts = centres - linear.sum(axis=2) * (FRAME - 1) / 2
        warps = np.concatenate([linear, shifts[..., None]], axis=2)
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        framed = [
            cv2.GaussianBlur(cv2.warpAffine(image, warp, (FRAME, FRAME), flags=flags), (5, 5), 0.8)
            for image, warp in zip(images, warps, strict=True)
        ]
        return _unit_rows(np.sqrt(gradient_maps(np.stack(framed), self.grid)))
