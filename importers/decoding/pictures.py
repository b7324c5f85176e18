"""Opens any picture file, and flattens its page to 8-bit grey."""

import io
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec

import cv2
import numpy as np
from PIL import ExifTags, Image, ImageOps, UnidentifiedImageError

from inkdb.errors import InputError
from inkdb.records import Pixels

from .bmp import open_bmp
from .limits import COLOUR_SIDE, MAX_PAGES, check_size
from .limits import MAX_FILE_BYTES as MAX_FILE_BYTES

# Pillow knows more formats, but some of those run other programs.
_FORMATS = ["PNG", "JPEG", "BMP", "TIFF", "GIF", "WEBP", "PPM", "JPEG2000"]
_SIGNATURES = (b"\x89PNG", b"\xff\xd8\xff", b"II*\0", b"MM\0*", b"GIF8")  # how PNG, JPEG, TIFF and GIF files begin
MOST_STRETCH = 4  # resolutions that differ more than this are a mistake in the file
LEAST_STRETCH = 0.02  # resolutions that differ less are taken to be equal
# A picture with transparency has light ink if it is mostly transparent, and nearly all that shows is light.
HALF_OPAQUE = 128
DARKEST_PERCENT = 2  # of what shows, which may be dark all the same
LIGHT = 200  # a grey level
_SIDEWAYS = (5, 6, 7, 8)  # the EXIF orientations that swap width and height
_WHITE_IS_ZERO = 0  # a TIFF's photometric interpretation
_THUMBNAIL = 1  # a bit of a TIFF frame's subfile type
_DEEP_MODES = ("I", "F")  # how Pillow's modes for integers and floats of more than 8 bits begin


class NotAnImage(InputError):
    """The bytes are in no format that holds pictures."""


@dataclass(frozen=True, eq=False)
class Scan:
    """One decoded page. `grey` has its pixels at full size, after any EXIF rotation, with 0 for black.

    `pixel_height` is a pixel's height divided by its width, which is not 1 if the two resolutions differ. `colour` is a
    smaller copy in RGB, if that was asked for. `zoom` is 1, except for a PDF page that was drawn at that many times the
    resolution of its background picture, so that finer things on top of it show.
    """

    grey: Pixels
    pixel_height: float = 1.0
    colour: Pixels | None = None
    zoom: float = 1.0

    def square(self) -> Pixels:
        """Return `grey`, enlarged along one axis if need be so that its pixels are square."""
        if self.pixel_height == 1:
            return self.grey
        height, width = self.grey.shape
        size = round(width * max(1, 1 / self.pixel_height)), round(height * max(1, self.pixel_height))
        check_size(*size)
        whole = max(self.pixel_height, 1 / self.pixel_height).is_integer()
        return np.asarray(cv2.resize(self.grey, size, interpolation=cv2.INTER_NEAREST if whole else cv2.INTER_LINEAR))


def _is_pdf(data: bytes) -> bool:
    return data[:1024].lstrip().startswith(b"%PDF-")


def _formats_for(data: bytes) -> list[str]:
    """Return the formats that Pillow may try on these bytes. HEIF needs the optional plug-in."""
    if data[4:8] != b"ftyp" or find_spec("pillow_heif") is None:
        return _FORMATS
    import_module("pillow_heif").register_heif_opener()
    return ["HEIF"]


@contextmanager
def _opened(data: bytes) -> Iterator[Image.Image]:
    """Open a picture with Pillow. What goes wrong while it is in use becomes an `InputError` with a remedy."""
    try:
        # Pillow warns of odd metadata and of large images, which `check_size` judges instead.
        with (
            warnings.catch_warnings(action="ignore"),
            open_bmp(data) or Image.open(io.BytesIO(data), formats=_formats_for(data)) as image,
        ):
            yield image
    except UnidentifiedImageError as error:
        if data[4:8] == b"ftyp" and data[8:11] in (b"hei", b"mif", b"avi"):
            raise InputError(
                "is a HEIF or AVIF photo, which cannot be read. Export it as JPEG or PNG, "
                "or for HEIC install the heic extra: pip install 'inkdb[heic]'"
            ) from error
        is_bmp = data.startswith(b"BM") and b"\0" in data[:20]  # a text may begin with BM too, but has no zero byte
        if not data or data.startswith(_SIGNATURES) or is_bmp:
            raise InputError("is an empty or damaged image. Scan or copy it again.") from error
        raise NotAnImage("is not an image. Scan it as BMP, PNG, JPEG, TIFF or PDF.") from error
    except Image.DecompressionBombError as error:
        raise InputError("has too many pixels to be read. Scan it at 300 or 600 dpi.") from error
    except (
        OSError,
        ValueError,
        SyntaxError,
        EOFError,
        TypeError,
        KeyError,
        IndexError,
        RuntimeError,
        struct.error,
    ) as error:
        raise InputError(f"is a damaged or unusual image ({error}). Save it again, as PNG.") from error


def _frames(image: Image.Image) -> list[int]:
    """Return the numbers of the frames that are pages.

    Only a TIFF's frames are pages, and not those that it marks as thumbnails.
    """
    if image.format != "TIFF":
        return [0]
    frames = []
    for frame in range(min(getattr(image, "n_frames", 1), MAX_PAGES + 1)):
        image.seek(frame)
        if not image.getexif().get(ExifTags.Base.NewSubfileType, 0) & _THUMBNAIL:
            frames.append(frame)
    return frames or [0]


def page_sizes(data: bytes) -> list[int]:
    """Return about how many pixels each page of a picture or PDF file has, without decoding it."""
    if _is_pdf(data):
        from .pdf import pdf_page_sizes

        sizes = pdf_page_sizes(data)
    else:
        with _opened(data) as image:
            sizes = [image.width * image.height] * len(_frames(image))
    if len(sizes) > MAX_PAGES:
        raise InputError(f"has more than {MAX_PAGES:,} pages. Split it into several files.")
    return sizes


def decode(data: bytes, page: int = 0, *, colour: bool = False, zoom: bool = True, luma: bool = False) -> Scan:
    """Decode one page of a picture or PDF file, counting pages from 0.

    `colour` also keeps a small RGB copy. `zoom` draws a PDF finer than its background where something on it needs that.
    With `luma`, a JPEG's own grey channel is taken, which is quicker and can differ by a level.
    """
    if _is_pdf(data):
        from .pdf import render_pdf

        grey, rgb, factor = render_pdf(data, page, zoom=zoom, colour=colour)
        return Scan(grey, colour=rgb, zoom=factor)
    with _opened(data) as image:
        sideways = False
        if luma and image.format == "JPEG" and image.mode == "RGB":
            image.draft("L", size=None)
        if image.format == "TIFF":
            image.seek(_frames(image)[page])
        check_size(*image.size)
        # Pillow turns a white-is-zero TIFF the right way round only up to 8 bits.
        negative = (
            image.format == "TIFF" and image.getexif().get(ExifTags.Base.PhotometricInterpretation) == _WHITE_IS_ZERO
        )
        negative &= image.mode.startswith(_DEEP_MODES)
        if image.format in ("JPEG", "MPO", "TIFF", "WEBP", "PNG"):
            sideways = image.getexif().get(ExifTags.Base.Orientation) in _SIDEWAYS
            ImageOps.exif_transpose(image, in_place=True)
        pixel_height = 1 / _pixel_height(image) if sideways else _pixel_height(image)
        grey = 255 - _grey(image) if negative else _grey(image)
        return Scan(grey, pixel_height, colour=_colours(image) if colour else None)


def _colours(image: Image.Image) -> Pixels | None:
    """Return a small RGB copy of the picture on white, or None if its mode is not one of colour."""
    if image.mode not in ("RGB", "RGBA", "P", "CMYK", "YCbCr"):
        return None
    if image.has_transparency_data:
        image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
    rgb = image if image.mode == "RGB" else image.convert("RGB")
    factor = (max(image.size) + COLOUR_SIDE - 1) // COLOUR_SIDE
    return np.asarray(rgb.reduce(factor))


def _pixel_height(image: Image.Image) -> float:
    """Return a pixel's height in pixel widths, from the stated resolution. It is 1 if that is implausible."""
    info = image.info
    x, y = map(float, info.get("dpi") or info.get("jfif_density") or info.get("aspect") or (1, 1))
    ratio = round(x / y, 2) if x > 0 and y > 0 else 1.0
    is_stretched = 1 / MOST_STRETCH <= ratio <= MOST_STRETCH and abs(ratio - 1) > LEAST_STRETCH
    return ratio if is_stretched else 1.0


def _grey(image: Image.Image) -> Pixels:
    """Return the picture in 8-bit grey. What is transparent becomes white, or black if the ink is light."""
    if image.mode.startswith(_DEEP_MODES):
        return _eight_bits(np.nan_to_num(np.asarray(image, np.float32)))
    if profile := image.info.get("embedded_profile"):
        image = _in_srgb(image, profile)
    if not image.has_transparency_data:
        if image.mode == "LAB":
            return np.asarray(image.getchannel("L"))
        return np.asarray(image if image.mode == "L" else image.convert("L"))
    with_alpha = image.convert("RGBA").convert("LA")
    grey, alpha = (np.asarray(band) for band in with_alpha.split())
    # Light strokes on nothing would vanish on white.
    is_sparse = alpha.mean() < HALF_OPAQUE and alpha.any()
    light_ink = is_sparse and np.percentile(grey[alpha >= alpha.max() / 2], DARKEST_PERCENT) > LIGHT
    paper = Image.new("L", image.size, 0 if light_ink else 255)
    paper.paste(with_alpha.getchannel("L"), mask=with_alpha.getchannel("A"))
    return np.asarray(paper)


def _eight_bits(values: np.ndarray) -> Pixels:
    """Scale values to 0..255 from the smallest usual range that holds them.

    Scanners put 8 to 16 bits into a 16-bit file, and floats run to 1.
    """
    top = float(values.max())
    full = next((limit for limit in (1, 255, 1023, 4095, 65535) if top <= limit), top)
    return np.asarray(np.rint(values.clip(0) * (255 / full)), np.uint8)


def _in_srgb(image: Image.Image, profile: bytes) -> Image.Image:
    """Convert a picture from its embedded ICC colour profile to sRGB."""
    from PIL import ImageCms

    try:
        srgb = ImageCms.createProfile("sRGB")
        return ImageCms.profileToProfile(image.convert("RGB"), io.BytesIO(profile), srgb) or image
    except ImageCms.PyCMSError as error:
        raise InputError("has a damaged colour profile. Save it again, as PNG.") from error
