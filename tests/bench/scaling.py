"""Measures the large runs of docs/scaling.md, and prints a row for each.

    cargo build --release --features mpi
    python3 tests/bench/scaling.py growth       # multigrid up to two million unknowns; needs 16 GB
    python3 tests/bench/scaling.py ranks        # 1, 2 and 4 ranks
    python3 tests/bench/scaling.py scans DIR    # DIR holds 100_fiberform.tif and berea_100_to_300.npz

Memory is the largest resident set of one process.
"""

import json
import sys
import tempfile
from pathlib import Path

from bench import TARGET, execute


def measure(title, case, *settings, ranks=None):
    launcher = ["mpirun", "--allow-run-as-root", "--oversubscribe", "-n", str(ranks)] if ranks else []
    with tempfile.TemporaryDirectory() as out:
        flags = [f"--set={setting}" for setting in [*settings, "output.plugins=[]"]]
        command = [*launcher, TARGET / "release/cutform", "run", case, "--out", out, *flags]
        process = execute(command, 1 if ranks else 2)
        summary = json.loads(Path(out, "summary.json").read_text())
    counts = f"{summary['unknowns']:,} unknowns, {summary['linear_iterations']} iterations"
    print(f"{title}: {counts}, {process.seconds:.0f} s, {process.peak_bytes / 1e9:.2f} GB", flush=True)
    print("  " + ", ".join(f"{name} {seconds:.1f}" for name, seconds in summary["seconds"].items()))
    print("  " + ", ".join(f"{name} {value:.9g}" for name, value in summary["reports"].items()), flush=True)


def growth():
    for h in [0.05, 0.0213]:
        measure(f"ball, h = {h}", "ball", f"grid.h={h}", "solver.memory=16")
    for cells in [20, 46]:
        # The outer cells keep a ten-thousandth of their width.
        corner = [1.1 - 2.2 / cells * (1 - 1e-4)] * 3
        shape = f'geometry=(plugin: "box", from: {[-at for at in corner]}, to: {corner})'
        measure(f"slivers, {cells} cells across", "ball", f"grid.h={2.2 / cells}", shape, "solver.method=multigrid")


def ranks():
    for case, *settings in [
        ["sphere_array", "grid.h=side / 64", "solver.method=multigrid"],
        ["lattice", "time.step=0.0625us", "time.end=0.125us"],
    ]:
        for count in [1, 2, 4]:
            measure(f"{case} on {count}", case, *settings, ranks=count)


def scans(folder):
    fibres = ["file=100_fiberform.tif", "pixel=1.3um", "pore=dark", "threshold=90"]
    berea = ["file=berea_100_to_300.npz", "pixel=5.345um", "crop=[0, 0, 0, 100, 100, 100]"]
    for name, options, other in [("FiberForm", fibres, "grid.h=2.7um"), ("Berea", berea, "grid.h=6.4um")]:
        settings = [f"geometry.{option.replace('file=', f'file={folder}/')}" for option in options]
        measure(name, "permeability", *settings, "solver.memory=16")
        measure(f"{name}, {other}", "permeability", *settings, "solver.memory=16", other)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["growth"]:
            growth()
        case ["ranks"]:
            ranks()
        case ["scans", folder]:
            scans(Path(folder).resolve())
        case _:
            sys.exit(__doc__)
