"""Trains the glyph encoder: python -m encoder_training FONTS OUTPUT.onnx"""

import argparse
import os
from pathlib import Path

import numpy as np
import torch

from encoder_training.characters import all_characters
from encoder_training.drawings import draw_all, font_files
from encoder_training.fitting import BATCH, fit
from encoder_training.onnx_files import write_onnx
from inkdb.imaging.fonts import FOLDERS_VARIABLE

STEPS = 7000


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m encoder_training", description="Train the glyph encoder.")
    parser.add_argument("fonts", type=Path, help="a folder with each package of fonts.txt unpacked under its name")
    parser.add_argument("output", type=Path, help="the ONNX file to write")
    parser.add_argument("--steps", type=int, default=STEPS, help=f"batches of {BATCH} pictures (default: {STEPS})")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--without", nargs="+", default=[], metavar="SCRIPT", help="leave scripts out, such as Kannada")
    options = parser.parse_args()
    if options.output.exists() or not options.output.parent.is_dir():
        parser.error(f"{options.output} must be a new file, in a folder that exists")

    os.environ[FOLDERS_VARIABLE] = ""  # no installed font may stand in for a listed one
    torch.set_flush_denormal(True)  # tiny gradients are otherwise slow
    random = np.random.default_rng(options.seed)
    characters = all_characters(random)
    left_out = {script.upper() for script in options.without}
    if unknown := left_out - {character.script for character in characters}:
        parser.error(f"there is no script {min(unknown)}")
    fonts = font_files(options.fonts)
    drawings = draw_all([one for one in characters if one.script not in left_out], fonts, random)
    classes = {drawing.character for drawing in drawings}
    print(f"{len(drawings):,} drawings of {len(classes):,} classes, in {len(fonts)} fonts", flush=True)
    write_onnx(fit(drawings, options.steps, options.seed), options.output)


if __name__ == "__main__":
    main()
