"""Reads every picture of a folder, and holds its stored values against Pillow's.

    python3 tests/validation/scans.py FOLDER

It needs the command built, and the packages of requirements.txt. For several thresholds, the porosity that cutform
prints must be that of Pillow's pixels, in the whole picture and in its top left part.
"""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
from PIL import Image
from validate import TARGET

PHOTOMETRIC = 262


def greys(path):
    """The grey values of the middle page. Where all pixels have one colour, their opacity is the picture."""
    image = Image.open(path)
    image.seek(getattr(image, "n_frames", 1) // 2)
    if image.mode in ("1", "L", "P", "I", "F") or image.mode.startswith("I;16"):
        values = np.array(image).astype(float)
        # Pillow inverts a min-is-white TIFF of up to 8 bits.
        is_inverted = image.format == "TIFF" and image.tag_v2.get(PHOTOMETRIC) == 0 and image.mode in ("1", "L")
        return (1 if image.mode == "1" else 255) - values if is_inverted else values
    colours = np.array(image.convert("RGBA")).astype(float)
    values = colours[..., :3] @ [0.299, 0.587, 0.114]
    return values if np.ptp(values) > 0 else colours[..., 3]


def porosity(path, *options):
    options = [f"file={path}", "pore=high", "sealed=keep", "smoothing=0", *options]
    settings = [f"--set=geometry.{option}" for option in options]
    case = ["check", "poisson", "--set=geometry=image", '--set=grid=(degree: 1, cut: "octree")', "--set=reports=None"]
    run = subprocess.run([TARGET / "release/cutform", *case, *settings], capture_output=True, text=True, check=False)
    found = re.search(r"porosity ([\d.]+)", run.stdout)
    return float(found[1]) if found else 0.0 if "all solid" in run.stderr else run.stderr


def main():
    paths = sorted(path for path in Path(sys.argv[1]).rglob("*") if path.suffix in (".png", ".tif", ".tiff"))
    misses = 0
    for path in paths:
        values = greys(path)
        height, width = (min(count * 2 // 3, 300) for count in values.shape)
        parts = {f"[0, 0, {width}, {height}]": values[:height, :width]} | ({"[]": values} if values.size < 1e6 else {})
        for share in (0.213, 0.517, 0.789):
            threshold = values.min() + share * np.ptp(values)
            for crop, part in parts.items():
                found = porosity(path, f"threshold={threshold}", f"crop={crop}")
                expected = (part >= threshold).mean()
                if isinstance(found, str) or abs(found - expected) > 6e-5:
                    misses += 1
                    print(f"{path}, crop {crop}, threshold {threshold}: {found}, and not {expected}")
    print(f"{len(paths)} pictures, {misses} misses")
    sys.exit(1 if misses or not paths else 0)


if __name__ == "__main__":
    main()
