import sys
from pathlib import Path

import pytest
from PIL import Image, ImageDraw

from inkdb.collecting.pdf import _words_from_the_left
from inkdb.imaging.directions import visual_runs
from inkdb.imaging.fonts import can_draw, draw_text, font_folders, shaped_text
from inkdb.imaging.lettering import write
from inkdb.imaging.outlines import outline_of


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


@pytest.mark.parametrize(
    ("text", "runs"),
    [
        ("\u06f1\u06f2", [("\u06f1\u06f2", False)]),
        ("\u0661\u0662", [("\u0661\u0662", False)]),
        ("\u0628 12", [("12", False), ("\u0628 ", True)]),
        ("\u0645\u06cc\u200c\u0631\u0648\u0645", [("\u0645\u06cc\u200c\u0631\u0648\u0645", True)]),
        ("a \u05d0\u05d1 b", [("a ", False), ("\u05d0\u05d1", True), (" b", False)]),
    ],
)
def test_a_line_is_split_into_runs_from_the_left(text, runs):
    assert visual_runs(text) == runs


def test_an_arabic_name_begins_on_the_right_and_a_number_on_the_left(monkeypatch):
    first, second, one, two = "\u0645\u062d\u0645\u062f", "\u0639\u0644\u064a", "\u06f1", "\u06f2"
    assert _words_from_the_left(f"{first} {second} - page 1 of 2") == [second, first, "-", "page", "1", "of", "2"]
    monkeypatch.delenv("INKDB_FONTS")
    if not can_draw(one):
        pytest.skip("needs an Arabic font, such as those of fonts-noto-core")
    both, *alone = (shaped_text(text, None, circles=False)[1] for text in (one + two, one, two))
    assert [own.glyph for own in both] == [own[0].glyph for own in alone]


def test_the_language_chooses_the_face_of_a_collection(monkeypatch):
    monkeypatch.delenv("INKDB_FONTS")
    if not any("cjk" in path.name.lower() for folder in font_folders() for path in folder.rglob("*.ttc")):
        pytest.skip("needs fonts-noto-cjk")
    for language, forms in (("zh-Hans", "SC"), ("zh-TW", "TC"), ("ja", "JP")):
        font, _ = shaped_text("骨", None, circles=False, language=language)
        assert font.face.get_name(1).endswith(forms)
    assert outline_of("骨", None, "zh-Hans").contours != outline_of("骨", None, "ja").contours
