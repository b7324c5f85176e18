import io
import struct

import numpy as np
import pypdfium2 as pdfium
import pytest
from PIL import Image

from inkdb import InputError
from inkdb.importers.decoding import NotAnImage, decode, page_sizes

GREY = (np.arange(24 * 40).reshape(24, 40) % 251).astype(np.uint8)


def saved(image, kind, **options):
    file = io.BytesIO()
    image.save(file, kind, **options)
    return file.getvalue()


def bmp(width, height, bits, compression, extra, body):
    start = 54 + len(extra)
    info = struct.pack("<IiiHHIIiiII", 40, width, height, 1, bits, compression, len(body), 0, 0, 0, 0)
    return b"BM" + struct.pack("<III", start + len(body), 0, start) + info + extra + body


@pytest.mark.parametrize(("kind", "mode"), [("BMP", "L"), ("BMP", "RGB"), ("BMP", "P"), ("PNG", "RGBA"), ("TIFF", "L")])
def test_lossless_formats_give_the_same_pixels(kind, mode):
    assert (decode(saved(Image.fromarray(GREY).convert(mode), kind)).grey == GREY).all()


@pytest.mark.parametrize("kind", ["PNG", "TIFF"])
def test_sixteen_bits_are_scaled_not_clipped(kind):
    assert (decode(saved(Image.fromarray(GREY.astype(np.uint16) * 257), kind)).grey == GREY).all()


def test_unusual_bit_masks_are_applied_top_down():
    masks = struct.pack("<3I", 0xFF000000, 0x00000FF0, 0x00FF0000)
    data = bmp(1, -3, 32, 3, masks, struct.pack("<3I", 0xFF000000, 0x00000FF0, 0x00FF0000))
    assert decode(data).grey[:, 0].tolist() == [76, 150, 29]


def test_runs_are_unpacked_and_what_they_skip_is_paper():
    palette = bytes([0, 0, 0, 0, 100, 100, 100, 0])
    runs = bytes([2, 1, 0, 0, 0, 3, 0, 1, 0, 0, 0, 1])
    assert decode(bmp(3, 2, 8, 1, palette, runs)).grey.tolist() == [[0, 100, 0], [100, 100, 255]]


@pytest.mark.parametrize("kind", ["PNG", "TIFF", "JPEG"])
def test_exif_rotation_is_applied(kind):
    exif = Image.Exif()
    exif[0x0112] = 6
    grey = decode(
        saved(Image.fromarray(GREY), kind, exif=exif, quality=100)
        if kind == "JPEG"
        else saved(Image.fromarray(GREY), kind, exif=exif)
    ).grey
    assert np.abs(grey.astype(int) - np.rot90(GREY, -1)).max() <= 2


@pytest.mark.parametrize(("ink", "expected"), [(0, [0, 255]), (255, [255, 0])])
def test_ink_shows_against_a_transparent_ground(ink, expected):
    pixels = np.zeros((4, 4, 4), np.uint8)
    pixels[0, 0] = (ink, ink, ink, 255)
    assert decode(saved(Image.fromarray(pixels), "PNG")).grey[0, :2].tolist() == expected


@pytest.mark.parametrize("kind", ["TIFF", "PDF"])
def test_each_page_comes_in_its_own_pixels(kind):
    pages = [Image.fromarray(level < GREY) for level in (60, 180)]
    data = saved(pages[0], kind, save_all=True, append_images=pages[1:], resolution=200)
    assert len(page_sizes(data)) == 2
    assert ((decode(data, 1).grey > 128) == (GREY > 180)).all()


def test_non_square_pixels_are_stretched():
    scan = decode(saved(Image.fromarray(GREY), "TIFF", dpi=(200, 100)))
    assert (scan.grey.shape, scan.square().shape) == ((24, 40), (48, 40))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty or damaged"),
        (saved(Image.fromarray(GREY), "PNG")[:70], "damaged"),
        (bmp(13000, 13000, 32, 3, bytes(12), b""), "more than the 150 million"),
        (bmp(50000, 50000, 24, 0, b"", b""), "too many pixels"),
        (b"%PDF-1.4 nothing", "PDF that cannot be read"),
    ],
    ids=["empty", "cut short", "large", "huge", "pdf"],
)
def test_a_bad_picture_is_refused_with_its_cause(data, message):
    with pytest.raises(InputError, match=message) as caught:
        decode(data)
    assert not isinstance(caught.value, NotAnImage)


def test_sixteen_bits_with_white_as_zero():
    negative = Image.fromarray((255 - GREY).astype(np.uint16) * 257)
    data = saved(negative, "TIFF").replace(struct.pack("<HHIH", 262, 3, 1, 1), struct.pack("<HHIH", 262, 3, 1, 0))
    assert (decode(data).grey == GREY).all()


@pytest.mark.parametrize(("drawn", "width"), [(False, 40), (True, 167)])
def test_a_pdf_is_drawn_finely_enough_for_what_lies_over_its_background(drawn, width):
    document, data = pdfium.PdfDocument(saved(Image.fromarray(GREY), "PDF", resolution=72)), io.BytesIO()
    if drawn:
        page, line = document[0], pdfium.raw.FPDFPageObj_CreateNewRect(5, 5, 20, 0.5)
        pdfium.raw.FPDFPath_SetDrawMode(line, 0, True)
        pdfium.raw.FPDFPage_InsertObject(page, line)
        page.gen_content()
    document.save(data)
    document.close()
    scan = decode(data.getvalue())
    assert (scan.grey.shape[1], scan.zoom) == (width, pytest.approx(width / 40, abs=0.01))
    assert decode(data.getvalue(), zoom=False).grey.shape == GREY.shape
