import json

import numpy as np
import pytest
from PIL import Image

from inkdb import InputError
from inkdb.importers.decoding import decode


def on_white(path):
    with Image.open(path) as image:
        both = image.convert("RGBA")
    return np.asarray(Image.alpha_composite(Image.new("RGBA", both.size, "white"), both).convert("L"), int)


@pytest.mark.parametrize("kind", ["g", "q"])
def test_good_files_match_and_questionable_ones_match_or_are_refused(datasets, kind):
    folder, failures = datasets / "glyphs/bmpsuite", {}
    references = json.loads((folder / "reference_map.json").read_text())
    paths = sorted((folder / kind).glob("*.bmp"))
    matched = 0
    for path in paths:
        try:
            grey = decode(path.read_bytes()).grey
        except InputError as error:
            failures |= {path.name: str(error)} if kind == "g" else {}
            continue
        names = references.get(f"{kind}/{path.name}", ["rgb24.png", "rgba32.png"])
        wanted = [on_white(folder / "reference" / name) for name in names]
        if (off := min((np.abs(grey - own).max() for own in wanted if own.shape == grey.shape), default=999)) > 1:
            failures[path.name] = off
        matched += 1
    assert failures == {}
    assert matched > len(paths) / 2 > 10
