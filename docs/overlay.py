"""Draws overlay.png from a generated page. Run it from the repository's root: python docs/overlay.py"""

import sys
import tempfile
from pathlib import Path

from PIL import Image

from inkdb.importers.pages import PageImporter

sys.path.insert(0, "tests/support")
from sheets import layout_file, sheet

ASKED = [list("0123456789"), list("9876543210"), list("1357902468"), list("2468013579")]
WRITTEN = [*ASKED[:2], list("135792468"), ASKED[3]]

with tempfile.TemporaryDirectory() as scratch:
    files = [sheet(WRITTEN, ruling="lined", line_shade=170, angle=3, shadow=0.35, noise=0).save(f"{scratch}/page.png")]
    list(PageImporter(layout=str(layout_file(ASKED, f"{scratch}/layout.txt")), overlay=scratch).read(files, files))
    with Image.open(f"{scratch}/page.overlay.png") as picture:
        picture.crop((130, 130, picture.width - 110, picture.height - 130)).save(
            Path("docs/overlay.png"), optimize=True
        )
