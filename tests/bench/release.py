"""Times two builds of cutform side by side, on the two-phase runs in which the solvers work hardest.

    python3 tests/bench/release.py target/release/cutform EARLIER

Both run at once, each on one thread, so that they meet the same machine. The exit status is 1 if their answers differ.
"""

import json
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from bench import FIXED_STEPS, execute

RELEASED_STEPS = '(end: "10 * box_length / speed", step: "0.1 * eps / speed", control: "newton")'


def write_spheres(file):
    """A raw volume of 24 x 16 x 16 voxels, which two spheres obstruct."""
    centres = [(8, 0, 0), (16, 16, 16)]
    voxels = ((x + 0.5, y + 0.5, z + 0.5) for z in range(16) for y in range(16) for x in range(24))
    is_pore = (all(sum((a - b) ** 2 for a, b in zip(at, c, strict=True)) > 100 for c in centres) for at in voxels)
    file.write_bytes(bytes(is_pore))


def run(program, case, settings):
    with tempfile.TemporaryDirectory() as out:
        process = execute([program, "run", case, "--out", out, *(f"--set={setting}" for setting in settings)], 1)
        return process.seconds, json.loads(Path(out, "summary.json").read_text())


def compare(programs, title, case, settings, report):
    with ThreadPoolExecutor() as pool:
        runs = list(pool.map(lambda program: run(program, case, settings), programs))
    totals = [seconds for seconds, _ in runs]
    each = [seconds / summary["newton_iterations"] for seconds, summary in runs]
    print(
        f"| {title} | {totals[0]:.3g} s, {totals[1]:.3g} s | {totals[1] / totals[0]:.2f} "
        f"| {each[0]:.3g} s, {each[1]:.3g} s | {each[1] / each[0]:.2f} |",
        flush=True,
    )
    new, old = (summary["reports"][report] for _, summary in runs)
    return abs(new / old - 1) < 0.02


def main():
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    print("| Run | Now, and earlier | Times faster | A Newton iteration | Times faster |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "spheres.raw")
        write_spheres(file)
        volume = [f"geometry.file={file}", "geometry.size=[24, 16, 16]", "geometry.pixel=1um", "grid.h=2um"]
        released = ["form=displacement", "time=" + RELEASED_STEPS]
        runs = [
            ("`imbibition`", "imbibition", released, "saturation"),
            (
                "`imbibition` in 3D",
                "imbibition",
                [*released, *volume, "time.end=0.1 * box_length / speed"],
                "saturation",
            ),
            ("`lattice` to 8 µs", "lattice", [*FIXED_STEPS, "time.end=8us"], "flow_x"),
        ]
        agree = [compare(sys.argv[1:], *arguments) for arguments in runs]
    sys.exit(not all(agree))


if __name__ == "__main__":
    main()
