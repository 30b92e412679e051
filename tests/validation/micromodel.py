"""Runs the picture of a Berea micromodel, and rewrites its tables and its figure in docs/validation.md.

    python3 tests/validation/micromodel.py Berea.tif

It needs the command built, and the packages of requirements.txt. The runs are resumed, as those of validate.py are.
"""

import sys
from pathlib import Path

from page import Page, colour_bar, draw, panels
from runs import Run

DARCY = 9.869233e-13
CROP = "geometry.crop=[100, 500, 1100, 1500]"


def permeability(page, image):
    crop = Run("micromodel-crop", "permeability", *image, CROP)
    finer = Run("micromodel-finer", "permeability", *image, CROP, "grid.h=image_throat / 6")
    whole = Run("micromodel-whole", "permeability", *image)
    page.bound("the change on halving h", crop.reports["permeability"] / finer.reports["permeability"] - 1, 0.03)
    rows = []
    for name, run in {"Crop": crop, "Crop, half the h": finer, "Whole": whole}.items():
        reports = run.reports
        leak = page.bound("inflow over outflow, less 1", reports["inflow"] / reports["outflow"] - 1, 1e-10)
        numbers = [reports[name] for name in ("porosity", "connected_porosity", "tortuosity")]
        darcy = reports["permeability"] / DARCY
        rows.append(
            [name, f"{run.summary['unknowns']:,}", *(f"{n:.4f}" for n in numbers), f"{darcy:.2f}", f"{leak:.0e}"]
        )
    header = [
        "Picture",
        "Unknowns",
        "Porosity",
        "Connected",
        "Tortuosity",
        "Permeability (darcy)",
        "Inflow/outflow − 1",
    ]
    page.table("micromodel", header, rows)
    return finer


def imbibition(page, image):
    run = Run("micromodel-imbibition", "imbibition", *image, CROP, "ca=3.7e-3")
    page.bound("the lack of a breakthrough", 1 - run.summary["stopped"], 0)
    counts = [f"{run.summary[name]:,}" for name in ("unknowns", "steps", "rejected_steps")]
    shares = [f"{run.reports[name]:.3f}" for name in ("saturation", "trapped_saturation")]
    header = ["Unknowns", "Steps", "Rejected", "Breakthrough (ms)", "Saturation", "Trapped air", "Capillary number"]
    row = [*counts, f"{run.t[-1] / 1e3:.2f}", *shares, f"{run.reports['capillary_number']:.1e}"]
    page.table("imbibition", header, [row])
    return run


def main():
    page = Page("validation.md", [])
    image = [f"geometry.file={Path(sys.argv[1]).resolve()}", "geometry.pixel=2um"]
    flow = permeability(page, image).frame()
    front = imbibition(page, image)
    figure, [[left, middle, right]] = panels(1, 3, (10, 3.2))
    colour_bar(figure, draw(left, flow, "u", (0, flow.values("u").max()), "Steady flow"), left, "u (m/s)")
    for axes, frame in [(middle, front.frame(2 * front.t[-1] / 3)), (right, front.frame())]:
        drawn = draw(axes, frame, "phi", (-1, 1), f"Imbibition, {frame.time / 1e3:.1f} ms")
    colour_bar(figure, drawn, right, "phi")
    page.picture("micromodel", figure)
    if page.misses:
        sys.exit("out of bounds: " + "; ".join(page.misses))


if __name__ == "__main__":
    main()
