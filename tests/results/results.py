"""Runs every shipped case, shortened, and compares its results with the record or with another program's.

    python3 tests/results/results.py                    # against results.json, within a tolerance: for any processor
    python3 tests/results/results.py --exact            # digit for digit: for the processor that made the record
    python3 tests/results/results.py --record           # rewrites the record
    python3 tests/results/results.py cavity heat        # any of these, for some runs only

`--program` names the binary, and `--file` another record. So to compare two builds digit for digit on any machine:

    python3 tests/results/results.py --record --program OLD --file old.json
    python3 tests/results/results.py --exact --program NEW --file old.json

The grids are too coarse for the numbers to mean much: they show that a change has moved a result, not that a result is
right. The exit status is 1 if a run fails or differs.
"""

import argparse
import json
import math
import os
import shlex
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

HERE = Path(__file__).resolve().parent
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", HERE.parent.parent / "target"))

# Relative. Other vector instructions round differently, and an iterative solver passes that on: from AVX2 to
# scalar code, results move by up to 3e-7, apart from those that a run lists as noise.
TOLERANCE = 1e-5
COUNTS = ["unknowns", "steps", "rejected_steps", "regrids"]
# Rounding can change these by one, so only --exact compares them.
WORK = ["newton_iterations", "residuals", "jacobians", "factorisations", "fallback_factorisations", "linear_iterations"]

# Numbers by name. One that is not finite is None.
Values = dict[str, float | None]


@dataclass(frozen=True)
class Run:
    case: str
    settings: list[str] = field(default_factory=list)
    # Tells a further run of a case from the first.
    variant: str = ""
    # Absolute tolerances, for reports that are zero but for rounding, or that magnify it.
    noise: dict[str, float] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return f"{self.case}/{self.variant}" if self.variant else self.case


PICTURE = ["geometry.file=pores.bmp", "geometry.pixel=1um"]
FRONT = [*PICTURE, "grid.h=2um", "ca=1e-2", "time.end=0.3 * eps / speed"]
BALANCE = {"produced": 1e-6, "volume_error": 1e-5}
COUETTE = ["grid.h=2.5um", "eps=2um", "time.end=0.1s", "time.step=0.05s"]
LATTICE = ["grid.h=1.25um", "eps=1.5um", "time.end=1us"]
POROUS = ["grid.h=2.5um", "grid.degree=2", "eps=2.5um", "time.end=0.1us"]

RUNS = [
    Run("allen_cahn", ["grid.h=2", "time.end=6"]),
    Run("ball", ["grid.h=0.55"]),
    Run("ball", ["grid.h=0.44", "solver.method=matrix_free"], "matrix_free"),
    Run("brinkman", ["grid.h=10um"]),
    Run("capillary_pressure", [*PICTURE, "curve.method=spheres"]),
    Run("cavity", ["grid.h=0.012"]),
    Run("cavity", ["grid.h=0.012", "reynolds=1000", "solver.iterations=3"], "continuation"),
    Run("channel"),
    Run("convection", ["grid.h=0.03"]),
    Run("couette", COUETTE),
    Run("couette_adaptive", [*COUETTE, "coarsest=10um"]),
    Run("couette_fitted", COUETTE),
    Run("cylinder", ["grid.h=0.016", "grid.degree=2"]),
    Run("cylinder_array", ["grid.h=side / 32"]),
    Run("cylinder_array", ["grid.h=side / 96", "grid.degree=2", "solver.method=multigrid"], "multigrid"),
    Run("darcy"),
    Run("diffusivity", PICTURE),
    Run("disc"),
    Run("drainage", FRONT, noise={**BALANCE, "pressure_drop": 20, "capillary_pressure": 0.01}),
    Run("drop", ["side=7 * eps", "radius=5 * eps", "time.end=1us"]),
    Run("elasticity", ["grid.h=radius / 8"]),
    Run("grains", ["grid.h=2.5um"]),
    Run("heat", ["time.end=0.1s"]),
    Run("heat", ["grid.h=2mm", "time.end=0.5s", "time.control=error", "time.tolerance=1e-3"], "error_control"),
    Run("imbibition", FRONT, noise={**BALANCE, "pressure_drop": 1}),
    Run("l_shape", ["refine.levels=5", "refine.tolerance=1e-4"]),
    Run("lattice", LATTICE, noise={"phase": 1e-20}),
    Run("lattice_adaptive", LATTICE, noise={"phase": 1e-20}),
    Run("neo_hookean", ["grid.h=rim / 12"]),
    Run("permeability", PICTURE),
    Run("plate"),
    Run("poisson"),
    Run("porous", POROUS),
    Run("porous_adaptive", POROUS),
    Run("relative_permeability", [*PICTURE, "curve.method=spheres"]),
    Run("rising_bubble", ["eps=0.04", "time.end=0.06"]),
    Run("slit", ["time.end=10us"]),
    Run("solenoidal"),
    Run("sphere_array", ["grid.h=side / 10"]),
    Run("sphere_pack", ["eps=2.4um", "time.end=0.5us", "time.step=0.25us"], noise={"imbalance": 1e-8}),
    Run("spinodal", ["grid.h=2.5", "time.end=0.5"]),
    Run("stiffness"),
    Run("transport", ["grid.h=0.05"]),
    Run("upwind"),
]


def picture() -> bytes:
    """A BMP file of three black grains on white."""
    width, height = 40, 24
    grains = [(16, 1, 7), (19, 24, 6), (31, 11, 4)]
    pixels = bytearray()
    for y in range(height):
        for x in range(width):
            is_solid = any((x - cx) ** 2 + (y - cy) ** 2 < radius**2 for cx, cy, radius in grains)
            pixels += bytes([0 if is_solid else 255] * 3)
    header = struct.pack("<2sI4xI", b"BM", 54 + len(pixels), 54) + struct.pack("<IiiHH24x", 40, width, height, 1, 24)
    return header + pixels


class RunError(Exception):
    pass


def solve(program: Path, run: Run, threads: int) -> Values:
    """The counts, the solver's work and the last reports of a run."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "pores.bmp").write_bytes(picture())
        settings = [f"--set={setting}" for setting in [*run.settings, "output.plugins=[]"]]
        command = [str(program), "run", run.case, "--out=out", f"--threads={threads}", *settings]
        process = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
        if process.returncode:
            raise RunError(f"{shlex.join(command)} ended with status {process.returncode}\n{process.stderr}")
        summary = json.loads(Path(folder, "out/summary.json").read_text())

    values = {key: summary[key] for key in [*COUNTS, *WORK, "time"] if key in summary}
    return values | {f"reports.{name}": value for name, value in summary["reports"].items()}


def differences(found: Values, expected: Values, tolerance: float, noise: dict[str, float]) -> Iterator[str]:
    """A line for each expected value that is not found. New reports are no difference."""
    for key, old in expected.items():
        new = found.get(key)
        if key not in found:
            yield f"{key} is missing"
        elif new is None or old is None:
            if new != old:
                yield f"{key} is {new}, not {old}"
        elif not math.isclose(new, old, rel_tol=tolerance, abs_tol=noise.get(key.removeprefix("reports."), 0)):
            relative = abs(new - old) / max(abs(new), abs(old))
            yield f"{key} is {new}, not {old}: off by {new - old:.1e}, or {relative:.1e} of its size"


def shipped_cases(program: Path) -> set[str]:
    listing = subprocess.run([program, "list"], capture_output=True, text=True, check=True).stdout
    cases = listing.partition("\nForms:")[0]
    return {line.split()[0] for line in cases.splitlines() if line.startswith(" ")}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="RUN", help="a case or a run's name; all by default")
    parser.add_argument("--program", type=Path, default=TARGET / "release/cutform", help="the cutform to check")
    parser.add_argument("--threads", type=int, default=1, help="for each run; it should change no digit")
    parser.add_argument("--file", type=Path, default=HERE / "results.json", help="the record")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--exact", action="store_true", help="compare digit for digit")
    mode.add_argument("--record", action="store_true", help="rewrite the record")
    options = parser.parse_args()
    if not options.program.is_file():
        parser.error(f"there is no program {options.program}")
    if not options.record and not options.file.is_file():
        parser.error(f"there is no record {options.file}")
    if unknown := set(options.names) - {name for run in RUNS for name in (run.case, run.name)}:
        parser.error(f"there is no run {', '.join(sorted(unknown))}")
    return options


def check(run: Run, options: argparse.Namespace, record: dict[str, Values]) -> list[str]:
    """What is wrong with a run. With --record, its results go into the record instead."""
    found = solve(options.program.resolve(), run, options.threads)
    if options.record:
        record[run.name] = found
        return []
    if run.name not in record:
        return ["it has no record: add one with --record"]
    if options.exact:
        return [*differences(found, record[run.name], 0, {})]
    portable = {key: value for key, value in record[run.name].items() if key not in WORK}
    return [*differences(found, portable, TOLERANCE, run.noise)]


def main() -> int:
    options = parse_arguments()
    record: dict[str, Values] = json.loads(options.file.read_text()) if options.file.exists() else {}
    runs = [run for run in RUNS if not options.names or {run.case, run.name} & set(options.names)]

    failed = []
    for case in sorted(shipped_cases(options.program.resolve()) - {run.case for run in RUNS}):
        print(f"{case} is shipped, but is not among the runs of {Path(__file__).name}")
        failed.append(case)
    for run in runs:
        start = time.perf_counter()
        try:
            faults = check(run, options, record)
        except RunError as error:
            faults = str(error).splitlines()
        print(f"{run.name:<28}{time.perf_counter() - start:5.1f} s  {'FAILED' if faults else 'ok'}", flush=True)
        for fault in faults:
            print(f"    {fault}")
        if faults:
            failed.append(run.name)

    if options.record:
        current = {run.name: record[run.name] for run in RUNS if run.name in record}
        options.file.write_text(json.dumps(current, indent=2) + "\n")
    print(f"Failed: {', '.join(failed)}" if failed else f"All {len(runs)} runs are ok.")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
