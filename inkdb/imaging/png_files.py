"""Samples as PNG files. Workers do this, so it loads nothing of the corpus."""

import hashlib
from collections.abc import Sequence

import cv2

from inkdb.batches import are_ink, picked
from inkdb.imaging.draw import pictures
from inkdb.records import Glyph, Ink

CROP_OF_INK = 128  # pixels
PREVIEW = 100  # pixels


def pngs_of(samples: Sequence[Ink | Glyph], size: int | None) -> list[bytes]:
    """Return each sample as a PNG file of `size` pixels square, light on black.

    With no size it is dark on light: a glyph's crop at its own size, or a pen trace drawn at `CROP_OF_INK` pixels.
    """
    if size is not None:
        return [cv2.imencode(".png", pixels)[1].tobytes() for pixels in pictures(samples, size)]
    traces = [at for at, is_ink in enumerate(are_ink(samples)) if is_ink]
    drawn = iter(255 - pictures(picked(samples, traces), CROP_OF_INK))
    crops = (sample.crop if isinstance(sample, Glyph) else next(drawn) for sample in samples)
    return [cv2.imencode(".png", pixels)[1].tobytes() for pixels in crops]


def write_pngs(samples: Sequence[Ink | Glyph], size: int | None, folder: str, names: Sequence[str]) -> list[str]:
    """Write the files of `pngs_of` into a folder under these names, and return the SHA-256 of each."""
    pngs = pngs_of(samples, size)
    for name, png in zip(names, pngs, strict=True):
        with open(f"{folder}/{name}", "wb") as file:
            file.write(png)
    return [hashlib.sha256(png).hexdigest() for png in pngs]


def preview_png(data: Ink | Glyph) -> bytes:
    """One sample for a notebook, dark on light."""
    return cv2.imencode(".png", 255 - pictures([data], PREVIEW)[0])[1].tobytes()
