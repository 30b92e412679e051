"""Measures the large runs of docs/scaling.md and docs/scans.md, and prints a row for each.

    cargo build --release --features mpi
    python3 tests/bench/scaling.py growth       # multigrid on ten times the unknowns
    python3 tests/bench/scaling.py ranks        # 1, 2 and 4 ranks
    python3 tests/bench/scaling.py scans DIR    # DIR holds berea_100_to_300.npz and berea_400.npz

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
    print(f"{title}: {counts}, {process.seconds:.3g} s, {process.peak_bytes / 1e9:.2f} GB", flush=True)
    print("  " + ", ".join(f"{name} {seconds:.1f}" for name, seconds in summary["seconds"].items()))
    print("  " + ", ".join(f"{name} {value:.9g}" for name, value in summary["reports"].items()), flush=True)


def growth():
    for h in [0.11, 0.046]:
        measure(f"ball, h = {h}", "ball", f"grid.h={h}")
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
    for size, file in [(200, "berea_100_to_300.npz"), (400, "berea_400.npz")]:
        scan = [f"geometry.file={folder / file}", "geometry.pixel=5.345um"]
        measure(f"permeability, {size}", "permeability", *scan)
        measure(f"formation factor, {size}", "diffusivity", *scan)
        measure(f"formation factor, {size}, staircase", "diffusivity", *scan, "grid.cut=voxel")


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
