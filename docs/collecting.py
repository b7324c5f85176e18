"""Draws sheet.png. Run it from the repository's root: python docs/collecting.py

pen-page.png is the tablet-writing.png that tests/collecting/test_pen_page.py leaves in the folder INKDB_SCREENSHOTS.
"""

import tempfile
from pathlib import Path

import pypdfium2 as pdfium

import inkdb

LABELS = "அ ஆ இ ஈ கி கொ க்ஷ ஸ்ரீ ಅ ಆ ಕಿ ಕೌ ಕ್ಷ ರ್ಕ ಳ ಞ അ ആ ക്ക കൗ ൻ ക്ര ന്റെ ഴ"

with tempfile.TemporaryDirectory() as scratch, inkdb.open(f"{scratch}/corpus.inkdb", create=True) as corpus:
    Path(scratch, "labels.txt").write_text(LABELS, "utf-8")
    corpus.sheets(f"{scratch}/sheet.pdf", labels=f"{scratch}/labels.txt", writers=["w01"])
    picture = pdfium.PdfDocument(Path(scratch, "sheet.pdf").read_bytes())[0].render(scale=1.4, grayscale=True).to_pil()
    picture.crop((0, 0, picture.width, picture.height * 42 // 100)).save("docs/sheet.png", optimize=True)
