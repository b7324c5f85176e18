import numpy as np
import pytest
from skimage.filters import threshold_otsu

from inkdb import Glyph, Ink
from inkdb.imaging.draw import draw_ink
from inkdb.imaging.gradients import direction_planes
from inkdb.imaging.isolated import Levels, normalize_picture
from inkdb.imaging.normalize import normalize
from inkdb.imaging.otsu import otsu_of_counts, otsu_threshold
from inkdb.imaging.text_art import as_text, braille, fitted, half_blocks


@pytest.mark.parametrize("seed", range(10))
def test_otsu_agrees_with_scikit_image(seed):
    random = np.random.default_rng(seed)
    levels = np.concatenate([random.normal(random.uniform(40, 110), 25, 2000), random.normal(200, 20, 8000)])
    grey = levels.clip(0, 255).astype(np.uint8).reshape(100, 100)
    assert ((grey > otsu_threshold(grey)) == (grey > threshold_otsu(grey))).all()
    levels = Levels.of(padded := np.pad(grey, 3, constant_values=230))
    threshold, lighter = otsu_of_counts(levels.counts, levels.darkest, levels.lightest)
    light = padded > threshold_otsu(padded)
    assert ((padded > threshold) == light).all()
    assert lighter == pytest.approx(padded[light].mean())


def test_normalising_keeps_the_proportions_and_centres():
    image = normalize(np.full((200, 100), 90, np.uint8))
    rows, columns = np.nonzero(image)
    assert image.shape == (50, 50)
    assert image.max() == 255
    assert (rows.min(), rows.max(), columns.min(), columns.max()) == (2, 47, 13, 35)


def corner(y_axis, resolution=None):
    return Ink(("X", "Y"), np.array([[0.0, 10], [0, 0], [10, 0]]), (3,), (True,), y_axis, resolution)


def test_ink_is_drawn_by_its_y_axis():
    up, down = draw_ink(corner("up")), draw_ink(corner("down"))
    assert up[25:].sum() > 2 * up[:25].sum()
    assert down[:25].sum() > 2 * down[25:].sum()


def test_unequal_resolutions_are_evened_out():
    assert np.ptp(corner("up", (10, 20)).strokes()[0], axis=0).tolist() == [10, 5]


def test_one_point_is_drawn_as_a_dot_and_pen_up_points_are_not_drawn():
    image = draw_ink(Ink(("X", "Y"), np.array([[5.0, 5], [90, 90], [0, 70]]), (1, 2), (True, False)))
    assert image[24:26, 24:26].all()
    assert np.count_nonzero(image) < 40


def test_text_art_uses_the_standard_dot_order():
    dots = np.zeros((4, 4), bool)
    dots[0, 0] = dots[3, 1] = dots[1, 2] = True
    assert braille(dots) == ["⢁⠂"]
    assert half_blocks(dots) == ["▀ ▄ ", " ▄  "]


def test_ink_and_glyphs_fill_the_same_cells():
    image = draw_ink(corner("up"))
    for data in (corner("up"), Glyph(image, 255 - image)):
        assert [len(line) for line in as_text(data, 20)] == [20] * 10


def test_a_vector_is_split_between_its_two_nearest_directions():
    planes = direction_planes(np.array([3.0]), np.array([1.0]))[0]
    assert planes == pytest.approx([2, 2**0.5, 0, 0, 0, 0, 0, 0])


def letter_l(side, stem_width, stem_level):
    """Dark on light, with a thick black foot."""
    picture = np.full((side, side), 255, np.uint8)
    picture[8 : side - 12, 8 : 8 + stem_width] = stem_level
    picture[side - 12 : side - 7, 6 : side - 6] = 0
    return picture


def test_a_pale_stroke_beside_a_black_one_stays_in_the_form():
    form, _ = normalize_picture(letter_l(64, 2, 150))
    assert (form.max(axis=1) > 20).sum() >= 40


@pytest.mark.parametrize("side", [64, 128, 300])
def test_a_thin_stroke_beside_a_thick_one_is_drawn_in_the_terminal(side):
    dots = fitted(255 - letter_l(side, 1, 0), 40, 40)
    assert dots.any(axis=1).sum() >= 28
