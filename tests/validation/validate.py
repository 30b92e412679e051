"""Runs the paper's experiments and the library's cases, and rewrites their tables and pictures in docs/.

    python3 tests/validation/validate.py                    # everything
    python3 tests/validation/validate.py couette porous     # some parts

The runs go into target/validation. As long as the program is the same they are resumed, so the command can be stopped
and started again; another build computes them anew. The exit status is 1 if a result misses its bound.

A bound is a few times the distance that docs/validation.md gives, and at least the rounding of its reference.
Those on balances, which only the solver's tolerance and rounding keep from zero, are ten to twenty times that.
"""

import argparse
import importlib
import os
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
TARGET = ROOT / os.environ.get("CARGO_TARGET_DIR", "target")
PARTS = [
    "couette",
    "stabilisation",
    "penalties",
    "lattice",
    "porous",
    "library",
    "adaptive",
    "volumes",
    "gallery",
    "method",
]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parts = parser.parse_args().parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}; the parts are {', '.join(PARTS)}")

    environment = TARGET / "validation-env"
    if Path(sys.prefix).resolve() != environment.resolve():
        subprocess.run(["cargo", "build", "--release", "--bins", "--examples"], cwd=ROOT, check=True)
        subprocess.run([sys.executable, "-m", "venv", environment], check=True)
        subprocess.run([environment / "bin/pip", "install", "--quiet", "-r", HERE / "requirements.txt"], check=True)
        os.execv(environment / "bin/python", [environment / "bin/python", __file__, *parts])

    page = importlib.import_module("page").Page("validation.md", [])
    for part in parts:
        importlib.import_module(part).validate(page)
    if page.misses:
        sys.exit("out of bounds: " + "; ".join(page.misses))


if __name__ == "__main__":
    main()
