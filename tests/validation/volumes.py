"""Three dimensions: rates in a ball, the array of spheres, a drop, and water in a pack of spheres."""

import numpy as np
from runs import Run

# By solid fraction: the published drag, and the relative distance allowed.
DRAGS = {0.027: (2.008, 8e-4), 0.125: (4.292, 4e-4), 0.216: (7.442, 4e-4), 0.45: (28.1, 2e-3)}
ERRORS = {"velocity_error": 3, "gradient_error": 2, "pressure_error": 2}


def validate(page):
    sizes = [0.275, 0.1375, 0.1]
    rows = []
    runs = [Run(f"ball-{h}", "ball", f"grid.h={h}") for h in sizes]
    for name, optimal in ERRORS.items():
        rate = np.polyfit(np.log(sizes), np.log([run.reports[name] for run in runs]), 1)[0]
        page.bound(f"the lack of rate in the ball's {name}", min(rate - optimal, 0), 0.2)
        rows.append(["`ball`", f"The rate of `{name}`", f"{rate:.2f}", optimal])
    for fraction, (published, limit) in DRAGS.items():
        drag = Run(f"sphere_array-{fraction}", "sphere_array", f"solid_fraction={fraction}").reports["drag_factor"]
        page.bound(f"the drag of the spheres at {fraction}", drag / published - 1, limit)
        rows.append(["`sphere_array`", f"`drag_factor` at a solid fraction of {fraction}", f"{drag:.5g}", published])
    laplace = Run("drop", "drop").reports["laplace"]
    page.bound("the drop against Laplace's law", laplace - 1, 0.03)
    rows.append(["`drop`", "The jump in pressure over 2σ/r", f"{laplace:.4f}", 1])
    run = Run("sphere_pack", "sphere_pack")
    page.image("sphere_pack", run.folder / "phi_0012.png")
    pack = run.series
    gained = np.diff(pack["phase"])
    entered = pack["phase_inflow"][1:] * np.diff(pack["t"])
    balance = page.bound("the balance of the pack", np.abs(np.cumsum(gained - entered)).max() / entered.sum(), 1e-8)
    rows.append(["`sphere_pack`", "The change of ∫φ less its inflow, over all inflow", f"{balance:.0e}", 0])
    page.table("volumes", ["Case", "Figure", "cutform", "Expected"], rows)
