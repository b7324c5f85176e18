"""What a cheap scanner and thin paper do to a page."""

import cv2
import numpy as np
from PIL import Image


def shown_through(page, other, share, *, mirrored, shift=(12, 9)):
    """With a page on its back, or beneath it in a pile."""
    ghost = 1 - cv2.GaussianBlur(other.astype(np.float32), (0, 0), 1.2) / 255
    ghost = np.roll(ghost[:, ::-1] if mirrored else ghost, shift, (0, 1))
    return (page * (1 - share * ghost)).astype(np.uint8)


def fed(page, angle):
    """Slightly askew, and as soft as a scanner's lens makes it."""
    turn = cv2.getRotationMatrix2D((page.shape[1] / 2, page.shape[0] / 2), angle, 1)
    return cv2.GaussianBlur(cv2.warpAffine(page, turn, page.shape[::-1], borderValue=250), (0, 0), 0.6)


def streaked(page, column, width=2, level=40):
    page = page.copy()
    page[:, column : column + width] = page[:, column : column + width] * (level / 255)
    return page


def dithered(page, paper=0.94):
    return np.array(Image.fromarray((page * paper).astype(np.uint8)).convert("1").convert("L"))


def save_pile(name, pages):
    first, *others = map(Image.fromarray, pages)
    first.save(name, save_all=True, append_images=others, compression="tiff_deflate")
    return name


def scribble(page, box, random, shade=40, pen=3):
    """To and fro across the middle of a box, which is in pixels."""
    x, y, width, height = box
    turns = random.integers(7, 16)
    across = np.where(np.arange(turns) % 2, 0.75, 0.25) + random.normal(0, 0.04, turns)
    points = np.column_stack([across, np.linspace(0.2, 0.72, turns) + random.normal(0, 0.02, turns)])
    points = points[:, :: random.choice([-1, 1])] * (width, height) + (x, y)
    cv2.polylines(page, [points.astype(np.int32)], False, shade, pen, cv2.LINE_AA)
