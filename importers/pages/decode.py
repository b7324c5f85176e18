"""Image files to grey pixels."""

import io

import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from inkdb.errors import InputError
from inkdb.records import Pixels


class NotAnImage(InputError):
    """The bytes are in no format that holds pictures."""


def decode(data: bytes) -> Pixels:
    try:
        with Image.open(io.BytesIO(data)) as image:
            return np.asarray(ImageOps.exif_transpose(image).convert("L"))
    except UnidentifiedImageError as error:
        raise NotAnImage("is not an image. Scan it as BMP, PNG, JPEG or TIFF.") from error
    except (OSError, ValueError, Image.DecompressionBombError) as error:
        raise InputError(f"is a damaged image ({error}). Scan or copy it again.") from error
