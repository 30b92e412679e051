"""Runs the worked example of docs/images.md, and rewrites its table and its figure.

    python3 tests/validation/berea.py berea_100_to_300.npz

It needs the command built, and the packages of requirements.txt.
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
from page import Page, panels
from runs import PROGRAM
from validate import TARGET

DARCY = 9.869233e-13
SAMPLE = ["geometry.pixel=5.345um", "geometry.crop=[0, 0, 0, 100, 100, 100]"]
FLUIDS = ["contact_angle=0", "sigma12=0.072"]
PORESPY = 15.9e3  # Pa at half saturation, from porespy.simulations.drainage


def run(case, *settings):
    folder = TARGET / "validation" / f"berea-{case}"
    flags = [f"--set={setting}" for setting in [f"geometry.file={Path(sys.argv[1]).resolve()}", *SAMPLE, *settings]]
    subprocess.run([PROGRAM, "run", case, "--out", folder, *flags], check=True, stdout=subprocess.DEVNULL)
    summary = json.loads((folder / "summary.json").read_text())
    return folder, summary["reports"], f"{summary['seconds']['total']:.2g} s"


def main():
    page = Page("images.md", [])
    _, flow, flow_time = run("permeability")
    _, ends, ends_time = run("capillary_pressure", *FLUIDS)
    folder, last, curve_time = run("relative_permeability", *FLUIDS)
    page.bound("the entry pressure over PoreSpy's, less 1", ends["entry_pressure"] / PORESPY - 1, 0.05)
    darcy = f"{flow['permeability'] / DARCY:.2f} ± {flow['permeability_error'] / DARCY:.2f} darcy"
    entry = f"Entry at {ends['entry_pressure'] / 1e3:.1f} kPa; residual saturation {ends['residual_saturation']:.2f}"
    rows = [
        ["`permeability`", darcy, flow_time],
        ["`capillary_pressure`", entry, ends_time],
        ["`relative_permeability`", f"kr1 = {last['kr1']:.2f} at that residual", curve_time],
    ]
    page.table("berea", ["Case", "Result", "Time on two cores"], rows)

    curve = np.genfromtxt(folder / "curve.csv", delimiter=",", names=True)
    turn = np.argmax(curve["imbibition"])
    figure, [[left, right]] = panels(1, 2, (8, 3))
    for name, branch, line in [("drainage", curve[:turn], "-"), ("imbibition", curve[turn - 1 :], "--")]:
        left.plot(branch["saturation"], branch["capillary_pressure"] / 1e3, f"k.{line}", label=name)
        for column, colour in [("kr1", "C0"), ("kr2", "C3")]:
            right.plot(branch["saturation"], branch[column], f"{colour}.{line}", label=f"{column}, {name}")
    left.set(xlabel="saturation", ylabel="capillary pressure (kPa)", ylim=(0, None))
    right.set(xlabel="saturation", ylabel="relative permeability")
    left.legend()
    right.legend(loc="upper center")
    page.picture("berea", figure)
    if page.misses:
        sys.exit("out of bounds: " + "; ".join(page.misses))


if __name__ == "__main__":
    main()
