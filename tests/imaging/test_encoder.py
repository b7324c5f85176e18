"""The glyph encoder, on fonts and on simulated handwriting."""

from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files

import numpy as np
import pytest

import inkdb
from inkdb.demo.writers import Hand
from inkdb.imaging.draw import pictures
from inkdb.imaging.encoder import VERSION, Kind, encode
from inkdb.labelling.font_guesses import drawn

DIGITS = "0123456789"


def written(labels, seed=0):
    hand = Hand(np.random.default_rng(seed))
    traces = [hand.write(label) for label in labels]
    return pictures(
        [inkdb.Ink(("X", "Y"), np.concatenate(own), tuple(map(len, own)), (True,) * len(own), "down") for own in traces]
    )


def test_the_weights_take_at_most_three_megabytes():
    assert len(files("inkdb.imaging").joinpath(f"glyph-encoder-{VERSION}.onnx").read_bytes()) <= 3_000_000


@pytest.mark.parametrize("seed", range(3))
def test_a_written_digit_is_most_like_its_own_font(seed):
    printed = encode(pictures([drawn(digit) for digit in DIGITS]))
    by_hand = encode(written(DIGITS, seed))
    nearest = (by_hand.embeddings @ printed.embeddings.T).argmax(axis=1)
    assert (nearest == np.arange(10)).sum() >= 9
    assert (by_hand.kinds.argmax(axis=1) == Kind.WRITTEN).sum() >= 9


def test_a_picture_is_encoded_alike_in_any_company_and_from_any_thread():
    pixels = written(DIGITS * 4)
    together = encode(pixels).embeddings
    with ThreadPoolExecutor(4) as threads:
        alone = np.concatenate([found.embeddings for found in threads.map(encode, pixels[:, None])])
    assert np.abs(together - alone).max() < 1e-5


def test_blank_and_full_pictures_and_none_at_all_are_encoded():
    found = encode(np.stack([np.zeros((50, 50), np.uint8), np.full((50, 50), 255, np.uint8)]))
    assert np.linalg.norm(found.embeddings, axis=1) == pytest.approx(1)
    assert found.kinds.sum(axis=1) == pytest.approx(1)
    assert encode(np.zeros((0, 50, 50), np.uint8)).embeddings.shape == (0, 256)


def test_a_later_version_asks_for_an_upgrade():
    with pytest.raises(inkdb.CorpusError, match=f"version {VERSION + 1} of the glyph encoder. Upgrade"):
        encode(written("1"), version=VERSION + 1)
