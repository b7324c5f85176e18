"""The scripts that train the glyph encoder, for a few steps on one small font."""

from pathlib import Path

import cv2
import numpy as np
import pytest
from PIL import ImageFont

from encoder_training.characters import Character, all_characters
from encoder_training.drawings import draw_all, font_files
from encoder_training.imitation import picture_of
from encoder_training.skeletons import skeleton_of
from inkdb.imaging.encoder import OUTPUTS, Kind, network_input


@pytest.fixture
def drawings():
    font = Path("small.ttf")
    font.write_bytes(ImageFont.load_default(10).path.getvalue())
    return draw_all([Character(text, "LATIN") for text in "ABi8ಕ"], [font], np.random.default_rng(0))


def test_a_cross_is_two_strokes_and_a_ring_beside_it_a_third():
    ink = np.zeros((60, 120), np.uint8)
    cv2.line(ink, (5, 30), (55, 30), 255, 5)
    cv2.line(ink, (30, 5), (30, 55), 255, 5)
    cv2.circle(ink, (90, 30), 20, 255, 5)
    skeleton = skeleton_of(ink)
    assert len(np.unique(skeleton.strokes)) == 3
    assert len(np.unique(skeleton.pieces)) == 2


def test_classes_include_syllables_and_none_is_there_twice():
    texts = [character.text for character in all_characters(np.random.default_rng(0))]
    assert {"A", "7", "ಕಿ", "கா", "あ"} <= set(texts)
    assert len(set(texts)) == len(texts)


def test_only_what_the_font_has_is_drawn(drawings):
    assert [drawing.character.text for drawing in drawings] == list("ABi8")


def test_a_missing_font_is_named():
    with pytest.raises(SystemExit, match="has no font named"):
        font_files(Path("nowhere"))


@pytest.mark.parametrize("kind", Kind)
def test_a_seed_fixes_the_pictures(drawings, kind):
    first, again, other = (picture_of(drawings[0], kind, np.random.default_rng(seed)) for seed in (0, 0, 1))
    assert first.shape == (50, 50)
    assert (first == again).all()
    assert (first != other).any()


def test_opencv_runs_the_written_file_as_pytorch_runs_the_network(drawings, monkeypatch):
    torch = pytest.importorskip("torch")
    if not hasattr(torch.optim, "Muon"):
        pytest.skip("needs PyTorch 2.9")
    from encoder_training import fitting, onnx_files

    monkeypatch.setattr(fitting, "BATCH", 16)
    network = fitting.fit(drawings, steps=2, seed=0)
    onnx_files.write_onnx(network, Path("encoder.onnx"))
    frames = network_input(np.stack([drawing.printed for drawing in drawings]))
    read = cv2.dnn.readNetFromONNX("encoder.onnx")
    read.setInput(frames)
    for ours, theirs in zip(read.forward(OUTPUTS), network(torch.from_numpy(frames)), strict=True):
        expected = theirs.detach().numpy()
        assert np.abs(ours - expected).max() < 0.01 * np.abs(expected).max()
