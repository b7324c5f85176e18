import sys
from pathlib import Path

import pytest
from PIL import Image, ImageDraw

from inkdb.imaging.fonts import can_draw, draw_text, font_folders
from inkdb.imaging.lettering import write


def test_latin_needs_no_installed_font_and_sits_on_its_baseline():
    (capital, baseline), (descender, above) = draw_text("H", 40), draw_text("p", 40)
    assert abs(len(capital) - baseline) <= 1 < len(descender) - above
    assert draw_text("அ", 40) is draw_text(" ", 40) is None


def test_a_letter_with_no_font_is_written_as_its_code_point():
    pictures = [Image.new("RGB", (80, 30)) for _ in range(2)]
    for picture, text in zip(pictures, ("அ", "0B85"), strict=True):
        write(ImageDraw.Draw(picture), (0, 0), text, size=14, colour=(255, 255, 255), room=80)
    assert pictures[0].getbbox()
    assert pictures[0] == pictures[1]


def test_a_conjunct_is_shaped(monkeypatch):
    monkeypatch.delenv("INKDB_FONTS")
    if not can_draw("क्ष"):
        pytest.skip("needs a Devanagari font, such as those of fonts-noto-core")
    assert draw_text("क्ष", 40)[0].shape[1] < 0.75 * draw_text("कष", 40)[0].shape[1]


@pytest.mark.parametrize(
    ("platform", "folder"),
    [("linux", "/usr/share/fonts"), ("darwin", "/System/Library/Fonts"), ("win32", "C:/Windows/Fonts")],
)
def test_each_system_has_its_font_folders(monkeypatch, platform, folder):
    for name in ("INKDB_FONTS", "XDG_DATA_DIRS", "WINDIR"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(sys, "platform", platform)
    assert Path(folder) in font_folders()
